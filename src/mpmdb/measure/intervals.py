"""95% intervals for the metrics of one matrix, or of the mean of several, from their draws."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mpmdb.core import limits
from mpmdb.core.batch import MAX_SURVIVAL, Stack, clonal_or_zero
from mpmdb.measure import needs, sampling
from mpmdb.measure.combine import gaps_filled, mean_matrices
from mpmdb.measure.demography import Demography
from mpmdb.measure.metrics import METRICS
from mpmdb.measure.registry import REASON_CODES, unmet
from mpmdb.measure.results import Columns, evaluate

PERCENTILES = (2.5, 97.5)
MOST_STAGES = 100
FEWEST_DEFINED = 0.9  # of the draws
_FIRST = np.array([0])


class Interval(NamedTuple):
    """What is not known is None, and `reason` then says why."""

    estimate: float | None = None
    se: float | None = None
    log_se: float | None = None
    lower: float | None = None
    upper: float | None = None
    defined: float | None = None
    reason: str | None = None


def _content(one: Stack) -> bytes:
    arrays = (one.U, one.F, clonal_or_zero(one.C), sampling.sizes_of(one))
    return b"".join(
        (np.nan_to_num(array, nan=-1) + 0.0).astype("<f8").tobytes() for array in arrays
    )


def _in_order_of_content(members: Stack) -> tuple[list[Stack], np.random.Generator]:
    """Return the members singly, and a generator, neither of which depends on ids or on order."""
    singles = sorted(
        (members.take(slice(i, i + 1)) for i in range(len(members.rows))), key=_content
    )
    digest = hashlib.sha256(b"".join(map(_content, singles))).digest()
    return singles, np.random.default_rng(int.from_bytes(digest))


def _drawn_mean(singles: list[Stack], count: int, rng: np.random.Generator) -> Stack:
    """Draw each member, and average each entry over the members that have it.

    The members share one prior. With one each, their mean would be biased as its error shrank.
    """
    prior = sampling.JEFFREYS / len(singles)
    if len(singles) == 1:
        return sampling.posterior(singles[0], count, rng, prior)
    sums = np.zeros((3, count, *singles[0].A.shape[1:]))
    n_known = np.zeros((3, *singles[0].A.shape))
    for one in singles:
        drawn = sampling.posterior(one, count, rng, prior)
        parts = np.array([drawn.U, drawn.F, drawn.C])
        sums += np.nan_to_num(parts)
        n_known += ~np.isnan(parts[:, :1])
    U, F, C = sums / n_known
    return replace(drawn, A=U + F + C, U=U, F=F, C=C)


def _draws(members: Stack, step: float, names: Sequence[str], replicates: int) -> Columns:
    singles, rng = _in_order_of_content(members)
    at_once = 1 + limits.BATCH_CELLS // 4 // members.A[0].size
    pieces = []
    for done in range(0, replicates, at_once):
        count = min(at_once, replicates - done)
        d = Demography(_drawn_mean(singles, count, rng), np.full(count, step))
        values, _ = evaluate(d, [METRICS[name] for name in names])
        pieces.append(values)
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in names}


def _why_not_drawn(members: Stack, mean: Demography) -> str:
    """Return the reason that a matrix, or a mean of matrices, has no intervals at all, or ""."""
    if np.isnan(sampling.sizes_of(members)).all(axis=1).any():
        return "no_sample_size"
    why_no_parts = REASON_CODES[int(unmet(needs.R_KNOWN, mean, {})[0])]
    if why_no_parts not in ("", "missing_reproduction"):  # survival alone gives a lifespan
        return why_no_parts
    if (members.U.sum(axis=1) > MAX_SURVIVAL).any():
        return "survival_above_1"
    if mean.n > MOST_STAGES:
        return "too_many_stages"
    is_mostly_held = sampling.is_mostly_held(members, np.array([len(members.rows)]), mean)[0]
    return "mostly_unsampled" if is_mostly_held else ""


def _summarised(estimate: float, draws: np.ndarray) -> Interval:
    """The interval is widened to take in the estimate, as where everyone in a stage survived."""
    known = draws[~np.isnan(draws)]
    defined = len(known) / len(draws)
    if defined < FEWEST_DEFINED:
        return Interval(estimate, defined=defined, reason="often_undefined")
    if not min(estimate, known.min()) > 0:  # a rate that was seen to be zero is drawn as zero
        return Interval(estimate, defined=defined, reason="none_observed")
    lower, upper = np.percentile(known, PERCENTILES)
    spread = known - known[0]  # so that a constant has an error of exactly 0
    log_spread = np.log(known / known[0])
    return Interval(
        estimate,
        se=float(spread.std(ddof=1)),
        log_se=float(log_spread.std(ddof=1)),
        lower=min(float(lower), estimate),
        upper=max(float(upper), estimate),
        defined=defined,
    )


@np.errstate(all="ignore")
def intervals_of(
    members: Stack, step: float, names: Sequence[str], replicates: int
) -> dict[str, Interval]:
    """Return an interval for each named metric of the members' mean. `step` is in years."""
    mean = Demography(mean_matrices(gaps_filled(members, _FIRST), _FIRST), np.array([step]))
    estimates, reasons = evaluate(mean, [METRICS[name] for name in names])
    intervals = {name: Interval(reason=REASON_CODES[reasons[name][0]]) for name in names}
    defined = [name for name in names if not reasons[name][0]]
    why_not = _why_not_drawn(members, mean)
    draws = {} if why_not or not defined else _draws(members, step, defined, replicates)
    for name in defined:
        estimate = float(estimates[name][0])
        if why_not:
            intervals[name] = Interval(estimate, reason=why_not)
        else:
            intervals[name] = _summarised(estimate, draws[name])
    return intervals
