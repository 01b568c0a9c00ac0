-- A row for each matrix with coordinates, with a series' weather in its census interval.
-- docs/weather.md defines the columns. A time counts months: January of the year 1 is 12.
CREATE OR REPLACE $TEMP MACRO weather(series, lag := 0, calendar := NULL, census_month := NULL)
AS TABLE
-- The names start with _, since in DuckDB 1 they would hide a user's table of the same name.
WITH _series_rows AS MATERIALIZED (
    SELECT lat::DOUBLE AS lat, lon::DOUBLE AS lon, year::INTEGER AS year, month::INTEGER AS month,
           CASE WHEN isfinite(value::DOUBLE) THEN value::DOUBLE END AS value,
           CASE WHEN reason::VARCHAR = 'outside_raster' THEN 'outside_raster' END AS reason
    FROM (
        FROM query_table(
            CASE WHEN lower(series) IN ($OUTSIDE) THEN 'outside_' || series ELSE series END
        )
        UNION ALL BY NAME SELECT NULL AS reason WHERE false
    )
),
_given AS (
    SELECT CASE WHEN lag::DOUBLE = lag::INTEGER THEN 12 * lag::INTEGER
                ELSE error('lag is a whole number of years.') END AS back,
           CASE WHEN census_month IS NULL THEN NULL
                WHEN try_cast(census_month AS DOUBLE) IN (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12)
                THEN try_cast(census_month AS INTEGER)
                ELSE error('The census month is a number from 1 to 12.') END AS assumed,
           CASE WHEN calendar IS NULL THEN range(1, 13)
                WHEN len(calendar::BIGINT[]) > 0 AND list_has_all(range(1, 13), calendar::BIGINT[])
                THEN calendar::BIGINT[]
                ELSE error('calendar is a list of months from 1 to 12, as [4, 5, 6].') END AS wanted
),
-- A table's coordinates may be rounded, so a matrix takes the nearest site within about 100 m.
_sites AS MATERIALIZED (
    SELECT lat, lon, row_number() OVER (ORDER BY lat, lon) AS site,
           count(month) = 0 AS is_yearly,
           CASE WHEN count(value) = 0 THEN min(reason) END AS site_reason
    FROM _series_rows GROUP BY lat, lon
),
_places AS (
    SELECT m.lat, m.lon, is_doubted, site, is_yearly, site_reason
    FROM ($ALL_SITES) m
    LEFT JOIN _sites s ON s.lat BETWEEN m.lat - 0.001 AND m.lat + 0.001
                     AND s.lon BETWEEN m.lon - 0.001 AND m.lon + 0.001
    QUALIFY row_number() OVER (
        PARTITION BY m.lat, m.lon ORDER BY abs(s.lat - m.lat) + abs(s.lon - m.lon), site
    ) = 1
),
-- A yearly value stands for each of its months, unless the site has monthly ones too.
_monthly AS MATERIALIZED (
    SELECT site, 12 * year + coalesce(month, every) - 1 AS time, count(*) > 1 AS is_repeated,
           CASE WHEN count(*) = 1 THEN min(value) END AS value
    FROM (
        SELECT site, year, month, value,
               unnest(CASE WHEN is_yearly THEN range(1, 13) ELSE [month] END) AS every
        FROM _series_rows JOIN _sites USING (lat, lon)
        WHERE year IS NOT NULL AND (is_yearly OR month BETWEEN 1 AND 12)
    )
    GROUP BY ALL
),
-- Every sum has an order, so that its last digits do not change from one run to the next.
_usual_months AS (
    SELECT site, time % 12 AS of_year, avg(value ORDER BY time) AS usual FROM _monthly GROUP BY ALL
),
_dated AS (
    SELECT matrix_id, source, source_row, population_id, species_accepted, lat, lon,
           matrix_start_year, back, wanted,
           nullif(round(12 * projection_interval)::INTEGER, 0) AS step,
           -- A yearly census that states one of its months has the same at the other end.
           coalesce(CASE WHEN step % 12 = 0 THEN coalesce(matrix_start_month, matrix_end_month) END,
                    assumed) AS unstated,
           12 * matrix_start_year + coalesce(matrix_start_month, unstated) - 1 AS census,
           12 * matrix_end_year + coalesce(matrix_end_month, unstated) - 1 - census AS stated,
           CASE WHEN matrix_end_year IS NULL THEN step
                -- January to December is a whole year.
                WHEN step > 1 AND (stated + 1) % step = 0 THEN stated + 1
                ELSE stated END AS span,
           coalesce(step, 12) AS period,
           span >= greatest(2 * period, period + 2) AS is_of_several_steps,
           $COMPOSITE IN ('individual', 'seasonal') AND projection_interval IS NOT NULL
               AND (is_of_several_steps OR matrix_end_year - matrix_start_year > ceil(period / 12))
               AS is_overlong
    FROM matrices, _given
),
_windows AS MATERIALIZED (
    SELECT matrix_id, source, source_row, population_id, species_accepted, lat, lon,
           site, is_yearly, site_reason, wanted, span, census - back AS start,
           -- A mean of several years is compared with single years.
           CASE WHEN is_of_several_steps THEN greatest(period, least(12, span))
                ELSE span END AS cycle,
           CASE WHEN is_of_several_steps THEN span / period ELSE 1 END AS n_steps,
           CASE WHEN matrix_start_year IS NULL THEN 'no_year'
                WHEN is_overlong THEN 'spans_several_steps'
                WHEN census IS NULL THEN 'no_month'
                WHEN coalesce(span, 0) < 1 THEN 'no_interval' END AS undated,
           CASE WHEN is_doubted THEN 'doubted_place'
                WHEN site IS NULL THEN 'no_site'
                WHEN is_yearly AND NOT list_has_all(wanted, range(1, 13)) THEN 'yearly_series'
                END AS unplaced
    FROM _dated JOIN _places USING (lat, lon)
),
_in_windows AS (
    SELECT matrix_id, count(*) AS months, count(value) AS n_known, count(is_repeated) AS n_listed,
           bool_or(is_repeated) AS is_repeated, sum(value ORDER BY time) AS summed,
           summed / n_known AS mean, mean - avg(usual ORDER BY time) AS anomaly
    FROM (SELECT matrix_id, site, wanted, unnest(range(start, start + span)) AS time
          FROM _windows WHERE undated IS NULL) w
    LEFT JOIN _monthly USING (site, time)
    LEFT JOIN _usual_months u ON u.site = w.site AND of_year = time % 12
    WHERE list_contains(wanted, time % 12 + 1)
    GROUP BY matrix_id
),
-- The same months in every year of the series, each year at most once.
_shapes AS (
    SELECT site, first_month, cycle, later, (first_month + later) % 12 AS of_year,
           count(*) OVER (PARTITION BY site, first_month, cycle) AS n_wanted
    FROM (SELECT *, unnest(range(cycle)) AS later
          FROM (SELECT DISTINCT site, start % 12 AS first_month, cycle, wanted
                FROM _windows WHERE undated IS NULL AND unplaced IS NULL))
    WHERE list_contains(wanted, (first_month + later) % 12 + 1)
),
_spreads AS (
    SELECT site, first_month, cycle, count(*) AS n_years, max(abs(mean)) AS size,
           stddev_samp(mean ORDER BY mean) AS spread
    FROM (
        SELECT s.site, first_month, cycle, avg(value ORDER BY time) AS mean
        FROM _shapes s JOIN _monthly m ON m.site = s.site AND time % 12 = of_year
        GROUP BY s.site, first_month, cycle, n_wanted, time - later
        HAVING count(value) = n_wanted
    )
    GROUP BY ALL
),
_judged AS (
    SELECT w.*, months, summed, mean, anomaly, spread,
           coalesce(undated, unplaced, site_reason,
                    CASE WHEN months IS NULL THEN 'outside_calendar'
                         WHEN is_repeated THEN 'repeated_month'
                         WHEN n_known < n_listed THEN 'no_data'
                         WHEN n_known < months THEN 'outside_series' END) AS reason,
           CASE WHEN is_yearly AND span % 12 <> 0 THEN 'yearly_series' END AS no_total,
           CASE WHEN coalesce(n_years, 0) < $MIN_YEARS THEN 'too_few_years'
                WHEN spread <= 1e-12 * size THEN 'never_varies' END AS no_z
    FROM _windows w
    LEFT JOIN _in_windows USING (matrix_id)
    LEFT JOIN _spreads s ON s.site = w.site AND first_month = start % 12 AND s.cycle = w.cycle
)
SELECT series AS variable, matrix_id, population_id, species_accepted, lat, lon,
       (start // 12)::INTEGER AS start_year, (start % 12 + 1)::INTEGER AS start_month,
       months::INTEGER AS months,
       CASE WHEN reason IS NULL THEN mean END AS mean,
       CASE WHEN reason IS NULL THEN anomaly END AS anomaly,
       reason,
       CASE WHEN coalesce(reason, no_total) IS NULL
            THEN summed / n_steps / CASE WHEN is_yearly THEN 12 ELSE 1 END END AS total,
       CASE WHEN coalesce(reason, no_z) IS NULL THEN anomaly / spread END AS z,
       CASE WHEN reason IS NULL THEN nullif(concat_ws(', ', no_total, no_z), '') END AS other_reason
FROM _judged
ORDER BY source, source_row;
