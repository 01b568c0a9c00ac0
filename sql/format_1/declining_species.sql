-- Which species are declining, and how soon would they halve?
-- This describes the populations and years that were studied, not the species' whole range.
SELECT source, species_accepted, common_name, organism_type, n_studies, n_populations,
       lambda_annual, ln(0.5) / ln(nullif(lambda_annual, 0)) AS years_to_halve
FROM species_summary
WHERE lambda_annual < 1 - 1e-9
  AND $WITHOUT_EXAMPLES
ORDER BY source, lambda_annual, species_accepted;
