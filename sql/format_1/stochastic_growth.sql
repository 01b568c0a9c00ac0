-- How much growth does each population lose to variation between years?
-- Unmanipulated populations with three or more individual matrices; rates are per step.
SELECT population_id, species_accepted, matrix_population, n_averaged AS matrices,
       projection_interval, lambda1 AS lambda_of_mean, lambda_s_simulated, lambda_s_se,
       lambda_s_tuljapurkar, 1 - lambda_s_simulated / lambda1 AS share_lost
FROM populations
WHERE lambda_s_simulated IS NOT NULL
  AND coalesce(lower(matrix_treatment), 'unmanipulated') = 'unmanipulated'
  AND $WITHOUT_EXAMPLES
ORDER BY source, share_lost DESC, population_id;
