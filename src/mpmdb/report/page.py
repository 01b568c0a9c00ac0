"""Gather a warehouse's study, and fill in the template."""

import json
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import pyarrow as pa

from mpmdb.analysis import methods
from mpmdb.analysis.settings import Settings
from mpmdb.analysis.trees import tree_sources
from mpmdb.audit import CONCERNS
from mpmdb.core import progress
from mpmdb.core.connections import Connection, seal
from mpmdb.core.distinct import distinct_name
from mpmdb.core.errors import MpmdbError, printable
from mpmdb.query import citations, outside, trees
from mpmdb.report import fits, studied
from mpmdb.report.parts import Download, Grid, shown, table_file, text_file
from mpmdb.store import analysis_tables, fit_tables
from mpmdb.store.arrow import id_table
from mpmdb.store.configs import last_config
from mpmdb.store.database import has_table, reading, records
from mpmdb.store.faults import NEEDS_UPGRADE

_MOST_CORRECTIONS = 100  # that are shown; the download has them all
_FUNNEL = """
SELECT criterion, sum(matrices_removed)::INTEGER, sum(matrices_left)::INTEGER,
       sum(species_left)::INTEGER
FROM selection_funnel WHERE source = ? GROUP BY step, criterion ORDER BY step
"""
# `studied` holds the matrices behind the study's tables. This keeps every row of their sources.
_OF_STUDY = "source IN (SELECT source FROM matrices SEMI JOIN studied USING (matrix_id))"
_CONCERNS = f"""
SELECT concern, count(*) FILTER (severity = 'serious'), count(*) FILTER (severity = 'note'),
       count(*) FILTER (matrix_id IN (FROM studied))
FROM concerns WHERE {_OF_STUDY} GROUP BY concern ORDER BY 2 DESC, 3 DESC, 1
"""
_CORRECTIONS = f"""
SELECT matrix_id, species_accepted, column_name, published, value, reason
FROM corrections JOIN (SELECT matrix_id, species_accepted FROM matrices) USING (matrix_id)
WHERE {_OF_STUDY} ORDER BY ALL
"""
_SIZES = """
SELECT count(*), count(DISTINCT population_id), count(DISTINCT study_id),
       count(DISTINCT species_accepted)
FROM matrices SEMI JOIN (FROM analysed_matrices WHERE analysis = ? AND NOT left_out)
USING (matrix_id)
"""
# The commands that have changed the study since the last run that recorded a config.
_LATER_COMMANDS = """
SELECT DISTINCT command FROM runs
WHERE command IN ('build', 'measure', 'remove') AND outcome IN ('succeeded', 'partial')
  AND run_id > (SELECT max(run_id) FROM runs WHERE config IS NOT NULL) ORDER BY 1
"""
# What went wrong in the last run that reached its end, if anything did.
_TROUBLE = """
FROM (SELECT message FROM runs WHERE sources IS NOT NULL ORDER BY run_id DESC LIMIT 1)
WHERE message IS NOT NULL
"""


def _date_of(source: dict[str, Any]) -> str | None:
    if source["downloaded_at"]:
        return f"downloaded {source['downloaded_at']:%Y-%m-%d}"
    if source["modified_at"]:
        return f"dated {source['modified_at']:%Y-%m-%d}"
    return None


def _sources(con: Connection) -> Iterator[dict[str, Any]]:
    """Yield each row of `sources`, with what the report says of it."""
    descriptions = trees.described(con) | outside.described(con)
    for row in records(con, "FROM sources ORDER BY n_read = 0, source"):
        counts = f"{row['n_stored']:,} matrices stored, {row['n_rejected']:,} rejected"
        yield row | {
            "holds": descriptions.get(row["source"], counts),
            "file": citations.cited_place(row),
            "date": _date_of(row),
            "notes": [] if row["kind"] == "published" else json.loads(row["notes"] or "[]"),
        }


def _analyses(con: Connection) -> Iterator[dict[str, Any]]:
    """Yield each saved analysis, with its methods and sizes, or else its error."""
    for name, row in analysis_tables.saved(con).items():
        analysis = {"name": name, "settings": str(Settings.from_json(row["settings"]))}
        try:
            text = methods.paragraphs(con, name)[0]
        except MpmdbError as error:
            yield analysis | {"error": str(error)}
        else:
            sizes = con.execute(_SIZES, [name]).fetchall()[0]
            yield analysis | {"methods": text, "sizes": (row["n_rows"], *sizes)}


def _first_column(con: Connection, query: str) -> list[str]:
    return [row[0] for row in con.execute(query).fetchall()]


def _studied(con: Connection, written: list[fits.Written]) -> pa.Table:
    """Return the matrices behind the fits, and the analyses that no fit reads.

    With neither, they are those behind species_summary.
    """
    ids = {matrix for section in written for matrix in section.matrices}
    fitted = {table for section in written for table in section.analyses}
    for name in analysis_tables.saved(con):
        if analysis_tables.PREFIX + name not in fitted:
            ids.update(studied.of_analysis(con, name))
    if not ids and all(section.error for section in written):
        ids.update(studied.of_species_summary(con))
    return id_table("matrix_id", sorted(ids))


def _definitions(written: list[fits.Written]) -> list[str]:
    """Cite the definitions of the metrics that the fits name; with no fits, of all."""
    texts = [f"{section.fit.formula} {section.fit.data}" for section in written]
    words = set(re.findall(r"\w+", " ".join(texts).lower()))
    return list(methods.definitions(words if written else None))


def _references(con: Connection, written: list[fits.Written], form: str) -> str:
    """Cite the study's matrices, and its fits' trees and tables. With no matrices, cite nothing."""
    used_trees = {name.casefold() for section in written for name in section.fit.trees}
    other_sources = [name for name in tree_sources(con) if name.casefold() in used_trees]
    for section in written:
        for query in filter(None, [section.fit.data, section.fit.predict]):
            other_sources += citations.outside_sources(con, query)
    try:
        return citations.cite(con, "FROM studied", None, form, other_sources)
    except MpmdbError:
        return ""


def _reference_lists(con: Connection, written: list[fits.Written]) -> list[list[str]]:
    """Return each list of references as its lines, of which the first is its heading."""
    text = _references(con, written, "text")
    return [block.split("\n") for block in text.split("\n\n") if block]


def _table_downloads(con: Connection, written: list[fits.Written]) -> Iterator[Download]:
    def unless_empty(name: str, about: str, query: str) -> Iterator[Download]:
        table = con.sql(query).to_arrow_table()
        if len(table):
            yield table_file(name, about, table)

    taken: set[str] = set()
    for section in written:
        if section.rows is not None:
            name = distinct_name("data_" + re.sub(r"\W+", "_", section.name), taken)
            about = f"The data of the fit {section.name}. "
            about += "Its last column says why a row was not used"
            yield table_file(name, about, section.rows)
    for results in fit_tables.RESULTS:
        if has_table(con, results.name):  # a warehouse of format 3 lacks some
            about = results.description.rstrip(".")
            yield from unless_empty(results.name, about, f"FROM {results.name}")
    analyses = analysis_tables.saved(con)
    for table in analysis_tables.saved_tables(con):
        analysis = analyses[table.removeprefix(analysis_tables.PREFIX)]
        if not analysis["error"]:
            yield from unless_empty(table, "A saved analysis", f"FROM {table}")
    if not analyses:
        yield from unless_empty(
            "species_summary", "Each species' audited traits", "FROM species_summary"
        )
    concerns = f"FROM concerns WHERE {_OF_STUDY} ORDER BY ALL"
    yield from unless_empty("concerns", "The audit's concerns, with their evidence", concerns)
    yield from unless_empty("corrections", "Each correction", _CORRECTIONS)


def _downloads(con: Connection, written: list[fits.Written], config: str | None) -> list[Download]:
    downloads = list(_table_downloads(con, written))
    bibtex = _references(con, written, "bibtex")
    if bibtex:
        downloads.append(text_file("references.bib", "The references, as BibTeX", bibtex))
    if config:
        downloads.append(text_file("mpmdb.toml", "The config", config))
    return downloads


def _funnels(con: Connection) -> dict[str, Grid]:
    """Return, for each source of the study, how many matrices each criterion removes."""
    headings = ("Must be", "Removed", "Matrices left", "Species left")
    sources = _first_column(con, f"SELECT source FROM sources WHERE {_OF_STUDY} ORDER BY 1")
    return {source: Grid(headings, con.execute(_FUNNEL, [source]).fetchall()) for source in sources}


def _concerns(con: Connection) -> Grid:
    rows = []
    for code, *counts in con.execute(_CONCERNS).fetchall():
        meaning = CONCERNS[code].meaning.replace("`", "") if code in CONCERNS else ""
        rows.append((code, meaning, *counts))
    return Grid(("Concern", "Meaning", "Serious", "Notes", "In this study"), rows)


def _gathered(con: Connection) -> dict[str, Any]:
    """Return all that the template needs from the warehouse, by its name there."""
    if not has_table(con, fit_tables.FITS.name):
        raise MpmdbError(NEEDS_UPGRADE)
    written = []
    for name, row in fit_tables.saved(con).items():
        progress.report(f"Drawing {name}")
        written.append(fits.written(con, row))
    con.register("studied", _studied(con, written))
    runs = records(con, "FROM runs WHERE outcome IN ('succeeded', 'partial') ORDER BY run_id DESC")
    followed = last_config(con)
    config = followed.text if followed else None
    downloads = _downloads(con, written, config)
    concerns = _concerns(con)
    corrections = con.execute(_CORRECTIONS).fetchall()
    return {
        "fits": written,
        "sources": list(_sources(con)),
        "analyses": list(_analyses(con)),
        "funnels": _funnels(con),
        "concerns": concerns,
        "corrections": Grid(
            ("Matrix", "Species", "Column", "Published", "Corrected", "Reason"),
            corrections[:_MOST_CORRECTIONS],
        ),
        "more_corrections": max(len(corrections) - _MOST_CORRECTIONS, 0),
        "references": _reference_lists(con, written),
        "definitions": _definitions(written),
        "config": config,
        "config_is_edited": followed and followed.is_edited,
        "later_commands": _first_column(con, _LATER_COMMANDS),
        "trouble": _first_column(con, _TROUBLE),
        "last_run": runs[0] | {"versions": json.loads(runs[0]["versions"])} if runs else None,
        "downloads": downloads,
    }


def page(folder: Path, title: str, pending: Sequence[str] = ()) -> str:
    """Return the report. `pending` says what is out of date. The template escapes all text."""
    with reading(folder) as con:
        seal(con)
        study = _gathered(con)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("mpmdb.report", "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["shown"] = shown
    study["pending"] = pending
    about = {"title": title, "written": datetime.now(UTC), "version": version("mpmdb")}
    return printable(templates.get_template("report.html").render(study | about, Grid=Grid))
