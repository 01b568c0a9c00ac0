-- Audited traits: one row per analysis-ready population, with the traits of its mean matrix, in years. A
-- trait is NULL where a serious concern about a matrix in the mean affects it. species_summary is
-- made of these.
$PLACE_NOTES
-- n_averaged: Matrices in the mean.
$PER_YEAR_NOTES
-- n_periods: The different start years and months among the matrices in the mean. A matrix with no date counts as one. Below three, the traits of variation between years are NULL.
-- left_out: What serious concerns have set to NULL, in the words of concerns.affects: all, life_history, or any of time, generation, maturity, lifespan and cohort.
-- concerns: The codes of the concerns about its matrices; NULL if none.
-- undefined: The reason for each NULL trait, as JSON: a concern, or a reason of docs/metrics.md.
-- @parquet species_accepted, population_id
CREATE OR REPLACE VIEW population_traits AS
WITH members AS (
    SELECT matrix_id, population_id AS id, matrix_start_year, matrix_start_month FROM $MEMBERS
),
-- Some studies give plots, or a best and a worst case, as the individual matrices of one year.
periods AS (
    SELECT id,
           count(DISTINCT CASE WHEN matrix_start_year IS NULL THEN matrix_id
                          ELSE concat(matrix_start_year, '-', matrix_start_month) END) AS n_periods
    FROM members
    GROUP BY id
),
traits (trait, metric, rejected_by, per_year, between_years) AS (VALUES $POPULATION_TRAIT_ROWS),
measured AS NOT MATERIALIZED (SELECT *, population_id AS id FROM populations WHERE analysis_ready),
concerned AS (FROM concerns JOIN members USING (matrix_id)),
unmeasured AS (
    SELECT population_id AS id, metric, reason FROM undefined_population_metrics
    UNION ALL
    SELECT id, metric, 'too_few_periods' FROM periods, traits
    WHERE between_years AND n_periods < $MIN_YEARS
),
$AUDIT
SELECT population_id, source, study_id, species_accepted, binomial, $TAXONOMY, family_accepted,
       matrix_population, $AUDITED_PLACE, $COUNTRY, projection_interval, n_averaged,
       $POPULATION_TRAITS,
       n_periods,
       CASE
           WHEN doubt_all OR doubt_identity OR (doubt_time AND doubt_life_history) THEN 'all'
           WHEN doubt_life_history THEN 'life_history'
           ELSE nullif(concat_ws(', ',
               CASE WHEN doubt_time THEN 'time' WHEN doubt_generation THEN 'generation' END,
               CASE WHEN doubt_cohort THEN 'cohort' WHEN doubt_lifespan THEN 'lifespan' END,
               CASE WHEN doubt_maturity AND NOT doubt_cohort THEN 'maturity' END
           ), '')
       END AS left_out,
       concerns,
       concat('{', pairs, '}') AS undefined
FROM measured
LEFT JOIN doubts USING (id)
LEFT JOIN undefined USING (id)
LEFT JOIN periods USING (id);
