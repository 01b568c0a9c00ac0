"""How a group's matrices vary between years, and what that does to its growth."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mpmdb.core.batch import Stack, clonal_or_zero
from mpmdb.core.schema.column import Column, rate, required
from mpmdb.core.schema.members import MIN_YEARS
from mpmdb.measure import needs, stochastic
from mpmdb.measure.demography import Demography
from mpmdb.measure.registry import REASON_CODES, unmet
from mpmdb.measure.results import Columns, per_cell
from mpmdb.measure.spectrum import Spectrum

SETTLED = 0.1  # the largest standard error, of log λs or of elas_variance, that gives a value

COLUMNS = (
    rate("lambda_s_tuljapurkar", "Stochastic growth rate, by the small-noise formula.", "per step"),
    rate("lambda_s_simulated", "Stochastic growth rate, by seeded simulation.", "per step"),
    rate("lambda_s_se", "Standard error of lambda_s_simulated.", "per step"),
    rate("lambda_variance", "Variance of the λ of its matrices.", "per step²"),
    rate(
        "lambda_variance_linear",
        "That variance to first order: the sum of variance_contribution over the cells.",
        "per step²",
    ),
    rate(
        "elas_variance",
        "Elasticity of the stochastic growth rate to variation between years, summed over the "
        "cells. It is near 0 in a buffered population, and negative where variation is costly.",
        "elasticity",
        low=None,
    ),
    rate("elas_variance_se", "Standard error of elas_variance.", "elasticity"),
)
NAMES = [column.name for column in COLUMNS]

CELL_COLUMNS: tuple[Column, ...] = (
    required("from_stage", "INTEGER", "Column of the cell, from 1.", low=1),
    required("to_stage", "INTEGER", "Row of the cell, from 1.", low=1),
    *(
        rate(p, f"Mean entry of {p.upper()}, zeros included; NULL if missing.", "per step")
        for p in "aufc"
    ),
    *(
        rate(
            f"{p}_sd",
            f"Standard deviation of {p}; NULL with one matrix, or if any lacks it.",
            "per step",
        )
        for p in "aufc"
    ),
    rate("sensitivity", "Of the mean matrix. NULL where its λ is not simple.", "ratio"),
    rate("elasticity", "Of the mean matrix; sums to 1 over the cells.", "share of λ", high=1),
    rate(
        "variance_contribution",
        "The cell's part in the variance of λ, with its covariances, so it may be negative. NULL "
        "where lambda_variance_linear is.",
        "per step²",
        low=None,
    ),
    rate(
        "stochastic_elasticity",
        "Elasticity of the stochastic growth rate to the cell; sums to 1 over the cells. NULL "
        "where lambda_s_simulated is.",
        "share of λ",
        high=1,
    ),
    rate(
        "elas_variance",
        "The part of stochastic_elasticity that is due to the cell's variation between years. NULL "
        "where the sum, elas_variance of the population or group, is.",
        "elasticity",
        low=None,
    ),
)


class Variation(NamedTuple):
    values: Columns  # of each group
    reasons: Columns
    cells: Columns  # with the group as `owner`
    cell_reasons: Columns


def _variance(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Of each run. Taken about its first value, so that a constant gives exactly 0."""
    starts, size = np.cumsum(counts) - counts, counts.reshape(-1, *[1] * (values.ndim - 1))
    shifted = values - np.repeat(values[starts], counts, axis=0)
    deviations = shifted - np.repeat(np.add.reduceat(shifted, starts) / size, counts, axis=0)
    return np.asarray(np.add.reduceat(deviations**2, starts) / (size - 1))


def _mean_and_error(chains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    means = chains.mean(axis=2)
    return means.mean(axis=1), means.std(axis=1, ddof=1) / np.sqrt(means.shape[1])


def _of_complete_series(
    A: np.ndarray, counts: np.ndarray, means: np.ndarray
) -> tuple[Columns, Columns, Columns]:
    """Return the totals, the matrices of the cells' values, and the reasons for any NULL."""
    starts, owner = np.cumsum(counts) - counts, np.repeat(np.arange(len(counts)), counts)
    constant = np.logical_and.reduceat(A[starts][owner] == A, starts)
    mean = Spectrum(np.where(constant, A[starts], means))  # or rounding would pass for variation
    effects = stochastic.first_order(A, owner, mean)
    covariance = np.add.reduceat((A - mean.A[owner]) * effects[:, None, None], starts)
    squares = np.add.reduceat(effects**2, starts)
    simulated = stochastic.simulate(A, counts, mean)
    log_rate, error = _mean_and_error(simulated.log_growth)
    total, total_error = _mean_and_error(simulated.to_variance)
    totals = {
        # log λs ≈ log λ − τ² / 2λ² (Tuljapurkar 1990)
        "lambda_s_tuljapurkar": np.exp(np.log(mean.radius) - squares / counts / mean.radius**2 / 2),
        "lambda_s_simulated": np.exp(log_rate),
        "lambda_s_se": np.exp(log_rate) * error,
        "lambda_variance_linear": squares / (counts - 1),
        "elas_variance": total,
        "elas_variance_se": total_error,
    }
    cells = {
        "variance_contribution": mean.sensitivity * covariance / (counts - 1)[:, None, None],
        "stochastic_elasticity": simulated.elasticity,
        "elas_variance": simulated.elas_variance,
    }
    doomed = stochastic.can_die_out(A, counts, mean) | ~np.isfinite(log_rate)
    codes = [REASON_CODES.index(code) for code in ("dies_out", "not_settled")]
    of_growth = np.select([doomed, error > SETTLED], codes)
    of_total = np.select([of_growth > 0, total_error > SETTLED], [of_growth, codes[1]])
    reasons = dict.fromkeys(("lambda_s_simulated", "lambda_s_se"), of_growth)
    return totals, cells, reasons | dict.fromkeys(("elas_variance", "elas_variance_se"), of_total)


_LACKING = {
    "a": "missing_entry",
    "u": "missing_survival",
    "f": "missing_reproduction",
    "c": "missing_reproduction",
}
# A cell's value is known where this total is.
_TOTAL_OF = {
    "variance_contribution": "lambda_variance_linear",
    "stochastic_elasticity": "lambda_s_simulated",
    "elas_variance": "elas_variance",
}


@np.errstate(all="ignore")
def between_years(
    years: Stack, counts: np.ndarray, means: Stack, d: Demography, yearly: np.ndarray | bool
) -> Variation:
    """Measure groups, whose `counts` matrices are each a run of `years`.

    `means` has their mean matrices, and `d` is its demography. Only groups that are `yearly` get
    more than means and standard deviations.
    """
    reason = np.zeros(d.k, np.int8)
    gaps = np.logical_or.reduceat(np.isnan(years.A).any(axis=(1, 2)), np.cumsum(counts) - counts)
    reason[gaps] = REASON_CODES.index("missing_entry")
    reason[np.logical_not(yearly) | (counts < MIN_YEARS)] = REASON_CODES.index("too_few_matrices")
    values = {name: np.full(d.k, np.nan) for name in NAMES}
    unable = np.where(reason, reason, unmet(needs.VECTORS, d, {}))
    reasons = {name: unable.copy() for name in NAMES} | {"lambda_variance": reason}
    matrices = {name: np.full(d.A.shape, np.nan) for name in _TOTAL_OF}
    if (whole := reason == 0).any():
        growth = Spectrum(years.A[np.repeat(whole, counts)]).radius
        values["lambda_variance"][whole] = _variance(growth, counts[whole])
    if (able := unable == 0).any():
        found = _of_complete_series(years.A[np.repeat(able, counts)], counts[able], d.A[able])
        wholes: tuple[Columns, ...] = values, matrices, reasons
        for columns, theirs in zip(wholes, found, strict=True):
            for name, column in theirs.items():
                columns[name][able] = column
    for name, why in reasons.items():
        why[(why == 0) & ~np.isfinite(values[name])] = REASON_CODES.index("out_of_range")
        values[name] = np.where(why == 0, values[name] + 0.0, np.nan)

    return Variation(values, reasons, *_cells(years, counts, means, d, matrices, reasons))


def _cells(
    years: Stack, counts: np.ndarray, means: Stack, d: Demography, found: Columns, totals: Columns
) -> tuple[Columns, Columns]:
    """Return the values and reasons of each cell that is filled in some year."""
    cells, at = per_cell(d, means), means.cells()
    owner, code = at[0], REASON_CODES.index
    why = dict.fromkeys(("sensitivity", "elasticity"), unmet(needs.VECTORS, d, {})[owner])
    for name, total in _TOTAL_OF.items():
        cells[name], why[name] = found[name][at] + 0.0, totals[total][owner]
    parts = replace(years, C=clonal_or_zero(years.C)).parts
    for (name, lacking), part in zip(_LACKING.items(), parts, strict=True):
        spread = cells[f"{name}_sd"] = np.sqrt(_variance(part, counts)[at])
        # An undivided group's parts are zero only as a convention.
        faults = [~d.has_split[owner] & (name != "a"), np.isnan(cells[name])]
        why[name] = np.select(faults, [code("no_split"), code(lacking)])
        why[f"{name}_sd"] = np.select(
            [why[name] > 0, counts[owner] < 2, np.isnan(spread)],
            [why[name], code("too_few_matrices"), code(lacking)],
        )
    for name, reason in why.items():
        lost = (reason == 0) & ~np.isfinite(cells[name])
        why[name] = np.where(lost, code("out_of_range"), reason).astype(np.int8)
        cells[name] = np.where(why[name] == 0, cells[name], np.nan)
    return cells, why
