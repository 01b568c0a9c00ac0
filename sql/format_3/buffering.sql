-- Which populations are buffered against variation between years?
-- Populations with yearly steps, enough different years and no serious concern, the most buffered
-- first. elas_variance is near 0 where variation costs little growth. rank_correlation is that of
-- the cells' elasticities with their coefficients of variation: below 0, the rates that matter most
-- vary least. Survival near 1 cannot vary much, so some of that is to be expected.
-- Needs format 3.
-- $min_years = 3
WITH varying AS (
    SELECT population_id, round(elasticity, 12) AS importance, round(a_sd / a, 12) AS variability
    FROM population_elements
    WHERE a > 0 AND a_sd > 0 AND elasticity IS NOT NULL
),
ranked AS (
    SELECT population_id,
           rank() OVER (PARTITION BY population_id ORDER BY importance)
               + count(*) OVER (PARTITION BY population_id, importance) / 2 AS by_importance,
           rank() OVER (PARTITION BY population_id ORDER BY variability)
               + count(*) OVER (PARTITION BY population_id, variability) / 2 AS by_variability
    FROM varying
),
correlated AS (
    SELECT population_id, count(*) AS varying_cells,
           CASE WHEN count(*) >= 4 THEN nullif(corr(by_importance, by_variability), 'nan') END
               AS rank_correlation
    FROM ranked
    GROUP BY population_id
)
SELECT t.source, population_id, t.species_accepted, t.organism_type, t.matrix_population,
       n_periods AS years, t.elas_variance, t.elas_variance_se,
       t.lambda_variance, rank_correlation, varying_cells, t.generation_time_years, concerns
FROM population_traits t JOIN correlated USING (population_id)
WHERE t.elas_variance IS NOT NULL AND t.projection_interval = 1 AND left_out IS NULL
  AND years >= $min_years::INTEGER
  AND $WITHOUT_EXAMPLES
ORDER BY t.source, abs(t.elas_variance), population_id;
