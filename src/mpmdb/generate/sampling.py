"""Sampling error: what a model's metrics might have been, had the field study been repeated."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mpmdb.core import limits
from mpmdb.core.errors import MpmdbError, choose, whole_number
from mpmdb.core.sample_sizes import sizes_in
from mpmdb.core.stages import stage_vector
from mpmdb.measure import needs
from mpmdb.measure.conventions import Conventions
from mpmdb.measure.demography import DEFAULT_CUTOFF, SURVIVAL_MARGIN
from mpmdb.measure.metrics import METRICS
from mpmdb.measure.results import evaluate
from mpmdb.measure.sampling import posterior
from mpmdb.measure.single import single_of
from mpmdb.model import Model
from mpmdb.synthesis.replicates import redrawn

_METHODS = ("bootstrap", "posterior")


def _recorded_sizes(model: Model) -> np.ndarray:
    """Return the sample sizes that a model has of its own, with NaN where one is unknown."""
    sizes = sizes_in(model.metadata.get("extra"), single_of(model).names)
    if sizes is None or np.isnan(sizes).all():
        raise MpmdbError(
            "This model does not say how many individuals were followed, as one built from "
            "individual fates does. Give sample_sizes: a number for each stage, or one for all."
        )
    return sizes


def _sizes(model: Model, given: Any, method: str) -> np.ndarray:
    """Return the sample size of each stage, from the argument `sample_sizes`."""
    if given is None:
        given = _recorded_sizes(model)
        if method == "posterior":  # which holds a stage with no sample at its rates
            return np.asarray(given)
    if np.isscalar(given):
        given = [given] * len(model.A)
    sizes = stage_vector(given, single_of(model).names, "sample_sizes").tolist()
    checked = [
        whole_number(size, f"The sample size of stage {stage}", 1, 10**12)
        for stage, size in enumerate(sizes, 1)
    ]
    return np.array(checked)


def _check_survival(U: np.ndarray) -> None:
    for stage, survival in enumerate(U.sum(axis=0), 1):
        if survival > 1 + 2 * SURVIVAL_MARGIN:
            raise MpmdbError(
                f"Survival of stage {stage} is {survival:g}: above 1, it cannot be drawn."
            )


def _metric_names(given: str | Sequence[str] | None) -> list[str]:
    if given is None:
        return list(METRICS)
    names = [given] if isinstance(given, str) else given
    return [choose("metric", name, METRICS) for name in names]


def resample(
    model: Model,
    sample_sizes: Any = None,
    metrics: str | Sequence[str] | None = None,
    *,
    replicates: int = 1000,
    seed: int = 0,
    method: str = "bootstrap",
    start: Any = None,
    reproduction: str = "F+C",
    cutoff: float | str = DEFAULT_CUTOFF,
    survival_cap: float | None = None,
) -> pd.DataFrame:
    """The metrics of the models that other samples of individuals might have given.

    A row is a replicate, with NaN where a metric is undefined.

    Parameters:
        model: a model that is split.
        sample_sizes: the number of individuals followed in each stage, or one number for all. A
            model may have its own, as one that was built from field data does.
        metrics: the names of the metrics to give.
        replicates: how many samples to draw.
        seed: the same seed gives the same draws.
        method: "bootstrap" draws multinomial fates and Poisson births. "posterior" draws as the
            table `intervals` does, and so has spread even where everyone in a stage survived.
        start, reproduction, cutoff, survival_cap: as in `Model.metrics`.

    Examples:
        >>> frog = db.model("examples:frog")
        >>> generate.resample(frog, 200, ["lambda1", "r0"], replicates=50).shape
        (50, 2)
    """
    single = single_of(model)
    conventions = Conventions.of(single.names, start, reproduction, cutoff, survival_cap)
    single = single.capped(conventions)
    single.require(needs.R_KNOWN, "complete split to resample")
    _check_survival(single.parts["U"])
    chosen = [METRICS[name] for name in _metric_names(metrics)]
    method = choose("method", method, _METHODS)
    sizes = _sizes(model, sample_sizes, method)
    rng = np.random.default_rng(seed)
    total = whole_number(replicates, "replicates", 1, 10**7)
    batch_size = 1 + limits.BATCH_CELLS // model.A.size
    frames = []
    for done in range(0, total, batch_size):
        count = min(batch_size, total - done)
        if method == "bootstrap":
            stack = redrawn(single, sizes, count, rng)
        else:
            stack = posterior(replace(single.stack, sample_sizes=sizes[None]), count, rng)
        intervals = np.full(len(stack.rows), single.interval)
        values, _ = evaluate(conventions.apply(stack, intervals), chosen)
        frames.append(pd.DataFrame(values))
    return pd.concat(frames, ignore_index=True)


def confidence_intervals(
    model: Model,
    sample_sizes: Any = None,
    metrics: str | Sequence[str] | None = None,
    *,
    level: float = 0.95,
    replicates: int = 1000,
    seed: int = 0,
    method: str = "bootstrap",
    **choices: Any,
) -> pd.DataFrame:
    """Intervals for a model's metrics, from the numbers of individuals behind it.

    Each metric has its `estimate`, the percentile interval from `lower` to `upper`, and the share
    of replicates in which it is `defined`. The interval is over those replicates alone.

    Parameters:
        model, sample_sizes, metrics, replicates, seed, method: as in `resample`.
        level: the share of replicates inside the interval.
        choices: those of `Model.metrics`.

    Examples:
        >>> table = generate.confidence_intervals(db.model("examples:frog"), 200, ["lambda1"])
    """
    if not 0 < level < 1:
        raise MpmdbError(f"level is {level}. Give a share between 0 and 1, such as 0.95.")
    drawn = resample(
        model, sample_sizes, metrics, replicates=replicates, seed=seed, method=method, **choices
    )
    return pd.DataFrame(
        {
            "estimate": pd.Series(model.metrics(**choices), dtype=float)[drawn.columns],
            "lower": drawn.quantile((1 - level) / 2),
            "upper": drawn.quantile((1 + level) / 2),
            "defined": drawn.notna().mean(),
        }
    ).rename_axis("metric")
