"""Credit for the rows of a query: the original studies, and the databases that hold them."""

import json
import re
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import pyarrow as pa

from mpmdb.core.connections import Connection
from mpmdb.core.errors import MpmdbError
from mpmdb.core.files import file_of
from mpmdb.core.studies import Row, study_text
from mpmdb.query.bibtex import bibtex, obtained
from mpmdb.query.search import near_ids
from mpmdb.store import outside_tables, tree_tables, user_sql
from mpmdb.store.database import has_table, records
from mpmdb.store.reads import tables_read

# How a result's columns name matrices: the first set that it has.
_KEYS = (("matrix_id",), ("population_id",), ("study_id",), ("source", "species_accepted"))
# Text that is ids and not SQL: a single word, or a start of a name and a colon.
_IDS = re.compile(
    r"\w+$|[\w.-]+:[^:]|(?!(select|from|with|pivot|unpivot|values|table)\b)\w[\w .-]*:[^:]", re.I
)
_STUDIES = """
SELECT authors, journal, year_publication, doi_isbn, min(source_type) AS source_type,
       min(extra) AS extra,
       string_agg(DISTINCT additional_source, '; ' ORDER BY additional_source) AS additional_source
{matrices} GROUP BY ALL ORDER BY authors, year_publication, journal, doi_isbn"""


class Credit(NamedTuple):
    """The citation of a tree or an outside table."""

    source: str
    is_tree: bool
    text: str


def cited_place(source: Row) -> str:
    """Return a source's address, or its file's name. A path says who its owner is, and is of no
    use to a reader."""
    return str(source["origin"]) if source["downloaded_at"] else file_of(source["origin"])


def _credit(row: Row) -> Credit:
    is_tree = row["kind"] == tree_tables.KIND
    whose = "the tree's" if is_tree else "its"
    sentences = [row["citation"] or f"{row['source']} (no citation given: cite {whose} authors)"]
    if row["version"]:
        sentences.append(f"Version {row['version']}")
    tree_number = json.loads(row["options"]).get("tree_number")
    taken = f"Tree {tree_number} of" if tree_number else "From"
    checksum = f", SHA-256 {row['sha256']}" if row["sha256"] else ""
    sentences.append(f"{taken} {cited_place(row)}{checksum}")
    if row["downloaded_at"]:
        sentences.append(f"Downloaded {row['downloaded_at']:%Y-%m-%d}")
    if row["licence"]:
        sentences.append(f"Licence: {row['licence']}")
    text = " ".join(f"{sentence.rstrip('.')}." for sentence in sentences)
    return Credit(row["source"], is_tree, text)


def _credits(con: Connection, names: Collection[str]) -> list[Credit]:
    kinds = [tree_tables.KIND, *outside_tables.KINDS]
    rows = records(con, "FROM sources WHERE list_contains(?, kind) ORDER BY source", [kinds])
    return [_credit(row) for row in rows if row["source"] in names]


def outside_sources(con: Connection, query: str, params: Any = None) -> list[str]:
    """Return the sources of the outside tables that a query reads."""
    listed = outside_tables.listed(con)
    if not listed:
        return []
    try:
        tables = [str(table) for table in tables_read(con, query, params)]
    except MpmdbError:  # a list of ids, or a statement with no plan
        return []
    return [listed[table]["source"] for table in tables if table in listed]


def _matrices_named(con: Connection, name: str) -> pa.Table:
    query = "SELECT matrix_id FROM matrices WHERE ? IN (matrix_id, population_id, study_id)"
    return con.sql(query, params=[name]).to_arrow_table()


def _split_ids(con: Connection, text: str, prefixes: list[str]) -> Iterator[str]:
    """Yield the ids in a list such as "lab:1, lab:2 lab:3".

    A source's name or a user's id may hold spaces and commas, so text that is an id stays whole.
    """
    if len(_matrices_named(con, text)):
        yield text
        return
    any_prefix = "|".join(map(re.escape, sorted(prefixes, key=len, reverse=True)))
    for between_commas in re.findall(rf"(?=[^\s,;])(?:{any_prefix})?[^,;]*", text):
        item = between_commas.strip()
        if len(_matrices_named(con, item)):
            yield item
        else:
            yield from re.findall(rf"(?:{any_prefix})?\S+", item)


def _with_ids(con: Connection, text: str) -> pa.Table | None:
    """Return the matrices of some ids of matrices, populations or studies, or None for SQL."""
    prefixes = [f"{name}:" for (name,) in con.execute("SELECT source FROM sources").fetchall()]
    if not (text.startswith(tuple(prefixes)) or _IDS.match(text)):
        return None
    matrices = {name: _matrices_named(con, name) for name in _split_ids(con, text, prefixes)}
    for name, rows in matrices.items():
        if len(rows):
            continue
        near = near_ids(con, name)
        hint = f"Did you mean {' or '.join(near)}?" if near else "Search with `mpmdb find TEXT`."
        raise MpmdbError(f"There is no matrix, population or study {name!r}. {hint}")
    return pa.concat_tables(matrices.values())


def matrices_behind(con: Connection, result: pa.Table) -> str | None:
    """Return a FROM clause of the matrices behind a result, or None if its columns name none."""
    columns = next((key for key in _KEYS if set(key) <= set(result.column_names)), None)
    if columns is None:
        return None
    con.register("cited", result.select([result.column_names.index(name) for name in columns]))
    chosen = f"FROM matrices SEMI JOIN cited USING ({', '.join(columns)})"
    if "species_accepted" not in columns:
        return chosen
    used = "matrix_id IN (SELECT matrix_id FROM analysis_ready)"
    if has_table(con, "concerns"):  # a mean matrix can be ready when none of its years is
        used += " OR population_id IN (SELECT population_id FROM population_traits)"
    return f"{chosen} WHERE {used}"


def _sources_shown(result: pa.Table) -> set[str]:
    """Return the names in a result's columns `tree` and `source`."""
    names: set[str] = set()
    for column, values in zip(result.column_names, result.columns, strict=True):
        if column in ("tree", "source"):
            names.update(map(str, values.to_pylist()))
    return names


def _as_text(databases: list[Row], studies: list[Row], others: list[Credit], whole: bool) -> str:
    sections = {
        "Databases": [
            f"{source['citation']}. {obtained(source)}. Licence: {source['licence']}."
            for source in databases
        ],
        "Studies": [study_text(study) for study in studies],
        "Trees": [credit.text for credit in others if credit.is_tree],
        "Other data": [credit.text for credit in others if not credit.is_tree],
    }
    if not whole:
        sections["Not cited"] = ["Some of the matrices name no authors and no DOI."]
    return "\n\n".join("\n".join([title, *lines]) for title, lines in sections.items() if lines)


def cite(con: Connection, query: str, params: Any, form: str, also: Collection[str] = ()) -> str:
    """Cite what stands behind a query or a list of ids, as "text" or "bibtex".

    `also` names trees and outside tables to cite beside those that the query shows or reads.
    """
    outside = outside_sources(con, query, params)
    result = _with_ids(con, query.strip())
    if result is None:
        result = user_sql.run(con, query, params)
    others = _credits(con, {*_sources_shown(result), *also, *outside})
    behind = matrices_behind(con, result)
    if not (behind or others):
        raise MpmdbError(
            "The query does not say which matrices to cite. Select matrix_id, or population_id, "
            "study_id, or both source and species_accepted."
        )
    matrices = behind or "FROM matrices WHERE false"
    with user_sql.explained(query):
        sources = records(
            con, f"FROM sources WHERE source IN (SELECT source {matrices}) ORDER BY source"
        )
    if not (sources or others):
        raise MpmdbError("The query returns no stored matrix, so there is nothing to cite.")
    every_study = records(con, _STUDIES.format(matrices=matrices))
    studies: list[Row] = [study for study in every_study if study_text(study)]
    by_citation = {source["citation"]: source for source in sources if source["citation"]}
    databases: list[Row] = list(by_citation.values())
    if form == "bibtex":
        return bibtex(databases, studies, {credit.source: credit.text for credit in others})
    return _as_text(databases, studies, others, whole=len(studies) == len(every_study))
