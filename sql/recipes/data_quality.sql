-- What is wrong or unusual in each source, and in how many matrices?
SELECT source, n_read, n_rejected,
       count(*) FILTER (has_na) AS missing_entries,
       count(*) FILTER (NOT has_split) AS undivided,
       count(*) FILTER (split_method = 'inferred') AS split_inferred,
       count(*) FILTER (NOT components_match) AS parts_mismatch,
       count(*) FILTER (survival_gt_1) AS survival_above_1,
       count(*) FILTER (immortal) AS immortal,
       count(*) FILTER (zero_f AND zero_c) AS no_reproduction,
       count(*) FILTER (NOT irreducible) AS reducible,
       count(*) FILTER (NOT lambda_simple) AS lambda_not_simple,
       count(matrix_id) - count(projection_interval) AS no_interval
FROM sources LEFT JOIN summary USING (source)
WHERE kind IN ('published', 'user', 'generated')
GROUP BY source, n_read, n_rejected
ORDER BY source;
