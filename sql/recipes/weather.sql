-- What was the weather during each matrix's census interval, and how unusual was it?
-- A row per matrix with coordinates and series of monthly or yearly rasters in [[tables]]. The
-- interval runs from the start month up to, but not into, the end month. mean is that of its months.
-- anomaly is mean less the site's average for the same calendar months, over the whole series.
-- Give month, from 1 to 12, to assume that census month where a study states none.
-- Needs format 3.
-- $month = none
WITH rasters AS (
    SELECT '' AS variable, 0::DOUBLE AS lat, 0::DOUBLE AS lon, 0 AS year, 0 AS month,
           0::DOUBLE AS value, '' AS reason
    WHERE false
    -- The rows of each series of rasters follow.
),
-- A yearly raster stands for each of its months, unless the series has monthly ones too.
monthly AS (
    SELECT variable, lat, lon, 12 * year + coalesce(month, every) - 1 AS time, value, reason,
           avg(value) OVER (PARTITION BY variable, lat, lon, coalesce(month, every)) AS usual
    FROM (FROM rasters WHERE year IS NOT NULL
          QUALIFY month IS NOT NULL OR count(month) OVER (PARTITION BY variable) = 0)
    JOIN range(1, 13) months(every) ON every = coalesce(month, every)
),
given AS (
    SELECT CASE WHEN try_cast($month AS INTEGER) BETWEEN 1 AND 12 THEN try_cast($month AS INTEGER)
                WHEN $month <> 'none' THEN error('month is a number from 1 to 12.') END AS assumed
),
dated AS (
    SELECT matrix_id, source, source_row, population_id, species_accepted, lat, lon,
           nullif(round(12 * projection_interval)::INTEGER, 0) AS step,
           CASE WHEN step % 12 = 0 THEN coalesce(matrix_start_month, matrix_end_month) END AS usual,
           12 * matrix_start_year + coalesce(matrix_start_month, usual, assumed) - 1 AS first,
           12 * matrix_end_year + coalesce(matrix_end_month, usual, assumed) - 1 - first AS stated,
           CASE WHEN matrix_end_year IS NULL THEN step
                -- January to December is a whole year.
                WHEN step > 1 AND (stated + 1) % step = 0 THEN stated + 1
                ELSE stated END AS months,
           CASE WHEN matrix_start_year IS NULL THEN 'no_year'
                WHEN first IS NULL THEN 'no_month'
                WHEN coalesce(months, 0) < 1 THEN 'no_interval' END AS undated
    FROM matrices, given
    WHERE lat IS NOT NULL AND lon IS NOT NULL
),
spans AS (
    SELECT variable, matrix_id, count(value) AS known, avg(value) AS mean, avg(usual) AS usual,
           min(reason) AS reason
    FROM (SELECT matrix_id, lat, lon, unnest(range(first, first + months)) AS time
          FROM dated WHERE undated IS NULL)
    JOIN monthly USING (lat, lon, time)
    GROUP BY variable, matrix_id
)
SELECT variable, matrix_id, population_id, species_accepted, lat, lon,
       (first // 12)::INTEGER AS start_year, (first % 12 + 1)::INTEGER AS start_month,
       CASE WHEN undated IS NULL THEN months::INTEGER END AS months,
       CASE WHEN known = months THEN mean END AS mean,
       CASE WHEN known = months THEN mean - spans.usual END AS anomaly,
       CASE WHEN known IS DISTINCT FROM months OR undated IS NOT NULL
            THEN coalesce(undated, reason, 'outside_series') END AS reason
FROM dated CROSS JOIN (SELECT DISTINCT variable FROM rasters)
LEFT JOIN spans USING (variable, matrix_id)
ORDER BY variable, source, source_row;
