"""Fit a sample at the best λ or at a given one, and say what makes the fit doubtful."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real

import numpy as np

from mpmdb.core.errors import MpmdbError, some
from mpmdb.phylo.likelihood import RIVAL, Fit, Peak, Regression, peaks
from mpmdb.phylo.sample import Sample

_SINGULAR = 1e-12  # the smallest eigenvalue, as a share of the largest
_TWINS = 1e-6  # one less the correlation of two tips
_STAR = 1e-9  # the largest departure of an eigenvalue from 1
_BELOW_ONE = 1 - 1e-6  # the highest λ to try where the covariance is singular at 1
_FEW_SPECIES = 20


@dataclass(frozen=True)
class Fitted:
    pagel_lambda: float  # NaN if the tree cannot tell
    fit: Fit
    regression: Regression
    notes: list[str]
    top: float  # the highest λ at which the covariance is not singular


def _twins(covariance: np.ndarray, species: list[str]) -> list[str]:
    """The pairs of species that the tree all but fails to separate."""
    spread = np.sqrt(covariance.diagonal())
    close = np.triu(covariance > (1 - _TWINS) * np.outer(spread, spread), 1)
    return [f"{species[i]} with {species[j]}" for i, j in np.argwhere(close)]


def _singular(why: str) -> MpmdbError:
    return MpmdbError(
        f"The covariance is singular: {why}. Leave such a species out, give its branch a length, "
        "or use --grafen (in Python, grafen=True)."
    )


def _doubts(found: list[Peak]) -> Iterator[str]:
    best = found[0]
    if best.at in (0, 1):
        like = "independent species" if best.at == 0 else "Brownian motion"
        yield f"λ is at its bound of {best.at:g}: the fit is that of {like}."
    for peak in found[1:]:
        if (gap := best.log_likelihood - peak.log_likelihood) < RIVAL:
            yield (
                f"The likelihood has another peak at λ = {peak.at:.3f}, only {gap:.2f} lower, so "
                "λ is poorly determined."
            )


def check_lambda(given: object) -> None:
    if given is not None and not (isinstance(given, Real) and 0 <= float(given) <= 1):
        raise MpmdbError(f"λ is {given!r}. Give a number from 0 to 1, or none to estimate it.")


def covariance_of(sample: Sample) -> np.ndarray:
    covariance = sample.placed.covariance()
    if at_root := [sample.tips[i] for i in np.flatnonzero(covariance.diagonal() <= 0)]:
        raise _singular(f"no branch length lies between the root and {some(at_root)}")
    return covariance


def fitted(sample: Sample, X: np.ndarray, Y: np.ndarray, fixed: float | None = None) -> Fitted:
    covariance, species = covariance_of(sample), sample.species
    regression, twins = Regression(covariance, X, Y), _twins(covariance, species)
    joined = _singular(f"branches of zero length, or nearly, join {some(twins) or 'some species'}")

    def is_singular(pagel_lambda: float) -> bool:
        weights = regression.weights(pagel_lambda)
        return bool(weights[0] <= _SINGULAR * weights[-1])

    if fixed is not None and is_singular(fixed):
        raise joined
    top = _BELOW_ONE if is_singular(1) else 1
    notes = []
    if twins:
        notes.append(
            f"Almost no branch length separates {some(twins)}. Any difference within such a pair "
            "pulls λ below 1, and K towards 0."
        )
    if fixed is not None:
        return Fitted(
            float(fixed),
            regression.fit(fixed),
            regression,
            ["λ is fixed, not estimated.", *notes],
            top,
        )
    if np.abs(regression.eigenvalues - 1).max() < _STAR:
        notes.append("These species share no branch, so λ is undefined and changes nothing.")
        return Fitted(np.nan, regression.fit(0), regression, notes, top)
    found = peaks(regression.log_likelihood, top)
    if top < 1 and any(peak.at == top for peak in found):
        # Joined species with equal values make the likelihood rise without limit towards 1.
        notes.append("The likelihood is unbounded at λ = 1, so the best peak below that is taken.")
        if not (found := [peak for peak in found if peak.at < top]):
            raise joined
    notes += _doubts(found)
    if len(species) < _FEW_SPECIES:
        notes.append(f"With fewer than {_FEW_SPECIES} species, λ is a rough estimate.")
    return Fitted(found[0].at, regression.fit(found[0].at), regression, notes, top)
