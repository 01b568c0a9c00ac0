"""What the headings of life tables and stage tables mean, with whatever gloss they carry.

    l(x)                  lx
    Annual survival       px
    Survival              either (px or lx, as its values will show)
    Daughters per female  mx
    Growth if alive       onward, which is the share of the survivors that grow
    lx * mx               nothing, since it is derived from other columns

The user's --column overrules them.
"""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from mpmdb.core.options import Options
from mpmdb.read.values.names import plain

# The kinds of survival: from one age to the next, from birth, either, its complement, the hazard
# and counts.
SURVIVAL = ("px", "either", "lx", "qx", "hx", "nx")
# Deaths may be a rate and counts a sample, so these only settle doubts, or stand in.
STAND_INS = ("qx", "hx", "nx")

_SYMBOLS = {"px": "px", "gx": "px", "sx": "either", "lx": "lx", "qx": "qx", "nx": "nx", "ax": "nx"}
_SYMBOLS |= {"hx": "hx", "mx": "mx", "bx": "mx", "fx": "mx"}
# These three ask for one of their words anywhere in the heading.
_EACH = r"(?=.*\b(per|rate|mean|average)\b)"
_STEPWISE = r"(?=.*\b(annual|yearly|daily|weekly|monthly|rate|prob\w*|next|specific)\b)"
_OF_SURVIVORS = r"(?=.*\b(given|conditional|(if|of|among) (surviv\w+|alive)))"
# The first pattern that is found decides.
_WORDS = (
    (r"\b(durations?|dur|years in( \w+)? stage|stage length|time in stage)\b", "duration"),
    (_OF_SURVIVORS + r".*\b(growth|grow\w*|progress\w+|matur[ai]\w+)\b|^(γ|gamma)$", "onward"),
    (r"\b(stasis|remain\w*|stay\w*|persist\w*)\b", "stasis"),
    (r"\b(growth|grow\w+|progress\w+|matur[ai]\w+|transition)\b", "growth"),
    (r"\b(fec|f[eé]c[uo]nd\w+|fert|fertil\w+|maternity|natality)\b|^reproduction$", "mx"),
    (_EACH + r".*\b(births?|offspring|daughters|eggs|seeds|young|calves|pups|recruits)\b", "mx"),
    (r"\bcum\w* surv", "lx"),
    (r"\b(number|no|n)\b.*\b(alive|surviv(ing|ors)|living)\b|^(alive|survivors)$", "lx"),
    (_STEPWISE + r".*\b(surv|surviv\w+)\b", "px"),
    (r"\bsurvivorship\b|\balive\b", "lx"),
    (r"\b(surv|surviv\w+|s[ou][bp]e?re?viv\w+|survie|phi|σ|sigma)\b", "either"),
    (r"\bhazards?\b|\bforce of mortality\b|\binstantaneous mortality\b", "hx"),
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
_ONE_LETTER = re.compile(r"([spfmbgd]) ?i?")  # as in P or Pi
_CAMEL_CASE = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z])")  # the place between two such words
_TOKEN = re.compile(r"[^\W\d_]+|\d+|[*×·∙]")  # a word, a number or a times sign
# A letter with an index, as in l(x), l_x, l[a] or l(t).
_INDEXED = re.compile(r"(?<![a-z])([a-z])(?:[\s_.({\[]{1,2}x|[(\[][ait])(?![a-z])[)}\]]?")
# A product of rates, or a statistic of one such as its standard error.
_DERIVED = re.compile(
    r"[*×·∙]|\b(s[de]|ci|var|variance|std\w*|error|dev\w*|log\d*|ln|lower|upper|total|elas\w*|sens\w*)\b"
    r"|^x [lm]x"
)
_YEARS_LIVED = re.compile(r"(?<![A-Za-z])L[_(]?x")  # where it stands beside lx
_DEATHS = re.compile(r"\b(mortality|deaths?)\b")
_PREFERRED = ("mx", "fec", "fert", "bx", "fx")  # Fx is often a cohort's total, beside mx
# The kinds that --column can name.
_USER_ROLES = ("px", "lx", "qx", "mx", "age", "stage", "duration")
_BY_USER = "told"  # the term of a column that the user named


@dataclass(frozen=True)
class Meaning:
    """What a heading says that its column holds."""

    kind: str
    term: str  # the symbol or word that showed it
    rest: tuple[str, ...] = ()  # the heading's other words
    sure: bool = False  # by a symbol of life tables, or because the user said so


Meanings = dict[int, Meaning]  # by column


def _tokens(heading: str) -> list[str]:
    """Split a heading into lower-case words, with l(x) as lx. A formula after = is dropped."""
    text = unicodedata.normalize("NFKC", heading).partition("=")[0]
    text = _CAMEL_CASE.sub(" ", text).casefold()
    return _TOKEN.findall(_INDEXED.sub(r" \1x ", text))


@lru_cache(maxsize=4096)
def _meaning(heading: str) -> Meaning | None:
    """Read a heading by its symbol, or else as one letter, or else by its words."""
    words = _tokens(heading)
    text = " ".join(words)
    symbols = {word for word in words if word in _SYMBOLS}
    is_death_rate = symbols == {"mx"} and _DEATHS.search(text)
    if len(symbols) > 1 or _DERIVED.search(text) or is_death_rate:
        return None
    if symbols:
        (symbol,) = symbols
        rest = tuple(word for word in words if word != symbol)
        return Meaning(_SYMBOLS[symbol], symbol, rest, sure=True)
    letter = _ONE_LETTER.fullmatch(text)
    if letter:
        return Meaning(_LETTERS[letter[1]], letter[1])
    for pattern, kind in _WORDS:
        match = re.search(pattern, text)
        if match:
            term = match[0].split()[-1]
            rest = tuple(word for word in words if word != term)
            return Meaning(kind, term, rest, sure=text == "survivorship")
    return None


def _usual_meanings(headings: list[str]) -> Meanings:
    """Return what the headings mean by themselves. Beside lx, Lx is the years lived."""
    meanings = {c: meaning for c, text in enumerate(headings) if (meaning := _meaning(text))}
    years_lived = {c for c in meanings if _YEARS_LIVED.search(headings[c])}
    if set(columns_of(meanings, "lx")) - years_lived:
        return {c: meaning for c, meaning in meanings.items() if c not in years_lived}
    return meanings


def meanings_of(headings: list[str], options: Options) -> Meanings:
    """Return the meaning of each column that has one, or nothing if --column does not fit.

    A column that the user names takes the place of every other of its kind.
    """
    usual = _usual_meanings(headings)
    by_user = {}
    for role, name in options.columns.items():
        columns = [c for c, text in enumerate(headings) if plain(text) == plain(name)]
        if not columns or role not in (*_USER_ROLES, "id"):
            return {}
        if role != "id":
            replaced = SURVIVAL if role in SURVIVAL else (role,)
            usual = {c: meaning for c, meaning in usual.items() if meaning.kind not in replaced}
            column = headings.index(name) if name in headings else columns[0]
            by_user[column] = Meaning(role, _BY_USER, sure=True)
    return dict(sorted((usual | by_user).items()))


def columns_of(meanings: Meanings, *kinds: str) -> list[int]:
    return [c for c, meaning in meanings.items() if meaning.kind in kinds]


def fecundity_columns(meanings: Meanings) -> list[int]:
    """Return the columns of fecundity that have the likeliest heading. The user's comes first."""
    columns = columns_of(meanings, "mx")
    for start in (_BY_USER, *_PREFERRED):
        preferred = [c for c in columns if meanings[c].term.startswith(start)]
        if preferred:
            return preferred
    return columns
