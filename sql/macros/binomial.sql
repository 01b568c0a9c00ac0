-- Genus and epithet, without underscores, capitals, authorities, subgenera, hybrid signs, a doubled
-- genus or ranks below the species. NULL where the name has no epithet, as in "Cottus sp.".
CREATE OR REPLACE MACRO binomial(name) AS (
    WITH spaced AS (
        SELECT trim(regexp_replace(
            regexp_replace(nfc_normalize(name::VARCHAR), '\([^)]*\)|[_×"''\pZ\s]', ' ', 'g'),
            ' +((x|X|cf\.?|aff\.?) +)?', ' ', 'g'
        )) AS words
    ),
    parts AS (
        SELECT split_part(words, ' ', 1) AS genus, split_part(words, ' ', 2) AS second,
               split_part(words, ' ', 3) AS third
        FROM spaced
    ),
    chosen AS (
        SELECT genus, CASE
            WHEN second = genus AND genus <> lower(genus) AND regexp_full_match(third, '[\p{Ll}-]+')
            THEN third ELSE lower(rtrim(second, ',')) END AS epithet
        FROM parts
    )
    SELECT upper(genus[1]) || lower(genus[2:]) || ' ' || epithet
    FROM chosen
    WHERE regexp_full_match(genus || ' ' || epithet, '[\pL-]+ \pL[\pL-]+')
      AND epithet NOT IN ('sp', 'spp', 'species')
);
