"""What the dates of a series say of its step."""

import numpy as np

from mpmdb.audit.records import Columns, grouped
from mpmdb.audit.step.evidence import Evidence, Weight, within
from mpmdb.audit.wording import years
from mpmdb.core.schema.members import INDIVIDUAL

_TOLERANCE = 1.6  # censuses are seldom exactly one step apart
_STRETCH = 2.5  # how far rates are ever scaled up from the time observed
_SHORTEST_YEAR = 0.75  # spans between these two are meant as one year
_LONGEST_YEAR = 1.5
_LONG = 4  # years


def _time_between_starts(matrices: Columns, positions: np.ndarray) -> float:
    """Return the median years from the start of a population's matrix to that of its next."""
    months = np.nan_to_num(matrices["matrix_start_month"][positions])
    starts = matrices["matrix_start_year"][positions] + months / 12
    populations = grouped(matrices["population_id"][positions]).values()
    gaps = np.concatenate([np.diff(np.unique(starts[members])) for members in populations])
    return float(np.median(gaps)) if len(gaps) else np.nan


def _census_dates(matrices: Columns, positions: np.ndarray, step: float) -> Evidence | None:
    """Compare a step with the spans of individual matrices, which run from census to census."""
    whole_years = matrices["matrix_end_year"][positions] - matrices["matrix_start_year"][positions]
    months = matrices["matrix_end_month"][positions] - matrices["matrix_start_month"][positions]
    spans = whole_years + np.nan_to_num(months / 12)
    dated = spans >= 0
    if not dated.any():
        return None
    span = float(np.median(spans[dated]))
    gap = _time_between_starts(matrices, positions[dated])
    has_months = bool(np.isfinite(months[dated]).all())
    fits_span = within(step, span, span, _TOLERANCE)
    meant = 1 if _SHORTEST_YEAR <= span <= _LONGEST_YEAR else None

    follow_one_another = span > 0 and within(span, gap, gap, _TOLERANCE)
    if follow_one_another:
        if fits_span:
            return Evidence(Weight.AGREES)
        weight = Weight.CONCLUSIVE if meant else Weight.HINT
        return Evidence(weight, f"its matrices follow one another {years(span)} apart", meant)
    if step < 1 and span == 0:  # dates within one year say nothing of a shorter step
        return None
    if step < 1 and has_months and fits_span:
        return Evidence(Weight.AGREES)
    if step < 1 / _TOLERANCE and span > step * _TOLERANCE:
        weight = Weight.AGAINST if meant else Weight.HINT
        return Evidence(weight, f"a single matrix is dated over {years(span)}", meant)
    return None


def _time_observed(matrices: Columns, positions: np.ndarray, step: float) -> Evidence | None:
    """Compare a long step with the study's length, as nobody sees a transition that outlasts it."""
    start_years = matrices["matrix_start_year"][positions]
    spans = matrices["matrix_end_year"][positions] - start_years
    if (spans > 0).any():
        observed = np.fmax.reduce(spans)
    else:
        observed = np.fmax.reduce(matrices["study_duration"][positions])
    if not observed > 0 or step < 2:
        return None
    if step > _STRETCH * observed:
        return Evidence(Weight.AGAINST, f"its data cover only {years(observed)}")
    periods = len(set(np.nan_to_num(start_years).tolist()))
    if step >= _LONG and step >= observed / _TOLERANCE and periods <= 2:
        return Evidence(Weight.HINT, f"that is about as long as its data cover, {years(observed)}")
    return None


def from_dates(matrices: Columns, positions: np.ndarray, step: float) -> Evidence | None:
    """Compare a step with the dates of the series whose matrices are at these positions."""
    if step == 1:  # a matrix from longer or shorter censuses is often rescaled to a year
        return None
    if step < 1 and (matrices["seasonal"][positions] == 1).any():
        return Evidence(Weight.AGREES)
    individual = positions[matrices["kind"][positions] == INDIVIDUAL]
    return _census_dates(matrices, individual, step) or _time_observed(matrices, positions, step)
