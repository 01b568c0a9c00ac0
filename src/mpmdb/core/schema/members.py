"""Which of a population's matrices are its members, in SQL on the table `matrices`.

The members are the matrices of its best kind. So a study's own mean is not averaged with the years
that it was made of. A population whose best kind is "none" has members, but no mean matrix.
"""

from mpmdb.core.schema.words import COMPOSITE, SEASONALITY

SEASONAL = f"({COMPOSITE.meaning} = 'seasonal' OR {SEASONALITY.meaning} = 'yes')"

MIN_YEARS = 3  # with fewer, variation between years is not measured

KINDS = ("individual", "mean_or_pooled", "unstated", "none")  # the best first
INDIVIDUAL, MEAN_OR_POOLED, UNSTATED, NEVER_AVERAGED = range(len(KINDS))

# A matrix's kind, as its position in KINDS.
KIND = f"""CASE
    WHEN {SEASONALITY.meaning} = 'yes' OR excluded IS NOT NULL THEN {NEVER_AVERAGED}
    ELSE CASE {COMPOSITE.meaning}
        WHEN 'individual' THEN {INDIVIDUAL}
        WHEN 'mean' THEN {MEAN_OR_POOLED}
        WHEN 'pooled' THEN {MEAN_OR_POOLED}
        WHEN 'seasonal' THEN {NEVER_AVERAGED}
        ELSE {UNSTATED} END
    END"""

# A subquery: the rows of `matrices` that are members, each with its `kind`.
MEMBERS = f"""(
    FROM (SELECT *, {KIND} AS kind FROM matrices WHERE population_id IS NOT NULL)
    QUALIFY kind = min(kind) OVER (PARTITION BY population_id)
)"""
# A condition on a matrix: that it is one of those that form its population's mean.
IN_MEAN = f"matrix_id IN (SELECT matrix_id FROM {MEMBERS} WHERE kind <> {NEVER_AVERAGED})"
