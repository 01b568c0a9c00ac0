-- The rows of summary that pass the usual selection for comparative work. Reducible matrices
-- stay, since a post-reproductive stage is legitimate.
-- @parquet source_row
CREATE OR REPLACE VIEW analysis_ready AS
SELECT *
FROM summary
WHERE matrix_id IN (SELECT matrix_id FROM selection WHERE failed_step IS NULL);
