"""The part of R's formulas that comparative regressions use. Nothing in one is run as code."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations
from numbers import Number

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
_NAME = r"`[^`]+`|[^\W\d][\w.]*"
_VARIABLE = re.compile(rf"([\w.]+)\s*\(\s*({_NAME})\s*\)|({_NAME})")
_SYNTAX = (
    "Write it as y ~ x + log(z) + group + x:group, with `backticks` round a name that has spaces. "
    f"The functions are {', '.join(_TRANSFORMS)} and factor; compute anything else as a column."
)


@dataclass(frozen=True)
class Variable:
    """A column, perhaps transformed."""

    name: str
    values: np.ndarray  # for a category, the number of each row's level
    faults: dict[int, str]  # why a row cannot be used
    levels: list[str] | None = None


@dataclass(frozen=True)
class Formula:
    response: str
    terms: list[tuple[str, ...]]  # each is the product of some variables

    @property
    def predictors(self) -> list[str]:
        return list(dict.fromkeys(name for term in self.terms for name in term))


def _category(name: str, given: pd.Series) -> Variable:
    """The first level is the baseline: a Categorical's own, else the first in order."""
    if not isinstance(given.dtype, pd.CategoricalDtype):
        found = [x for x in given.dropna().unique().tolist() if str(x).strip()]
        numeric = all(isinstance(x, Number) for x in found)
        levels = sorted(found, key=lambda x: x if numeric else (str(x).casefold(), str(x)))
    else:
        levels = given.cat.categories.tolist()
    codes = pd.Index(levels, dtype=object).get_indexer(pd.Index(given.astype(object)))
    faults = {int(i): f"{name} is missing" for i in np.flatnonzero(codes < 0)}
    return Variable(name, codes.astype(float), faults, [str(level) for level in levels])


def _numbers(name: str, given: pd.Series) -> np.ndarray | None:
    """None for a column of categories."""
    kind = pd.api.types.infer_dtype(given.dropna())
    if kind in ("floating", "integer", "mixed-integer-float", "decimal") or given.isna().all():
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


def variable(data: pd.DataFrame, text: str) -> Variable:
    """`text` is a column's name, or a function of one."""
    found = None if text in data.columns else _VARIABLE.fullmatch(str(text).strip())
    function, name = (found[1], (found[2] or found[3]).strip("`")) if found else (None, str(text))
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
    faults = {}
    for i in np.flatnonzero(~np.isfinite(values)).tolist():
        state = "missing" if np.isnan(raw[i]) else "infinite"
        outside = f"{raw[i]:g}, which has no {function}"
        faults[i] = f"{name} is {outside if np.isfinite(raw[i]) else state}"
    return Variable(f"{function}({name})" if function else name, values, faults)


def trait(data: pd.DataFrame, text: str) -> Variable:
    found = variable(data, text)
    if found.levels is not None:
        raise MpmdbError(f"{found.name} holds categories, and a trait must be a number.")
    return found


def _split(text: str, mark: str) -> list[str]:
    """At each mark that is not between backticks."""
    return [
        part.strip() for part in re.split(rf"{re.escape(mark)}(?=[^`]*(?:`[^`]*`[^`]*)*$)", text)
    ]


def _canonical(text: str, formula: str) -> str:
    if not (found := _VARIABLE.fullmatch(text)):
        raise MpmdbError(f"Cannot read {text!r} in the formula {formula!r}. {_SYNTAX}")
    name = f"`{(found[2] or found[3]).strip('`')}`"
    return f"{found[1]}({name})" if found[1] else name


def _check_size(terms: int) -> None:
    if terms > MOST_TERMS:
        raise MpmdbError(
            f"The formula has more than {MOST_TERMS:,} terms, since each * doubles them. Join the "
            "variables with +, and name the interactions that you need with a colon."
        )


def _terms(text: str, formula: str) -> Iterator[tuple[str, ...]]:
    crossed = [[_canonical(x, formula) for x in _split(part, ":")] for part in _split(text, "*")]
    _check_size(2 ** len(crossed) - 1)
    for size in range(1, len(crossed) + 1):
        for chosen in combinations(crossed, size):
            yield tuple(dict.fromkeys(name for part in chosen for name in part))


def parse_formula(formula: str) -> Formula:
    sides = _split(str(formula), "~")
    if len(sides) != 2:
        raise MpmdbError(f"The formula {formula!r} needs one ~. {_SYNTAX}")
    terms: dict[frozenset[str], tuple[str, ...]] = {}
    for part in _split(sides[1], "+"):
        for term in _terms(part, formula) if part != "1" else ():
            terms.setdefault(frozenset(term), term)
        _check_size(len(terms))
    return Formula(_canonical(sides[0], formula), sorted(terms.values(), key=len))
