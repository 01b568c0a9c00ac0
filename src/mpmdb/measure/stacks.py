"""Everything that the warehouse holds of a stack: of each matrix, or of each group."""

from dataclasses import replace

import numpy as np

from mpmdb.core.batch import Stack
from mpmdb.measure import results
from mpmdb.measure.combine import gaps_filled, mean_matrices
from mpmdb.measure.conventions import CAPPED, Conventions
from mpmdb.measure.demography import Demography
from mpmdb.measure.metrics import FLAGS, METRICS
from mpmdb.measure.results import Columns
from mpmdb.measure.variation import Variation, between_years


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


def of_groups(
    stack: Stack,
    counts: np.ndarray,
    intervals: np.ndarray,
    conventions: Conventions,
    yearly: np.ndarray | bool = True,
) -> Variation:
    """Measure the mean matrix of each group, and the variation about it.

    The stack holds the groups one after another, and `counts` are their sizes. Only the groups that
    are `yearly` are taken for series of years.
    """
    starts = np.cumsum(counts) - counts
    means = stack if counts.max() == 1 else mean_matrices(gaps_filled(stack, starts), starts)
    capped = conventions.cap(means)
    d = conventions.apply(means, intervals)
    values, reasons = results.evaluate(d, [*FLAGS.values(), *METRICS.values()])
    if capped.applied.any():
        stack = _lowered_alike(stack, counts, means, capped.stack)
    variation = between_years(stack, counts, capped.stack, d, yearly)
    return variation._replace(
        values=values | variation.values | {CAPPED: capped.applied},
        reasons=reasons | variation.reasons,
    )


def _lowered_alike(years: Stack, counts: np.ndarray, means: Stack, capped: Stack) -> Stack:
    """Take from each year its share of what the cap took from the mean."""
    mean = np.repeat(means.U, counts, axis=0)
    share = np.divide(years.U, mean, out=np.zeros_like(mean), where=mean > 0)
    share[np.isnan(share)] = 0

    def lowered(yearly: np.ndarray, lost_by_mean: np.ndarray) -> np.ndarray:
        lost = share * np.repeat(np.nan_to_num(lost_by_mean), counts, axis=0)
        return np.asarray(np.maximum(yearly - lost, 0))

    A = lowered(years.A, means.A - capped.A)
    U = lowered(years.U, means.U - capped.U)
    return replace(years, A=A, U=U)
