"""What a user should know of the groups that were measured, before using their values."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from mpmdb.analysis.groups import Groups
from mpmdb.core.errors import counted
from mpmdb.core.examples import notes_on_use
from mpmdb.measure.registry import REASON_CODES


def notes_on(groups: Groups, no_mean: np.ndarray, capped: np.ndarray) -> Iterator[str]:
    """Yield notes. `no_mean` is the position in REASON_CODES of why a group has none, or 0."""
    has_mean = no_mean == 0
    if not len(no_mean):
        yield "No matrix is selected"
    yield from notes_on_use(groups.members["source"])
    if groups.absent:
        yield groups.lacking
    if groups.excluded:
        yield f"Corrections keep {counted(len(groups.excluded))} out of the means"
    faults = Counter(REASON_CODES[code] for code in no_mean[~has_mean])
    if faults:
        why = ", ".join(f"{count:,} {code}" for code, count in faults.most_common())
        yield f"{counted(faults.total(), 'group has', 'groups have')} no mean matrix ({why})"
    is_averaged = has_mean & (groups.counts > 1)
    averaged = groups.members[is_averaged[groups.members["result_row"]]]
    seasonal = averaged.loc[averaged["seasonal"], "matrix_id"].nunique()
    if seasonal:
        yield f"The means take in {counted(seasonal)} marked as seasonal"
    if capped.any():
        yield f"Survival was capped in {counted(int(capped.sum()), 'row', 'rows')}"
    doubted = int((groups.any_member("serious") & has_mean).sum())
    if doubted:
        yield (
            f"The audit has a serious concern about {counted(doubted, 'row', 'rows')}, whose "
            "values stay. `traits` leaves such values out"
        )


def _described(groups: Groups, chosen: np.ndarray) -> str:
    """Count some groups, and name the first."""
    first = groups.keys.slice(int(chosen.argmax()), 1).to_pylist()[0]
    example = ", ".join(f"{name} {value!r}" for name, value in first.items())
    return f"{counted(int(chosen.sum()), 'group', 'groups')} (the first has {example})"


def warnings_on(groups: Groups, no_mean: np.ndarray) -> Iterator[str]:
    """Yield the reasons why some means may not be what the user meant."""
    has_mean = no_mean == 0
    mixed = groups.any_member("is_mean") & groups.any_member("is_year") & has_mean
    if mixed.any():
        yield (
            f"Mean or pooled matrices are mixed with single years in {_described(groups, mixed)}, "
            "so years may count twice. Select matrix_composite = 'Individual', or use `traits`"
        )
    shortened = groups.any_member("lost_years") & has_mean
    if shortened.any():
        yield (
            f"Years were lost to the condition in {_described(groups, shortened)}, which biases a "
            "mean if they were the poor ones. `traits` averages first, and then selects"
        )
