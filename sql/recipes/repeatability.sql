-- Does a second study of a species give the same trait?
-- r is the correlation between studies of one species that share no author, each species weighing
-- the same. Times, λ and numbers of offspring are on log scales. A trait that does not repeat
-- describes a population in its years, and not its species. With under $min_species species the
-- verdict is unknown.
-- Needs format 3.
-- $min_species = 15
WITH every_value AS (
    UNPIVOT (
        SELECT source, binomial, study_id,
               COLUMNS('^($ANY_TRAIT)$')
        FROM population_traits
        WHERE binomial IS NOT NULL
          AND $WITHOUT_EXAMPLES
    ) ON COLUMNS(* EXCLUDE (source, binomial, study_id)) INTO NAME trait VALUE value
),
by_study AS (
    SELECT source, binomial, study_id, trait,
           regexp_full_match(trait, '$ANY_LOG_TRAIT') AS logarithmic,
           CASE WHEN logarithmic THEN median(ln(CASE WHEN value > 0 THEN value END))
                ELSE median(value) END AS x
    FROM every_value
    GROUP BY source, binomial, study_id, trait
),
authors AS (
    SELECT study_id, regexp_extract_all(regexp_replace(
               lower(strip_accents(min(authors))), '\b(and|et al|de|del|la|van|von|der|jr)\b', '', 'g'
           ), '\pL[\pL''-]+') AS names
    FROM matrices
    WHERE authors IS NOT NULL
    GROUP BY study_id
),
studied AS (FROM by_study JOIN authors USING (study_id) WHERE x IS NOT NULL),
-- Each pair comes in both orders, so x and y have the same mean and variance.
by_species AS (
    SELECT source, trait, avg(a.x) AS x, avg(a.x * a.x) AS xx, avg(a.x * b.x) AS xy
    FROM studied a JOIN studied b USING (source, binomial, trait)
    WHERE a.study_id <> b.study_id AND NOT list_has_any(a.names, b.names)
    GROUP BY source, trait, binomial
),
by_trait AS (
    SELECT source, trait, count(*) AS species, avg(xx) - avg(x) ** 2 AS variance,
           CASE WHEN species > 2 AND variance > 1e-12 * avg(xx)
                THEN (avg(xy) - avg(x) ** 2) / variance END AS r
    FROM by_species
    GROUP BY source, trait
)
SELECT source, trait, species, r,
       CASE WHEN species < $min_species::INTEGER OR r IS NULL THEN 'unknown'
            WHEN r >= $REPEATS_WELL THEN 'good'
            WHEN r >= $REPEATS_WEAKLY THEN 'weak'
            ELSE 'none' END AS verdict
FROM by_trait
ORDER BY source, r DESC NULLS LAST, trait;
