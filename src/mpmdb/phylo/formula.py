"""The part of R's formulas that comparative regressions use. Nothing in one is run as code."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, combinations
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpmdb.core.errors import MpmdbError
from mpmdb.phylo.rows import column

_TRANSFORMS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
}
MOST_TERMS = 1000
_AS_CATEGORY = ("factor", "as.factor", "C")
_NUMERIC_KINDS = ("floating", "integer", "mixed-integer-float", "decimal")  # as pandas infers them
_NAME = r"`[^`]+`|[^\W\d][\w.]*"  # anything in backticks, or one word
_VARIABLE = re.compile(rf"(?P<function>[\w.]+)\s*\(\s*(?P<argument>{_NAME})\s*\)|(?P<bare>{_NAME})")
_SYNTAX = (
    "Write it as y ~ x + log(z) + group + x:group, with `backticks` round a name that has spaces. "
    f"The functions are {', '.join(_TRANSFORMS)} and factor; compute anything else as a column."
)


@dataclass(frozen=True)
class Variable:
    """A column, perhaps transformed."""

    name: str
    values: np.ndarray  # for a category, the number of each row's level
    faults: dict[int, str]  # why a row cannot be used, by its position
    levels: list[str] | None = None  # None for a number


@dataclass(frozen=True)
class Formula:
    response: str
    terms: list[tuple[str, ...]]  # each is the product of some variables

    @property
    def predictors(self) -> list[str]:
        return list(dict.fromkeys(name for term in self.terms for name in term))


class _Reference(NamedTuple):
    """How a formula refers to a column."""

    function: str | None
    column: str


def _reference(text: str) -> _Reference | None:
    """Read "log(`body mass`)" as the function log of the column body mass. None if unreadable."""
    match = _VARIABLE.fullmatch(text)
    if not match:
        return None
    name = match["argument"] or match["bare"]
    return _Reference(match["function"], name.strip("`"))


def _levels(given: pd.Series) -> list[Any]:
    """Return a category's levels, the baseline first: in a Categorical's own order, else sorted."""
    if isinstance(given.dtype, pd.CategoricalDtype):
        return given.cat.categories.tolist()
    levels = [level for level in given.dropna().unique().tolist() if str(level).strip()]
    if all(isinstance(level, Number) for level in levels):
        return sorted(levels)
    return sorted(levels, key=lambda level: (str(level).casefold(), str(level)))


def _category(name: str, given: pd.Series) -> Variable:
    levels = _levels(given)
    codes = pd.Index(levels, dtype=object).get_indexer(pd.Index(given.astype(object)))
    faults = {int(row): f"{name} is missing" for row in np.flatnonzero(codes < 0)}
    return Variable(name, codes.astype(float), faults, [str(level) for level in levels])


def _numbers(name: str, given: pd.Series) -> np.ndarray | None:
    """Return a column as floats, or None if it holds categories."""
    kind = pd.api.types.infer_dtype(given.dropna())
    if kind in _NUMERIC_KINDS or given.isna().all():
        return np.array(given.astype(object).where(given.notna(), np.nan), float)
    if kind in ("boolean", "categorical"):
        return None
    texts = given.dropna().astype(str)
    numeric = pd.to_numeric(texts, errors="coerce").notna()
    if numeric.mean() > 1 / 2:
        example = texts.iloc[int(np.argmin(numeric.to_numpy()))]
        raise MpmdbError(
            f"{name} holds numbers as text, such as {example!r}. Convert the column to numbers, "
            f"or write factor({name}) if they are categories."
        )
    return None


def _why_unusable(raw: float, function: str | None) -> str:
    """Say why a value, or the function of it, is not a finite number."""
    if np.isnan(raw):
        return "missing"
    if np.isinf(raw):
        return "infinite"
    return f"{raw:g}, which has no {function}"


def variable(data: pd.DataFrame, text: str) -> Variable:
    """Return the variable that a text names: a column, or a function of one, as "log(mass)"."""
    # A column may itself be headed "log(mass)", and then it is taken as it is.
    reference = None if text in data.columns else _reference(str(text).strip())
    function, name = reference or _Reference(None, str(text))
    given = column(data, name)
    if function in _AS_CATEGORY:
        return _category(name, given)
    if function and function not in _TRANSFORMS:
        raise MpmdbError(f"{text!r} uses the unknown function {function}. {_SYNTAX}")
    raw = _numbers(name, given)
    if raw is None:
        if function:
            raise MpmdbError(f"{name} does not hold numbers, so it has no {function}.")
        return _category(name, given)
    with np.errstate(all="ignore"):
        values = _TRANSFORMS[function](raw) if function else raw
    unusable = np.flatnonzero(~np.isfinite(values)).tolist()
    faults = {row: f"{name} is {_why_unusable(raw[row], function)}" for row in unusable}
    return Variable(f"{function}({name})" if function else name, values, faults)


def trait(data: pd.DataFrame, text: str) -> Variable:
    """Return the variable that a text names, which must be a number."""
    named = variable(data, text)
    if named.levels is not None:
        raise MpmdbError(f"{named.name} holds categories, and a trait must be a number.")
    return named


def _split(text: str, mark: str) -> list[str]:
    """Split a text at each mark that is not between backticks."""
    even_backticks_ahead = r"(?=[^`]*(?:`[^`]*`[^`]*)*$)"
    return [part.strip() for part in re.split(re.escape(mark) + even_backticks_ahead, text)]


def _canonical(text: str, formula: str) -> str:
    """Spell a variable in one way, so that "log( x )" and "log(`x`)" count as the same."""
    reference = _reference(text)
    if reference is None:
        raise MpmdbError(f"Cannot read {text!r} in the formula {formula!r}. {_SYNTAX}")
    quoted = f"`{reference.column}`"
    return f"{reference.function}({quoted})" if reference.function else quoted


def _check_size(terms: int) -> None:
    if terms > MOST_TERMS:
        raise MpmdbError(
            f"The formula has more than {MOST_TERMS:,} terms, since each * doubles them. Join the "
            "variables with +, and name the interactions that you need with a colon."
        )


def _terms(text: str, formula: str) -> Iterator[tuple[str, ...]]:
    """Yield the terms that one summand stands for: "a * b:c" gives a, b:c and a:b:c."""
    crossed = []
    for interaction in _split(text, "*"):
        crossed.append([_canonical(name, formula) for name in _split(interaction, ":")])
    _check_size(2 ** len(crossed) - 1)
    for size in range(1, len(crossed) + 1):
        for chosen in combinations(crossed, size):
            yield tuple(dict.fromkeys(chain.from_iterable(chosen)))


def parse_formula(formula: str) -> Formula:
    """Return a formula's response and terms, with main effects before interactions.

    log(y) ~ a * b    →    response "log(`y`)"
                           terms    [("`a`",), ("`b`",), ("`a`", "`b`")]
    """
    sides = _split(str(formula), "~")
    if len(sides) != 2:
        raise MpmdbError(f"The formula {formula!r} needs one ~. {_SYNTAX}")
    response, summands = sides
    terms: dict[frozenset[str], tuple[str, ...]] = {}  # keyed so that a:b and b:a are one term
    for summand in _split(summands, "+"):
        if summand == "1":  # the intercept is always there
            continue
        for term in _terms(summand, formula):
            terms.setdefault(frozenset(term), term)
        _check_size(len(terms))
    return Formula(_canonical(response, formula), sorted(terms.values(), key=len))
