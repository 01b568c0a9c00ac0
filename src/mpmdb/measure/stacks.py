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
    """Measure the mean and the variation of groups, whose `counts` matrices are each a run of the
    stack. Only those that are `yearly` are taken for series of years."""
    starts = np.cumsum(counts) - counts
    means = stack if counts.max() == 1 else mean_matrices(gaps_filled(stack, starts), starts)
    capped = conventions.cap(means)
    d = conventions.apply(means, intervals)
    values, reasons = results.evaluate(d, [*FLAGS.values(), *METRICS.values()])
    if capped.applied.any():
        stack = _lowered_alike(stack, counts, means, capped.stack)
    found = between_years(stack, counts, capped.stack, d, yearly)
    return found._replace(
        values=values | found.values | {CAPPED: capped.applied}, reasons=reasons | found.reasons
    )


def _lowered_alike(years: Stack, counts: np.ndarray, means: Stack, capped: Stack) -> Stack:
    """Take from each year its share of what the cap took from the mean."""
    mean = np.repeat(means.U, counts, axis=0)
    share = np.divide(years.U, mean, out=np.zeros_like(mean), where=mean > 0)
    share[np.isnan(share)] = 0
    A, U = (
        np.maximum(own - share * np.repeat(np.nan_to_num(lost), counts, axis=0), 0)
        for own, lost in ((years.A, means.A - capped.A), (years.U, means.U - capped.U))
    )
    return replace(years, A=A, U=U)
