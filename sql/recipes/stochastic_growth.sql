-- How much growth does each population lose to variation between years?
-- Analysis-ready populations with three or more different years and no serious concern; rates are
-- per step. Those with any other concern come last.
SELECT population_id, p.species_accepted, p.matrix_population, p.n_averaged AS matrices,
       p.projection_interval, lambda1 AS lambda_of_mean, lambda_s_simulated, lambda_s_se,
       lambda_s_tuljapurkar, 1 - lambda_s_simulated / lambda1 AS share_lost, concerns
FROM populations p JOIN population_traits t USING (population_id, source)
WHERE lambda_s_simulated IS NOT NULL AND left_out IS NULL
  AND t.lambda_variance IS NOT NULL  -- NULL where the matrices are plots or scenarios, not years
  AND $WITHOUT_EXAMPLES
ORDER BY source, concerns IS NOT NULL, share_lost DESC, population_id;
