"""A regression with several rows to a species, and random effects."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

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
from mpmdb.phylo.sample import MIN_SPECIES, sample
from mpmdb.phylo.tree import Tree, inside

_OWN = ("phylogeny", "species", "residual")
_MOST_EFFECTS = 8000  # species and levels of groups
_FEW_LEVELS = 5
_ENTANGLED = -0.9  # the correlation between two estimates


def _components(
    correlation: np.ndarray, codes: Sequence[np.ndarray], X: np.ndarray, y: np.ndarray
) -> Components:
    """`codes` has each row's species, then its level in each group. In the eigenvectors of the
    tree's correlations, the effects of both phylogeny and species are independent."""
    n, sizes = len(y), [int(each.max()) + 1 for each in codes]
    if sum(sizes) > _MOST_EFFECTS:
        raise MpmdbError(
            f"The species and the levels of the groups number {sum(sizes):,}, beyond the limit of "
            f"{_MOST_EFFECTS:,}. Choose fewer rows, or leave out the finest group."
        )
    members = (sparse.csr_array((np.ones(n), (np.arange(n), each))) for each in codes)
    columns = sparse.hstack([*members, sparse.csr_array(np.column_stack([X, y]))], format="csr")
    products, s = (columns.T @ columns).toarray(), sizes[0]
    roots, vectors = np.linalg.eigh(correlation)
    products[:s] = vectors.T @ products[:s]
    products[:, :s] = products[:, :s] @ vectors
    of_tree = np.append(np.maximum(roots, 0), np.zeros(sum(sizes) - s))
    return Components(
        products, np.column_stack([of_tree, np.repeat(np.eye(len(sizes)), sizes, 0)]), n
    )


def _best(components: Components, free: np.ndarray) -> Point:
    """A variance at zero is where a second peak may hide, so the search then starts again."""
    best = components.climb(free * 1.0)
    if (at_zero := free & (best.ratios == 0)).any():
        other = components.climb(np.where(at_zero, 30, 0.3) * free)
        return other if other.log_likelihood > best.log_likelihood + 1e-6 else best
    return best


def _doubts(best: Point, variances: pd.Series, aliases: dict[int, list[int]]) -> Iterator[str]:
    names = list(variances.index)
    for k, others in aliases.items():
        if not others:
            yield f"The variance of {names[k]} cannot be estimated: the terms absorb it."
        else:
            total = f" Together they are {variances.iloc[others[0]]:.4g}." * (len(others) == 1)
            them = " and ".join(names[other] for other in others)
            yield f"The data cannot tell the variance of {names[k]} from that of {them}.{total}"
    known = [k for k in range(len(names)) if k not in aliases]
    for k in known:
        if variances.iloc[k] == 0:
            yield f"The variance of {names[k]} is at its bound of 0: it adds nothing to the fit."
    if variances.iloc[-1] > 0:
        spread = np.linalg.pinv(best.information[np.ix_(known, known)], 1e-14, hermitian=True)
        for (i, one), (j, other) in combinations(enumerate(known), 2):
            if spread[i, j] < _ENTANGLED * np.sqrt(abs(spread[i, i] * spread[j, j])):
                yield (
                    f"The data can hardly tell the variance of {names[one]} from that of "
                    f"{names[other]}. Trust their sum more than either."
                )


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
    phylogeny, model = inside(tree), formulas.parse_formula(formula)
    named = list(dict.fromkeys([groups] if isinstance(groups, str) else groups))
    if taken := [name for name in named if name in (*_OWN, species)]:
        raise MpmdbError(
            f"The model has a variance for {some(taken)} already. Leave it out of the groups."
        )
    given = design.variables(check_frame(data), model)
    given += [formulas.variable(data, f"factor(`{name}`)") for name in named]
    rows = sample(phylogeny, data, species, given, MIN_SPECIES, repeats=True)
    terms = design.terms(model, rows.variables[: len(given) - len(named)], rows.species, "rows")
    codes = [pd.factorize(v.values)[0] for v in rows.variables[len(given) - len(named) :]]

    covariance = covariance_of(rows)
    depth = np.sqrt(covariance.diagonal())
    # Orthogonal columns and a centred response keep the cross-products exact, whatever the units.
    basis, triangle = np.linalg.qr(terms.X.to_numpy())
    y = terms.y.to_numpy()
    rest = y - basis @ (basis.T @ y)
    components = _components(
        covariance / np.outer(depth, depth), [rows.tip_of, *codes], basis, rest
    )
    with threadpool_limits(1):  # NumPy and SciPy each have a pool, and the idle one spins
        aliases, names = components.aliases(), [*_OWN[:2], *named, _OWN[2]]
        best = _best(components, np.array([k not in aliases for k in range(len(names) - 1)]))

    back = np.linalg.inv(triangle)
    terms = replace(
        terms,
        estimate=back @ (best.estimate + basis.T @ y),
        covariance=back @ best.unscaled @ back.T * best.residual,
        freedom=max(len(depth) - len(back), 1),
    )
    exact = best.ratios.max() >= LARGEST_RATIO * (1 - 1e-9)
    variances = pd.Series(np.append(best.ratios, not exact) * best.residual, names, name="variance")
    notes = [*terms.notes, *_doubts(best, variances, aliases)]
    for name, levels in zip(named, codes, strict=True):
        if 1 < levels.max() + 1 < _FEW_LEVELS:
            notes.append(f"With fewer than {_FEW_LEVELS} levels, the variance of {name} is rough.")
    variances.iloc[[k for aliased, others in aliases.items() for k in (aliased, *others)]] = np.nan
    between = variances["phylogeny"] + variances["species"]
    return Mixed(
        f"Phylogenetic mixed model {formula.strip()}, on {phylogeny.name}",
        len(y),
        variances["phylogeny"] / between if between > 0 else np.nan,
        best.log_likelihood,
        rows.dropped,
        notes + rows.notes,
        terms.coefficients(),
        terms,
        len(depth),
        variances,
    )
