"""A regression with several rows to a species, and random effects."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from threadpoolctl import threadpool_limits

from mpmdb.core.errors import MpmdbError, some
from mpmdb.phylo import design
from mpmdb.phylo import formula as formulas
from mpmdb.phylo.fitting import covariance_of
from mpmdb.phylo.reml import LARGEST_RATIO, Components, Point
from mpmdb.phylo.results import Mixed
from mpmdb.phylo.rows import SPECIES, check_frame
from mpmdb.phylo.sample import MIN_SPECIES, Sample, sample
from mpmdb.phylo.tree import Tree, inside

_OWN = ("phylogeny", "species", "residual")  # the variances that every such model has
_MOST_EFFECTS = 8000  # species and levels of groups
_FEW_LEVELS = 5
_ENTANGLED = -0.9  # the correlation between two estimates


class _Fit(NamedTuple):
    terms: design.Terms  # with their coefficients
    best: Point
    aliases: dict[int, list[int]]  # as `Components.aliases` gives them


def _components(
    correlation: np.ndarray, codes: Sequence[np.ndarray], X: np.ndarray, y: np.ndarray
) -> Components:
    """Return the cross-products and loadings from which the variances are estimated.

    `correlation` is that of the tree's tips. `codes` has each row's species, and then its level in
    each group.
    """
    n = len(y)
    n_levels = [int(levels.max()) + 1 for levels in codes]
    n_effects = sum(n_levels)
    n_species = n_levels[0]
    if n_effects > _MOST_EFFECTS:
        raise MpmdbError(
            f"The species and the levels of the groups number {n_effects:,}, beyond the limit of "
            f"{_MOST_EFFECTS:,}. Choose fewer rows, or leave out the finest group."
        )
    indicators = [sparse.csr_array((np.ones(n), (np.arange(n), levels))) for levels in codes]
    columns = sparse.hstack([*indicators, sparse.csr_array(np.column_stack([X, y]))], format="csr")
    products = (columns.T @ columns).toarray()

    # Along the eigenvectors of the tree's correlations, the effects of both phylogeny and species
    # are independent. So the species' columns are rotated to them.
    eigenvalues, vectors = np.linalg.eigh(correlation)
    products[:n_species] = vectors.T @ products[:n_species]
    products[:, :n_species] = products[:, :n_species] @ vectors

    of_phylogeny = np.append(np.maximum(eigenvalues, 0), np.zeros(n_effects - n_species))
    of_species_and_groups = np.repeat(np.eye(len(n_levels)), n_levels, 0)
    return Components(products, np.column_stack([of_phylogeny, of_species_and_groups]), n)


def _best(components: Components, free: np.ndarray) -> Point:
    """Return the best fit in which only the `free` components have any variance."""
    best = components.climb(free.astype(float))
    at_zero = free & (best.ratios == 0)
    if at_zero.any():
        # A variance at zero may hide a second peak, so climb again from where it is large.
        other = components.climb(np.where(at_zero, 30, 0.3) * free)
        if other.log_likelihood > best.log_likelihood + 1e-6:
            return other
    return best


def _fit(rows: Sample, terms: design.Terms, group_codes: Sequence[np.ndarray]) -> _Fit:
    """Estimate the variances by REML, and the coefficients at those variances."""
    covariance = covariance_of(rows)
    spread = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(spread, spread)

    # Orthogonal columns and a centred response keep the cross-products exact, whatever the units.
    basis, triangle = np.linalg.qr(terms.X.to_numpy())
    y = terms.y.to_numpy()
    least_squares = basis.T @ y
    centred = y - basis @ least_squares
    components = _components(correlation, [rows.tip_of, *group_codes], basis, centred)
    with threadpool_limits(1):  # NumPy and SciPy each have a pool, and the idle one spins
        aliases = components.aliases()
        free = np.array([k not in aliases for k in range(components.loadings.shape[1])])
        best = _best(components, free)

    from_basis = np.linalg.inv(triangle)
    estimated = replace(
        terms,
        estimate=from_basis @ (best.estimate + least_squares),
        covariance=from_basis @ best.unscaled @ from_basis.T * best.residual,
        freedom=max(len(rows.tips) - len(from_basis), 1),
    )
    return _Fit(estimated, best, aliases)


def _variances(best: Point, groups: Sequence[str]) -> pd.Series:
    no_residual = best.ratios.max() >= LARGEST_RATIO * (1 - 1e-9)
    ratios = np.append(best.ratios, 0.0 if no_residual else 1.0)
    names = ["phylogeny", "species", *groups, "residual"]
    return pd.Series(ratios * best.residual, names, name="variance")


def _notes_on_aliases(variances: pd.Series, aliases: dict[int, list[int]]) -> Iterator[str]:
    """Yield a note on each variance that cannot be estimated at all."""
    names = list(variances.index)
    for k, others in aliases.items():
        if not others:
            yield f"The variance of {names[k]} cannot be estimated: the terms absorb it."
            continue
        listed = " and ".join(names[other] for other in others)
        note = f"The data cannot tell the variance of {names[k]} from that of {listed}."
        if len(others) == 1:
            note += f" Together they are {variances.iloc[others[0]]:.4g}."
        yield note


def _notes_on_estimates(variances: pd.Series, fit: _Fit) -> Iterator[str]:
    """Yield a note on each variance that is at its bound, or hard to tell from another."""
    names = list(variances.index)
    estimated = [k for k in range(len(names)) if k not in fit.aliases]
    for k in estimated:
        if variances.iloc[k] == 0:
            yield f"The variance of {names[k]} is at its bound of 0: it adds nothing to the fit."
    if variances["residual"] > 0:
        information = fit.best.information[np.ix_(estimated, estimated)]
        covariance = np.linalg.pinv(information, 1e-14, hermitian=True)
        for (i, one), (j, other) in combinations(enumerate(estimated), 2):
            if covariance[i, j] < _ENTANGLED * np.sqrt(abs(covariance[i, i] * covariance[j, j])):
                yield (
                    f"The data can hardly tell the variance of {names[one]} from that of "
                    f"{names[other]}. Trust their sum more than either."
                )


def _notes_on_groups(groups: Sequence[str], group_codes: Sequence[np.ndarray]) -> Iterator[str]:
    for name, codes in zip(groups, group_codes, strict=True):
        n_levels = codes.max() + 1
        if 1 < n_levels < _FEW_LEVELS:
            yield f"With fewer than {_FEW_LEVELS} levels, the variance of {name} is rough."


def _group_names(groups: Sequence[str] | str, species: str) -> list[str]:
    """Return the groups that a user gave, each once."""
    names = [groups] if isinstance(groups, str) else list(dict.fromkeys(groups))
    taken = [name for name in names if name in (*_OWN, species)]
    if taken:
        raise MpmdbError(
            f"The model has a variance for {some(taken)} already. Leave it out of the groups."
        )
    return names


def mixed(
    tree: Tree,
    data: pd.DataFrame,
    formula: str,
    *,
    groups: Sequence[str] | str = (),
    species: str = SPECIES,
) -> Mixed:
    """Regress one trait on others, with several rows to a species, such as its populations.

    The intercept varies at random with the phylogeny, the species, and each group. The tree enters
    as a correlation matrix, and the variances are estimated by REML, as in `metafor::rma.mv`. A
    variance that the data cannot tell from another is NaN, with a note. The t tests count species,
    not rows, for their degrees of freedom.

    Parameters:
        tree: a `Tree`.
        data: a table with one row or more for each species.
        formula: as in `pgls`.
        groups: further columns by which the intercept varies, such as "study_id".
        species: the column that holds the species' names.

    Examples:
        >>> populations = db.traits(level="population")
        >>> formula = "log(generation_time_years) ~ elas_fecundity"
        >>> fit = phylo.mixed(db.tree("taxonomy"), populations, formula)
    """
    phylogeny = inside(tree)
    model = formulas.parse_formula(formula)
    group_names = _group_names(groups, species)
    of_formula = design.variables(check_frame(data), model)
    of_groups = [formulas.variable(data, f"factor(`{name}`)") for name in group_names]
    rows = sample(phylogeny, data, species, of_formula + of_groups, MIN_SPECIES, repeats=True)
    terms = design.terms(model, rows.variables[: len(of_formula)], rows.species, "rows")
    group_codes = [pd.factorize(group.values)[0] for group in rows.variables[len(of_formula) :]]

    fit = _fit(rows, terms, group_codes)
    variances = _variances(fit.best, group_names)
    notes = [
        *terms.notes,
        *_notes_on_aliases(variances, fit.aliases),
        *_notes_on_estimates(variances, fit),
        *_notes_on_groups(group_names, group_codes),
        *rows.notes,
    ]
    # Only now, since the notes give the total of the variances that cannot be told apart.
    for aliased, others in fit.aliases.items():
        variances.iloc[[aliased, *others]] = np.nan
    between_species = variances["phylogeny"] + variances["species"]
    return Mixed(
        _title=f"Phylogenetic mixed model {formula.strip()}, on {phylogeny.name}",
        n=len(terms.y),
        pagel_lambda=variances["phylogeny"] / between_species if between_species > 0 else np.nan,
        log_likelihood=fit.best.log_likelihood,
        dropped=rows.dropped,
        notes=notes,
        coefficients=fit.terms.coefficients(),
        _terms=fit.terms,
        n_species=len(rows.tips),
        variances=variances,
    )
