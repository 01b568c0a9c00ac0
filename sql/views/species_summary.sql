-- Audited traits: one row per source and accepted species that has an analysis-ready matrix or population.
-- Each trait is the median within each study of population_traits, then the median across studies,
-- so that studies weigh the same. For times and rates of increase it is the median of the logs, so
-- 10 and 1000 give 100. The elasticity shares are then scaled to sum to 1. Taxonomy is the
-- commonest value.
-- n_studies: Studies behind any of its traits. A main trait has its own count, as generation_time_years_n_studies.
-- n_populations: Populations behind the row.
-- n_matrices: Matrices that went into their mean matrices.
$PER_YEAR_NOTES
-- elas_variance_se: The median of its populations' errors of simulation. It says nothing of how much they differ.
$RANGE_NOTES
$STUDY_COUNT_NOTES
-- concerns: The codes behind anything that was left out or is doubtful; NULL if none. Beside the audit's, studies_disagree says that its studies differ more than fivefold in a main trait that repeats well, unfit_mean says that no population's mean matrix is analysis-ready, and others, such as no_interval or too_long_lived, say why λ, a lifespan, maturity or generation time is NULL.
-- undefined: The reason for each NULL trait, as JSON. Where its populations differ, it is that of the first.
-- @parquet species_accepted
CREATE OR REPLACE VIEW species_summary AS
WITH named AS (
    SELECT source, species_accepted, min(binomial) AS binomial, $COMMONEST
    FROM populations
    WHERE species_accepted IS NOT NULL
    GROUP BY source, species_accepted
    HAVING bool_or($REACHES_SUMMARY)
),
by_study AS (
    SELECT source, species_accepted, study_id,
           count(*) FILTER (left_out IS DISTINCT FROM 'all') AS n_populations,
           sum(n_averaged) FILTER (left_out IS DISTINCT FROM 'all') AS n_matrices,
           count(projection_interval) AS n_timed,
           -- A species has no place, so the concern that cost a population its own is dropped.
           string_agg(DISTINCT replace(concerns, regexp_extract(undefined, '"lat": "(\w+)"', 1), ''), ', ')
               AS concerns,
           arg_min(undefined, population_id) AS reasons,
           $MEDIANS,
           $STUDY_RANGES
    FROM population_traits
    GROUP BY source, species_accepted, study_id
),
by_species AS (
    SELECT source, species_accepted,
           count(n_matrices) AS n_studies,
           sum(n_populations) AS n_populations,
           sum(n_matrices) AS n_matrices,
           concat_ws(', ', string_agg(concerns, ', '),
                     CASE WHEN sum(n_timed) = 0 THEN 'no_interval' END,
                     CASE WHEN $STUDIES_DISAGREE THEN 'studies_disagree' END) AS concerns,
           arg_min(reasons, study_id) AS reasons,
           $MEDIANS,
           $SPECIES_RANGES,
           $COUNTED_STUDIES
    FROM by_study
    GROUP BY source, species_accepted
),
-- A trait that the species lacks is lacking in its first population too, which says why.
explained AS (
    SELECT *, concat_ws(', ', $NULL_TRAITS) AS pairs
    FROM named LEFT JOIN by_species USING (source, species_accepted)
)
SELECT source, species_accepted, $TAXONOMY,
       coalesce(n_studies, 0) AS n_studies,
       coalesce(n_populations, 0)::BIGINT AS n_populations,
       coalesce(n_matrices, 0)::BIGINT AS n_matrices,
       $SPECIES_TRAITS,
       $RANGES,
       $STUDY_COUNTS,
       binomial,
       family_accepted,
       nullif(array_to_string(list_sort(list_distinct(
           regexp_extract_all(coalesce(concerns, ''), '\w+')
           || regexp_extract_all(pairs, '"(?:$MAIN_TRAITS)": "(\w+)', 1)
       )), ', '), '') AS concerns,
       '{' || concat_ws(', ', nullif(pairs, ''), $NULL_RANGES) || '}' AS undefined
FROM explained
ORDER BY source, species_accepted;
