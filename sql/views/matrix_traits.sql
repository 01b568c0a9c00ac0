-- Audited traits: one row per matrix that passes on its metadata, with times in years. It is wild,
-- untreated, not seasonal and not excluded, and its fecundity was measured. No matrix is dropped for
-- its outcome: a year with no recruits keeps its λ. Add `WHERE in_mean`, or a study's own means
-- count beside the years that they were made of.
$PLACE_NOTES
-- in_mean: It is one of the matrices that form its population's mean, which are its single years if it has any.
$PER_YEAR_NOTES
-- concerns: The codes of the concerns about it, in the tables concerns and year_concerns; NULL if none. Beside those, survival_above_1, immortal and parts_mismatch say what is wrong with its U.
-- undefined: The reason for each NULL trait, as JSON: a concern, or a reason of docs/metrics.md.
-- @parquet source_row
CREATE OR REPLACE VIEW matrix_traits AS
WITH passing AS MATERIALIZED (
    SELECT matrix_id AS id, $IN_MEAN AS in_mean
    FROM matrices
    WHERE population_id IS NOT NULL AND NOT $FAILS_ON_METADATA
),
traits (trait, metric, rejected_by, per_year, between_years) AS (VALUES $MATRIX_TRAIT_ROWS),
measured AS NOT MATERIALIZED (
    FROM matrices JOIN metrics USING (matrix_id) JOIN passing ON id = matrix_id
),
concerned AS (
    SELECT matrix_id AS id, concern, severity, affects FROM concerns
    UNION ALL
    SELECT matrix_id, concern, severity, affects FROM year_concerns
    UNION ALL
    -- These would keep a population's mean out of population_traits.
    SELECT id, concern, 'serious', affects
    FROM flags JOIN passing ON id = matrix_id, LATERAL (VALUES
        (survival_gt_1, 'survival_above_1', 'life_history'),
        (NOT components_match, 'parts_mismatch', 'life_history'),
        (immortal, 'immortal', 'long_run')
    ) faults (applies, concern, affects)
    WHERE applies
),
unmeasured AS (SELECT id, metric, reason FROM undefined_metrics JOIN passing ON id = matrix_id),
$AUDIT
SELECT matrix_id, population_id, source, source_row, study_id, species_accepted, binomial,
       $TAXONOMY, family_accepted, matrix_population, $AUDITED_PLACE, $COUNTRY,
       matrix_start_year, matrix_start_season, matrix_start_month,
       matrix_end_year, matrix_end_season, matrix_end_month,
       matrix_composite, in_mean, projection_interval,
       $MATRIX_TRAITS,
       concerns,
       concat('{', pairs, '}') AS undefined
FROM measured
LEFT JOIN (SELECT matrix_id, family_accepted FROM accepted_families) USING (matrix_id)
LEFT JOIN doubts USING (id)
LEFT JOIN undefined USING (id);
