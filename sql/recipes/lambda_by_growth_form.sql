-- How fast do populations grow in each growth form or animal class?
-- Species weigh the same. Quartiles, since λ per year has a long tail. λ does not repeat between
-- studies of one species, so this describes the populations and years that were studied.
SELECT source, organism_type, count(*) AS species,
       quantile_cont(lambda_annual, 0.25) AS q1,
       median(lambda_annual) AS median_lambda_annual,
       quantile_cont(lambda_annual, 0.75) AS q3,
       avg((lambda_annual < 1)::INTEGER) AS share_declining
FROM species_summary
WHERE lambda_annual IS NOT NULL
  AND $WITHOUT_EXAMPLES
GROUP BY source, organism_type
ORDER BY source, species DESC, organism_type;
