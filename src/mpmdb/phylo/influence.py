"""Leave out each species, study or group in turn, and see whether a conclusion changes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtri

from mpmdb.core import progress
from mpmdb.core.errors import MpmdbError
from mpmdb.phylo.findings import Answer, Question, answer_again, contrast
from mpmdb.phylo.gls import Gls
from mpmdb.phylo.inference import SIGNIFICANT, Inference
from mpmdb.phylo.rows import column

# A fit's cost grows as the cube of its number of random effects, so a large one is repeated less.
_WORK = 1e10
_FEWEST_REFITS = 5
_MOST_REFITS = 200


class Unit(NamedTuple):
    """What is left out at one time."""

    column: str | None  # None for a species
    name: str
    rows: np.ndarray  # its positions among the fitted rows
    species: list[str]  # of those rows


class Reversal(NamedTuple):
    unit: Unit
    answer: Answer | None  # without the unit; None if there is then none


class Influence(NamedTuple):
    counts: dict[str | None, int]  # of the units, by their column
    n_units: int  # two that have the same rows count once
    n_refitted: int
    reversals: dict[Question, list[Reversal]]  # the likeliest first


def _units(inference: Inference, data: pd.DataFrame, columns: Sequence[str]) -> Iterator[Unit]:
    sample = inference.sample

    def unit(of_column: str | None, name: object, mask: np.ndarray) -> Unit:
        rows = np.flatnonzero(mask)
        return Unit(of_column, str(name), rows, [sample.species[row] for row in rows])

    for tip, match in enumerate(sample.tips):
        yield unit(None, match.species, sample.tip_of == tip)
    first_rows = [origin[0] for origin in sample.origins]
    for name in columns:
        codes, levels = pd.factorize(column(data, name).iloc[first_rows])
        for code, level in enumerate(levels):
            yield unit(name, level, codes == code)


def _without(gls: Gls, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the coefficients and their covariance without some rows, in the basis of `gls`.

    The variances keep their proportions, so no new fit is needed (Christensen, Pearson and Johnson
    1992). None if the other rows cannot give every coefficient.
    """
    n, n_coefficients = gls.weighted.shape
    freedom = n - n_coefficients
    eigenvalues, vectors = np.linalg.eigh(gls.projection.block(rows))
    whole = np.abs(gls.weighted[rows]).max() ** 2
    if len(rows) >= freedom or eigenvalues[0] <= 1e-9 * whole:
        return None
    whiten = (vectors / np.sqrt(eigenvalues)).T
    leverage = whiten @ gls.weighted[rows]
    surprise = whiten @ gls.surprise[rows]
    squares = gls.surprise @ gls.residuals
    change = max(1 - surprise @ surprise / squares, 1e-9) * freedom / (freedom - len(rows))
    covariance = change * (np.eye(n_coefficients) + leverage.T @ leverage)
    return gls.in_basis - leverage.T @ surprise, covariance


def _by_threat(
    inference: Inference, units: Sequence[Unit], found: Mapping[Question, Answer]
) -> list[Unit]:
    """Sort units by how near their loss would take any test to the other side of significance."""
    gls = inference.gls
    contrasts = [contrast(inference.design, question) @ gls.from_basis for question in found]

    def safety(unit: Unit) -> float:
        reduced = _without(gls, unit.rows)
        if reduced is None:
            return -np.inf
        coefficients, covariance = reduced
        margins = []
        for rows, first in zip(contrasts, found.values(), strict=True):
            estimates = rows @ coefficients
            f = estimates @ np.linalg.solve(rows @ covariance @ rows.T, estimates) / len(rows)
            critical = fdtri(len(rows), first.test.df_den, 1 - SIGNIFICANT)
            beyond = np.sqrt(f) - np.sqrt(critical)
            margins.append(beyond if first.is_significant else -beyond)
        return float(min(margins))

    return sorted(units, key=safety)


def influence(
    inference: Inference,
    found: Mapping[Question, Answer],
    data: pd.DataFrame,
    columns: Sequence[str],
    refit: Callable[[pd.DataFrame], Inference],
) -> Influence:
    """Find each species, and each level of some columns, without which an answer would differ.

    Every unit is screened at fixed variances. Then `refit` fits the data again without each of the
    most threatening, so whatever is reported comes from a whole fit.
    """
    counts: dict[str | None, int] = {}
    units: dict[bytes, Unit] = {}
    origins = inference.sample.origins
    for unit in _units(inference, data, columns):
        if len(unit.rows) < len(origins):
            counts[unit.column] = counts.get(unit.column, 0) + 1
            units.setdefault(unit.rows.tobytes(), unit)
    n_effects = inference.gls.projection.factor.shape[1]
    affordable = int(np.clip(_WORK / n_effects**3, _FEWEST_REFITS, _MOST_REFITS))
    chosen = _by_threat(inference, list(units.values()), found)[:affordable]

    reversals: dict[Question, list[Reversal]] = {question: [] for question in found}
    for done, unit in enumerate(chosen):
        progress.report("Leaving out each species and study", done, len(chosen))
        kept = np.delete(np.arange(len(origins)), unit.rows)
        try:
            reduced = refit(data.iloc[sorted(row for k in kept for row in origins[k])])
        except MpmdbError:
            reduced = None
        for question, first in found.items():
            second = answer_again(reduced, question, first)
            if second is None or not first.agrees_with(second):
                reversals[question].append(Reversal(unit, second))
    return Influence(counts, len(units), len(chosen), reversals)
