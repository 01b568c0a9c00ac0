"""A scientific name, freed of case, underscores, authorities and database endings."""

import re
import unicodedata
from dataclasses import dataclass

_OPEN_TREE_ID = re.compile(r"[ _]ott ?\d+$", re.I)
_BRACKETED = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|;.*")
_QUOTES = re.compile("['\"‘’]")
_EPITHET = re.compile(r"[a-z][a-z-]*[a-z]")
_FAMILY = re.compile(r"[A-Z][a-z]+(aceae|idae)")
_HYBRID = ("x", "X")
_RANK = re.compile(r"(subsp|ssp|subspecies|var|variety|subvar|f|fo|forma)\.?")
_UNSURE = re.compile(r"spp?|spec|species|cf|aff|nr|indet")
_OF_AUTHORS = re.compile(
    r"al|and|auct|d[aeiu]|de[lnr]|della|emend|et|ex|fil|hort|in|l[ae]|nom|non|sensu|ter|v[ao]n"
)


@dataclass(frozen=True)
class Name:
    """In lower case. What is no binomial, such as "Cottus sp. 2", is kept whole."""

    full: str
    genus: str
    epithet: str = ""

    @property
    def binomial(self) -> str:
        return f"{self.genus} {self.epithet}" if self.epithet else ""

    @property
    def species(self) -> str:
        return self.binomial or self.full


def spaced(label: str) -> str:
    """In Newick, an underscore stands for a space."""
    return label.replace("_", " ")


def _unaccented(text: str) -> str:
    if text.isascii():
        return text
    letters = unicodedata.normalize("NFKD", text.replace("×", " x "))
    return "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf"))


def _is_epithet(word: str) -> bool:
    return bool(_EPITHET.fullmatch(word)) and not (_UNSURE.fullmatch(word) or _RANK.fullmatch(word))


def _below_species(words: list[str]) -> list[str]:
    """The epithets among the words after a binomial: the first word, or those after a rank."""
    return [
        word
        for before, word in zip(["subsp", *words], words, strict=False)
        if _RANK.fullmatch(before) and _is_epithet(word) and not _OF_AUTHORS.fullmatch(word)
    ]


def _without_prefix(words: list[str]) -> list[str]:
    """Less a leading family, a doubled genus, or the sign of a named hybrid."""
    if len(words) > 2 and words[0] in _HYBRID:
        return words[1:]
    if len(words) > 2 and words[1] in _HYBRID:
        return [words[0], *words[2:]]
    doubled = len(words) > 2 and words[1].istitle() and _is_epithet(words[2])
    return words[1:] if doubled and (words[0] == words[1] or _FAMILY.fullmatch(words[0])) else words


def clean(text: str) -> Name:
    plain = spaced(_QUOTES.sub("", _OPEN_TREE_ID.sub("", _unaccented(text).strip())))
    words = _without_prefix(_BRACKETED.sub(" ", plain).replace(",", " ").split())
    if len(words) > 1 and not words[1].islower():  # then capitals do not tell an author
        words = [word.lower() for word in words]
    genus = words[0].lower() if words and words[0].isalpha() else ""
    is_cross = any(word in _HYBRID for word in words[2:-1])
    if not (genus and len(words) > 1 and _is_epithet(words[1])) or is_cross:
        return Name(" ".join(re.findall(r"[^\s.,;:()\[\]]+", plain.casefold())), genus)
    epithets = [word.replace("-", "") for word in (words[1], *_below_species(words[2:]))]
    return Name(" ".join([genus, *epithets]), genus, epithets[0])


def is_animal(kingdom: str) -> bool:
    """Zoologists name apart from botanists, so an animal and a plant may share a name."""
    return kingdom.strip().casefold() in ("animalia", "metazoa", "animal", "animals")
