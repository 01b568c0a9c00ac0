-- The steps that matrix_traits and population_traits share. Each has given, by its own `id`:
--   concerned (id, concern, severity, affects)
--   measured (id, projection_interval, and the metrics)
--   unmeasured (id, metric, reason)
doubted AS (
    -- A place is left out on any doubt, as it is from the rasters.
    SELECT DISTINCT id, concern,
           CASE WHEN severity = 'serious' OR affects = 'place' THEN affects END AS costs
    FROM concerned
),
doubts AS (
    SELECT id, $DOUBTS,
           array_to_string(list_sort(list(DISTINCT concern)), ', ') AS concerns
    FROM doubted
    GROUP BY id
),
-- A trait can be NULL for several reasons. That of the lowest rank is the one given.
reasons AS (
    SELECT id, trait, concern AS reason,
           CASE WHEN costs IN ('all', 'identity') THEN 1 ELSE 2 END AS rank
    FROM doubted JOIN traits ON list_contains(rejected_by, costs)
    UNION ALL
    SELECT id, trait, reason, CASE WHEN reason = 'too_few_periods' THEN 5 ELSE 3 END
    FROM unmeasured JOIN traits USING (metric)
    UNION ALL
    SELECT id, trait,
           CASE WHEN projection_interval IS NULL THEN 'no_interval' ELSE 'out_of_range' END, 4
    FROM measured, traits
    WHERE per_year AND (projection_interval IS NULL OR $OVERFLOWING)
),
first_reasons AS (
    SELECT id, '"' || trait || '": "' || reason || '"' AS pair
    FROM reasons
    QUALIFY row_number() OVER (PARTITION BY id, trait ORDER BY rank, reason) = 1
),
undefined AS (
    SELECT id, array_to_string(list_sort(list(pair)), ', ') AS pairs
    FROM first_reasons
    GROUP BY id
)
