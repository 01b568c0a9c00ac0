-- Which species of my list are covered?
-- Separate names by semicolons, commas or lines. A name matches an accepted name or the
-- study's own, with its subspecies, in any letter case.
-- $species = Orcinus orca; Rana temporaria; Dipsacus fullonum; Primula veris
WITH wanted AS (
    SELECT DISTINCT trim(replace(name, '_', ' '), ' "') AS name
    FROM unnest(regexp_split_to_array($species, '[;,\r\n]+')) AS names (name)
),
known AS (
    SELECT source, species_accepted, study_id, count(*) AS n,
           count(*) FILTER (matrix_id IN (SELECT matrix_id FROM analysis_ready)) AS ready,
           lower(species_accepted) || ' ' AS accepted,
           lower(replace(species_author, '_', ' ')) || ' ' AS published
    FROM matrices
    WHERE $WITHOUT_EXAMPLES
    GROUP BY source, species_accepted, species_author, study_id
)
SELECT name, count(n) > 0 AS covered, source, species_accepted,
       count(DISTINCT study_id) AS studies,
       coalesce(sum(n), 0) AS matrices, coalesce(sum(ready), 0) AS analysis_ready
FROM wanted
LEFT JOIN known
    ON starts_with(accepted, lower(name) || ' ') OR starts_with(published, lower(name) || ' ')
WHERE name <> ''
GROUP BY name, source, species_accepted
ORDER BY name, source, species_accepted;
