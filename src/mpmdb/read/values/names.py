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
# A run of capitals, a word with at most one capital, or a number.
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")
# The group is what is left of a name without a prefix or suffix such as mat.
_AFFIXED = re.compile(r"(?:matrix|mat)?(\w+?)(?:matrix|matrices|mats|mat|mx|list)?")


def one_form(text: str) -> str:
    """Make text that looks the same be the same: accents composed, and one kind of space."""
    if text.isascii():
        return text
    text = text.encode("utf-8", "replace").decode()  # half a surrogate pair cannot be stored
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", _SPACES.sub(" ", text)))


@lru_cache(maxsize=4096)
def as_typed(name: str) -> str:
    """Return a name without what varies when it is typed again: "Old  Field." is "old field"."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


@lru_cache(maxsize=4096)
def plain(name: object) -> str:
    """Return only a name's letters and digits, in lower case: "Matrix_ID" is "matrixid"."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


@lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    """Return the words and numbers of a name: "matU_site2" is ("mat", "u", "site", "2")."""
    return tuple(word.casefold() for word in _WORD.findall(name))


@lru_cache(maxsize=4096)
def part_named(name: str) -> str | None:
    """The part that a name such as matU, Amat, F_list or Tmx stands for."""
    text = plain(name)
    match = _AFFIXED.fullmatch(text)
    core = match[1] if match else ""
    return _PART_WORDS.get(text) or _LETTERS.get(core) or _PART_WORDS.get(core)
