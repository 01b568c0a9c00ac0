-- One row per source and accepted species, from analysis-ready matrices. Each trait is averaged
-- within each population, then over populations, so that each population weighs the same. A
-- population counts its individual matrices if it has any, else its mean or pooled ones, else the
-- rest. NULLs are left out of a mean. Taxonomy is the commonest value.
-- n_studies: Studies behind the row.
-- n_populations: Populations behind the row.
-- n_matrices: Matrices that went into the means.
-- survival_annual: vr_survival^(1 / projection_interval).
-- damping_ratio_annual: damping_ratio^(1 / projection_interval), as a geometric mean.
CREATE OR REPLACE VIEW species_summary AS
WITH ranked AS (
    SELECT *, $KIND_RANK AS kind
    FROM analysis_ready
    WHERE species_accepted IS NOT NULL
    QUALIFY kind = min(kind) OVER (PARTITION BY source, population_id)
),
by_population AS (
    SELECT
        source,
        species_accepted,
        study_id,
        count(*) AS n,
        min(kingdom) AS kingdom,
        min(phylum) AS phylum,
        min(taxon_class) AS taxon_class,
        min(taxon_order) AS taxon_order,
        min(family) AS family,
        min(genus) AS genus,
        min(common_name) AS common_name,
        min(organism_type) AS organism_type,
        avg(lambda_annual) AS lambda_annual,
        avg(life_expectancy_years) AS life_expectancy_years,
        avg(longevity_years) AS longevity_years,
        avg(generation_time_years) AS generation_time_years,
        avg(maturity_age_years) AS maturity_age_years,
        avg(maturity_probability) AS maturity_probability,
        avg(r0) AS r0,
        avg(entropy_keyfitz) AS entropy_keyfitz,
        avg(entropy_demetrius) AS entropy_demetrius,
        avg(shape_survival) AS shape_survival,
        avg(shape_reproduction) AS shape_reproduction,
        avg(elas_stasis) AS elas_stasis,
        avg(elas_progression) AS elas_progression,
        avg(elas_retrogression) AS elas_retrogression,
        avg(elas_fecundity) AS elas_fecundity,
        avg(elas_clonality) AS elas_clonality,
        avg(pow(least(vr_survival, 1), 1 / projection_interval)) AS survival_annual,
        avg(ln(damping_ratio) / projection_interval) AS log_damping
    FROM ranked
    GROUP BY source, species_accepted, study_id, population_id
)
SELECT
    source,
    species_accepted,
    mode(kingdom ORDER BY kingdom) AS kingdom,
    mode(phylum ORDER BY phylum) AS phylum,
    mode(taxon_class ORDER BY taxon_class) AS taxon_class,
    mode(taxon_order ORDER BY taxon_order) AS taxon_order,
    mode(family ORDER BY family) AS family,
    mode(genus ORDER BY genus) AS genus,
    mode(common_name ORDER BY common_name) AS common_name,
    mode(organism_type ORDER BY organism_type) AS organism_type,
    count(DISTINCT study_id) AS n_studies,
    count(*) AS n_populations,
    sum(n)::BIGINT AS n_matrices,
    avg(lambda_annual) AS lambda_annual,
    avg(life_expectancy_years) AS life_expectancy_years,
    avg(longevity_years) AS longevity_years,
    avg(generation_time_years) AS generation_time_years,
    avg(maturity_age_years) AS maturity_age_years,
    avg(maturity_probability) AS maturity_probability,
    avg(r0) AS r0,
    avg(entropy_keyfitz) AS entropy_keyfitz,
    avg(entropy_demetrius) AS entropy_demetrius,
    avg(shape_survival) AS shape_survival,
    avg(shape_reproduction) AS shape_reproduction,
    avg(elas_stasis) AS elas_stasis,
    avg(elas_progression) AS elas_progression,
    avg(elas_retrogression) AS elas_retrogression,
    avg(elas_fecundity) AS elas_fecundity,
    avg(elas_clonality) AS elas_clonality,
    avg(survival_annual) AS survival_annual,
    exp(CASE WHEN avg(log_damping) < 700 THEN avg(log_damping) END) AS damping_ratio_annual
FROM by_population
GROUP BY source, species_accepted;
