"""Project populations forward, all replicates together."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mpmdb.core import limits
from mpmdb.core.errors import MpmdbError, whole_number
from mpmdb.core.stages import distinct_labels, stage_vector
from mpmdb.dynamics.density import Density, cells_of, factor_of, weights_of
from mpmdb.measure import needs
from mpmdb.measure.single import Single, stack_of


class Simulation:
    """Replicate projections of one model."""

    def __init__(self, abundance: np.ndarray, stage_names: Sequence[str]) -> None:
        self._abundance = abundance  # (time, replicate, stage)
        self._labels = distinct_labels(stage_names)
        self._time = pd.RangeIndex(len(abundance), name="time")

    @property
    def totals(self) -> pd.DataFrame:
        """The total at each time, with a column for each replicate, from 1."""
        totals = self._abundance.sum(axis=2)
        replicates = pd.RangeIndex(1, totals.shape[1] + 1, name="replicate")
        return pd.DataFrame(totals, self._time, replicates)

    def trajectory(self, replicate: int = 1) -> pd.DataFrame:
        """One replicate, as `Model.project` gives it.

        Parameters:
            replicate: its number, from 1.

        Examples:
            >>> runs = db.model("examples:frog").simulate([70, 20, 10], 20, 100, sigma=0.3)
            >>> len(runs.trajectory(2))
            21
        """
        replicate = whole_number(replicate, "replicate", 1, self._abundance.shape[1])
        n = self._abundance[:, replicate - 1]
        with_total = np.column_stack([n, n.sum(axis=1)])
        return pd.DataFrame(with_total, self._time, [*self._labels, "total"])

    def bands(self, quantiles: Sequence[float] = (0.025, 0.5, 0.975)) -> pd.DataFrame:
        """Quantiles of the total at each time.

        Parameters:
            quantiles: each from 0 to 1.

        Examples:
            >>> runs = db.model("examples:frog").simulate([70, 20, 10], 20, 100, sigma=0.3)
            >>> runs.bands([0.1, 0.9]).loc[0].tolist()
            [100.0, 100.0]
        """
        bands = np.quantile(self._abundance.sum(axis=2), quantiles, axis=1)
        return pd.DataFrame(bands.T, self._time, list(quantiles))

    def quasi_extinction(self, threshold: float) -> "pd.Series[float]":
        """At each time, the share of replicates whose total has been at or below the threshold.

        Parameters:
            threshold: a number of individuals.

        Examples:
            >>> mpmdb.Model([[0.5]]).simulate([100], 3, 10).quasi_extinction(25).tolist()
            [0.0, 0.0, 1.0, 1.0]
        """
        fallen = np.logical_or.accumulate(self._abundance.sum(axis=2) <= threshold)
        return pd.Series(fallen.mean(axis=1), self._time, name="quasi_extinction")

    def __repr__(self) -> str:
        times, replicates, _ = self._abundance.shape
        return f"<Simulation of {replicates:,} replicates over {times - 1:,} steps>"


def growth(trajectory: pd.DataFrame) -> "pd.Series[float]":
    """The factor by which the total grew in the step up to each time.

    Parameters:
        trajectory: the result of `Model.project`.

    Examples:
        >>> print(dynamics.growth(db.model("examples:frog").project([70, 20, 10], 14))[14].round(3))
        1.338
    """
    total = trajectory["total"]
    return (total / total.shift()).iloc[1:].rename("growth")


def shares(trajectory: pd.DataFrame) -> pd.DataFrame:
    """Each stage's share of the total, at each time.

    Parameters:
        trajectory: the result of `Model.project`.

    Examples:
        >>> dynamics.shares(db.model("examples:frog").project([70, 20, 10], 1)).loc[0].tolist()
        [0.7, 0.2, 0.1]
    """
    return trajectory.drop(columns="total").div(trajectory["total"], axis=0)


def pieces(model: Single, density: Density | None, noisy: bool = False) -> np.ndarray:
    """Return four matrices that add up to A, as (4, n, n).

    They hold the rates that are fixed, those that density scales, those that noise scales, and
    those that both scale. Noise scales F.
    """
    model.require(needs.A_KNOWN, "complete matrix to project")
    A = model.parts["A"]
    zero = np.zeros(A.shape)
    crowded = zero if density is None else cells_of(density, model)  # None stands for all of F
    if noisy:
        model.require(needs.F_KNOWN, "F to add noise to")
    # F is set apart only where something scales it as a whole, since it may be unknown.
    F = np.minimum(model.parts["F"], A) if noisy or crowded is None else zero
    rest = A - F
    if crowded is None:
        return np.stack([rest, zero, zero, F])
    return np.stack([rest * (1 - crowded), rest * crowded, F * (1 - crowded), F * crowded])


def _side_by_side(four: np.ndarray) -> np.ndarray:
    """Return the pieces as (n, 4n), so that one product with rows of abundances applies all."""
    return np.hstack([piece.T for piece in four])


@np.errstate(over="ignore", invalid="ignore")
def simulate(
    model: Single,
    n0: Any,
    steps: int,
    replicates: int,
    density: Density | None,
    sigma: float,
    matrices: Sequence[Single] | None,
    seed: int | None,
) -> Simulation:
    """Project from n0. With `matrices`, each replicate draws one of them in each step."""
    start = stage_vector(n0, model.names, "n0")
    steps = whole_number(steps, "steps", 0, 10**7)
    replicates = whole_number(replicates, "replicates", 1, 10**7)
    if 8 * (steps + 1) * replicates * len(start) > limits.MAX_UNPACKED_BYTES:
        raise MpmdbError(
            f"The result would pass {limits.size_limit()}. Use fewer steps or replicates."
        )
    if not 0 <= sigma < np.inf:
        raise MpmdbError(f"sigma is {sigma}. It must be zero or more.")
    if matrices is not None:
        # These raise if there are no matrices, or if their stages or steps differ.
        stack_of(list(matrices))
        stack_of([model, *matrices])
    years = matrices or [model]
    rates = [_side_by_side(pieces(year, density, noisy=sigma > 0)) for year in years]
    weights = None if density is None else weights_of(density, model)
    if seed is not None:
        seed = whole_number(seed, "seed", 0, 2**63 - 1)
    rng = np.random.default_rng(seed)

    abundance = np.empty((steps + 1, replicates, len(start)))
    abundance[0] = start
    flows = np.empty((replicates, 4 * len(start)))
    factor = np.ones((replicates, 1))
    for t in range(1, steps + 1):
        n = abundance[t - 1]
        drawn = rng.integers(len(rates), size=replicates)
        for i in np.unique(drawn):
            flows[drawn == i] = n[drawn == i] @ rates[i]
        if density is not None:
            factor = factor_of(density, n @ weights)[:, None]
            if not (factor >= 0).all():
                raise MpmdbError(
                    f"The density response is negative or NaN in step {t}. Bound it at 0."
                )
        noise = np.exp(sigma * rng.standard_normal((replicates, 1)))
        fixed, crowded, noisy, both = np.split(flows, 4, axis=1)
        abundance[t] = fixed + factor * crowded + noise * (noisy + factor * both)
        if not np.isfinite(abundance[t].sum(axis=1)).all():
            raise MpmdbError(f"The population outgrows a double in step {t}. Project fewer steps.")
    return Simulation(abundance, model.labels)
