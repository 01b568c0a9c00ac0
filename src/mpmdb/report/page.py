"""Gather a warehouse's study, and fill in the template."""

import json
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import pyarrow as pa
import pyarrow.compute as pc

from mpmdb.analysis import methods
from mpmdb.analysis.settings import Settings
from mpmdb.analysis.trees import tree_sources
from mpmdb.audit import CONCERNS
from mpmdb.core import progress
from mpmdb.core.errors import MpmdbError, printable
from mpmdb.query import citations, outside, trees
from mpmdb.report import fits
from mpmdb.report.parts import Download, Grid, shown, table_file, text_file
from mpmdb.store import analysis_tables, fit_tables
from mpmdb.store.arrow import id_table
from mpmdb.store.database import Connection, has_table, reading, records, seal
from mpmdb.store.faults import NEEDS_UPGRADE

_MOST_CORRECTIONS = 100  # that are shown; the download has them all
# `studied` holds the matrices behind the study's tables, and `selected` their sources' own.
_FUNNEL = """
SELECT criterion, sum(matrices_removed)::INTEGER, sum(matrices_left)::INTEGER,
       sum(species_left)::INTEGER
FROM selection_funnel WHERE source = ? GROUP BY step, criterion ORDER BY step
"""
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


def _sources(con: Connection) -> Iterator[dict[str, Any]]:
    lines = trees.described(con) | outside.described(con)
    for row in records(con, "FROM sources ORDER BY n_read = 0, source"):
        counts = f"{row['n_stored']:,} matrices stored, {row['n_rejected']:,} rejected"
        dated = row["downloaded_at"] or row["modified_at"]
        yield row | {
            "holds": lines.get(row["source"], counts),
            "file": citations.cited_place(row),
            "date": dated
            and f"{'downloaded' if row['downloaded_at'] else 'dated'} {dated:%Y-%m-%d}",
            "notes": [] if row["kind"] == "published" else json.loads(row["notes"] or "[]"),
        }


def _analyses(con: Connection) -> Iterator[dict[str, Any]]:
    for name, row in analysis_tables.saved(con).items():
        found = {"name": name, "settings": str(Settings.from_json(row["settings"]))}
        try:
            text = methods.paragraphs(con, name)[0]
        except MpmdbError as error:
            yield found | {"error": str(error)}
        else:
            sizes = con.execute(_SIZES, [name]).fetchall()[0]
            yield found | {"methods": text, "sizes": (row["n_rows"], *sizes)}


def _studied(con: Connection, written: list[fits.Written]) -> pa.Table:
    """Return the matrices behind the analyses and the fits' rows; else behind species_summary."""
    ids = {name for (name,) in con.execute("SELECT matrix_id FROM analysed_matrices").fetchall()}
    tables = [each.rows for each in written if each.rows is not None]
    for table in tables or [con.sql("FROM species_summary").to_arrow_table()] * (not ids):
        used = table.filter(pc.is_null(table["dropped"])) if tables else table
        if behind := citations.matrices_behind(con, used):
            ids |= {name for (name,) in con.execute(f"SELECT matrix_id {behind}").fetchall()}
    return id_table("matrix_id", sorted(ids))


def _references(con: Connection, written: list[fits.Written], form: str) -> str:
    """Those of the analyses and the fits. A study with no matrices has none."""
    names = {each.fit.tree.casefold() for each in written}
    also = [name for name in tree_sources(con) if name.casefold() in names]
    also += [name for each in written for name in citations.outside_sources(con, each.fit.data)]
    try:
        return citations.cite(con, "FROM studied", None, form, also)
    except MpmdbError:
        return ""


def _downloads(con: Connection, written: list[fits.Written]) -> Iterator[Download]:
    def of(name: str, about: str, query: str) -> Iterator[Download]:
        if len(table := con.sql(query).to_arrow_table()):
            yield table_file(name, about, table)

    for each in written:
        if each.rows is not None:
            about = f"The data of the fit {each.name}. Its last column says why a row was not used"
            yield table_file("data_" + re.sub(r"\W+", "_", each.name), about, each.rows)
    yield from of("fit_coefficients", "Each term, under each variant", "FROM fit_coefficients")
    yield from of("fit_statistics", "Each fit's sizes and variances", "FROM fit_statistics")
    saved = analysis_tables.saved(con)
    for table in analysis_tables.saved_tables(con):
        if not saved[table.removeprefix(analysis_tables.PREFIX)]["error"]:
            yield from of(table, "A saved analysis", f"FROM {table}")
    if not saved:
        yield from of("species_summary", "Each species' audited traits", "FROM species_summary")
    concerns = f"FROM concerns WHERE {_OF_STUDY} ORDER BY ALL"
    yield from of("concerns", "The audit's concerns, with their evidence", concerns)
    yield from of("corrections", "Each correction", _CORRECTIONS)


def _gathered(con: Connection) -> dict[str, Any]:
    if not has_table(con, fit_tables.FITS.name):
        raise MpmdbError(NEEDS_UPGRADE)
    written = []
    for name, row in fit_tables.saved(con).items():
        progress.report(f"Drawing {name}")
        written.append(fits.written(con, row))
    con.register("studied", _studied(con, written))
    runs = records(con, "FROM runs WHERE outcome IN ('succeeded', 'partial') ORDER BY run_id DESC")
    config = next((run["config"] for run in runs if run["config"]), None)
    downloads = list(_downloads(con, written))
    if bibtex := _references(con, written, "bibtex"):
        downloads.append(text_file("references.bib", "The references, as BibTeX", bibtex))
    if config:
        downloads.append(text_file("mpmdb.toml", "The config", config))
    used = con.execute(f"SELECT source FROM sources WHERE {_OF_STUDY} ORDER BY 1").fetchall()
    concerns = [
        (code, CONCERNS[code].meaning.replace("`", "") if code in CONCERNS else "", *counts)
        for code, *counts in con.execute(_CONCERNS).fetchall()
    ]
    corrections = con.execute(_CORRECTIONS).fetchall()
    return {
        "fits": written,
        "sources": list(_sources(con)),
        "analyses": list(_analyses(con)),
        "funnels": {
            name: Grid(
                ("Must be", "Removed", "Matrices left", "Species left"),
                con.execute(_FUNNEL, [name]).fetchall(),
            )
            for (name,) in used
        },
        "concerns": Grid(("Concern", "Meaning", "Serious", "Notes", "In this study"), concerns),
        "corrections": Grid(
            ("Matrix", "Species", "Column", "Published", "Corrected", "Reason"),
            corrections[:_MOST_CORRECTIONS],
        ),
        "more_corrections": max(len(corrections) - _MOST_CORRECTIONS, 0),
        "references": [
            part.split("\n") for part in _references(con, written, "text").split("\n\n") if part
        ],
        "definitions": list(methods.definitions()),
        "config": config,
        "last_run": runs[0] | {"versions": json.loads(runs[0]["versions"])} if runs else None,
        "downloads": downloads,
    }


def page(folder: Path, title: str) -> str:
    """Return the report. The template escapes whatever it is given."""
    with reading(folder) as con:
        seal(con)
        found = _gathered(con)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("mpmdb.report", "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["shown"] = shown
    about = {"title": title, "written": datetime.now(UTC), "version": version("mpmdb")}
    return printable(templates.get_template("report.html").render(found | about, Grid=Grid))
