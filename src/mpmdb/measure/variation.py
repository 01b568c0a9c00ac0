"""How a group's matrices vary between years, and what that does to its growth."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mpmdb.core.batch import Stack, clonal_or_zero
from mpmdb.core.schema.column import Column, rate, required
from mpmdb.core.schema.members import MIN_YEARS
from mpmdb.measure import needs, sampling, stochastic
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
    rate(
        "lambda_variance_sampling",
        "How much of lambda_variance sampling error alone would give, by the sample sizes.",
        "per step²",
    ),
)
NAMES = [column.name for column in COLUMNS]
_SAMPLING = "lambda_variance_sampling"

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


class _OfSeries(NamedTuple):
    """What the complete series of years give. Each column has one entry for each series."""

    totals: Columns
    matrices: Columns  # of the cells' values
    reasons: Columns  # for those totals that may be NULL


def _variance(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the variance of each run of values, whose lengths are `counts`."""
    starts = np.cumsum(counts) - counts
    size = np.expand_dims(counts, tuple(range(1, values.ndim)))
    # Taken about the run's first value, so that a constant gives exactly 0.
    shifted = values - np.repeat(values[starts], counts, axis=0)
    means = np.add.reduceat(shifted, starts) / size
    deviations = shifted - np.repeat(means, counts, axis=0)
    return np.asarray(np.add.reduceat(deviations**2, starts) / (size - 1))


def _mean_and_error(chains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean of (k, chains, steps) values, and its standard error between the chains."""
    means = chains.mean(axis=2)
    return means.mean(axis=1), means.std(axis=1, ddof=1) / np.sqrt(means.shape[1])


def _of_complete_series(A: np.ndarray, counts: np.ndarray, means: np.ndarray) -> _OfSeries:
    """Measure series that have no missing entry, and whose `means` have a simple λ."""
    starts = np.cumsum(counts) - counts
    owner = np.repeat(np.arange(len(counts)), counts)
    # A constant cell is its own mean, or the rounding of the mean would pass for variation.
    constant = np.logical_and.reduceat(A[starts][owner] == A, starts)
    mean = Spectrum(np.where(constant, A[starts], means))
    effects = stochastic.first_order(A, owner, mean)
    covariance = np.add.reduceat((A - mean.A[owner]) * effects[:, None, None], starts)
    squares = np.add.reduceat(effects**2, starts)
    simulated = stochastic.simulate(A, counts, mean)
    log_rate, log_rate_error = _mean_and_error(simulated.log_growth)
    elas_variance, elas_variance_error = _mean_and_error(simulated.to_variance)
    totals = {
        # log λs ≈ log λ − τ² / 2λ² (Tuljapurkar 1990)
        "lambda_s_tuljapurkar": np.exp(np.log(mean.radius) - squares / counts / mean.radius**2 / 2),
        "lambda_s_simulated": np.exp(log_rate),
        "lambda_s_se": np.exp(log_rate) * log_rate_error,
        "lambda_variance_linear": squares / (counts - 1),
        "elas_variance": elas_variance,
        "elas_variance_se": elas_variance_error,
    }
    matrices = {
        "variance_contribution": mean.sensitivity * covariance / (counts - 1)[:, None, None],
        "stochastic_elasticity": simulated.elasticity,
        "elas_variance": simulated.elas_variance,
    }

    code = REASON_CODES.index
    dies_out = stochastic.can_die_out(A, counts, mean) | ~np.isfinite(log_rate)
    why_no_rate = np.select(
        [dies_out, log_rate_error > SETTLED], [code("dies_out"), code("not_settled")]
    )
    why_no_elasticity = np.select(
        [why_no_rate > 0, elas_variance_error > SETTLED], [why_no_rate, code("not_settled")]
    )
    reasons = {
        "lambda_s_simulated": why_no_rate,
        "lambda_s_se": why_no_rate,
        "elas_variance": why_no_elasticity,
        "elas_variance_se": why_no_elasticity,
    }
    return _OfSeries(totals, matrices, reasons)


def _of_sampling(years: Stack, counts: np.ndarray, d: Demography) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean sampling variance of each group's yearly λ, and the reasons for NULL."""
    starts = np.cumsum(counts) - counts
    code = REASON_CODES.index
    unsampled = np.isnan(sampling.sizes_of(years)).all(axis=1)
    lacks_sizes = np.logical_or.reduceat(unsampled, starts)
    if lacks_sizes.all():
        return np.full(d.k, np.nan), np.full(d.k, code("no_sample_size"))
    of_years = sampling.variance_of_lambda(years, np.repeat(d.spectrum.sensitivity, counts, axis=0))
    why_no_parts = unmet(needs.R_KNOWN, d, {})
    why = np.select(
        [lacks_sizes, why_no_parts > 0, sampling.is_mostly_held(years, counts, d)],
        [code("no_sample_size"), why_no_parts, code("mostly_unsampled")],
    )
    return np.add.reduceat(of_years, starts) / counts, why


def _why_no_series(years: Stack, counts: np.ndarray, yearly: np.ndarray | bool) -> np.ndarray:
    """Return the reason that each group is no complete series of years, or 0 if it is one."""
    starts = np.cumsum(counts) - counts
    has_gaps = np.logical_or.reduceat(np.isnan(years.A).any(axis=(1, 2)), starts)
    too_few = np.logical_not(yearly) | (counts < MIN_YEARS)
    reason = np.zeros(len(counts), np.int8)
    reason[has_gaps] = REASON_CODES.index("missing_entry")
    reason[too_few] = REASON_CODES.index("too_few_matrices")
    return reason


def _fill(columns: Columns, rows: np.ndarray, given: Columns) -> None:
    for name, values in given.items():
        columns[name][rows] = values


# The reason to give for a cell that is missing from each part.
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
    # The variance of λ needs only a series. The rest need the mean's eigenvectors too.
    why_no_series = _why_no_series(years, counts, yearly)
    why_no_rest = np.where(why_no_series, why_no_series, unmet(needs.VECTORS, d, {}))
    reasons = {name: why_no_rest.copy() for name in NAMES}
    reasons["lambda_variance"] = why_no_series
    values = {name: np.full(d.k, np.nan) for name in NAMES}
    matrices = {name: np.full(d.A.shape, np.nan) for name in _TOTAL_OF}

    is_series = why_no_series == 0
    if is_series.any():
        growth = Spectrum(years.A[np.repeat(is_series, counts)]).radius
        values["lambda_variance"][is_series] = _variance(growth, counts[is_series])
    usable = why_no_rest == 0
    if usable.any():
        series = _of_complete_series(
            years.A[np.repeat(usable, counts)], counts[usable], d.A[usable]
        )
        _fill(values, usable, series.totals)
        _fill(matrices, usable, series.matrices)
        _fill(reasons, usable, series.reasons)
        values[_SAMPLING], why_unsampled = _of_sampling(years, counts, d)
        reasons[_SAMPLING][usable] = why_unsampled[usable]
    for name, why in reasons.items():
        why[(why == 0) & ~np.isfinite(values[name])] = REASON_CODES.index("out_of_range")
        values[name] = np.where(why == 0, values[name] + 0.0, np.nan)  # + 0.0 turns −0 into 0

    cells, cell_reasons = _cells(years, counts, means, d, matrices, reasons)
    return Variation(values, reasons, cells, cell_reasons)


def _cells(
    years: Stack,
    counts: np.ndarray,
    means: Stack,
    d: Demography,
    matrices: Columns,
    reasons_of_totals: Columns,
) -> tuple[Columns, Columns]:
    """Return the values and reasons of each cell that is filled in some year."""
    code = REASON_CODES.index
    filled = means.cells()
    cells = per_cell(d, means)
    owner = cells["owner"]
    why = dict.fromkeys(("sensitivity", "elasticity"), unmet(needs.VECTORS, d, {})[owner])
    for name, total in _TOTAL_OF.items():
        cells[name] = matrices[name][filled] + 0.0
        why[name] = reasons_of_totals[total][owner]

    parts = replace(years, C=clonal_or_zero(years.C)).parts
    for (name, lacking), part in zip(_LACKING.items(), parts, strict=True):
        sd = np.sqrt(_variance(part, counts)[filled])
        cells[f"{name}_sd"] = sd
        # An undivided group's parts are zero only as a convention.
        undivided = ~d.has_split[owner] & (name != "a")
        why[name] = np.select([undivided, np.isnan(cells[name])], [code("no_split"), code(lacking)])
        why[f"{name}_sd"] = np.select(
            [why[name] > 0, counts[owner] < 2, np.isnan(sd)],
            [why[name], code("too_few_matrices"), code(lacking)],
        )

    for name, reason in why.items():
        out_of_range = (reason == 0) & ~np.isfinite(cells[name])
        why[name] = np.where(out_of_range, code("out_of_range"), reason).astype(np.int8)
        cells[name] = np.where(why[name] == 0, cells[name], np.nan)
    return cells, why
