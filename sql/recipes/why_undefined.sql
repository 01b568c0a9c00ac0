-- Which metrics are NULL, how often, and why?
SELECT source, metric, reason, count(*) AS matrices
FROM undefined_metrics JOIN matrices USING (matrix_id)
GROUP BY source, metric, reason
ORDER BY source, metric, matrices DESC, reason;
