"""The design matrix of a regression, with R's treatment contrasts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np
import pandas as pd

from mpmdb.core.errors import MpmdbError, listed, some
from mpmdb.phylo.formula import MOST_TERMS, Formula, Term, Variable, is_constant, trait, variable
from mpmdb.phylo.sample import Sample

INTERCEPT = "(Intercept)"
SPARE = 2  # species, beyond one for each coefficient or trait
_COLLINEAR = 1e-7  # as R's lm
_THIN_LEVEL = 3  # species

Columns = dict[str, np.ndarray]  # of the design matrix, by the name of the coefficient


def check_varies(name: str, values: np.ndarray) -> None:
    if is_constant(values):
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


def moderators(terms: Sequence[Term], text: str) -> list[str]:
    """Return the predictors with which one interacts."""
    partners = (other for term in terms if text in term for other in term)
    return [other for other in dict.fromkeys(partners) if other != text]


def _coded(predictor: Variable, values: np.ndarray) -> Columns:
    """Return one column for a number, or a 0/1 column for each fitted level but the first."""
    if predictor.levels is None:
        return {predictor.name: values}
    _, *others = predictor.present.items()
    return {f"{predictor.name}[{level}]": (values == code).astype(float) for level, code in others}


def _notes_on_levels(predictors: Mapping[str, Variable], tip_of: np.ndarray) -> Iterator[str]:
    """Yield each category's baseline, and its levels that have very few species."""
    for predictor in predictors.values():
        if not predictor.levels:
            continue
        of_each_species = np.unique(np.column_stack([predictor.values, tip_of]), axis=0)[:, 0]
        sizes = np.unique(of_each_species, return_counts=True)[1]
        levels = np.array(list(predictor.present))
        yield f"Each level of {predictor.name} is compared with {levels[0]}."
        thin = some(levels[sizes < _THIN_LEVEL])
        if thin:
            yield f"Fewer than {_THIN_LEVEL} species stand for {predictor.name} {thin}."


def _notes_on_interactions(
    terms: Sequence[Term], predictors: Mapping[str, Variable]
) -> Iterator[str]:
    """Yield where each predictor's own coefficient holds, if it is also part of an interaction."""
    for text, predictor in predictors.items():
        partners = [predictors[other] for other in moderators(terms, text)]
        if partners and (text,) in terms:
            where = listed(f"{each.name} is {next(iter(each.present), 0)}" for each in partners)
            yield f"The coefficient of {predictor.name} is its effect only where {where}."


def _check_terms(formula: Formula, predictors: Mapping[str, Variable]) -> None:
    """Refuse terms that have no design matrix, or too large a one."""
    present = {frozenset(term) for term in formula.terms}
    present.add(frozenset())  # the intercept
    n_columns = 0
    for term in formula.terms:
        for name in term:
            # A category's first level has no column, so the term without it must stand in.
            if predictors[name].levels and frozenset(term) - {name} not in present:
                names = [predictors[part].name for part in term]
                raise MpmdbError(
                    f"{':'.join(names)} needs its main effects too. Write {' * '.join(names)}."
                )
            check_varies(predictors[name].name, predictors[name].values)
        n_columns += prod(_width(predictors[name]) for name in term)
        if n_columns > MOST_TERMS:
            raise MpmdbError(
                f"The formula has more than {MOST_TERMS:,} coefficients. Use fewer terms or levels."
            )


def _width(predictor: Variable) -> int:
    """Return how many columns code a predictor."""
    return len(predictor.present) - 1 if predictor.levels else 1


def _columns(terms: Sequence[Term], coded: Mapping[str, Columns]) -> Columns:
    """Return the design matrix's columns, apart from the intercept."""
    columns: Columns = {}
    for term in terms:
        for parts in product(*(coded[name].items() for name in term)):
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
class Design:
    """A regression's variables, and its matrix X."""

    terms: list[Term]
    response: Variable
    predictors: dict[str, Variable]  # by the text that stands for each in a term
    X: pd.DataFrame  # with the intercept first
    notes: list[str]

    def name_of(self, term: Term) -> str:
        return ":".join(self.predictors[name].name for name in term)

    def positions(self, term: Term) -> slice:
        """Return the columns of X that belong to a term."""
        widths = [prod(_width(self.predictors[name]) for name in each) for each in self.terms]
        k = self.terms.index(term)
        start = 1 + sum(widths[:k])
        return slice(start, start + widths[k])

    def is_numeric(self, term: Term) -> bool:
        return not any(self.predictors[name].levels for name in term)

    def matrix(self, values: Mapping[str, np.ndarray | float]) -> np.ndarray:
        """Return the rows of X for some values of the predictors. Any others are at their means.

        The mean of a category is the mix of its levels among the fitted rows.
        """
        shape = np.broadcast_shapes((1,), *map(np.shape, values.values()))
        coded = {}
        for text, predictor in self.predictors.items():
            if text in values:
                coded[text] = _coded(predictor, np.broadcast_to(values[text], shape))
            else:
                fitted = _coded(predictor, predictor.values)
                coded[text] = {name: np.full(shape, each.mean()) for name, each in fitted.items()}
        return np.column_stack([np.ones(shape), *_columns(self.terms, coded).values()])


def variables(data: pd.DataFrame, formula: Formula) -> list[Variable]:
    """Return the response, and then the predictors."""
    return [trait(data, formula.response), *(variable(data, name) for name in formula.predictors)]


def design_of(formula: Formula, rows: Sample, unit: str) -> Design:
    """Return a regression's design, checked and ready to fit.

    The sample's variables start with those that `variables` returned. `unit` is what the messages
    call its rows.
    """
    response, *others = rows.variables
    predictors = dict(zip(formula.predictors, others, strict=False))
    _check_terms(formula, predictors)
    coded = {text: _coded(predictor, predictor.values) for text, predictor in predictors.items()}
    columns = _columns(formula.terms, coded)
    _check_design(columns, response, unit)
    X = pd.DataFrame({INTERCEPT: np.ones(len(rows.species)), **columns})
    notes = list(_notes_on_levels(predictors, rows.tip_of))
    notes += _notes_on_interactions(formula.terms, predictors)
    return Design(formula.terms, response, predictors, X, notes)
