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

Columns = dict[str, np.ndarray]  # of the design matrix, by the name of the coefficient


def check_varies(name: str, values: np.ndarray) -> None:
    if np.ptp(values) <= _CONSTANT * np.abs(values).max():
        raise MpmdbError(
            f"{name} is constant: it is the same in all {len(values):,} species that are left. "
            "Leave it out, or choose other rows."
        )


def first_dependent(columns: Columns) -> str | None:
    """Return the name of the first column that a constant and the columns before it determine."""
    values = np.column_stack(list(columns.values()))
    centred = values - values.mean(axis=0)
    centred /= np.where(centred.any(axis=0), np.abs(centred).max(axis=0), 1)
    # The diagonal of R is the length of what each column adds to those before it.
    unexplained = np.abs(np.diagonal(np.linalg.qr(centred, mode="r")))
    dependent = unexplained <= _COLLINEAR * np.linalg.norm(centred, axis=0)
    if not dependent.any():
        return None
    return list(columns)[int(dependent.argmax())]


def _coded(predictor: Variable) -> Columns:
    """Return one column for a number, or a 0/1 column for each level but the first."""
    check_varies(predictor.name, predictor.values)
    if predictor.levels is None:
        return {predictor.name: predictor.values}
    return {
        f"{predictor.name}[{predictor.levels[int(code)]}]": (predictor.values == code).astype(float)
        for code in np.unique(predictor.values)[1:]
    }


def _notes_on_levels(predictors: Mapping[str, Variable]) -> Iterator[str]:
    """Yield each category's baseline, and its levels that have very few species."""
    for predictor in predictors.values():
        if not predictor.levels:
            continue
        codes, sizes = np.unique(predictor.values, return_counts=True)
        levels = np.array(predictor.levels)[codes.astype(int)]
        yield f"Each level of {predictor.name} is compared with {levels[0]}."
        thin = some(levels[sizes < _THIN_LEVEL])
        if thin:
            yield f"Fewer than {_THIN_LEVEL} species stand for {predictor.name} {thin}."


def _columns(formula: Formula, predictors: Mapping[str, Variable]) -> Columns:
    """Return the design matrix's columns, apart from the intercept."""
    present = {frozenset(term) for term in formula.terms}
    present.add(frozenset())  # the intercept
    columns: Columns = {}
    for term in formula.terms:
        for name in term:
            # A category's first level has no column, so the term without it must stand in.
            if predictors[name].levels and frozenset(term) - {name} not in present:
                names = [predictors[part].name for part in term]
                raise MpmdbError(
                    f"{':'.join(names)} needs its main effects too. Write {' * '.join(names)}."
                )
        coded = [_coded(predictors[name]).items() for name in term]
        if len(columns) + prod(map(len, coded)) > MOST_TERMS:
            raise MpmdbError(
                f"The formula has more than {MOST_TERMS:,} coefficients. Use fewer terms or levels."
            )
        for parts in product(*coded):
            label = ":".join(name for name, _ in parts)
            columns[label] = np.prod([values for _, values in parts], axis=0)
    return columns


def _check_design(columns: Columns, response: Variable, unit: str) -> None:
    """Refuse a regression whose coefficients or error cannot be estimated."""
    n_rows = len(response.values)
    n_coefficients = len(columns) + 1
    if n_rows < n_coefficients + SPARE:
        raise MpmdbError(
            f"Too few {unit}: {n_rows} for {n_coefficients} coefficients, which need at least "
            f"{n_coefficients + SPARE}. Use fewer terms or levels, or more rows."
        )
    check_varies(response.name, response.values)
    term = first_dependent(columns) if columns else None
    if term:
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
    covariance: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))  # of the estimates
    freedom: int = 0  # the degrees of freedom of the t tests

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
    """Return a regression's X and y, checked and ready to fit.

    `given` is what `variables` returned, cut down to the rows that are used. `unit` is what the
    messages call those rows.
    """
    response = given[0]
    predictors = dict(zip(formula.predictors, given[1:], strict=True))
    columns = _columns(formula, predictors)
    _check_design(columns, response, unit)
    index = pd.Index(species, name="species")
    X = pd.DataFrame({INTERCEPT: np.ones(len(index)), **columns}, index)
    y = pd.Series(response.values, index, name=response.name)
    return Terms(X, y, list(_notes_on_levels(predictors)))
