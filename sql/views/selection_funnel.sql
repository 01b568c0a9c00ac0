-- One row per source and criterion of analysis_ready, applied in turn: for a methods section.
-- The step for a user's exclusions is there only where it removes something.
-- step: Order of the criterion; 0 is the whole source.
-- criterion: What a matrix must be to stay.
-- matrices_removed: Matrices that passed the earlier steps and fail this one.
-- matrices_left: Matrices that pass every step so far.
-- species_removed: Accepted species that lose their last matrix here.
-- species_left: Accepted species that still have a matrix.
-- @parquet step
CREATE OR REPLACE VIEW selection_funnel AS
WITH criteria (step, criterion) AS (
    VALUES (0, 'stored'), $CRITERIA
),
tally AS (
    SELECT source, species_accepted, coalesce(failed_step, 99) AS ends_at, count(*) AS n,
           ends_at = max(ends_at) OVER (PARTITION BY source, species_accepted)
               AND species_accepted IS NOT NULL AS is_last_of_species
    FROM selection
    GROUP BY source, species_accepted, ends_at
)
SELECT
    source,
    step,
    criterion,
    coalesce(sum(n) FILTER (ends_at = step), 0)::BIGINT AS matrices_removed,
    coalesce(sum(n) FILTER (ends_at > step), 0)::BIGINT AS matrices_left,
    count(*) FILTER (is_last_of_species AND ends_at = step) AS species_removed,
    count(*) FILTER (is_last_of_species AND ends_at > step) AS species_left
FROM tally CROSS JOIN criteria
GROUP BY source, step, criterion
HAVING criterion <> 'not excluded' OR matrices_removed > 0
ORDER BY source, step;
