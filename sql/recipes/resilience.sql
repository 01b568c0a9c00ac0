-- How far can a disturbance push each species, and how soon does it recover?
-- Recovery is the time in which a disturbance of the stage structure shrinks tenfold. Reactivity and
-- attenuation are over one step of each model, which need not be a year.
SELECT source, species_accepted, organism_type, n_populations AS populations,
       reactivity, first_step_attenuation, ln(10) * damping_time_years AS recovery_years
FROM species_summary
WHERE coalesce(reactivity, damping_time_years) IS NOT NULL
  AND $WITHOUT_EXAMPLES
ORDER BY source, recovery_years DESC NULLS LAST, species_accepted;
