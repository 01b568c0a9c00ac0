"""Phylogenetic signal, regression and principal components."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from mpmdb.core.errors import MpmdbError
from mpmdb.phylo import design
from mpmdb.phylo import formula as formulas
from mpmdb.phylo.fitting import Fitted, check_lambda, fitted
from mpmdb.phylo.likelihood import Peak, interval
from mpmdb.phylo.results import PCA, PGLS, Signal
from mpmdb.phylo.rows import SPECIES, check_frame
from mpmdb.phylo.sample import MIN_SPECIES, Sample, sample
from mpmdb.phylo.tree import Tree, inside

_SHUFFLES = 999


def _blomberg(rows: Sample, best: Fitted, y: np.ndarray) -> tuple[float, float]:
    """Return K, and the share of seeded shuffles among the tips that give one as high."""
    if best.top < 1:
        return np.nan, np.nan
    n, nodes = len(y), rows.placed.nodes
    shuffled = np.random.default_rng(0).permuted(np.tile(np.sort(y), (_SHUFFLES, 1)), axis=1)
    traits = np.column_stack([y, shuffled.T[rows.placed.position]])
    ones, white = np.split(
        best.regression.whitened(np.column_stack([np.ones(n), traits]), 1), [1], 1
    )
    roots = ones.T @ white / (weight := (ones**2).sum())
    observed = ((traits - roots) ** 2).sum(axis=0) / ((white - ones * roots) ** 2).sum(axis=0)
    expected = (nodes.depth[nodes.tips].sum() - n / weight) / (n - 1)
    return float(observed[0] / expected), float((observed >= observed[0] * (1 - 1e-9)).mean())


def signal(tree: Tree, data: pd.DataFrame, trait: str, *, species: str = SPECIES) -> Signal:
    """Pagel's λ with its likelihood-ratio test, and Blomberg's K with its test by shuffling.

    Both are 1 under Brownian motion, and near 0 if relatives are no more alike than others. λ is
    estimated by maximum likelihood from 0 to 1.

    Parameters:
        tree: a `Tree`.
        data: a table with a row for each species.
        trait: a column, or a term such as "log(longevity_years)".
        species: the column that holds the species' names.

    Examples:
        >>> found = phylo.signal(db.tree("taxonomy"), db.traits(), "log(generation_time_years)")
    """
    phylogeny = inside(tree)
    rows = sample(phylogeny, data, species, [formulas.trait(check_frame(data), trait)], MIN_SPECIES)
    name, y = rows.variables[0].name, rows.variables[0].values
    design.check_varies(name, y)
    n, y = len(y), y - y.mean()
    best = fitted(rows, np.ones((n, 1)), y[:, None])
    ratio = 2 * (best.fit.log_likelihood - best.regression.log_likelihood(0))
    k, p_of_k = _blomberg(rows, best, y)
    no_k = ["K is undefined, since it assumes λ = 1, where the covariance is singular."]
    return Signal(
        f"Phylogenetic signal of {name}, on {phylogeny.name}",
        n,
        best.pagel_lambda,
        best.fit.log_likelihood,
        rows.dropped,
        best.notes + no_k * (best.top < 1) + rows.notes,
        p=np.nan if np.isnan(best.pagel_lambda) else float(chdtrc(1, max(ratio, 0))),
        blomberg_k=k,
        blomberg_p=p_of_k,
    )


def pgls(
    tree: Tree,
    data: pd.DataFrame,
    formula: str,
    *,
    pagel_lambda: float | None = None,
    species: str = SPECIES,
) -> PGLS:
    """Regress one trait on others, allowing for the species' kinship.

    As in `nlme::gls(method = "ML")`, standard errors take λ as known and divide the residual sum of
    squares by n less the number of coefficients.

    Parameters:
        tree: a `Tree`.
        data: a table with a row for each species.
        formula: such as "log(y) ~ x + group + x:group". A column of text, booleans or categories
            gets a coefficient for each level but the first.
        pagel_lambda: 0 is ordinary least squares, and 1 is Brownian motion. By default it is
            estimated by maximum likelihood, from 0 to 1.
        species: the column that holds the species' names.

    Examples:
        >>> formula = "log(generation_time_years) ~ log(maturity_age_years)"
        >>> table = phylo.pgls(db.tree("taxonomy"), db.traits(), formula).coefficients
    """
    phylogeny, model = inside(tree), formulas.parse_formula(formula)
    check_lambda(pagel_lambda)
    given = design.variables(check_frame(data), model)
    rows = sample(phylogeny, data, species, given, MIN_SPECIES)
    terms = design.terms(model, rows.variables, rows.species, "species")
    X, y = terms.X.to_numpy(), terms.y.to_numpy()
    best = fitted(rows, X, y[:, None], pagel_lambda)
    freedom, squares = len(X) - X.shape[1], best.fit.residual.item()
    covariance = best.fit.unscaled * squares / freedom
    terms = replace(terms, estimate=best.fit.estimate[:, 0], covariance=covariance, freedom=freedom)
    at = float(np.nan_to_num(best.pagel_lambda))
    white = best.regression.whitened(np.column_stack([X[:, 0], y - y.mean()]), at)
    about_mean = np.asarray(np.linalg.qr(white, mode="r"))[1, 1] ** 2
    bounds = np.nan, np.nan
    if pagel_lambda is None and not np.isnan(best.pagel_lambda):
        bounds = interval(
            best.regression.log_likelihood, Peak(best.fit.log_likelihood, at), best.top
        )
    return PGLS(
        f"Phylogenetic regression {formula.strip()}, on {phylogeny.name}",
        len(X),
        best.pagel_lambda,
        best.fit.log_likelihood,
        rows.dropped,
        [*terms.notes, *best.notes, *rows.notes],
        terms.coefficients(),
        terms,
        float(max(1 - squares / about_mean, 0)),
        bounds,
        (terms.y - X @ terms.estimate).rename("residual").rename_axis(species),
    )


def pca(
    tree: Tree,
    data: pd.DataFrame,
    columns: Sequence[str],
    *,
    pagel_lambda: float | None = None,
    species: str = SPECIES,
) -> PCA:
    """Revell's (2009) principal components of the traits' evolutionary correlations.

    Each component's largest loading is positive. The scores are not independent of the tree:
    analyse them with `pgls`.

    Parameters:
        tree: a `Tree`.
        data: a table with a row for each species.
        columns: the traits: columns, or terms such as "log(r0)".
        pagel_lambda: one λ for all traits. By default it is estimated.
        species: the column that holds the species' names.

    Examples:
        >>> traits = ["log(generation_time_years)", "elas_fecundity"]
        >>> phylo.pca(db.tree("taxonomy"), db.traits(), traits).loadings.shape
        (2, 2)
    """
    phylogeny, texts = inside(tree), [columns] if isinstance(columns, str) else list(columns)
    check_lambda(pagel_lambda)
    given = [formulas.trait(check_frame(data), text) for text in texts]
    if len(given) < 2 or len({variable.name for variable in given}) < len(given):
        raise MpmdbError("A PCA takes two or more traits, each named once.")
    rows = sample(phylogeny, data, species, given, len(given) + design.SPARE)
    traits = {variable.name: variable.values for variable in rows.variables}
    for name, values in traits.items():
        design.check_varies(name, values)
    if dependent := design.first_dependent(traits):
        raise MpmdbError(
            f"The traits are collinear: those before {dependent} determine it, as when shares sum "
            "to 1. Leave it or one of them out."
        )
    Y = np.column_stack(list(traits.values()))
    best = fitted(rows, np.ones((len(Y), 1)), Y, pagel_lambda)
    rates = best.fit.residual / (len(Y) - 1)
    spread = np.sqrt(rates.diagonal())
    variances, axes = np.linalg.eigh(rates / np.outer(spread, spread))
    variances, axes = np.maximum(variances[::-1], 0), axes[:, ::-1]
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), range(len(traits))])
    components = [f"PC{i + 1}" for i in range(len(traits))]
    scores = (Y - best.fit.estimate) / spread @ axes
    return PCA(
        f"Phylogenetic PCA of {len(traits)} traits, on {phylogeny.name}",
        len(Y),
        best.pagel_lambda,
        best.fit.log_likelihood,
        rows.dropped,
        best.notes + rows.notes,
        variances / variances.sum(),
        pd.DataFrame(axes * np.sqrt(variances), pd.Index(traits, name="trait"), components),
        pd.DataFrame(scores, pd.Index(rows.species, name=species), components),
    )
