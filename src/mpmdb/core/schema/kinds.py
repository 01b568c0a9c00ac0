"""Which of a population's matrices stand for it, in SQL on the columns of `matrices`."""

from mpmdb.core.schema.words import COMPOSITE, SEASONALITY

SEASONAL = f"({COMPOSITE.meaning} = 'seasonal' OR {SEASONALITY.meaning} = 'yes')"

MIN_YEARS = 3  # with fewer, variation between years is not measured

# A population counts only the matrices of its first kind. Seasonal and excluded ones never count.
KINDS = ("individual", "mean_or_pooled", "unstated", "none")
KIND_RANK = f"""CASE
    WHEN {SEASONALITY.meaning} = 'yes' OR excluded IS NOT NULL THEN 3
    ELSE coalesce(list_extract([0, 1, 1, 3], nullif(
        list_position(['individual', 'mean', 'pooled', 'seasonal'], {COMPOSITE.meaning}), 0
    )), 2) END"""
