-- How long is a generation in each taxonomic class?
SELECT source, kingdom, taxon_class, count(*) AS species,
       quantile_cont(generation_time_years, 0.25) AS q1,
       median(generation_time_years) AS median_years,
       quantile_cont(generation_time_years, 0.75) AS q3
FROM species_summary
WHERE generation_time_years IS NOT NULL
  AND $WITHOUT_EXAMPLES
GROUP BY source, kingdom, taxon_class
ORDER BY source, median_years DESC, taxon_class;
