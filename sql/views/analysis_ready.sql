-- Raw, not audited: the rows of summary that pass the usual selection of published studies. It keeps
-- values that the audit rejects, and drops years with no recruits, so for comparisons use
-- matrix_traits. Reducible matrices stay, since a post-reproductive stage is legitimate.
-- @parquet source_row
CREATE OR REPLACE VIEW analysis_ready AS
SELECT *
FROM summary
WHERE matrix_id IN (SELECT matrix_id FROM selection WHERE failed_step IS NULL);
