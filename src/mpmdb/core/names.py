"""The one parser of species' names, for the column `binomial`, its macro, and matching to trees.

The rules are patterns that mean the same to Python and to DuckDB, whose macro is made from them.
"""

import re
import unicodedata
from dataclasses import dataclass
from importlib import resources
from string import Template

_SMALL = "a-zß-öø-ÿ"
_LETTER = "A-Za-zÀ-ÖØ-öø-ɏ"
_RANK = "subsp|ssp|subspecies|var|variety|subvar|f|fo|forma"

# Applied in turn, they leave plain words with one space between them.
_RULES = (
    ("[\u00ad\u200b-\u200f\u2060\ufeff'\"‘’]", ""),
    (r"\([^()]*\)|\[[^\[\]]*\]|;.*", " "),  # subgenera and authorities
    ("×", " x "),
    ("[_,\t-\r \u00a0\u2000-\u200a\u202f\u3000]+", " "),
    ("^ | $", ""),
    (" [oO][tT][tT] ?[0-9]+$", ""),  # the Open Tree of Life's id
    ("^[xX] ([^ ]+ [^ ])", r"\1"),  # the sign of a named hybrid
    ("^([^ ]+) [xX] ", r"\1 "),
    (f"^[A-Z][a-z]+(?:aceae|idae) ([A-Z][{_SMALL}]+ [{_SMALL}]{{2}})", r"\1"),  # a leading family
)
_REWRITES = [(re.compile(pattern), replacement) for pattern, replacement in _RULES]
_PATTERNS = {
    "GENUS": re.compile(f"[{_LETTER}][{_LETTER}-]*"),
    "EPITHET": re.compile(f"[{_LETTER}][{_LETTER}-]*[{_LETTER}]"),
    # After a doubled genus, a word with a capital would be an author.
    "SMALL_EPITHET": re.compile(f"[{_SMALL}][{_SMALL}-]+"),
    # "cf." and "aff." say that the species is uncertain, or another one.
    "NO_EPITHET": re.compile(f"spp?|spec|species|cf|aff|nr|indet|{_RANK}"),
    "CROSS": re.compile("[^ ]+ [^ ]+ (?:.* )?[xX] .+"),  # of two species
}
# Words in small letters that belong to an authority, and are no epithets.
_OF_AUTHORS = re.compile(
    r"al|and|auct|d[aeiu]|de[lnr]|della|emend|et|ex|fil|hort|in|l[ae]|nom|non|sensu|ter|v[ao]n"
)


def _is(kind: str, text: str) -> bool:
    return _PATTERNS[kind].fullmatch(text) is not None


def _words(name: str) -> list[str]:
    """Return a name's plain words: "Poa_annua (L.)" gives ["Poa", "annua"]."""
    text = unicodedata.normalize("NFC", name)
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    words = text.split(" ")
    genus_doubled = len(words) > 2 and words[0] == words[1] and words[0] != words[0].lower()
    return words[1:] if genus_doubled and _is("SMALL_EPITHET", words[2]) else words


def _is_epithet(word: str) -> bool:
    return _is("EPITHET", word) and not _is("NO_EPITHET", word.lower())


def _names_a_species(words: list[str]) -> bool:
    named = len(words) > 1 and _is("GENUS", words[0]) and _is_epithet(words[1])
    return named and not _is("CROSS", " ".join(words))


def binomial(name: str) -> str | None:
    """Return "Genus epithet", or None for what names no one species, as "Cottus sp." does."""
    words = _words(name)
    return f"{words[0].capitalize()} {words[1].lower()}" if _names_a_species(words) else None


def binomial_macro() -> str:
    """Return the SQL that creates the macro binomial(name)."""

    def literal(text: str) -> str:
        return "'" + text.replace("'", "''") + "'"

    plain = "nfc_normalize(name::VARCHAR)"
    for pattern, replacement in _REWRITES:
        plain = f"regexp_replace({plain}, {literal(pattern.pattern)}, '{replacement}', 'g')"
    sql = resources.files("mpmdb.sql").joinpath("macros", "binomial.sql").read_text("utf-8")
    patterns = {name: literal(pattern.pattern) for name, pattern in _PATTERNS.items()}
    return Template(sql).substitute(patterns, PLAIN_WORDS=plain).strip().rstrip(";")


@dataclass(frozen=True)
class Name:
    """A name for matching: in lower case, without accents. What is no binomial is kept whole."""

    full: str
    genus: str
    epithet: str = ""

    @property
    def binomial(self) -> str:
        return f"{self.genus} {self.epithet}" if self.epithet else ""

    @property
    def species(self) -> str:
        return self.binomial or self.full


def _folded(text: str) -> str:
    """Return text in lower case, without accents or invisible characters."""
    letters = text if text.isascii() else unicodedata.normalize("NFKD", text)
    return "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf")).casefold()


def _below_species(words: list[str]) -> list[str]:
    """Return the epithets among the words after a binomial: the first, and any after a rank.

    ["alpina", "L.", "var.", "minor"] gives ["alpina", "minor"].
    """
    epithets = []
    for position, word in enumerate(words):
        is_in_place = position == 0 or re.fullmatch(_RANK, words[position - 1].rstrip("."))
        if is_in_place and word.islower() and _is_epithet(word) and not _OF_AUTHORS.fullmatch(word):
            epithets.append(word)
    return epithets


def clean(text: str) -> Name:
    """Return a name for matching: "Poa annua L. var. minor" has the full name "poa annua minor"."""
    words = _words(text)
    genus = _folded(words[0]) if _is("GENUS", words[0]) else ""
    if not _names_a_species(words):
        whole = re.sub(r"[ _]ott ?\d+$", "", _folded(text).strip())
        return Name(" ".join(re.findall(r"[^\s_.,;:()\[\]'\"‘’]+", whole)), genus)
    if not words[1].islower():  # then capitals do not tell an author
        words = [word.lower() for word in words]
    as_written = [words[1], *_below_species(words[2:])]
    epithets = [_folded(word).replace("-", "") for word in as_written]
    return Name(" ".join([genus, *epithets]), genus, epithets[0])


def is_animal(kingdom: str) -> bool:
    """Return whether a kingdom is that of animals, whose names may also be those of plants."""
    return kingdom.strip().casefold() in ("animalia", "metazoa", "animal", "animals")
