"""What a candidate's name, title and labels say."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpmdb.core.batch import MAX_SURVIVAL
from mpmdb.read.judge import numbers
from mpmdb.read.judge.registry import Candidate, Weight, comparison, sign
from mpmdb.read.values.life_cycle import rank_of
from mpmdb.read.values.names import part_named, plain, words_of


@dataclass(frozen=True)
class _Byproduct:
    """A kind of matrix that people keep beside their models."""

    words: str  # a pattern for whole words of the name
    meaning: str
    # A sheet called "Elasticity" may hold the model too, so the numbers must not say otherwise.
    fits: Callable[[np.ndarray], Any] = lambda A: True


_BYPRODUCTS = (
    _Byproduct(
        r"[eé]las(t|tic|tici[td]\w+|mats?)?",
        "elasticities",
        lambda A: A.max() <= MAX_SURVIVAL or abs(A.sum() - 100) < 1,
    ),
    _Byproduct(
        r"sens(i|it|itivit\w+|ibili[td]\w+|mats?)?",
        "sensitivities",
        lambda A: A[0].max() <= MAX_SURVIVAL or numbers.gains_onward(A[None]),
    ),
    _Byproduct(
        r"(st|std|standard) ?(dev|err)\w*|std|sds|sdmats?|variances?|varmats?|sigma|[lu]c[il]"
        r"|spreads?|confidence (limit|interval)s?",
        "a spread, such as standard deviations",
    ),
    _Byproduct(
        r"correl\w+|corr|covar\w*|vco?v|hessian",
        "correlations or covariances",
        lambda A: np.allclose(A, A.T) or numbers.no_cycle(A[None]),
    ),
    _Byproduct(
        r"counts?|abundances?|numbers|frequenc\w+|sample sizes?",
        "counts of individuals",
        lambda A: numbers.gains_onward(A[None]),
    ),
    _Byproduct(
        r"dispersal|migration|connectivity",
        "movement between places",
        lambda A: not np.diag(A).any() and numbers.could_be_survival(np.array([A, A.T])).any(),
    ),
    _Byproduct(r"fundamental", "a fundamental matrix", lambda A: np.diag(A).min() >= 1),
    _Byproduct(
        r"contributions?|contribs?|diffs?|differences?", "differences", lambda A: A.min() < 0
    ),
    _Byproduct(r"eigenvectors?|constraints?", "something other than a projection matrix"),
)
_ANY_BYPRODUCT = re.compile(rf"\b({'|'.join(kind.words for kind in _BYPRODUCTS)})\b")
# The word sd, se, cv or var, or the end of a name such as matSD. A plant's "var. alba" is not one.
_SHORT_SPREAD = re.compile(
    r"(?<![A-Za-z])(?i:sd|se|cv|var(?!\.[ _]?[a-z]| [a-z]))(?![a-z])|(?<=[a-z])S[DE](?![A-Za-z])"
)
_CODE = re.compile(r"(?<![A-Z])[A-Z]{2,3}(?![A-Za-z])")  # two or three capitals, such as NW
_MODEL = re.compile(r"\b(a|amat|mata|mpm|matrix|projection|transition|leslie|lefkovitch)\b")

# The heading of a variable in a table.
_MEASUREMENT = re.compile(
    r"years?|yr|date|t|time|site|plot|id|species|ages?|x|[lmpqdbsfne]x"
    r"|surv|survival\w*|survivorship|fec|fecund\w*|fert|fertility"
    r"|mortality|growth|stasis|duration|mean|median|var|variance|min|max|lower|upper|cv"
    r"|estimate|value|intercept|slope|lambda|r0|count|abundance|density|length|mass|weight|height"
    r"|width|temp\w*|rain\w*|precip\w*|lat|lon|latitude|longitude|elevation|area|stderror|pvalue"
)
_FEW_ZEROS = 0.2  # as a share of the cells; most life cycles lack more transitions
# A label such as v1, stage2 or iv, or none; but not site1. The first group is the prefix.
_NUMBERING = re.compile(r"(?!site|plot|pop|sample|rep|sp)(\D{0,8}?)(\d+\D{0,6}|[ivx]+)|")
# A decimal with its error or a star, as 0.3 (0.1), 0.3 ± 0.1 or 0.3*, or a piece of an interval.
_NUMBER_WITH_MORE = re.compile(
    r"^\d*\.\d+\s*(\(\s*[\d.]|±|\+/?-|\*)|[(\[]\s*-?\d*\.\d+$|^\d*\.\d+\s*[)\]]"
)
_YEAR = re.compile(r"x?(19|20)\d\d(\d\d|(19|20)\d\d)?")  # X1998, 1998-99 or 1998-1999, as a key


def named_as_a_model(candidate: Candidate) -> bool:
    return bool(_MODEL.search(" ".join(words_of(candidate.clues.label))))


def labelled_as_a_model(candidate: Candidate) -> bool:
    """Whether its rows and its columns name the same stages."""
    clues = candidate.clues
    if clues.footing:
        return clues.footing.labelled
    rows = _keys(clues.row_labels)
    return bool(rows) and rows == _keys(clues.column_labels)


@sign(Weight.OTHER)
def named_as_a_byproduct(candidate: Candidate) -> str | None:
    words = " ".join(words_of(candidate.clues.label))
    if not _ANY_BYPRODUCT.search(words):  # one search settles it for most names
        return None
    for kind in _BYPRODUCTS:
        is_named = re.search(rf"\b({kind.words})\b", words)
        if is_named and (candidate.A is None or kind.fits(candidate.A)):
            return f"its name says that it holds {kind.meaning}"
    return None


@comparison(Weight.OTHER)
def named_as_a_spread(candidates: list[Candidate]) -> dict[Candidate, str]:
    """SE is a standard error, unless it is one of a set of codes such as NW and SE."""
    suspects = [c for c in candidates if _SHORT_SPREAD.search(c.clues.label)]
    other_labels = {c.clues.label for c in candidates} - {c.clues.label for c in suspects}
    if not suspects or not other_labels:
        return {}
    coded_labels = {_CODE.sub("*", label) for label in other_labels if _CODE.search(label)}
    return {
        suspect: "its name says that it holds a spread, such as standard deviations"
        for suspect in suspects
        if _CODE.sub("*", suspect.clues.label) not in coded_labels
    }


@sign(Weight.OTHER, unsound=True)
def part_without_the_rest(candidate: Candidate) -> str | None:
    """A lone U or F is no whole model."""
    name = candidate.record.name
    if candidate.clues.stated or not name or name.isdecimal():
        return None
    words = words_of(name)
    # Within a longer name, t and r are too common to stand for U and F.
    parts = {part_named(word) for word in words if word not in ("t", "r")}
    if not parts & {"U", "F"} or candidate.A is None:
        return None
    A = candidate.A
    named_plainly = bool({"u", "umat", "matu"} & set(words))
    acyclic = numbers.no_cycle(A[None])
    if "U" in parts and numbers.could_be_survival(A[None]) and (acyclic or named_plainly):
        return "by its name and numbers it is survival alone, and no F goes with it"
    if "F" in parts and acyclic and not np.tril(A, -1).any():
        return "by its name and numbers it is reproduction alone, and no U goes with it"
    return None


def _keys(labels: Sequence[Any]) -> list[str]:
    """Return labels in a form to compare, without any gloss: "Adult (>5 cm)" is "adult"."""
    return [plain(re.sub(r"(?<=\w)\s*[(\[].*", "", str(label))) for label in labels]


def _are_numbered(labels: list[str]) -> bool:
    """Whether the labels only count, as V1, V2 or I, II do, and so say nothing."""
    matches = [_NUMBERING.fullmatch(label) for label in labels]
    return all(matches) and len({match[1] for match in matches if match}) <= 1


def _are_related(rows: list[str], columns: list[str]) -> bool:
    """Whether the labels could name the same stages, shortened or with a word added."""
    if len(rows) != len(columns) or _are_numbered(rows) or _are_numbered(columns):
        return True
    alike = (
        row[:1] == column[:1] or row[-2:] == column[-2:] or row in column or column in row
        for row, column in zip(rows, columns, strict=True)
    )
    return 2 * sum(alike) > len(rows)


@sign(Weight.NO_MATRIX, unsound=True)
def labelled_as_a_table(candidate: Candidate) -> str | None:
    """The rows and columns of a model are stages. Those of a table are cases and variables."""
    clues = candidate.clues
    if not (clues.row_labels or clues.column_labels) or (clues.footing and clues.footing.labelled):
        return None
    rows, columns = _keys(clues.row_labels), _keys(clues.column_labels)
    for axis, keys in ("rows", rows), ("columns", columns):
        if keys and all(map(_YEAR.fullmatch, keys)):
            return f"its {axis} are years, not stages"
    if rows == columns:
        return None
    for key, label in zip(columns, clues.column_labels, strict=True):
        if _MEASUREMENT.fullmatch(key):
            return f"its column {str(label)!r} is a variable, not a stage"
    # The rows of a Leslie matrix are sometimes labelled fecundity, survival, survival.
    if len({key.rstrip("0123456789") for key in rows if _MEASUREMENT.fullmatch(key)}) > 2:
        return "its rows are variables, not stages"
    A = candidate.A
    unlike_a_model = (
        A is None or (A == 0).mean() < _FEW_ZEROS or numbers.impossible_survival(A[None])
    )
    if unlike_a_model and not _are_related(rows, columns):
        return "its rows and its columns name different things"
    return None


@sign(Weight.NO_MATRIX, unsound=True)
def movement(candidate: Candidate) -> str | None:
    """Labels that run both ways may be places. Then everyone goes somewhere, and nobody is born."""
    A = candidate.A
    labels = [str(label) for label in candidate.clues.row_labels]
    if A is None or candidate.clues.stated or not labelled_as_a_model(candidate):
        return None
    are_stages = any(map(rank_of, labels)) or _are_numbered(_keys(labels))
    if are_stages or not numbers.shares_out_everyone(A[None], rounded=len(A) > 2):
        return None
    return (
        "its rows or columns each sum to 1, as movements between places do, and it names no stage"
    )


@sign(Weight.NO_MATRIX, unsound=True)
def numbers_among_the_labels(candidate: Candidate) -> str | None:
    """Entries such as 0.3 (0.1) are not numbers, and so can pass for a corner's labels."""
    clues = candidate.clues
    if clues.footing and not clues.footing.labelled:
        for label in *clues.row_labels, *clues.column_labels:
            if _NUMBER_WITH_MORE.search(label):
                return f"it is a corner of something larger, next to {label[:30]!r}"
    return None
