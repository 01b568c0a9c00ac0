-- Which continents and ecoregions have been studied, and how much?
-- A matrix that lists several ecoregions counts in each.
WITH placed AS (
    SELECT source, continent, species_accepted, study_id, population_id,
           trim(unnest(string_split(coalesce(ecoregion, ''), ';'))) AS region
    FROM matrices
    WHERE study_id IS NOT NULL
      AND $WITHOUT_EXAMPLES
)
SELECT source, continent, nullif(region, '') AS ecoregion,
       count(DISTINCT species_accepted) AS species, count(DISTINCT study_id) AS studies,
       count(DISTINCT population_id) AS populations, count(*) AS matrices
FROM placed
GROUP BY source, continent, region
ORDER BY source, continent, species DESC, region;
