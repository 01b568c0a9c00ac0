-- One row per analysis-ready population, with the traits of its mean matrix, in years. A trait is
-- NULL where a serious concern about a matrix in the mean affects it. species_summary is made of these.
-- n_averaged: Matrices in the mean.
$PER_YEAR_NOTES
-- n_periods: The different start years and months among the matrices in the mean. A matrix with no date counts as one. Below three, the traits of variation between years are NULL.
-- left_out: What serious concerns have set to NULL: time (the traits that depend on the step), cohort (those that depend on the start stage), lifespan (the same, apart from maturity), life_history (all but λ), or all. time can stand with cohort or lifespan.
-- concerns: The codes of the concerns about its matrices, apart from those about place; NULL if none.
-- undefined: The reason for each NULL trait, as JSON: a concern, or a reason of docs/metrics.md.
-- @parquet species_accepted, population_id
CREATE OR REPLACE VIEW population_traits AS
WITH members AS (
    SELECT matrix_id, population_id, matrix_start_year, matrix_start_month FROM $MEMBERS
),
-- Some studies give plots, or a best and a worst case, as the individual matrices of one year.
periods AS (
    SELECT population_id,
           count(DISTINCT CASE WHEN matrix_start_year IS NULL THEN matrix_id
                          ELSE concat(matrix_start_year, '-', matrix_start_month) END) AS n_periods
    FROM members
    GROUP BY population_id
),
doubted AS (
    SELECT DISTINCT population_id, concern,
           CASE WHEN severity = 'serious' THEN affects END AS costs
    FROM concerns JOIN members USING (matrix_id)
    WHERE affects <> 'place'
),
doubts AS (
    SELECT population_id,
           min(concern) FILTER (costs IN ('all', 'identity')) AS doubt_all,
           min(concern) FILTER (costs = 'time') AS doubt_time,
           min(concern) FILTER (costs = 'life_history') AS doubt_life_history,
           min(concern) FILTER (costs = 'cohort') AS doubt_cohort,
           min(concern) FILTER (costs = 'lifespan') AS doubt_lifespan,
           array_to_string(list_sort(list(DISTINCT concern)), ', ') AS concerns
    FROM doubted
    GROUP BY population_id
),
traits (trait, metric, rejected_by, per_year, between_years) AS (VALUES $TRAIT_ROWS),
-- A trait can be NULL for several reasons. That of the lowest rank is the one given.
reasons AS (
    SELECT population_id, trait, concern AS reason,
           CASE WHEN costs IN ('all', 'identity') THEN 1 ELSE 2 END AS rank
    FROM doubted JOIN traits ON list_contains(rejected_by, costs)
    UNION ALL
    SELECT population_id, trait, reason, 3
    FROM undefined_population_metrics JOIN traits USING (metric)
    UNION ALL
    SELECT population_id, trait,
           CASE WHEN projection_interval IS NULL THEN 'no_interval' ELSE 'out_of_range' END, 4
    FROM populations, traits
    WHERE per_year AND (projection_interval IS NULL OR $OVERFLOWING)
    UNION ALL
    SELECT population_id, trait, 'too_few_periods', 5
    FROM periods, traits
    WHERE between_years AND n_periods < $MIN_YEARS
),
first_reasons AS (
    SELECT population_id, '"' || trait || '": "' || reason || '"' AS pair
    FROM reasons
    QUALIFY row_number() OVER (PARTITION BY population_id, trait ORDER BY rank, reason) = 1
),
undefined AS (
    SELECT population_id, array_to_string(list_sort(list(pair)), ', ') AS pairs
    FROM first_reasons
    GROUP BY population_id
)
SELECT population_id, source, study_id, species_accepted, binomial, $TAXONOMY,
       matrix_population, lat, lon, country, projection_interval, n_averaged,
       $AUDITED_TRAITS,
       n_periods,
       CASE
           WHEN doubt_all IS NOT NULL THEN 'all'
           WHEN doubt_time IS NOT NULL AND doubt_life_history IS NOT NULL THEN 'all'
           WHEN doubt_life_history IS NOT NULL THEN 'life_history'
           ELSE nullif(concat_ws(', ', CASE WHEN doubt_time IS NOT NULL THEN 'time' END, CASE
               WHEN doubt_cohort IS NOT NULL THEN 'cohort'
               WHEN doubt_lifespan IS NOT NULL THEN 'lifespan' END), '')
       END AS left_out,
       concerns,
       concat('{', pairs, '}') AS undefined
FROM populations
LEFT JOIN doubts USING (population_id)
LEFT JOIN undefined USING (population_id)
LEFT JOIN periods USING (population_id)
WHERE analysis_ready;
