-- How far can a disturbance push each species, and how soon does it recover?
-- Medians within each population, then over populations. Recovery is the time in which a
-- disturbance of the stage structure shrinks tenfold.
WITH by_population AS (
    SELECT source, species_accepted, min(organism_type) AS organism_type,
           median(reactivity) AS reactivity,
           median(first_step_attenuation) AS first_step_attenuation,
           median(projection_interval * ln(10) / nullif(ln(damping_ratio), 0)) AS recovery_years
    FROM analysis_ready
    WHERE primitive AND species_accepted IS NOT NULL
      AND $WITHOUT_EXAMPLES
    GROUP BY source, species_accepted, population_id
)
SELECT source, species_accepted, min(organism_type) AS organism_type, count(*) AS populations,
       median(reactivity) AS reactivity,
       median(first_step_attenuation) AS first_step_attenuation,
       median(recovery_years) AS recovery_years
FROM by_population
GROUP BY source, species_accepted
ORDER BY source, recovery_years DESC NULLS LAST, species_accepted;
