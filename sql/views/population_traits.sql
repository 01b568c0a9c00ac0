-- One row per analysis-ready population, with the traits of its mean matrix, in years. A trait is
-- NULL where a serious concern about a matrix in the mean affects it. species_summary is made of these.
-- n_averaged: Matrices in the mean.
-- survival_annual: vr_survival^(1 / projection_interval).
-- stable_survival_annual: stable_survival^(1 / projection_interval).
-- damping_ratio_annual: damping_ratio^(1 / projection_interval).
-- n_periods: The different start years and months among the matrices in the mean. A matrix with no date counts as one. Below three, the traits of variation between years are NULL.
-- left_out: What serious concerns have set to NULL: time (the traits that depend on the step), cohort (those that depend on the start stage), lifespan (the same, apart from maturity), life_history (all but λ), or all. time can stand with cohort or lifespan.
-- concerns: The codes of the concerns about its matrices, apart from those about place; NULL if none.
-- undefined: The reason for each NULL trait, as JSON: a concern, or a reason of docs/metrics.md.
-- @parquet species_accepted, population_id
CREATE OR REPLACE VIEW population_traits AS
WITH averaged AS (
    SELECT matrix_id, population_id, matrix_start_year, matrix_start_month, $KIND_RANK AS kind
    FROM matrices
    WHERE population_id IS NOT NULL
    QUALIFY kind = min(kind) OVER (PARTITION BY population_id)
),
-- Some studies give plots, or a best and a worst case, as the individual matrices of one year.
periods AS (
    SELECT population_id,
           count(DISTINCT CASE WHEN matrix_start_year IS NULL THEN matrix_id
                          ELSE concat(matrix_start_year, '-', matrix_start_month) END) AS n_periods
    FROM averaged
    GROUP BY population_id
),
doubted AS (
    SELECT population_id, concern,
           CASE WHEN severity = 'serious' THEN replace(affects, 'identity', 'all') END AS costs
    FROM concerns JOIN averaged USING (matrix_id)
    WHERE affects <> 'place'
    GROUP BY ALL
),
doubts AS (
    SELECT population_id,
           min(concern) FILTER (costs = 'all') AS doubt_all,
           min(concern) FILTER (costs = 'time') AS doubt_time,
           min(concern) FILTER (costs = 'life_history') AS doubt_life_history,
           min(concern) FILTER (costs = 'cohort') AS doubt_cohort,
           min(concern) FILTER (costs = 'lifespan') AS doubt_lifespan,
           array_to_string(list_sort(list(DISTINCT concern)), ', ') AS concerns
    FROM doubted
    GROUP BY population_id
),
traits (trait, metric, lost_to) AS (VALUES $TRAIT_ROWS),
-- Each reason opens with its rank, so that the least is the one to give.
reasons AS (
    SELECT population_id, trait, CASE costs WHEN 'all' THEN '1' ELSE '2' END || concern AS reason
    FROM doubted JOIN traits ON contains(lost_to, costs)
    UNION ALL
    SELECT population_id, trait, '3' || reason
    FROM undefined_population_metrics JOIN traits USING (metric)
    UNION ALL
    SELECT population_id, trait,
           CASE WHEN projection_interval IS NULL THEN '4no_interval' ELSE '4out_of_range' END
    FROM populations JOIN traits ON trait <> metric
    WHERE projection_interval IS NULL
       OR (metric = 'damping_ratio' AND ln(damping_ratio) >= 700 * projection_interval)
    UNION ALL
    SELECT population_id, unnest([$BETWEEN_YEARS]), '5too_few_periods'
    FROM periods WHERE n_periods < $MIN_YEARS
),
undefined AS (
    SELECT population_id, array_to_string(list_sort(list(pair)), ', ') AS pairs
    FROM (SELECT population_id, '"' || trait || '": "' || min(reason)[2:] || '"' AS pair
          FROM reasons GROUP BY population_id, trait)
    GROUP BY population_id
),
annual AS (
    SELECT *,
           pow(least(vr_survival, 1), 1 / projection_interval) AS survival_annual,
           pow(least(stable_survival, 1), 1 / projection_interval) AS stable_survival_annual,
           exp(CASE WHEN ln(damping_ratio) < 700 * projection_interval
               THEN ln(damping_ratio) / projection_interval END) AS damping_ratio_annual
    FROM populations LEFT JOIN doubts USING (population_id) LEFT JOIN undefined USING (population_id)
    LEFT JOIN periods USING (population_id)
    WHERE analysis_ready
)
SELECT population_id, source, study_id, species_accepted, binomial, $TAXONOMY,
       matrix_population, lat, lon, country, projection_interval, n_averaged,
       $SOUND_TRAITS,
       n_periods,
       CASE
           WHEN coalesce(doubt_all, doubt_time || doubt_life_history) IS NOT NULL THEN 'all'
           WHEN doubt_life_history IS NOT NULL THEN 'life_history'
           ELSE nullif(concat_ws(', ', CASE WHEN doubt_time IS NOT NULL THEN 'time' END, CASE
               WHEN doubt_cohort IS NOT NULL THEN 'cohort'
               WHEN doubt_lifespan IS NOT NULL THEN 'lifespan' END), '')
       END AS left_out,
       concerns,
       concat('{', pairs, '}') AS undefined
FROM annual;
