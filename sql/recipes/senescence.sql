-- How does the rate of senescence shape life history?
-- Generated Gompertz, Gompertz-Makeham and Siler models, in fifths by their rate b1. It needs
-- such a source: `mpmdb build` adds some.
WITH ranked AS (
    SELECT *, ntile(5) OVER (PARTITION BY source ORDER BY value, source_row) AS fifth
    FROM summary JOIN parameters USING (matrix_id)
    WHERE parameter = 'mortality.b1' AND regexp_matches(matrix_name, '^(gompertz|siler)')
)
SELECT source, fifth, count(*) AS models, avg(value) AS senescence_rate,
       avg(life_expectancy_years) AS life_expectancy_years,
       avg(longevity_years) AS longevity_years,
       avg(generation_time_years) AS generation_time_years,
       avg(entropy_keyfitz) AS entropy_keyfitz,
       avg(shape_survival) AS shape_survival,
       avg(elas_fecundity) AS elas_fecundity
FROM ranked
GROUP BY source, fifth
ORDER BY source, fifth;
