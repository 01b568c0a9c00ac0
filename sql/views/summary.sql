-- One row per matrix: matrices, flags and metrics side by side.
-- @parquet source_row
CREATE OR REPLACE VIEW summary AS
SELECT *
FROM matrices
JOIN flags USING (matrix_id)
JOIN metrics USING (matrix_id);
