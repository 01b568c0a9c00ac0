"""What the reader of a mixed model should know about its random effects."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import chdtrc

from mpmdb.core.errors import listed
from mpmdb.phylo.effects import RESIDUAL, Effect
from mpmdb.phylo.formula import Term
from mpmdb.phylo.gls import Gls
from mpmdb.phylo.mixed_errors import MixedErrors

_FEW_LEVELS = 5
_ENTANGLED = -0.9  # the correlation between two estimates
_PLAIN = 0.01  # the p value below which slopes plainly vary
_ROUNDING = 1e-9  # of a term's standard deviation


def _on_aliases(errors: MixedErrors, variances: pd.Series) -> Iterator[str]:
    """Yield a note on each variance that cannot be estimated at all."""
    names = errors.names
    for k, others in errors.fit.aliases.items():
        if not others:
            note = f"The variance of {names[k]} cannot be estimated: the terms absorb it."
            if errors.satterthwaite.unknown[k]:
                note += (
                    " A coefficient that rests on it gets 1 degree of freedom, and its standard "
                    "error is too small."
                )
            yield note
            continue
        like = listed(names[other] for other in others)
        note = f"The data cannot tell the variance of {names[k]} from that of {like}."
        if len(others) == 1:
            note += f" Together they are {variances.iloc[others[0]]:.4g}."
        yield note


def _on_estimates(errors: MixedErrors, variances: pd.Series) -> Iterator[str]:
    """Yield a note on each variance that is at its bound, or hard to tell from another."""
    names = errors.names
    estimated = [k for k in range(len(names)) if k not in errors.fit.aliases]
    for k in estimated:
        if variances.iloc[k] == 0:
            yield f"The variance of {names[k]} is at its bound of 0: it adds nothing to the fit."
    if variances[RESIDUAL] > 0:
        covariance = errors.satterthwaite.uncertainty
        for i, j in combinations(estimated, 2):
            if covariance[i, j] < _ENTANGLED * np.sqrt(abs(covariance[i, i] * covariance[j, j])):
                yield (
                    f"The data can hardly tell the variance of {names[i]} from that of "
                    f"{names[j]}. Trust their sum more than either."
                )


def _on_levels(errors: MixedErrors) -> Iterator[str]:
    for effect in errors.effects:
        if 1 < effect.n_levels < _FEW_LEVELS:
            yield f"With fewer than {_FEW_LEVELS} levels, the variance of {effect.name} is rough."


def _p_of_equal_slopes(gls: Gls, values: np.ndarray, intercept: Effect) -> float:
    """Test whether a term has the same slope within every level of an effect.

    It is the score test of the slopes' variance, with a scaled χ² for the statistic (Zhang and Lin
    2003). So it needs no second fit.
    """
    levels = np.unique(intercept.levels, return_inverse=True)[1]
    means = np.bincount(levels, values) / np.bincount(levels)
    within = (values - means[levels]) / values.std()
    varies = np.bincount(levels, np.abs(within) > _ROUNDING) > 0
    if varies.sum() < 2:
        return 1
    columns = sparse.csr_array((within, (np.arange(len(levels)), levels)))
    covariance = gls.projection.between(columns)  # of the levels' scores
    mean = np.trace(covariance)
    if mean <= _ROUNDING * gls.projection.base @ within**2:  # the terms give each level its slope
        return 1
    statistic = ((columns.T @ gls.surprise) ** 2).sum()
    scale = (covariance**2).sum() / mean
    return float(chdtrc(mean / scale, statistic / scale))


def _advice_on_slope(errors: MixedErrors, term: Term, group: str) -> str:
    name = errors.design.name_of(term)
    finding = (
        f"The slope of {name} plainly varies with {group}, and this fit takes it as one, so its "
        "p values are too small."
    )
    if not errors.design.is_numeric(term):
        return f"{finding} Code it as 0 and 1, and give that column in `slopes`."
    (text,) = term
    if errors.design.predictors[text].column.isidentifier():
        text = name  # it needs no backticks
    return f'{finding} Add slopes={{"{text}": "{group}"}}; in mpmdb.toml, write = for the colon.'


def _on_slopes(errors: MixedErrors, gls: Gls) -> Iterator[str]:
    """Yield a note on each predictor whose slope should vary, and does not."""
    design = errors.design
    intercepts = [effect for effect in errors.effects if effect.column is None]
    varying = {effect.column for effect in errors.effects}
    for term in design.terms:
        columns = design.positions(term)
        if len(term) > 1 or columns.stop - columns.start > 1 or columns.start in varying:
            continue
        values = design.X.iloc[:, columns.start].to_numpy()
        for intercept in intercepts:
            if _p_of_equal_slopes(gls, values, intercept) < _PLAIN:
                yield _advice_on_slope(errors, term, intercept.name)
                break


def notes_on_effects(errors: MixedErrors, gls: Gls, variances: pd.Series) -> list[str]:
    """`variances` must still have the totals of those that cannot be told apart."""
    return [
        *_on_slopes(errors, gls),
        *_on_aliases(errors, variances),
        *_on_estimates(errors, variances),
        *_on_levels(errors),
    ]
