"""Fit a sample at the best λ or at a given one, and say what makes the fit doubtful."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real

import numpy as np

from mpmdb.core.errors import MpmdbError, some
from mpmdb.phylo.likelihood import RIVAL, Fit, Peak, Regression, peaks
from mpmdb.phylo.no_tree import NoTree
from mpmdb.phylo.sample import Sample

_SINGULAR = 1e-12  # the smallest eigenvalue, as a share of the largest
_TWINS = 1e-6  # one less the correlation of two tips
_STAR = 1e-9  # the largest departure of an eigenvalue from 1
_BELOW_ONE = 1 - 1e-6  # the highest λ to try where the covariance is singular at 1
FEW_SPECIES = 20


@dataclass(frozen=True)
class Fitted:
    """A regression at its λ, with the notes that a reader of it needs."""

    pagel_lambda: float  # NaN if the tree cannot tell
    fit: Fit
    regression: Regression
    notes: list[str]
    top: float  # the highest λ at which the covariance is not singular


def _twins(covariance: np.ndarray, species: list[str]) -> list[str]:
    """Name the pairs of species that have almost no branch length between them."""
    spread = np.sqrt(covariance.diagonal())
    close = np.triu(covariance > (1 - _TWINS) * np.outer(spread, spread), 1)
    return [f"{species[i]} with {species[j]}" for i, j in np.argwhere(close)]


def _is_singular(regression: Regression, pagel_lambda: float) -> bool:
    eigenvalues = regression.weights(pagel_lambda)
    return bool(eigenvalues[0] <= _SINGULAR * eigenvalues[-1])


def _singular(why: str) -> MpmdbError:
    return MpmdbError(
        f"The covariance is singular: {why}. Leave such a species out, give its branch a length, "
        "or use --grafen (in Python, grafen=True)."
    )


def _singular_from_twins(twins: list[str]) -> MpmdbError:
    return _singular(f"branches of zero length, or nearly, join {some(twins) or 'some species'}")


def _doubts(maxima: list[Peak]) -> Iterator[str]:
    """Yield a note if the best peak, which is the first, is at a bound or has a rival."""
    best = maxima[0]
    if best.at in (0, 1):
        like = "independent species" if best.at == 0 else "Brownian motion"
        yield f"λ is at its bound of {best.at:g}: the fit is that of {like}."
    for peak in maxima[1:]:
        gap = best.log_likelihood - peak.log_likelihood
        if gap < RIVAL:
            yield (
                f"The likelihood has another peak at λ = {peak.at:.3f}, only {gap:.2f} lower, so "
                "λ is poorly determined."
            )


def check_lambda(given: object) -> None:
    if given is not None and not (isinstance(given, Real) and 0 <= float(given) <= 1):
        raise MpmdbError(f"λ is {given!r}. Give a number from 0 to 1, or none to estimate it.")


def covariance_of(sample: Sample) -> np.ndarray:
    """Return the covariance of a sample's tips. A tip with no variance is an error."""
    covariance = sample.placed.covariance()
    at_root = [sample.tips[i].species for i in np.flatnonzero(covariance.diagonal() <= 0)]
    if at_root:
        raise _singular(f"no branch length lies between the root and {some(at_root)}")
    return covariance


def fitted(sample: Sample, X: np.ndarray, Y: np.ndarray, fixed: float | None = None) -> Fitted:
    """Regress Y on X at the `fixed` λ, or else at the λ with the highest likelihood."""
    covariance = covariance_of(sample)
    regression = Regression(covariance, X, Y)
    twins = _twins(covariance, sample.species)
    top = _BELOW_ONE if _is_singular(regression, 1) else 1
    notes = []
    if twins:
        notes.append(
            f"Almost no branch length separates {some(twins)}. Any difference within such a pair "
            "pulls λ below 1, and K towards 0."
        )

    if fixed is not None:
        if _is_singular(regression, fixed):
            raise _singular_from_twins(twins)
        notes.insert(0, "λ is fixed, not estimated.")
        return Fitted(float(fixed), regression.fit(fixed), regression, notes, top)

    if np.abs(regression.eigenvalues - 1).max() < _STAR:
        if not isinstance(sample.tree, NoTree):
            notes.append("These species share no branch, so λ is undefined and changes nothing.")
        return Fitted(np.nan, regression.fit(0), regression, notes, top)

    maxima = peaks(regression.log_likelihood, top)
    if top < 1 and any(peak.at == top for peak in maxima):
        # Twins with equal values make the likelihood rise without limit towards 1.
        notes.append("The likelihood is unbounded at λ = 1, so the best peak below that is taken.")
        maxima = [peak for peak in maxima if peak.at < top]
        if not maxima:
            raise _singular_from_twins(twins)
    notes += _doubts(maxima)
    if len(sample.species) < FEW_SPECIES:
        notes.append(f"With fewer than {FEW_SPECIES} species, λ is a rough estimate.")
    best_lambda = maxima[0].at
    return Fitted(best_lambda, regression.fit(best_lambda), regression, notes, top)
