"""The design matrix of a regression, with R's treatment contrasts."""

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np

from mpmdb.ground.errors import MpmdbError
from mpmdb.phylo.checks import some
from mpmdb.phylo.formula import Formula, Variable

INTERCEPT = "(Intercept)"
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


def _coded(variable: Variable) -> Columns:
    check_varies(variable.name, variable.values)
    if variable.levels is None:
        return {variable.name: variable.values}
    return {
        f"{variable.name}[{variable.levels[int(code)]}]": (variable.values == code).astype(float)
        for code in np.unique(variable.values)[1:]
    }


def about_levels(variables: Mapping[str, Variable]) -> Iterator[str]:
    for variable in variables.values():
        if variable.levels:
            codes, sizes = np.unique(variable.values, return_counts=True)
            levels = np.array(variable.levels)[codes.astype(int)]
            yield f"Each level of {variable.name} is compared with {levels[0]}."
            if thin := some(levels[sizes < _THIN_LEVEL]):
                yield f"Fewer than {_THIN_LEVEL} species stand for {variable.name} {thin}."


def design(formula: Formula, variables: Mapping[str, Variable]) -> Columns:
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
        for parts in product(*(_coded(variables[name]).items() for name in term)):
            label = ":".join(name for name, _ in parts)
            columns[label] = np.prod([values for _, values in parts], axis=0)
    return columns
