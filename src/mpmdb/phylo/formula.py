"""The part of R's formulas that comparative regressions use. Nothing in one is run as code."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, combinations
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import exp10, expit, logit

from mpmdb.core.errors import MpmdbError
from mpmdb.phylo.rows import column


class _Transform(NamedTuple):
    apply: Callable[[np.ndarray], np.ndarray]
    undo: Callable[[float], float]


_TRANSFORMS = {
    "log": _Transform(np.log, np.exp),
    "log2": _Transform(np.log2, np.exp2),
    "log10": _Transform(np.log10, exp10),
    "log1p": _Transform(np.log1p, np.expm1),
    "sqrt": _Transform(np.sqrt, np.square),
    "logit": _Transform(logit, expit),
}
_SCALE = "scale"  # it waits until the rows are chosen
MOST_TERMS = 1000
_CONSTANT = 1e-12  # a range this small, beside the values, is rounding
_AS_CATEGORY = ("factor", "as.factor", "C")
_NUMERIC_KINDS = ("floating", "integer", "mixed-integer-float", "decimal")  # as pandas infers them
_NAME = re.compile(r"`[^`]+`|[^\W\d][\w.]*")  # anything in backticks, or one word
_CALL = re.compile(r"(?P<function>[\w.]+)\s*\((?P<argument>.*)\)", re.DOTALL)
_SYNTAX = (
    "Write it as y ~ x + log(z) + group + x:group, with `backticks` round a name that has spaces. "
    f"The functions are {', '.join(_TRANSFORMS)}, {_SCALE} and factor; compute anything else as a "
    "column."
)


Term = tuple[str, ...]  # the product of some variables


def is_constant(values: np.ndarray) -> bool:
    return bool(np.ptp(values) <= _CONSTANT * np.abs(values).max())


@dataclass(frozen=True)
class Variable:
    """A column, perhaps transformed."""

    name: str
    values: np.ndarray  # for a category, the number of each row's level
    faults: dict[int, str]  # why a row cannot be used, by its position
    column: str
    levels: list[str] | None = None  # None for a number
    functions: Sequence[str] = ()  # in the order in which they apply, and without `scale`
    to_scale: bool = False
    # What `scaled` took from the values, and then divided them by.
    centre: float = 0
    spread: float = 1

    @cached_property
    def present(self) -> dict[str, float]:
        """The levels that some row has, with their numbers. The first is the baseline."""
        if not self.levels:
            return {}
        return {self.levels[int(code)]: code for code in np.unique(self.values).tolist()}

    def untransformed(self, value: float) -> float:
        """Return the number in the column that the functions turn into this value."""
        for function in reversed(self.functions):
            value = float(_TRANSFORMS[function].undo(value))
        return value

    def scaled(self) -> "Variable":
        """Return it with a mean of 0 and a standard deviation of 1, if its text asks for that."""
        known = self.values[~np.isnan(self.values)]
        if not self.to_scale or len(known) < 2 or is_constant(known):
            return self
        centre = float(known.mean())
        spread = float(known.std(ddof=1))
        return replace(self, values=(self.values - centre) / spread, centre=centre, spread=spread)


@dataclass(frozen=True)
class Formula:
    response: str
    terms: list[Term]

    @property
    def predictors(self) -> list[str]:
        return list(dict.fromkeys(name for term in self.terms for name in term))


class _Reference(NamedTuple):
    """How a formula refers to a column."""

    functions: list[str]  # in the order in which they apply
    column: str

    def around(self, argument: str) -> str:
        """Write the functions round an argument, as "scale(log(mass))"."""
        for function in self.functions:
            argument = f"{function}({argument})"
        return argument


def _reference(text: str) -> _Reference | None:
    """Read "log(`body mass`)" as the function log of the column body mass. None if unreadable."""
    functions: list[str] = []
    while call := _CALL.fullmatch(text):
        functions.insert(0, call["function"])
        text = call["argument"].strip()
    return _Reference(functions, text.strip("`")) if _NAME.fullmatch(text) else None


def _levels(given: pd.Series) -> list[Any]:
    """Return a category's levels, the baseline first: in a Categorical's own order, else sorted."""
    if isinstance(given.dtype, pd.CategoricalDtype):
        return given.cat.categories.tolist()
    levels = [level for level in given.dropna().unique().tolist() if str(level).strip()]
    if all(isinstance(level, Number) for level in levels):
        return sorted(levels)
    return sorted(levels, key=lambda level: (str(level).casefold(), str(level)))


def category(data: pd.DataFrame, name: str) -> Variable:
    """Return a column as categories, whatever it holds."""
    given = column(data, name)
    levels = _levels(given)
    codes = pd.Index(levels, dtype=object).get_indexer(pd.Index(given.astype(object)))
    faults = {int(row): f"{name} is missing" for row in np.flatnonzero(codes < 0)}
    return Variable(name, codes.astype(float), faults, name, [str(level) for level in levels])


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


def _why_unusable(raw: float, function: str) -> str:
    """Say why a value, or the function of it, is not a finite number."""
    if np.isnan(raw):
        return "missing"
    if np.isinf(raw):
        return "infinite"
    return f"{raw:g}, which has no {function}"


def _check_shares(name: str, raw: np.ndarray) -> None:
    """Refuse percentages, of which a logit would keep only the few that are under 1."""
    if (raw > 1).sum() > (raw <= 1).sum():
        raise MpmdbError(
            f"Most of {name} is above 1, and a logit is of a share from 0 to 1. If these are "
            "percentages, divide them by 100."
        )


def _transformed(reference: _Reference, raw: np.ndarray) -> Variable:
    """Apply a reference's functions to its column's numbers. `scale` is left for later."""
    name = reference.column
    text = reference.around(name)
    to_scale = reference.functions[-1:] == [_SCALE]
    functions = reference.functions[:-1] if to_scale else reference.functions
    values = raw
    for function in functions:
        if function == _SCALE:
            raise MpmdbError(f"In {text!r}, scale must come last, as in scale(log({name})).")
        if function in _AS_CATEGORY:
            raise MpmdbError(f"In {text!r}, {function} must stand alone, as {function}({name}).")
        if function not in _TRANSFORMS:
            raise MpmdbError(f"{text!r} uses the unknown function {function}. {_SYNTAX}")
        if function == "logit":
            _check_shares(name, values)
        with np.errstate(all="ignore"):
            values = _TRANSFORMS[function].apply(values)
    applied = " of ".join(reversed(functions))
    unusable = np.flatnonzero(~np.isfinite(values)).tolist()
    faults = {row: f"{name} is {_why_unusable(raw[row], applied)}" for row in unusable}
    return Variable(text, values, faults, name, functions=functions, to_scale=to_scale)


def variable(data: pd.DataFrame, text: str) -> Variable:
    """Return the variable that a text names: a column, or a function of one, as "log(mass)"."""
    # A column may itself be headed "log(mass)", and then it is taken as it is.
    reference = None if text in data.columns else _reference(str(text).strip())
    reference = reference or _Reference([], str(text))
    functions, name = reference
    if len(functions) == 1 and functions[0] in _AS_CATEGORY:
        return category(data, name)
    raw = _numbers(name, column(data, name))
    if raw is not None:
        return _transformed(reference, raw)
    if functions:
        raise MpmdbError(f"{name} does not hold numbers, so it has no {functions[0]}.")
    return category(data, name)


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
    return reference.around(f"`{reference.column}`")


def _check_size(terms: int) -> None:
    if terms > MOST_TERMS:
        raise MpmdbError(
            f"The formula has more than {MOST_TERMS:,} terms, since each * doubles them. Join the "
            "variables with +, and name the interactions that you need with a colon."
        )


def _terms(text: str, formula: str) -> Iterator[Term]:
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
    if len(_split(summands, "|")) > 1:
        raise MpmdbError(
            f"The formula {formula!r} has a random effect. Give those to a mixed model as `groups` "
            "and `slopes` (--group and --slope). For any other, `mpmdb phylo export` writes the "
            "data for R."
        )
    terms: dict[frozenset[str], Term] = {}  # keyed so that a:b and b:a are one term
    for summand in _split(summands, "+"):
        if summand == "1":  # the intercept is always there
            continue
        for term in _terms(summand, formula):
            terms.setdefault(frozenset(term), term)
        _check_size(len(terms))
    return Formula(_canonical(response, formula), sorted(terms.values(), key=len))
