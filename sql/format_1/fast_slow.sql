-- Where does each species lie between fast and slow life histories?
-- Species that have every trait, ready for a PCA; the slowest come first.
SELECT source, species_accepted, kingdom, organism_type, n_populations,
       generation_time_years, life_expectancy_years, longevity_years, maturity_age_years,
       r0, entropy_keyfitz, entropy_demetrius
FROM species_summary
WHERE generation_time_years + life_expectancy_years + longevity_years + maturity_age_years
      + r0 + entropy_keyfitz + entropy_demetrius IS NOT NULL
  AND $WITHOUT_EXAMPLES
ORDER BY source, generation_time_years DESC, species_accepted;
