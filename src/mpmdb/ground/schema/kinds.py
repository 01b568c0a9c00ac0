"""Which of a population's matrices stand for it, in SQL on the columns of `matrices`."""

SEASONAL = "(lower(matrix_composite) = 'seasonal' OR lower(matrix_seasonal) = 'yes')"

# A population counts only the matrices of its first kind. Seasonal and excluded ones never count.
KINDS = ("individual", "mean_or_pooled", "unstated", "none")
KIND_RANK = f"""CASE
    WHEN {SEASONAL} OR excluded IS NOT NULL THEN 3
    WHEN lower(matrix_composite) = 'individual' THEN 0
    WHEN lower(matrix_composite) IN ('mean', 'pooled') THEN 1
    ELSE 2 END"""
