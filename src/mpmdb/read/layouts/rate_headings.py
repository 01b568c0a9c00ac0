"""What the headings of life tables and stage tables mean, with whatever gloss they carry."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from mpmdb.core.options import Options
from mpmdb.read.values.names import plain

# The kinds of survival: from one age to the next, from birth, either, its complement, and counts.
SURVIVAL = ("px", "either", "lx", "qx", "nx")

_SYMBOLS = {"px": "px", "gx": "px", "sx": "either", "lx": "lx", "qx": "qx", "nx": "nx", "ax": "nx"}
_SYMBOLS |= {"mx": "mx", "bx": "mx", "fx": "mx"}
_EACH = r"(?=.*\b(per|rate|mean|average)\b)"
_STEPWISE = r"(?=.*\b(annual|yearly|daily|weekly|monthly|rate|prob\w*|next|specific)\b)"
# The first pattern that is found decides.
_WORDS = (
    (r"\b(durations?|dur|years in( \w+)? stage|stage length|time in stage)\b", "duration"),
    (r"\b(stasis|remain\w*|stay\w*|persist\w*)\b", "stasis"),
    (r"\b(growth|grow\w+|progress\w+|matur[ai]\w+|transition)\b", "growth"),
    (r"\b(fec|f[eé]c[uo]nd\w+|fert|fertil\w+|maternity|natality)\b|^reproduction$", "mx"),
    (_EACH + r".*\b(births?|offspring|daughters|eggs|seeds|young|calves|pups|recruits)\b", "mx"),
    (r"\bcum\w* surv", "lx"),
    (r"\b(number|no|n)\b.*\b(alive|surviv(ing|ors)|living)\b|^(alive|survivors)$", "lx"),
    (_STEPWISE + r".*\b(surv|surviv\w+)\b", "px"),
    (r"\bsurvivorship\b|\balive\b", "lx"),
    (r"\b(surv|surviv\w+|s[ou][bp]e?re?viv\w+|survie|phi)\b", "either"),
    (r"\bmortality\b", "qx"),
    (r"^(x|[aâ]ges?|edad|idade|alter)\b|^\w+ ages?\b|\bages?$", "age"),
    (r"^(t|time|interval|days?|weeks?|months?|years?)\b", "time"),
    (r"^(life )?(stages?|class)( (name|class|number|no|id))?$", "stage"),
    (r"^(n|number|count|number of \w+)$", "nx"),
)
_LETTERS = {
    "s": "either",
    "p": "px",
    "f": "mx",
    "m": "mx",
    "b": "mx",
    "g": "growth",
    "d": "duration",
}
_ONE_LETTER = re.compile(r"([spfmbgd]) ?i?")
_INDEXED = re.compile(r"(?<![a-z])([a-z])(?:[\s_.({\[]{1,2}x|[(\[][ait])(?![a-z])[)}\]]?")
_DERIVED = re.compile(
    r"[*×·∙]|\b(s[de]|ci|var|variance|std\w*|error|dev\w*|log\d*|ln|lower|upper|total|elas\w*|sens\w*)\b"
    r"|^x [lm]x"
)
_YEARS_LIVED = re.compile(r"(?<![A-Za-z])L[_(]?x")  # where it stands beside lx
_DEATHS = re.compile(r"\b(mortality|deaths?)\b")
_PREFERRED = ("mx", "fec", "fert", "bx", "fx")  # Fx is often a cohort's total, beside mx
_TOLD = {"px": "px", "lx": "lx", "mx": "mx", "age": "age", "stage": "stage", "duration": "duration"}


@dataclass(frozen=True)
class Meaning:
    kind: str
    term: str  # the symbol or word that told it
    rest: tuple[str, ...] = ()  # the heading's other words
    sure: bool = False  # by a symbol of life tables, or because the user said so

    @property
    def rank(self) -> int:
        known = (i for i, start in enumerate(_PREFERRED) if self.term.startswith(start))
        return next(known, len(_PREFERRED)) if self.term != "told" else -1


@lru_cache(maxsize=4096)
def _meaning(heading: str) -> Meaning | None:
    text = unicodedata.normalize("NFKC", heading).partition("=")[0]
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text).casefold()
    text = _INDEXED.sub(r" \1x ", text)
    words = re.findall(r"[^\W\d_]+|\d+|[*×·∙]", text)
    text = " ".join(words)
    symbols = {word for word in words if word in _SYMBOLS}
    if len(symbols) > 1 or _DERIVED.search(text) or (symbols == {"mx"} and _DEATHS.search(text)):
        return None
    if symbols:
        (symbol,) = symbols
        rest = tuple(word for word in words if word != symbol)
        return Meaning(_SYMBOLS[symbol], symbol, rest, sure=True)
    if letter := _ONE_LETTER.fullmatch(text):
        return Meaning(_LETTERS[letter[1]], letter[1])
    for pattern, kind in _WORDS:
        if found := re.search(pattern, text):
            term = found[0].split()[-1]
            rest = tuple(word for word in words if word != term)
            return Meaning(kind, term, rest, sure=text == "survivorship")
    return None


def meanings(headings: list[str], options: Options) -> dict[int, Meaning]:
    """By column. What the user names takes the place of every column of its kind."""
    found = {c: meaning for c, text in enumerate(headings) if (meaning := _meaning(text))}
    years_lived = {c for c in found if _YEARS_LIVED.search(headings[c])}
    if set(columns_of(found, "lx")) - years_lived:
        found = {c: meaning for c, meaning in found.items() if c not in years_lived}
    told = {}
    for role, name in options.columns.items():
        columns = [c for c, text in enumerate(headings) if plain(text) == plain(name)]
        if not columns or role not in (*_TOLD, "id"):
            return {}
        if role != "id":
            replaced = SURVIVAL if role in SURVIVAL else (role,)
            found = {c: meaning for c, meaning in found.items() if meaning.kind not in replaced}
            exact = [c for c in columns if headings[c] == name]
            told[(exact or columns)[0]] = Meaning(role, "told", sure=True)
    return dict(sorted((found | told).items()))


def columns_of(found: dict[int, Meaning], *kinds: str) -> list[int]:
    return [c for c, meaning in found.items() if meaning.kind in kinds]


def fecundity_columns(found: dict[int, Meaning]) -> list[int]:
    """Those under the likeliest heading."""
    columns = columns_of(found, "mx")
    best = min((found[c].rank for c in columns), default=0)
    return [c for c in columns if found[c].rank == best]
