-- Raw, not audited: one row per matrix, with matrices, flags and metrics side by side. Values that
-- the audit rejects are still here, so compare species, populations or years in matrix_traits.
-- concerns: The codes of the concerns about it, in the tables concerns and year_concerns; NULL if none. Its values stay as they are.
-- @parquet source_row
CREATE OR REPLACE VIEW summary AS
WITH doubts AS (
    SELECT matrix_id, array_to_string(list_sort(list(DISTINCT concern)), ', ') AS concerns
    FROM (FROM concerns UNION ALL FROM year_concerns)
    GROUP BY matrix_id
)
SELECT *
FROM matrices
LEFT JOIN (SELECT matrix_id, family_accepted FROM accepted_families) USING (matrix_id)
LEFT JOIN doubts USING (matrix_id)
JOIN flags USING (matrix_id)
JOIN metrics USING (matrix_id);
