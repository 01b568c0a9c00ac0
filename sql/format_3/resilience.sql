-- How far can a disturbance push each species, and how soon does it recover?
-- Recovery is the time in which a disturbance of the stage structure shrinks tenfold. Reactivity and
-- attenuation are over one step of each model, which need not be a year.
-- This warehouse's species_summary lacks these traits, so their medians are taken here.
WITH by_study AS (
    SELECT source, t.species_accepted,
           median(reactivity) AS reactivity,
           median(first_step_attenuation) AS first_step_attenuation,
           median(CASE WHEN damping_ratio > 1 + 1e-9 THEN ln(10) / ln(damping_ratio_annual) END)
               AS recovery_years
    FROM population_traits t JOIN populations USING (population_id, source)
    WHERE coalesce(left_out, '') NOT IN ('all', 'life_history')
      AND $WITHOUT_EXAMPLES
    GROUP BY source, t.species_accepted, t.study_id
)
SELECT source, species_accepted, organism_type, n_populations AS populations,
       median(reactivity) AS reactivity,
       median(first_step_attenuation) AS first_step_attenuation,
       median(recovery_years) AS recovery_years
FROM by_study JOIN species_summary USING (source, species_accepted)
GROUP BY source, species_accepted, organism_type, n_populations
ORDER BY source, recovery_years DESC NULLS LAST, species_accepted;
