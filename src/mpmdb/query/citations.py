"""Credit for the rows of a query: the original studies, and the databases that hold them."""

import json
import re
import unicodedata
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import pyarrow as pa

from mpmdb.core.errors import MpmdbError
from mpmdb.core.files import file_of
from mpmdb.core.releases import DATABASES, SITE
from mpmdb.core.studies import Row, authors_of, doi_of, study_text, year_of
from mpmdb.query.search import near_ids
from mpmdb.store import outside_tables, tree_tables, user_sql
from mpmdb.store.database import Connection, has_table, records
from mpmdb.store.statements import read_by

# How a result's columns name matrices: the first set that it has.
_KEYS = (("matrix_id",), ("population_id",), ("study_id",), ("source", "species_accepted"))
# No query is a single word, or begins with a name and a colon.
_IDS = re.compile(
    r"\w+$|[\w.-]+:[^:]|(?!(select|from|with|pivot|unpivot|values|table)\b)\w[\w .-]*:[^:]", re.I
)
_TEX = {c: f"\\{c}" for c in "&%$#_"} | {
    "\\": r"\textbackslash{}",
    "{": r"\textbraceleft{}",
    "}": r"\textbraceright{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
}


class Credit(NamedTuple):
    """For a source with no matrices."""

    source: str
    is_tree: bool
    text: str


def cited_place(source: Row) -> str:
    """Return a source's address, or its file's name. A path says who its owner is, and is of no
    use to a reader."""
    return str(source["origin"]) if source["downloaded_at"] else file_of(source["origin"])


def _credit(row: Row) -> Credit:
    number, is_tree = json.loads(row["options"]).get("tree_number"), row["kind"] == tree_tables.KIND
    checksum = f", SHA-256 {row['sha256']}" * bool(row["sha256"])
    whose = "the tree's" if is_tree else "its"
    details = [
        row["citation"] or f"{row['source']} (no citation given: cite {whose} authors)",
        row["version"] and f"Version {row['version']}",
        f"{f'Tree {number} of' if number else 'From'} {cited_place(row)}{checksum}",
        row["downloaded_at"] and f"Downloaded {row['downloaded_at']:%Y-%m-%d}",
        row["licence"] and f"Licence: {row['licence']}",
    ]
    return Credit(row["source"], is_tree, " ".join(f"{x.rstrip('.')}." for x in details if x))


def _credits(con: Connection, names: Collection[str]) -> list[Credit]:
    kinds = [tree_tables.KIND, *outside_tables.KINDS]
    rows = records(con, "FROM sources WHERE list_contains(?, kind) ORDER BY source", [kinds])
    return [_credit(row) for row in rows if row["source"] in names]


def outside_sources(con: Connection, query: str) -> list[str]:
    """Return the sources of the outside tables that a query reads."""
    listed = outside_tables.listed(con)
    return [listed[table]["source"] for table in read_by(query, listed)]


def _obtained(source: Row) -> str:
    if source["downloaded_at"]:
        return f"Downloaded {source['downloaded_at']:%Y-%m-%d}"
    if source["modified_at"]:
        return f"Downloaded {source['modified_at']:%Y-%m-%d} (the date of the local file: check it)"
    return "Download date unknown"


def _entry(kind: str, key: str, fields: Mapping[str, Any]) -> str:
    def value(name: str, text: str) -> str:
        text = " ".join(text.split())
        if name in ("doi", "url"):
            return re.sub(r"[{}\\]", "", text)
        return "".join(_TEX.get(c, c) for c in text)

    lines = [f"  {name} = {{{value(name, str(text))}}}" for name, text in fields.items() if text]
    return f"@{kind}{{{key},\n" + ",\n".join(lines) + "\n}"


def _bibtex(sources: list[Row], studies: list[Row], others: list[Credit]) -> str:
    keys: set[str] = set()

    def key(text: str) -> str:
        stem = re.sub(r"[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", text)) or "study"
        options = (stem if i == 1 else f"{stem}_{i}" for i in range(1, len(keys) + 2))
        free = next(option for option in options if option.lower() not in keys)
        keys.add(free.lower())
        return free

    releases = {
        (name, version): source
        for source in sources  # one file can hold both databases
        for name, version in zip(
            source["database_name"].split("; "), source["version"].split("; "), strict=True
        )
    }
    entries = []
    for (called, version), source in releases.items():
        database = DATABASES[called]
        note = f"Version {version}. {_obtained(source)}. Described in {database.paper}"
        fields = {"title": database.title, "key": database.title, "url": SITE, "doi": database.doi}
        entries.append(_entry("misc", key(called + version), fields | {"note": note}))
    for study in studies:
        authors, doi = authors_of(study), doi_of(study)
        article = study["journal"] and study["source_type"] in (None, "Journal Article")
        details = {
            "author": " and ".join(authors),
            "year": year_of(study),
            "journal" if article else "howpublished": study["journal"] or study["source_type"],
            "doi" if doi else "isbn": doi or study["doi_isbn"],
            "note": study["additional_source"] and f"Also from: {study['additional_source']}",
        }
        name = key("".join(authors[:1]) + year_of(study)[:5])
        entries.append(_entry("article" if article else "misc", name, details))
    entries += [_entry("misc", key(t.source), {"title": t.source, "note": t.text}) for t in others]
    return "\n\n".join(entries)


def _with_ids(con: Connection, text: str) -> pa.Table | None:
    """Return the matrices of some ids of matrices, populations or studies, or None for SQL."""
    starts = [f"{name}:" for (name,) in con.execute("SELECT source FROM sources").fetchall()]
    if not (text.startswith(tuple(starts)) or _IDS.match(text)):
        return None

    def matrices(name: str) -> pa.Table:
        query = "SELECT matrix_id FROM matrices WHERE ? IN (matrix_id, population_id, study_id)"
        return con.sql(query, params=[name]).to_arrow_table()

    if len(whole := matrices(text)):  # a user's id may hold spaces and commas
        return whole
    sources = "|".join(map(re.escape, sorted(starts, key=len, reverse=True)))
    found: dict[str, pa.Table] = {}
    for listed in re.findall(rf"(?=[^\s,;])(?:{sources})?[^,;]*", text):
        whole = matrices(listed := listed.strip())
        names = [listed] if len(whole) else re.findall(rf"(?:{sources})?\S+", listed)
        found |= {name: matrices(name) for name in names}
    for wrong in (name for name, rows in found.items() if not len(rows)):
        near = near_ids(con, wrong)
        hint = f"Did you mean {' or '.join(near)}?" if near else "Search with `mpmdb find TEXT`."
        raise MpmdbError(f"There is no matrix, population or study {wrong!r}. {hint}")
    return pa.concat_tables(found.values())


def matrices_behind(con: Connection, result: pa.Table) -> str | None:
    """The FROM clause of the matrices behind a result. None if its columns name none."""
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


def cite(con: Connection, query: str, params: Any, form: str, also: Collection[str] = ()) -> str:
    """`also` names trees and outside tables to cite beside those that the query shows or reads."""
    if (result := _with_ids(con, query.strip())) is None:
        result = user_sql.run(con, query, params)
    columns = (i for i, name in enumerate(result.column_names) if name in ("tree", "source"))
    named = {str(value) for i in columns for value in result.column(i).to_pylist()}
    others = _credits(con, {*named, *also, *outside_sources(con, query)})
    if not ((behind := matrices_behind(con, result)) or others):
        raise MpmdbError(
            "The query does not say which matrices to cite. Select matrix_id, or population_id, "
            "study_id, or both source and species_accepted."
        )
    chosen = behind or "FROM matrices WHERE false"
    with user_sql.explained(query):
        sources = records(
            con, f"FROM sources WHERE source IN (SELECT source {chosen}) ORDER BY source"
        )
    if not (sources or others):
        raise MpmdbError("The query returns no stored matrix, so there is nothing to cite.")
    rows = records(
        con,
        "SELECT authors, journal, year_publication, doi_isbn, min(source_type) AS source_type, "
        "min(extra) AS extra, string_agg(DISTINCT additional_source, '; ' ORDER BY "
        f"additional_source) AS additional_source {chosen} GROUP BY ALL ORDER BY 1, 3, 2, 4",
    )
    studies: list[Row] = [row for row in rows if study_text(row)]
    databases: list[Row] = list({s["citation"]: s for s in sources if s["citation"]}.values())
    if form == "bibtex":
        return _bibtex(databases, studies, others)
    sections = {
        "Databases": [
            f"{s['citation']}. {_obtained(s)}. Licence: {s['licence']}." for s in databases
        ],
        "Studies": [study_text(study) for study in studies],
        "Trees": [each.text for each in others if each.is_tree],
        "Other data": [each.text for each in others if not each.is_tree],
    }
    if len(studies) < len(rows):
        sections["Not cited"] = ["Some of the matrices name no authors and no DOI."]
    return "\n\n".join("\n".join([title, *lines]) for title, lines in sections.items() if lines)
