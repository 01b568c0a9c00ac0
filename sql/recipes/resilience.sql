-- How far can a disturbance push each species, and how soon does it recover?
-- Of populations' mean matrices: medians within each study, then across studies. Recovery is the
-- time in which a disturbance of the stage structure shrinks tenfold.
WITH by_study AS (
    SELECT t.source, t.species_accepted, min(t.organism_type) AS organism_type, count(*) AS n,
           median(reactivity) AS reactivity,
           median(first_step_attenuation) AS first_step_attenuation,
           median(ln(10) / nullif(ln(damping_ratio_annual), 0)) AS recovery_years
    FROM population_traits t JOIN populations USING (population_id)
    WHERE primitive AND t.species_accepted IS NOT NULL AND left_out IS DISTINCT FROM 'all'
      AND (t.source <> 'examples' OR NOT EXISTS (FROM matrices WHERE source <> 'examples' AND study_id IS NOT NULL))
    GROUP BY t.source, t.species_accepted, t.study_id
)
SELECT source, species_accepted, min(organism_type) AS organism_type, sum(n)::BIGINT AS populations,
       median(reactivity) AS reactivity,
       median(first_step_attenuation) AS first_step_attenuation,
       median(recovery_years) AS recovery_years
FROM by_study
GROUP BY source, species_accepted
ORDER BY source, recovery_years DESC NULLS LAST, species_accepted;
