-- One row per matrix, with the first criterion of analysis_ready that it fails. A criterion on
-- metadata removes a matrix only if the metadata mark it so: a NULL passes.
-- failed_step: The step of selection_funnel that removes it; NULL if it is analysis-ready.
-- reason: The same in words.
CREATE OR REPLACE VIEW selection AS
SELECT *, $REASONS[failed_step] AS reason
FROM (
    SELECT matrix_id, source, species_accepted, $FAILED_STEP AS failed_step
    FROM matrices JOIN flags USING (matrix_id) JOIN metrics USING (matrix_id)
);
