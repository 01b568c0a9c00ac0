"""The best linear prediction of new rows, with its error."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from mpmdb.core.errors import counted, some
from mpmdb.phylo.formula import Variable, trait
from mpmdb.phylo.inference import Inference, margin
from mpmdb.phylo.matching import Match
from mpmdb.phylo.new_rows import NewRows, in_levels_of, kinship
from mpmdb.phylo.rows import check_frame, species_column
from mpmdb.phylo.sample import Sample

COLUMNS = ["estimate", "se", "lower", "upper"]
_AT_ONCE = 500  # rows


def _matches(sample: Sample, rows: pd.DataFrame) -> list[Match]:
    column = species_column(rows, sample.species_column)
    if column is None:
        return [Match(None)] * len(rows)
    return sample.tree.matches(rows, column)


def _as_fitted(text: str, fitted: Variable, rows: pd.DataFrame) -> Variable:
    """Return a predictor in new rows, with the levels or the scale that it had in the fit."""
    if fitted.levels:
        return in_levels_of(fitted, rows)
    given = trait(rows, text)
    return replace(given, values=(given.values - fitted.centre) / fitted.spread)


def _predict(inference: Inference, rows: NewRows) -> np.ndarray:
    """Return the COLUMNS for some rows, which covary as k with the fitted ones."""
    gls = inference.gls
    errors = inference.errors
    components = errors.shared_with(rows)
    with_fitted = np.array([each.with_fitted for each in components])
    own = np.array([each.own for each in components])
    k = np.tensordot(errors.variances, with_fitted, 1)
    x = rows.X @ gls.from_basis

    # A prediction is a weighted sum of the fitted rows: by way of the terms, and of their kinship.
    by_terms = gls.weighted @ x.T
    by_kinship = gls.projection.times(k)
    estimate = x @ gls.in_basis + gls.surprise @ k
    variance = errors.variances @ own + errors.known_in(rows) + (x**2).sum(axis=1)
    variance -= (k * (by_kinship + 2 * by_terms)).sum(axis=0)
    variance = np.maximum(variance, 0)

    weights = by_terms + by_kinship
    freedom = errors.freedom(variance, weights, own - 2 * (with_fitted * weights).sum(axis=1))
    se = np.sqrt(variance)
    reach = margin(se, freedom)
    return np.column_stack([estimate, se, estimate - reach, estimate + reach])


def unpredicted(reasons: list[str]) -> str:
    """Say how many rows have no prediction, and the commonest reasons."""
    commonest = (reason for reason, _ in Counter(reasons).most_common())
    return f"{counted(len(reasons), 'row has', 'rows have')} no prediction: {some(commonest)}."


def predicted(inference: Inference, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the COLUMNS for each row, with its `species`, and any `reason` that they are NaN."""
    design = inference.design
    matches = _matches(inference.sample, check_frame(rows))
    reasons = {
        i: match.why_not for i, match in enumerate(matches) if match.species and not match.how
    }
    values = {}
    for text, fitted in design.predictors.items():
        predictor = _as_fitted(text, fitted, rows)
        reasons = predictor.faults | reasons  # a row keeps its first reason
        values[text] = predictor.values

    results = np.full((len(rows), len(COLUMNS)), np.nan)
    usable = [i for i in range(len(rows)) if i not in reasons]
    for start in range(0, len(usable), _AT_ONCE):
        chunk = usable[start : start + _AT_ONCE]
        X = design.matrix({text: each[chunk] for text, each in values.items()})
        X = np.broadcast_to(X, (len(chunk), X.shape[1]))  # an intercept alone gives one row
        placed = kinship(inference.sample, [matches[i] for i in chunk])
        results[chunk] = _predict(inference, NewRows(rows.iloc[chunk], X, placed))
    table = pd.DataFrame(results, rows.index, COLUMNS)
    table["species"] = np.array([match.species for match in matches], object)
    table["reason"] = np.array([reasons.get(i) for i in range(len(rows))], object)
    return table
