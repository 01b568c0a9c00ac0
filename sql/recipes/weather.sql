-- What was the weather during each matrix's census interval, and how unusual was it?
-- A row per matrix with coordinates and series in [[tables]], from the macro weather, which also
-- takes a lag and a choice of months. mean and total are of the interval's months. anomaly is mean
-- less the site's average for the same months, and z is that in standard deviations between years.
-- Give month, from 1 to 12, to assume that census month where a study states none.
-- Needs format 3.
-- $month = none
WITH every_series AS (
    SELECT '' AS variable, '' AS matrix_id, '' AS population_id, '' AS species_accepted,
           0::DOUBLE AS lat, 0::DOUBLE AS lon, 0 AS start_year, 0 AS start_month, 0 AS months,
           0::DOUBLE AS mean, 0::DOUBLE AS anomaly, '' AS reason, 0::DOUBLE AS total,
           0::DOUBLE AS z, '' AS other_reason
    WHERE $month IS NULL
    -- For each series: UNION ALL FROM weather(NAME, census_month := nullif($month, 'none'))
)
SELECT w.* REPLACE (CASE WHEN variable IS NULL THEN 'no_series' ELSE reason END AS reason)
FROM (SELECT 1) at_least_one_row
LEFT JOIN every_series w ON true
LEFT JOIN matrices USING (matrix_id)
ORDER BY variable, source, source_row;
