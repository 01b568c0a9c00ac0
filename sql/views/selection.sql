-- One row per matrix, with the first criterion of analysis_ready that it fails. A criterion on
-- metadata removes a matrix only if the metadata mark it so: a NULL passes.
-- failed_step: The step of selection_funnel that removes it; NULL if it is analysis-ready.
CREATE OR REPLACE VIEW selection AS
SELECT
    matrix_id,
    source,
    species_accepted,
    CASE
        WHEN source IN (SELECT source FROM sources WHERE kind = 'generated') THEN 1
        WHEN dimension < 2 THEN 2
        WHEN components_match IS NOT TRUE THEN 3
        WHEN NOT lambda_simple THEN 4
        WHEN zero_f AND zero_c THEN 5
        WHEN survival_gt_1 THEN 6
        WHEN immortal THEN 7
        WHEN lower(matrix_treatment) NOT IN ('unmanipulated', 'ndy') THEN 8
        WHEN lower(matrix_captivity) NOT IN ('w', 'wild', 'ndy') THEN 9
        WHEN $SEASONAL THEN 10
        WHEN lower(matrix_fec) = 'no' THEN 11
    END AS failed_step
FROM summary;
