"""The errors of a mixed model: phylogeny if there is a tree, each random effect, and a residual."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from mpmdb.core.errors import MpmdbError
from mpmdb.phylo.design import Design
from mpmdb.phylo.effects import PHYLOGENY, RESIDUAL, Effect
from mpmdb.phylo.fitting import covariance_of
from mpmdb.phylo.formula import Variable, trait
from mpmdb.phylo.gls import Gls, generalised_least_squares, inverse_of
from mpmdb.phylo.new_rows import NEW, NewRows, Shared, in_levels_of
from mpmdb.phylo.no_tree import NoTree
from mpmdb.phylo.sample import Sample
from mpmdb.phylo.satterthwaite import Satterthwaite, uncertainty_of
from mpmdb.phylo.variances import Variances, estimate

_MOST_EFFECTS = 8000  # species and levels of groups, and their slopes
_LARGE = 1500  # of those


@dataclass(frozen=True)
class MixedErrors:
    design: Design
    effects: Sequence[Effect]  # that of the species is first
    depths: np.ndarray | None  # of each row's tip; None with no tree
    variance_column: str | None
    fit: Variances
    satterthwaite: Satterthwaite

    @property
    def components(self) -> list[Effect | None]:
        """The effect behind each variance. Phylogeny and the residual have None."""
        return [*self.effects, None] if self.depths is None else [None, *self.effects, None]

    @property
    def names(self) -> list[str]:
        names = [*(effect.name for effect in self.effects), RESIDUAL]
        return names if self.depths is None else [PHYLOGENY, *names]

    @property
    def variances(self) -> np.ndarray:
        """Those of the components. A slope's is for one standard deviation of its term."""
        return self.fit.estimates

    def _same_level(self, effect: Effect, rows: NewRows) -> np.ndarray:
        """Return whether each fitted row and each new row have the same level of an effect."""
        if effect.group is None:
            levels = rows.kinship.tip_of
        elif rows.has(effect.group.column):
            levels = in_levels_of(effect.group, rows.table).values
        else:
            levels = np.full(len(rows.table), NEW)
        return np.asarray(np.equal.outer(effect.levels, levels))

    def _of_effect(self, effect: Effect, rows: NewRows) -> Shared:
        sizes = effect.sizes(rows.X)
        products = np.outer(effect.sizes(self.design.X.to_numpy()), sizes)
        return Shared(self._same_level(effect, rows) * products, sizes**2)

    def shared_with(self, rows: NewRows) -> list[Shared]:
        parts = [self._of_effect(effect, rows) for effect in self.effects]
        parts.append(Shared(np.zeros_like(parts[0].with_fitted), np.ones(len(rows.table))))
        if self.depths is not None:
            kinship = rows.kinship
            shared = kinship.shared[self.effects[0].levels]
            correlation = shared / np.sqrt(np.outer(self.depths, kinship.depth))
            parts.insert(0, Shared(correlation, kinship.distance / kinship.depth))

        # One variance may stand for two, as for species and study where each has one of the other.
        # A new row shares it only if it has the same level of both.
        for alias, others in self.fit.aliases.items():
            effect = self.components[alias]
            if effect is not None and len(others) == 1:
                pooled = parts[others[0]].with_fitted
                pooled *= self._same_level(effect, rows)
        return parts

    def known_in(self, rows: NewRows) -> np.ndarray:
        if self.variance_column is None or not rows.has(self.variance_column):
            return np.zeros(len(rows.table))
        known = known_variances(rows.table, self.variance_column).values
        return np.where(np.isfinite(known), known, 0) / self.design.response.spread**2

    def freedom(
        self, variance: np.ndarray, weights: np.ndarray, more: np.ndarray | float = 0
    ) -> np.ndarray:
        return self.satterthwaite.freedom(variance, self.satterthwaite.parts(weights) + more)


def known_variances(data: pd.DataFrame, column: str) -> Variable:
    known = trait(data, column)
    if (known.values < 0).any():
        raise MpmdbError(
            f"{column} is to hold variances, and one is {np.nanmin(known.values):g}. A variance is "
            "the square of a standard error."
        )
    return known


def _columns(effects: Sequence[Effect], X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a column for each level of each effect, and which effect each column belongs to."""
    n_levels = [effect.n_levels for effect in effects]
    if sum(n_levels) > _MOST_EFFECTS:
        raise MpmdbError(
            f"The species, the levels of the groups and their slopes number {sum(n_levels):,}, "
            f"beyond the limit of {_MOST_EFFECTS:,}. Choose fewer rows, or leave out the finest "
            "group."
        )
    columns = np.hstack([effect.columns(X) for effect in effects])
    return columns, np.repeat(np.eye(len(effects)), n_levels, 0)


def fit_errors(
    rows: Sample, design: Design, effects: Sequence[Effect], known: Variable | None
) -> tuple[MixedErrors, Gls]:
    """Estimate the variances by REML, and the coefficients at those variances."""
    X = design.X.to_numpy()
    y = design.response.values
    columns, loadings = _columns(effects, X)
    has_levels = [effect.n_levels > 1 for effect in effects]
    depths = None
    if not isinstance(rows.tree, NoTree):
        # Along the eigenvectors of the tree's correlations, the effects of both phylogeny and
        # species are independent. So the species' columns are rotated to them.
        covariance = covariance_of(rows)
        spread = np.sqrt(covariance.diagonal())
        eigenvalues, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
        columns[:, : len(vectors)] = vectors[rows.tip_of]
        of_phylogeny = np.pad(np.maximum(eigenvalues, 0), (0, len(loadings) - len(vectors)))
        loadings = np.column_stack([of_phylogeny, loadings])
        has_levels.insert(0, True)
        depths = covariance.diagonal()[rows.tip_of]

    added = np.zeros(len(y)) if known is None else known.values / design.response.spread**2
    # NumPy and SciPy each have a pool of threads. The idle one spins, which slows a small fit.
    with threadpool_limits(1 if len(loadings) < _LARGE else None):
        fit = estimate(columns, loadings, X, y, added)
        precision = inverse_of(fit.diagonal, columns * np.sqrt(loadings @ fit.estimates[:-1]))
        gls = generalised_least_squares(X, y, precision)
        estimated = np.array([k not in fit.aliases for k in range(len(fit.estimates))])
        uncertainty = uncertainty_of(columns, loadings, gls.projection, estimated)
    absorbed = np.array([fit.aliases.get(k) == [] for k in range(len(fit.estimates))])
    unknown = absorbed & [*has_levels, False]
    satterthwaite = Satterthwaite(columns, loadings, uncertainty, unknown)
    column = None if known is None else known.column
    return MixedErrors(design, effects, depths, column, fit, satterthwaite), gls
