"""Density dependence: some rates are multiplied by a function of one measure of density."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mpmdb.core.errors import MpmdbError, choose
from mpmdb.core.stages import cell_mask, stage_vector
from mpmdb.measure import needs
from mpmdb.measure.single import Single

Cells = Sequence[tuple[int | str, int | str]]


class Density:
    """Multiply rates by `response(N)`, where N is the density at the start of the step.

    Parameters:
        response: your function of N.
        cells: the rates, as (row, column) pairs of A. By default, all of F.
        weights: what N is. The "total"; a sum with one weight per stage, or a dict of them; or the
            "spawners", which weights each stage by its fecundity relative to the most fecund.

    Examples:
        >>> crowding = dynamics.Density(lambda n: 1 / (1 + n**2 / 1e6), weights="spawners")
        >>> frog = db.model("examples:frog")
        >>> run = frog.project([70, 20, 10], 50, density=crowding)
    """

    def __init__(
        self, response: Callable[[Any], Any], *, cells: Cells | None = None, weights: Any = "total"
    ) -> None:
        self._response = response
        self._cells = cells
        self._given_weights = weights


def factor_of(density: Density, N: np.ndarray) -> np.ndarray:
    """Return the response at each of some densities."""
    try:
        return np.broadcast_to(np.asarray(density._response(N), dtype=float), N.shape)
    except (TypeError, ValueError):  # it was written for one number at a time
        return np.array([density._response(x) for x in N.tolist()], dtype=float)


def cells_of(density: Density, model: Single) -> np.ndarray | None:
    """The cells of A that density scales, or None for all of F."""
    if density._cells is None:
        model.require(needs.F_KNOWN, "F to make density-dependent (name the cells instead)")
        return None
    return cell_mask(density._cells, model.names)


def weights_of(density: Density, model: Single) -> np.ndarray:
    """What each stage adds to the density."""
    if not isinstance(density._given_weights, str):
        return stage_vector(density._given_weights, model.names, "weights")
    if choose("measure of density", density._given_weights, ("total", "spawners")) == "total":
        return np.ones(len(model.names))
    model.require(needs.F_KNOWN, "F to tell the spawners by")
    fecundity: np.ndarray = model.parts["F"].sum(axis=0)
    return np.asarray(fecundity / (fecundity.max() or 1))


def _check_positive(value: float, name: str) -> None:
    if not 0 < value < np.inf:
        raise MpmdbError(f"{name} is {value}. It must be above zero.")


def logistic(K: float, *, cells: Cells | None = None, weights: Any = "total") -> Density:
    """The factor max(0, 1 − N/K).

    Parameters:
        K: the density at which the rates fall to 0.
        cells, weights: as in `Density`.

    Examples:
        >>> frog = db.model("examples:frog")
        >>> run = frog.project([70, 20, 10], 50, density=dynamics.logistic(10_000))
    """
    _check_positive(K, "K")
    return Density(lambda N: np.maximum(0, 1 - N / K), cells=cells, weights=weights)


def beverton_holt(b: float, *, cells: Cells | None = None, weights: Any = "total") -> Density:
    """The factor 1 / (1 + bN).

    Parameters:
        b: the strength of crowding. The rates are halved where N is 1 / b.
        cells, weights: as in `Density`.

    Examples:
        >>> frog = db.model("examples:frog")
        >>> run = frog.project([70, 20, 10], 50, density=dynamics.beverton_holt(0.001))
    """
    _check_positive(b, "b")
    return Density(lambda N: 1 / (1 + b * N), cells=cells, weights=weights)


def ricker(b: float, *, cells: Cells | None = None, weights: Any = "total") -> Density:
    """The factor exp(−bN).

    Parameters:
        b: the strength of crowding. The rates fall to 37% where N is 1 / b.
        cells, weights: as in `Density`.

    Examples:
        >>> frog = db.model("examples:frog")
        >>> run = frog.project([70, 20, 10], 50, density=dynamics.ricker(0.001))
    """
    _check_positive(b, "b")
    return Density(lambda N: np.exp(-b * N), cells=cells, weights=weights)
