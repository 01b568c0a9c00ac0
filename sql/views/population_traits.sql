-- One row per analysis-ready population, with the traits of its mean matrix, in years. A trait is
-- NULL where a serious concern about a matrix in the mean affects it. species_summary is made of these.
-- survival_annual: vr_survival^(1 / projection_interval).
-- stable_survival_annual: stable_survival^(1 / projection_interval).
-- damping_ratio_annual: damping_ratio^(1 / projection_interval).
-- left_out: What serious concerns have set to NULL: time, for every trait that depends on the step, or all.
-- concerns: The codes of the concerns about its matrices, apart from those about place; NULL if none.
CREATE OR REPLACE VIEW population_traits AS
WITH averaged AS (
    SELECT matrix_id, population_id, $KIND_RANK AS kind
    FROM matrices
    WHERE population_id IS NOT NULL
    QUALIFY kind = min(kind) OVER (PARTITION BY population_id)
),
doubts AS (
    SELECT population_id,
           min(CASE affects WHEN 'time' THEN 'time' ELSE 'all' END)
               FILTER (severity = 'serious') AS left_out,
           array_to_string(list_sort(list(DISTINCT concern)), ', ') AS concerns
    FROM concerns JOIN averaged USING (matrix_id)
    WHERE affects <> 'place'
    GROUP BY population_id
),
annual AS (
    SELECT *,
           pow(least(vr_survival, 1), 1 / projection_interval) AS survival_annual,
           pow(least(stable_survival, 1), 1 / projection_interval) AS stable_survival_annual,
           exp(CASE WHEN ln(damping_ratio) < 700 * projection_interval
               THEN ln(damping_ratio) / projection_interval END) AS damping_ratio_annual
    FROM populations LEFT JOIN doubts USING (population_id)
    WHERE analysis_ready
)
SELECT population_id, source, study_id, species_accepted, binomial, $TAXONOMY,
       matrix_population, lat, lon, country, projection_interval, n_averaged,
       $SOUND_TRAITS,
       left_out, concerns
FROM annual;
