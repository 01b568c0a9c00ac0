-- Which transition has the most influence on λ in each model?
-- The largest elasticity. Of those that tie to nine decimals, the earliest stage's is shown.
WITH top AS (
    SELECT matrix_id, from_stage, to_stage, elasticity, u, f, c,
           count(*) OVER (PARTITION BY matrix_id, round(elasticity, 9)) AS tied
    FROM elements
    WHERE elasticity > 0 AND matrix_id IN (SELECT matrix_id FROM analysis_ready)
    QUALIFY row_number() OVER (
        PARTITION BY matrix_id ORDER BY round(elasticity, 9) DESC, from_stage, to_stage
    ) = 1
)
SELECT top.matrix_id, species_accepted, from_stage, stage_name AS from_name, to_stage,
       CASE
           WHEN f > u AND f >= coalesce(c, 0) THEN 'fecundity'
           WHEN c > u THEN 'clonality'
           WHEN to_stage = from_stage THEN 'stasis'
           WHEN to_stage > from_stage THEN 'progression'
           ELSE 'retrogression'
       END AS process,
       elasticity, tied
FROM top
JOIN matrices USING (matrix_id)
JOIN stages ON stages.matrix_id = top.matrix_id AND stage = from_stage
WHERE $WITHOUT_EXAMPLES
ORDER BY source, source_row;
