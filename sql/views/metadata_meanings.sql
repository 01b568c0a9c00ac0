-- One row per matrix, with what mpmdb takes its metadata to mean, however they are written. A
-- placeholder is NULL, and a value that is not understood is unknown.
-- captivity: From matrix_captivity: wild, captive, captured or mixed. Only wild and NULL are analysis-ready.
-- composite: From matrix_composite: individual, mean, pooled or seasonal.
-- treatment: From matrix_treatment: unmanipulated or treated.
-- seasonality: From matrix_seasonal: yes or no.
-- fecundity_measured: From matrix_fec: yes or no.
-- sex: From studied_sex: female, male, both, hermaphrodite or all.
CREATE OR REPLACE VIEW metadata_meanings AS
SELECT matrix_id, source, population_id, $MEANINGS
FROM matrices;
