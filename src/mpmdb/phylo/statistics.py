"""Phylogenetic signal, regression and principal components."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from mpmdb.core.errors import MpmdbError
from mpmdb.phylo import design
from mpmdb.phylo import formula as formulas
from mpmdb.phylo.fitting import FEW_SPECIES, Fitted, check_lambda, fitted
from mpmdb.phylo.gls import generalised_least_squares
from mpmdb.phylo.inference import Inference
from mpmdb.phylo.likelihood import Peak, interval
from mpmdb.phylo.no_tree import inside_or_none
from mpmdb.phylo.pagel_errors import PagelErrors
from mpmdb.phylo.results import PCA, PGLS, Signal
from mpmdb.phylo.rows import SPECIES, check_frame
from mpmdb.phylo.sample import MIN_SPECIES, Sample, sample
from mpmdb.phylo.tree import Tree, inside

_SHUFFLES = 999
_MOSTLY_AVERAGED = (
    "This fit takes each species' mean, so it sees nothing that varies within species. `mixed` "
    "keeps every row: in mpmdb.toml, add groups = []."
)
_TOO_OFTEN_SIGNIFICANT = (
    f"With {FEW_SPECIES} species or fewer, PGLS gives p < 0.05 in 7 to 12% of studies with no true "
    "effect. `mixed` errs less often: in mpmdb.toml, add groups = []."
)


def _blomberg(rows: Sample, best: Fitted, y: np.ndarray) -> tuple[float, float]:
    """Return K, and the share of seeded shuffles among the tips that give one as high."""
    if best.top < 1:
        return np.nan, np.nan
    n = len(y)
    # Sorted values are shuffled in the tree's order, so that the order of the rows changes nothing.
    copies = np.tile(np.sort(y), (_SHUFFLES, 1))
    shuffled = np.random.default_rng(0).permuted(copies, axis=1)
    traits = np.column_stack([y, shuffled.T[rows.placed.position]])  # the real trait is first

    whitened = best.regression.whitened(np.column_stack([np.ones(n), traits]), 1)
    white_ones = whitened[:, :1]
    white_traits = whitened[:, 1:]
    weight = (white_ones**2).sum()  # 1′C⁻¹1
    at_root = white_ones.T @ white_traits / weight  # each trait's phylogenetic mean

    # K is the ratio of two sums of squares, over what Brownian motion would make it.
    plain_squares = ((traits - at_root) ** 2).sum(axis=0)
    tree_squares = ((white_traits - white_ones * at_root) ** 2).sum(axis=0)
    observed = plain_squares / tree_squares
    nodes = rows.placed.nodes
    expected = (nodes.depth[nodes.tips].sum() - n / weight) / (n - 1)
    as_high = observed >= observed[0] * (1 - 1e-9)
    return float(observed[0] / expected), float(as_high.mean())


def _p_against_zero(best: Fitted) -> float:
    """Return the p value of the likelihood-ratio test against λ = 0."""
    if np.isnan(best.pagel_lambda):
        return np.nan
    statistic = 2 * (best.fit.log_likelihood - best.regression.log_likelihood(0))
    return float(chdtrc(1, max(statistic, 0)))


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
    given = formulas.trait(check_frame(data), trait)
    rows = sample(phylogeny, data, species, [given], MIN_SPECIES)
    values = rows.variables[0].values
    design.check_varies(given.name, values)
    y = values - values.mean()
    best = fitted(rows, np.ones((len(y), 1)), y[:, None])
    blomberg_k, blomberg_p = _blomberg(rows, best, y)
    notes = list(best.notes)
    if best.top < 1:
        notes.append("K is undefined, since it assumes λ = 1, where the covariance is singular.")
    return Signal(
        _title=f"Phylogenetic signal of {given.name}, on {phylogeny.name}",
        n=len(y),
        pagel_lambda=best.pagel_lambda,
        log_likelihood=best.fit.log_likelihood,
        dropped=rows.dropped,
        notes=notes + rows.notes,
        p=_p_against_zero(best),
        blomberg_k=blomberg_k,
        blomberg_p=blomberg_p,
    )


def _r_squared(best: Fitted, intercept: np.ndarray, y: np.ndarray) -> float:
    """Return the share of the variation about the mean that a fit explains, at its own λ."""
    pagel_lambda = float(np.nan_to_num(best.pagel_lambda))  # where it is undefined, any will do
    whitened = best.regression.whitened(np.column_stack([intercept, y - y.mean()]), pagel_lambda)
    squares_about_mean = np.asarray(np.linalg.qr(whitened, mode="r"))[1, 1] ** 2
    return float(max(1 - best.fit.residual.item() / squares_about_mean, 0))


def pgls(
    tree: Tree | None,
    data: pd.DataFrame,
    formula: str,
    *,
    pagel_lambda: float | None = None,
    species: str = SPECIES,
) -> PGLS:
    """Regress one trait on others, allowing for the species' kinship.

    As in `nlme::gls(method = "ML")`, standard errors take λ as known and divide the residual sum of
    squares by n less the number of coefficients. With 20 species or fewer, p is then too often
    small: use `mixed`.

    Parameters:
        tree: a `Tree`, or None for ordinary least squares on every species.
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
    phylogeny = inside_or_none(tree)
    model = formulas.parse_formula(formula)
    check_lambda(pagel_lambda)
    if tree is None and pagel_lambda is not None:
        raise MpmdbError("With no tree there is no λ to fix. Give a tree, or leave λ out.")
    given = design.variables(check_frame(data), model)
    rows = sample(phylogeny, data, species, given, MIN_SPECIES)
    planned = design.design_of(model, rows, "species")
    X = planned.X.to_numpy()
    y = planned.response.values

    best = fitted(rows, X, y[:, None], pagel_lambda)
    errors = PagelErrors.of(best, X)
    inference = Inference(rows, planned, errors, generalised_least_squares(X, y, errors.precision))
    lambda_interval = (np.nan, np.nan)
    if pagel_lambda is None and not np.isnan(best.pagel_lambda):
        peak = Peak(best.fit.log_likelihood, best.pagel_lambda)
        lambda_interval = interval(best.regression.log_likelihood, peak, best.top)
    notes = [*planned.notes, *best.notes]
    if tree is not None and pagel_lambda is None and len(X) <= FEW_SPECIES:
        notes.append(_TOO_OFTEN_SIGNIFICANT)
    if sum(map(len, rows.origins)) >= 2 * len(X):
        notes.append(_MOSTLY_AVERAGED)
    kind = "Regression" if tree is None else "Phylogenetic regression"
    return PGLS(
        _title=f"{kind} {formula.strip()}, {phylogeny.setting}",
        n=len(X),
        pagel_lambda=best.pagel_lambda,
        log_likelihood=best.fit.log_likelihood,
        dropped=rows.dropped,
        notes=notes + rows.notes,
        coefficients=inference.coefficients(),
        terms=inference.terms(),
        residuals=pd.Series(
            inference.residuals, pd.Index(rows.species, name=species), name="residual"
        ),
        _inference=inference,
        r_squared=_r_squared(best, X[:, 0], y),
        pagel_lambda_interval=lambda_interval,
    )


def _check_traits(traits: design.Columns) -> None:
    """Refuse traits for a PCA if one is constant, or if the others determine it."""
    for name, values in traits.items():
        design.check_varies(name, values)
    dependent = design.first_dependent(traits)
    if dependent:
        raise MpmdbError(
            f"The traits are collinear: those before {dependent} determine it, as when shares sum "
            "to 1. Leave it or one of them out."
        )


def _principal_axes(correlation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the variances, the largest first, and their axes as columns."""
    eigenvalues, vectors = np.linalg.eigh(correlation)
    variances = np.maximum(eigenvalues[::-1], 0)
    axes = vectors[:, ::-1]
    # An axis's sign is arbitrary, so make its largest entry positive.
    largest = axes[np.abs(axes).argmax(axis=0), range(len(axes))]
    return variances, axes * np.sign(largest)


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
    phylogeny = inside(tree)
    texts = [columns] if isinstance(columns, str) else list(columns)
    check_lambda(pagel_lambda)
    given = [formulas.trait(check_frame(data), text) for text in texts]
    if len(given) < 2 or len({variable.name for variable in given}) < len(given):
        raise MpmdbError("A PCA takes two or more traits, each named once.")
    rows = sample(phylogeny, data, species, given, len(given) + design.SPARE)
    traits = {variable.name: variable.values for variable in rows.variables}
    _check_traits(traits)

    Y = np.column_stack(list(traits.values()))
    best = fitted(rows, np.ones((len(Y), 1)), Y, pagel_lambda)
    rates = best.fit.residual / (len(Y) - 1)  # the traits' evolutionary covariance
    spread = np.sqrt(rates.diagonal())
    variances, axes = _principal_axes(rates / np.outer(spread, spread))
    loadings = axes * np.sqrt(variances)
    scores = (Y - best.fit.estimate) / spread @ axes
    components = [f"PC{i + 1}" for i in range(len(traits))]
    return PCA(
        _title=f"Phylogenetic PCA of {len(traits)} traits, on {phylogeny.name}",
        n=len(Y),
        pagel_lambda=best.pagel_lambda,
        log_likelihood=best.fit.log_likelihood,
        dropped=rows.dropped,
        notes=best.notes + rows.notes,
        variance_share=variances / variances.sum(),
        loadings=pd.DataFrame(loadings, pd.Index(traits, name="trait"), components),
        scores=pd.DataFrame(scores, pd.Index(rows.species, name=species), components),
    )
