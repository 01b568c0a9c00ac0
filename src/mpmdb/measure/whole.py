"""Everything that the warehouse holds of a stack: of each matrix, or of each population."""

import numpy as np

from mpmdb.ground.batch import Stack
from mpmdb.measure import needs, results, stochastic
from mpmdb.measure.combine import gaps_filled, mean_matrices
from mpmdb.measure.demography import Demography
from mpmdb.measure.metrics import FLAGS, METRICS
from mpmdb.measure.registry import REASON_CODES, unmet
from mpmdb.measure.results import Columns
from mpmdb.measure.spectrum import Spectrum

MIN_YEARS = 3
STOCHASTIC = ("lambda_s_tuljapurkar", "lambda_s_simulated", "lambda_s_se")


def of_matrices(stack: Stack, intervals: np.ndarray) -> dict[str, Columns]:
    """Sets of columns, whose `owner` is the position of the matrix in the stack."""
    d = Demography(stack, intervals)
    values, reasons = results.evaluate(d, [*FLAGS.values(), *METRICS.values()])
    return {
        "values": values | {"owner": np.arange(d.k)},
        "reasons": reasons | {"owner": np.arange(d.k)},
        "stages": results.per_stage(d),
        "elements": results.per_cell(d, stack),
        "life_tables": results.per_age(d),
    }


@np.errstate(all="ignore")
def _stochastic_growth(
    stack: Stack, counts: np.ndarray, d: Demography, yearly: np.ndarray, seeds: np.ndarray
) -> tuple[Columns, Columns]:
    reason = unmet(needs.VECTORS, d, {})
    gaps = np.logical_or.reduceat(np.isnan(stack.A).any(axis=(1, 2)), np.cumsum(counts) - counts)
    reason[gaps] = REASON_CODES.index("missing_entry")
    reason[~yearly | (counts < MIN_YEARS)] = REASON_CODES.index("too_few_matrices")
    able = reason == 0
    values = np.full((3, d.k), np.nan)
    if able.any():
        A, mean = stack.A[np.repeat(able, counts)], Spectrum(d.A[able])
        owner = np.repeat(np.arange(able.sum()), counts[able])
        log_rate, error = stochastic.simulate(A, owner, mean, seeds[able].tolist())
        simulated = np.exp(np.where(np.isfinite(log_rate), log_rate, np.nan))
        values[:, able] = (
            np.exp(stochastic.tuljapurkar(A, owner, mean)),
            simulated,
            simulated * error,
        )
    reasons = np.tile(reason, (3, 1))
    for i, why in enumerate(("out_of_range", "dies_out", "dies_out")):
        reasons[i, able & ~np.isfinite(values[i])] = REASON_CODES.index(why)
    values[reasons != 0] = np.nan
    return dict(zip(STOCHASTIC, values, strict=True)), dict(zip(STOCHASTIC, reasons, strict=True))


def of_populations(
    stack: Stack, counts: np.ndarray, intervals: np.ndarray, yearly: np.ndarray, seeds: np.ndarray
) -> tuple[Columns, Columns]:
    """The values and reasons of each population, whose `counts` matrices are a run of the stack."""
    starts = np.cumsum(counts) - counts
    d = Demography(mean_matrices(gaps_filled(stack, starts), starts), intervals)
    values, reasons = results.evaluate(d, [*FLAGS.values(), *METRICS.values()])
    rates, why = _stochastic_growth(stack, counts, d, yearly, seeds)
    return values | rates, reasons | why
