-- Where does each species lie between fast and slow life histories?
-- Species that have every trait, ready for a PCA. The slowest come first, and last of all those
-- whose generation is drawn out by a nearly immortal stage or a life cycle that hardly renews.
-- r0 does not repeat between studies of one species: see the recipe repeatability.
SELECT source, species_accepted, kingdom, organism_type, n_populations,
       generation_time_years, life_expectancy_years, longevity_years, maturity_age_years,
       r0, entropy_keyfitz, entropy_demetrius, adult_longevity_years, binomial, concerns
FROM species_summary
WHERE generation_time_years + life_expectancy_years + longevity_years + maturity_age_years
      + r0 + entropy_keyfitz + entropy_demetrius IS NOT NULL
  AND $WITHOUT_EXAMPLES
ORDER BY source, regexp_matches(coalesce(concerns, ''), 'nearly_immortal|never_renews'),
         generation_time_years DESC, species_accepted;
