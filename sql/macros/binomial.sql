-- Genus and epithet, without underscores, capitals, authorities, subgenera, hybrid signs, a doubled
-- genus or ranks below the species. NULL where the name is of no one species, as "Cottus sp." and
-- "Quercus cf. robur" are. The patterns are those of core/names.py.
CREATE OR REPLACE MACRO binomial(name) AS (
    WITH spaced AS (SELECT $PLAIN_WORDS AS plain),
    split AS (SELECT string_split(plain, ' ') AS given FROM spaced),
    chosen AS (
        SELECT CASE
            WHEN given[1] = given[2] AND given[1] <> lower(given[1])
                AND regexp_full_match(given[3], $SMALL_EPITHET)
            THEN given[2:] ELSE given END AS words
        FROM split
    )
    SELECT upper(words[1][1]) || lower(words[1][2:]) || ' ' || lower(words[2])
    FROM chosen
    WHERE regexp_full_match(words[1], $GENUS)
      AND regexp_full_match(words[2], $EPITHET)
      AND NOT regexp_full_match(lower(words[2]), $NO_EPITHET)
      AND NOT regexp_full_match(array_to_string(words, ' '), $CROSS)
);
