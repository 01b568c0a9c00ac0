-- Does each species' growth rate depend most on survival, growth or fecundity?
-- The three corners of Silvertown et al. 1993, which add up to 1. Here survival is only stasis
-- and shrinkage: surviving into the next age class counts as growth.
SELECT source, species_accepted, organism_type,
       elas_stasis + elas_retrogression AS survival,
       elas_progression + elas_clonality AS growth,
       elas_fecundity AS fecundity
FROM species_summary
WHERE elas_fecundity IS NOT NULL
  AND $WITHOUT_EXAMPLES
ORDER BY source, species_accepted;
