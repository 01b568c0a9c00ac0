"""Find species by any name, place, author or id, forgiving typos. Only the nearest matches count,
so a word that is spelt right never brings in its lookalikes."""

from pathlib import Path
from typing import TYPE_CHECKING

from mpmdb.core.connections import Connection, literal
from mpmdb.core.countries import named
from mpmdb.core.errors import MpmdbError, printable
from mpmdb.core.ranks import OLD_FAMILY_NAMES
from mpmdb.core.releases import DATABASES
from mpmdb.core.rows import Rows
from mpmdb.core.schema.selection import CRITERIA
from mpmdb.query.everyday import GROUPS, groups_in
from mpmdb.store.database import has_table, reading

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

_LONGEST_TEXT = 200
_WANTED = "getvariable('wanted')"
_SUGGESTED_IDS = 3
_ID_TYPOS = 2
# The letters that a word needs to be forgiven one typo or two, or to be found inside another.
_ONE_TYPO_FROM = 4
_TWO_TYPOS_FROM = 7
_WITHIN_FROM = 4


def _of_species(column: str) -> str:
    """Return SQL that pools a column over a species, so one study's name finds the others."""
    pooled = f"list(DISTINCT {column}) OVER (PARTITION BY species_accepted)"
    return (
        f"CASE WHEN species_accepted IS NULL THEN {column} "
        f"ELSE array_to_string(list_sort({pooled}), '; ') END"
    )


# What is searched, and how a result names it. Matches in earlier fields are listed first.
_FIELDS = {
    "group": "everyday",
    "species": "species_accepted",
    "common name": _of_species("common_name"),
    "name in the study": _of_species("species_author"),
    "family": f"concat_ws(' ', {_of_species('family_accepted')}, old_names)",
    "country": "concat_ws(' ', country, country_names)",
    "author": "authors",
    "taxon": "concat_ws(' ', genus, taxon_order, taxon_class, phylum, kingdom)",
    "growth form": "organism_type",
    "continent": "continent",
    "year": "year_publication::VARCHAR",
    "matrix name": "concat_ws(' ', matrix_name, label)",
    "source": "source",
}
_ENTRIES = """
SELECT source, species_accepted, common_name, species_author, family_accepted, country, authors,
       genus, taxon_order, taxon_class, phylum, kingdom, organism_type, continent,
       year_publication, matrix_name,
       CASE WHEN regexp_matches(original_id, '\\pL') THEN original_id END AS label,
       <everyday> AS everyday, list(matrix_id) AS ids
FROM matrices LEFT JOIN accepted_families USING (matrix_id, source) GROUP BY ALL"""
# So that "Compositae" finds all of the Asteraceae.
_RENAMED = ", ".join(f"('{old}', '{new.title()}')" for old, new in OLD_FAMILY_NAMES.items())
_OLD_NAMES = f"""(
    SELECT family_accepted, string_agg(old_name, ' ') AS old_names
    FROM (VALUES {_RENAMED}) renamed (old_name, family_accepted) GROUP BY 1
)"""


def _words(text: str) -> str:
    """Return SQL that gives a row for each word of a text, without case or accents."""
    plain = f"replace(replace(lower(strip_accents({text})), '''', ''), '’', '')"
    return f"unnest(list_distinct(regexp_split_to_array({plain}, '[^\\pL\\pN]+')))"


# Every word must match. An entry costs the sum of its words' costs; among the cheapest, those win
# that hold the most words in one field, so that "brown bear" is no black bear studied by Brown.
# Then the everyday name of a group wins, so that "birds" are no bird's-eye primrose.
_BY_WORDS = f"""
WITH entries AS MATERIALIZED (
    SELECT row_number() OVER () AS entry, ids, [{", ".join(_FIELDS.values())}] AS texts
    FROM ({_ENTRIES}) LEFT JOIN (VALUES <countries>) c (country, country_names) USING (country)
    LEFT JOIN {_OLD_NAMES} USING (family_accepted)
),
fields AS (
    SELECT entry, unnest(texts) AS text, generate_subscripts(texts, 1) AS field FROM entries
),
terms AS MATERIALIZED (SELECT entry, field, {_words("text")} AS term FROM fields),
words AS (FROM (SELECT {_words(_WANTED)} AS word) WHERE word <> ''),
costs AS (
    SELECT word, term, CASE
        WHEN term = word OR (common AND length(word) >= {_WITHIN_FROM} AND ends_with(term, word))
            THEN 0
        WHEN starts_with(term, word) THEN 1
        WHEN length(word) < {_ONE_TYPO_FROM} OR regexp_matches(word, '\\d') THEN NULL
        WHEN damerau_levenshtein(word, term) = 1 THEN 2
        WHEN contains(term, word) THEN 3
        WHEN length(word) < {_TWO_TYPOS_FROM} THEN NULL
        WHEN damerau_levenshtein(word, term) = 2 THEN 4
        WHEN damerau_levenshtein(word, left(term, length(word))) = 1 THEN 5
    END AS cost, field
    FROM words, (
        SELECT DISTINCT term, field, field = {list(_FIELDS).index("common name") + 1} AS common
        FROM terms
    )
),
hits AS (
    SELECT entry, word, field, cost FROM terms JOIN costs USING (term, field) WHERE cost IS NOT NULL
    QUALIFY cost = min(cost) OVER (PARTITION BY entry, word)
),
placed AS (SELECT *, count(DISTINCT word) OVER (PARTITION BY entry, field) AS together FROM hits),
by_word AS (
    SELECT entry, min(cost) AS cost, max(together) AS together,
           first(field ORDER BY together DESC, field) AS field
    FROM placed GROUP BY entry, word
),
scored AS (
    SELECT entry, sum(cost) AS cost, max(together) AS together, list(DISTINCT field) AS fields,
           max(cost) > 1 AS approximate
    FROM by_word GROUP BY entry HAVING count(*) = (SELECT count(*) FROM words)
),
best AS (FROM scored QUALIFY rank() OVER (ORDER BY cost, together DESC, list_min(fields) > 1) = 1)
SELECT unnest(ids) AS matrix_id, list_min(fields) AS place, approximate,
       array_to_string(list_select({list(_FIELDS)}, list_sort(fields)), ', ') AS matched
FROM best JOIN entries USING (entry)"""

_BY_ID = """
SELECT matrix_id, 0 AS place, {} AS approximate, 'id' AS matched FROM matrices WHERE """
_IS_ID = """
lower($text) IN (lower(matrix_id), lower(population_id), lower(study_id))
OR (original_id = $text AND NOT regexp_matches($text, '\\pL'))
OR (regexp_extract(lower($text), '10\\.\\d{4,9}/\\S+') = nullif(
    regexp_extract(lower(doi_isbn), '10\\.\\d{4,9}/\\S+'), ''))""".replace("$text", _WANTED)

_SPECIES = """
SELECT species_accepted, mode(common_name ORDER BY common_name) AS common_name, source,
       count(*) AS n_matrices, count(*) FILTER (failed_step IS NULL) AS n_analysis_ready,
       first(matrix_id ORDER BY failed_step IS NOT NULL, source_row) AS matrix_id,
       mode(family ORDER BY family) AS family, count(DISTINCT study_id) AS n_studies,
       string_agg(DISTINCT country, '; ' ORDER BY country) AS country,
       first(matched ORDER BY place, matched) AS matched, bool_and(approximate) AS approximate,
       mode(organism_type ORDER BY organism_type) AS organism_type,
       mode(taxon_class ORDER BY taxon_class) AS taxon_class,
       mode(family_accepted ORDER BY family_accepted) AS family_accepted
FROM found JOIN matrices USING (matrix_id) LEFT JOIN accepted_families USING (matrix_id, source)
JOIN (SELECT matrix_id, failed_step FROM selection) USING (matrix_id)
GROUP BY source, species_accepted,
         CASE WHEN species_accepted IS NULL THEN coalesce(common_name, species_author) END
ORDER BY min(place), species_accepted, source, min(source_row)"""


_MATRICES = f"""
SELECT matrix_id, species_accepted, matrix_population, matrix_start_year, matrix_end_year,
       matrix_composite, matrix_treatment, lambda1,
       [{", ".join(literal(c.reason) for c in CRITERIA)}][failed_step] AS why_not_ready,
       matched, approximate
FROM found JOIN summary USING (matrix_id)
JOIN (SELECT matrix_id, failed_step FROM selection) USING (matrix_id)
ORDER BY place, species_accepted, source, source_row"""


def near_ids(con: Connection, text: str) -> list[str]:
    """Return the few ids that a wrong one was most likely meant to be. There may be none."""
    query = f"""
    WITH ids AS (
        SELECT matrix_id, source, source_row, lower(matrix_id) AS id,
               substr(id, length(source) + 2) AS key, $text AS text,
               substr(text, strpos(text, ':') + 1) AS wanted
        FROM matrices
    ),
    costs AS (
        SELECT *, CASE
            WHEN id = text THEN 0
            WHEN key = wanted THEN 1 + damerau_levenshtein(id, text) / {_LONGEST_TEXT}
            WHEN damerau_levenshtein(id, text) <= {_ID_TYPOS} THEN 2 * damerau_levenshtein(id, text)
            WHEN starts_with(id, text) AND contains(text, ':') THEN 3
            WHEN length(wanted) >= {_ONE_TYPO_FROM} AND damerau_levenshtein(key, wanted) = 1 THEN 5
        END AS cost
        FROM ids
    )
    SELECT matrix_id FROM costs WHERE cost = (SELECT min(cost) FROM costs)
    ORDER BY source, source_row LIMIT {_SUGGESTED_IDS}"""
    wanted = str(text).strip().lower()[:_LONGEST_TEXT]
    return [row[0] for row in con.execute(query, {"text": wanted}).fetchall()]


def _country_names(value: str) -> str:
    """Return every name of the countries in a value of the column `country`."""
    names = []
    for country in filter(None, named(value)):
        names += [country.code, country.short, *country.names]
    return " ".join(names)


def _find(con: Connection, text: str) -> None:
    """Make the table `found`, with a row per matrix: matrix_id, place (in the listing), approximate
    and matched. The text goes in as a variable, since binding one makes DuckDB import pandas."""
    if not isinstance(text, str | int) or not str(text).strip():
        raise MpmdbError('Give some text to find, such as "Ursus arctos", "Spain" or an id.')
    text = printable(str(text).strip()[:_LONGEST_TEXT])
    if not has_table(con, "accepted_families"):
        from mpmdb.analysis.families import lend_families  # which is slow to import

        lend_families(con)
    con.execute(f"SET VARIABLE wanted = {literal(text)}")

    def make(query: str) -> bool:
        """Fill the table, and return whether it has any rows."""
        return bool(con.execute(f"CREATE OR REPLACE TEMP TABLE found AS {query}").fetchall()[0][0])

    if make(_BY_ID.format("false") + _IS_ID):
        return
    near = ", ".join(map(literal, near_ids(con, text))) if ":" in text else ""
    if near and make(f"{_BY_ID.format('true')} matrix_id IN ({near})"):
        return
    places = con.execute("SELECT DISTINCT country FROM matrices WHERE country <> ''").fetchall()
    countries = ["('', '')"]  # VALUES needs a row
    countries += [f"({literal(place)}, {literal(_country_names(place))})" for (place,) in places]
    query = _BY_WORDS.replace("<everyday>", groups_in(text))
    query = query.replace("<countries>", ", ".join(countries))
    if text.lower() in GROUPS:
        query += " WHERE place = 1"  # the first field, "group"
    make(query)


def find_matrices(folder: Path, text: str) -> "pa.Table":
    """The matrices that `find` counts: matrix_id, place, approximate and matched."""
    with reading(folder) as con:
        _find(con, text)
        return con.sql("FROM found").to_arrow_table()


def find_species(folder: Path, text: str) -> Rows:
    with reading(folder) as con:
        _find(con, text)
        return Rows.of(con.sql(_SPECIES))


def list_matrices(folder: Path, text: str) -> Rows:
    """A row per matrix that the text matches, with why it is not analysis-ready."""
    with reading(folder) as con:
        _find(con, text)
        return Rows.of(con.sql(_MATRICES))


def unbuilt_databases(folder: Path) -> list[str]:
    """Return the names of the databases that the warehouse has no release of."""
    with reading(folder) as con:
        ((built,),) = con.execute("SELECT string_agg(database_name, ' ') FROM sources").fetchall()
    return [name for name in DATABASES if name not in (built or "")]


def find(folder: Path, text: str) -> "pd.DataFrame":
    """A row per source and species that the text matches, with the counts of its matching
    matrices and the id of one of them."""
    from mpmdb.store.arrow import to_frame

    frame: pd.DataFrame = to_frame(find_species(folder, text).to_arrow())
    return frame
