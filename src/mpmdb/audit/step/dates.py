"""What the dates of a series say of its step."""

import numpy as np

from mpmdb.audit.records import Columns, grouped
from mpmdb.audit.step.evidence import Evidence, Weight, within
from mpmdb.audit.wording import years
from mpmdb.core.schema.members import INDIVIDUAL

_TOLERANCE = 1.6  # censuses are seldom exactly one step apart
_STRETCH = 2.5  # how far rates are ever scaled up from the time observed
_YEARLY = (0.75, 1.5)  # spans that are meant as one year
_LONG = 4  # years


def _census_dates(m: Columns, at: np.ndarray, step: float) -> Evidence | None:
    """An individual matrix runs from one census to the next."""
    start, end = m["matrix_start_year"][at], m["matrix_end_year"][at]
    months = (m["matrix_end_month"][at] - m["matrix_start_month"][at]) / 12
    spans = end - start + np.nan_to_num(months)
    dated = spans >= 0
    if not dated.any():
        return None
    span, exact = float(np.median(spans[dated])), bool(np.isfinite(months[dated]).all())
    starts = (start + np.nan_to_num(m["matrix_start_month"][at]) / 12)[dated]
    runs = grouped(m["population_id"][at][dated]).values()
    gaps = np.concatenate([np.diff(np.unique(starts[run])) for run in runs])
    gap = float(np.median(gaps)) if len(gaps) else np.nan
    meant = 1 if _YEARLY[0] <= span <= _YEARLY[1] else None
    if span > 0 and within(span, gap, gap, _TOLERANCE):
        if within(step, span, span, _TOLERANCE):
            return Evidence(Weight.AGREES)
        weight = Weight.CONCLUSIVE if meant else Weight.HINT
        return Evidence(weight, f"its matrices follow one another {years(span)} apart", meant)
    if step < 1 and (span == 0 or (exact and within(step, span, span, _TOLERANCE))):
        return Evidence(Weight.AGREES) if exact and span > 0 else None
    if step < 1 / _TOLERANCE and span > step * _TOLERANCE:
        weight = Weight.AGAINST if meant else Weight.HINT
        return Evidence(weight, f"a single matrix is dated over {years(span)}", meant)
    return None


def _time_observed(m: Columns, at: np.ndarray, step: float) -> Evidence | None:
    """Nobody sees a transition that takes longer than the study."""
    spans = m["matrix_end_year"][at] - m["matrix_start_year"][at]
    observed = np.fmax.reduce(spans) if (spans > 0).any() else np.nan
    if np.isnan(observed):
        observed = np.fmax.reduce(m["study_duration"][at])
    if not observed > 0 or step < 2:
        return None
    if step > _STRETCH * observed:
        return Evidence(Weight.AGAINST, f"its data cover only {years(observed)}")
    periods = len(set(np.nan_to_num(m["matrix_start_year"][at]).tolist()))
    if step >= _LONG and step >= observed / _TOLERANCE and periods <= 2:
        return Evidence(Weight.HINT, f"that is about as long as its data cover, {years(observed)}")
    return None


def from_dates(m: Columns, at: np.ndarray, step: float) -> Evidence | None:
    individual = at[m["kind"][at] == INDIVIDUAL]
    if step == 1:  # a matrix from longer or shorter censuses is often rescaled to a year
        return None
    if step < 1 and (m["seasonal"][at] == 1).any():
        return Evidence(Weight.AGREES)
    return _census_dates(m, individual, step) or _time_observed(m, at, step)
