"""Phylogenetic signal, regression and principal components."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc, stdtr

from mpmdb.ground.errors import MpmdbError
from mpmdb.phylo import design
from mpmdb.phylo import formula as formulas
from mpmdb.phylo.fitting import check_lambda, fitted
from mpmdb.phylo.results import PCA, PGLS, Signal
from mpmdb.phylo.rows import SPECIES, check_frame
from mpmdb.phylo.sample import sample
from mpmdb.phylo.tree import Tree, inside

MIN_SPECIES = 4  # one more than a mean, a rate and λ
_SPARE_SPECIES = 2  # beyond one for each coefficient or trait


def signal(tree: Tree, data: pd.DataFrame, trait: str, *, species: str = SPECIES) -> Signal:
    """Pagel's λ with its likelihood-ratio test, and Blomberg's K.

    Both are 1 under Brownian motion, and near 0 if relatives are no more alike than others. λ is
    estimated by maximum likelihood from 0 to 1. `trait` is a column, or a function of one such as
    "log(longevity_years)".
    """
    phylogeny = inside(tree)
    rows = sample(phylogeny, data, species, [formulas.trait(check_frame(data), trait)], MIN_SPECIES)
    name, y = rows.variables[0].name, rows.variables[0].values
    design.check_varies(name, y)
    n, y = len(y), y - y.mean()
    best = fitted(rows, np.ones((n, 1)), y[:, None])
    ratio = 2 * (best.fit.log_likelihood - best.regression.log_likelihood(0))
    brownian, nodes = best.regression.fit(1), rows.placed.nodes
    observed = ((y - brownian.estimate.item()) ** 2).sum() / brownian.residual.item()
    expected = (nodes.depth[nodes.tips].sum() - n * brownian.unscaled.item()) / (n - 1)
    return Signal(
        f"Phylogenetic signal of {name}, on {phylogeny.name}",
        n,
        best.pagel_lambda,
        best.fit.log_likelihood,
        rows.dropped,
        best.notes + rows.notes,
        p=np.nan if np.isnan(best.pagel_lambda) else float(chdtrc(1, max(ratio, 0))),
        blomberg_k=float(observed / expected),
    )


def _check_design(columns: design.Columns, response: formulas.Variable) -> None:
    n, p = len(response.values), len(columns) + 1
    if n < p + _SPARE_SPECIES:
        raise MpmdbError(
            f"Too few species: {n} for {p} coefficients, which need at least "
            f"{p + _SPARE_SPECIES}. Use fewer terms or levels, or more rows."
        )
    design.check_varies(response.name, response.values)
    if columns and (term := design.first_dependent(columns)):
        raise MpmdbError(
            f"The terms are collinear: those before {term} determine it, in the species that are "
            "left. Leave it or one of them out."
        )
    if design.first_dependent({**columns, "~": response.values}):
        raise MpmdbError(
            f"The terms determine {response.name} exactly, so there is no error to model. Leave "
            "out the term that it is computed from."
        )


def pgls(
    tree: Tree,
    data: pd.DataFrame,
    formula: str,
    *,
    pagel_lambda: float | None = None,
    species: str = SPECIES,
) -> PGLS:
    """Regress one trait on others, as in "log(y) ~ x + group + x:group".

    λ is estimated by maximum likelihood from 0 to 1, unless it is given: 0 is ordinary least
    squares, and 1 is Brownian motion. Columns of text, booleans or categories get a coefficient
    for each level but the first. As in `nlme::gls(method = "ML")`, standard errors take λ as known
    and divide the residual sum of squares by n less the number of coefficients.
    """
    phylogeny, model = inside(tree), formulas.parse_formula(formula)
    check_lambda(pagel_lambda)
    given = [formulas.trait(check_frame(data), model.response)]
    given += [formulas.variable(data, name) for name in model.predictors]
    rows = sample(phylogeny, data, species, given, MIN_SPECIES)
    response, *rest = rows.variables
    predictors = dict(zip(model.predictors, rest, strict=True))
    columns = design.design(model, predictors)
    _check_design(columns, response)
    X = np.column_stack([np.ones(len(rows.species)), *columns.values()])
    best = fitted(rows, X, response.values[:, None], pagel_lambda)
    freedom = len(X) - X.shape[1]
    estimate = best.fit.estimate[:, 0]
    se = np.sqrt(best.fit.unscaled.diagonal() * best.fit.residual.item() / freedom)
    t = estimate / se
    table = {"estimate": estimate, "se": se, "t": t, "p": 2 * stdtr(freedom, -np.abs(t))}
    return PGLS(
        f"Phylogenetic regression {formula.strip()}, on {phylogeny.name}",
        len(X),
        best.pagel_lambda,
        best.fit.log_likelihood,
        rows.dropped,
        [*design.about_levels(predictors), *best.notes, *rows.notes],
        pd.DataFrame(table, pd.Index([design.INTERCEPT, *columns], name="term")),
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

    One λ serves all traits, and is estimated unless it is given. Each component's largest loading
    is positive. The scores are not independent of the tree: analyse them with `pgls`.
    """
    phylogeny, texts = inside(tree), [columns] if isinstance(columns, str) else list(columns)
    check_lambda(pagel_lambda)
    given = [formulas.trait(check_frame(data), text) for text in texts]
    if len(given) < 2 or len({variable.name for variable in given}) < len(given):
        raise MpmdbError("A PCA takes two or more traits, each named once.")
    rows = sample(phylogeny, data, species, given, len(given) + _SPARE_SPECIES)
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
