"""The design matrix of a regression, with R's treatment contrasts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from math import prod

import numpy as np
import pandas as pd
from scipy.special import stdtr

from mpmdb.core.errors import MpmdbError, some
from mpmdb.phylo.formula import MOST_TERMS, Formula, Variable, trait, variable

INTERCEPT = "(Intercept)"
SPARE = 2  # species, beyond one for each coefficient or trait
_CONSTANT = 1e-12  # a range this small, beside the values, is rounding
_COLLINEAR = 1e-7  # as R's lm
_THIN_LEVEL = 3  # species

Columns = dict[str, np.ndarray]


def check_varies(name: str, values: np.ndarray) -> None:
    if np.ptp(values) <= _CONSTANT * np.abs(values).max():
        raise MpmdbError(
            f"{name} is constant: it is the same in all {len(values):,} species that are left. "
            "Leave it out, or choose other rows."
        )


def first_dependent(columns: Columns) -> str | None:
    """The first column that a constant and those before it determine."""
    values = np.column_stack(list(columns.values()))
    centred = values - values.mean(axis=0)
    centred /= np.where(centred.any(axis=0), np.abs(centred).max(axis=0), 1)
    new = np.abs(np.diagonal(np.linalg.qr(centred, mode="r")))
    dependent = new <= _COLLINEAR * np.linalg.norm(centred, axis=0)
    return list(columns)[int(dependent.argmax())] if dependent.any() else None


def _coded(each: Variable) -> Columns:
    check_varies(each.name, each.values)
    if each.levels is None:
        return {each.name: each.values}
    return {
        f"{each.name}[{each.levels[int(code)]}]": (each.values == code).astype(float)
        for code in np.unique(each.values)[1:]
    }


def _about_levels(variables: Mapping[str, Variable]) -> Iterator[str]:
    for each in variables.values():
        if each.levels:
            codes, sizes = np.unique(each.values, return_counts=True)
            levels = np.array(each.levels)[codes.astype(int)]
            yield f"Each level of {each.name} is compared with {levels[0]}."
            if thin := some(levels[sizes < _THIN_LEVEL]):
                yield f"Fewer than {_THIN_LEVEL} species stand for {each.name} {thin}."


def _columns(formula: Formula, variables: Mapping[str, Variable]) -> Columns:
    """The columns after the intercept."""
    present = {frozenset(), *map(frozenset, formula.terms)}
    columns: Columns = {}
    for term in formula.terms:
        for name in term:
            if variables[name].levels and frozenset(term) - {name} not in present:
                names = [variables[part].name for part in term]
                raise MpmdbError(
                    f"{':'.join(names)} needs its main effects too. Write {' * '.join(names)}."
                )
        coded = [_coded(variables[name]).items() for name in term]
        if len(columns) + prod(map(len, coded)) > MOST_TERMS:
            raise MpmdbError(
                f"The formula has more than {MOST_TERMS:,} coefficients. Use fewer terms or levels."
            )
        for parts in product(*coded):
            label = ":".join(name for name, _ in parts)
            columns[label] = np.prod([values for _, values in parts], axis=0)
    return columns


def _check_design(columns: Columns, response: Variable, unit: str) -> None:
    n, p = len(response.values), len(columns) + 1
    if n < p + SPARE:
        raise MpmdbError(
            f"Too few {unit}: {n} for {p} coefficients, which need at least "
            f"{p + SPARE}. Use fewer terms or levels, or more rows."
        )
    check_varies(response.name, response.values)
    if columns and (term := first_dependent(columns)):
        raise MpmdbError(
            f"The terms are collinear: those before {term} determine it, in the species that are "
            "left. Leave it or one of them out."
        )
    if first_dependent({**columns, "~": response.values}):
        raise MpmdbError(
            f"The terms determine {response.name} exactly, so there is no error to model. Leave "
            "out the term that it is computed from."
        )


@dataclass(frozen=True)
class Terms:
    """A regression's data and, once it is fitted, its coefficients."""

    X: pd.DataFrame  # with the intercept first
    y: pd.Series
    notes: list[str]
    estimate: np.ndarray = field(default_factory=lambda: np.zeros(0))
    covariance: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    freedom: int = 0

    def coefficients(self) -> pd.DataFrame:
        se = np.sqrt(self.covariance.diagonal())
        t = self.estimate / se
        table = {
            "estimate": self.estimate,
            "se": se,
            "t": t,
            "p": 2 * stdtr(self.freedom, -np.abs(t)),
        }
        return pd.DataFrame(table, self.X.columns.rename("term"))


def variables(data: pd.DataFrame, formula: Formula) -> list[Variable]:
    """Return the response, and then the predictors."""
    return [trait(data, formula.response), *(variable(data, name) for name in formula.predictors)]


def terms(formula: Formula, given: Sequence[Variable], species: list[str], unit: str) -> Terms:
    """`given` are those of `variables`, for the rows that are used. `unit` says what a row is."""
    response, *rest = given
    predictors = dict(zip(formula.predictors, rest, strict=True))
    columns = _columns(formula, predictors)
    _check_design(columns, response, unit)
    index = pd.Index(species, name="species")
    X = pd.DataFrame({INTERCEPT: np.ones(len(index)), **columns}, index)
    return Terms(
        X, pd.Series(response.values, index, name=response.name), list(_about_levels(predictors))
    )
