"""The usual names of things, matched whatever their case, spaces and punctuation."""

import re
import unicodedata
from functools import lru_cache

STAGE_NAME_KEYS = ("matrixclassauthor", "stagenames", "stagename", "stages", "classnames")
STAGE_TYPE_KEYS = ("matrixclassorganized", "stagetypes", "stagetype")
STAGE_NUMBER_KEY = "matrixclassnumber"

DEATH = re.compile(r"dead|died|not ?alive|deaths?|deceased|mortality|mort[eo]?|muert[eoa]", re.I)

_LETTERS = {"a": "A", "u": "U", "t": "U", "f": "F", "r": "F", "c": "C"}
_WORDS = {
    "A": "mx mat mats matrix matrices mpm mpms projection",
    "U": "surv survival stasis growth progression retrogression shrinkage",
    "F": "fec fert fecundity fertility reproduction sexual",
    "C": "clonal clonality clone asexual",
}
_PART_WORDS = {word: part for part, words in _WORDS.items() for word in words.split()}
_SPACES = re.compile(r"[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile(r"[\u200b\u2060\ufeff]")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")
_AFFIXED = re.compile(r"(?:matrix|mat)?(\w+?)(?:matrix|matrices|mats|mat|mx|list)?")


def one_form(text: str) -> str:
    """Text that looks the same is the same: accents composed, and one kind of space."""
    if text.isascii():
        return text
    text = text.encode("utf-8", "replace").decode()  # half a surrogate pair cannot be stored
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", _SPACES.sub(" ", text)))


@lru_cache(maxsize=4096)
def as_typed(name: str) -> str:
    """What a name has in common with itself typed again, in another case or with a stop."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


@lru_cache(maxsize=4096)
def plain(name: object) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


@lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    """The words and numbers of a name such as matU_site2, in lower case."""
    return tuple(word.casefold() for word in _WORD.findall(name))


@lru_cache(maxsize=4096)
def part_named(name: str) -> str | None:
    """The part that a name such as matU, Amat, F_list or Tmx stands for."""
    text = plain(name)
    found = _AFFIXED.fullmatch(text)
    core = found[1] if found else ""
    return _PART_WORDS.get(text) or _LETTERS.get(core) or _PART_WORDS.get(core)
