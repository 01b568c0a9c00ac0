-- How do the life histories of plants and animals compare?
-- Medians over species.
SELECT kingdom, source, count(*) AS species,
       median(lambda_annual) AS lambda_annual,
       median(generation_time_years) AS generation_time_years,
       median(life_expectancy_years) AS life_expectancy_years,
       median(maturity_age_years) AS maturity_age_years,
       median(entropy_keyfitz) AS entropy_keyfitz,
       median(elas_fecundity) AS elas_fecundity
FROM species_summary
WHERE kingdom IN ('Plantae', 'Animalia')
  AND $WITHOUT_EXAMPLES
GROUP BY kingdom, source
ORDER BY kingdom, source;
