"""mpmdb status."""

import json
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpmdb.cli.arguments import Db, text_option
from mpmdb.cli.console import say, shown
from mpmdb.cli.summary import NO_SOURCES, described_sources
from mpmdb.core.errors import counted

if TYPE_CHECKING:
    from mpmdb.core.connections import Connection
    from mpmdb.run.report import Report

_CHANGES = "SELECT source, change, count(*) FROM changes WHERE run_id = ? GROUP BY ALL ORDER BY ALL"
_INDENT = " " * 6


def _say_sources(con: "Connection") -> None:
    sources = described_sources(con)
    say("Sources (times are UTC)" if sources else NO_SOURCES)
    for source in sources:
        times = f"built {shown(source['built_at'])}"
        if source["downloaded_at"]:
            times += f", downloaded {shown(source['downloaded_at'])}"
        say(f"{source['headline']}\n{_INDENT}{times} from {source['origin']}")


def _say_analyses(con: "Connection", due: set[str]) -> None:
    from mpmdb.store import analysis_tables

    analyses = analysis_tables.saved(con)
    if analyses:
        say("\nSaved analyses")
    for name, row in analyses.items():
        stale = ", out of date" if row["error"] or analysis_tables.PREFIX + name in due else ""
        if row["error"]:
            stale += f": {row['error']}"
        say(f"{name}: {counted(row['n_rows'] or 0, 'row', 'rows')}{stale}")


def _say_fits(con: "Connection", due: set[str]) -> None:
    from mpmdb.store import fit_tables

    fits = fit_tables.saved(con)
    if fits:
        say("\nFits")
    for name, row in fits.items():
        if row["error"]:
            say(f"{name}: failed: {row['error']}")
        else:
            say(f"{name}: {'out of date' if fit_tables.label_of(name) in due else 'current'}")


def _say_due(con: "Connection", planned: "Report") -> None:
    from mpmdb.run.report import findings

    lines = findings(planned)
    if lines:
        say("\nFor the next refresh")
        say("\n".join(lines))
    else:
        say("\nEverything is current.")
    if con.execute("FROM sources WHERE downloaded_at IS NOT NULL").fetchall():
        say("To ask whether a site has a newer file, run `mpmdb refresh --dry-run`.")


def _say_run(con: "Connection", run: dict[str, Any]) -> None:
    say(f"{run['run_id']:>4}  {shown(run['started_at'])}  {run['command']}: {run['outcome']}")
    changes = con.execute(_CHANGES, [run["run_id"]]).fetchall()
    for source, outcome in json.loads(run["sources"] or "{}").items():
        counts = [f"{count:,} {change}" for name, change, count in changes if name == source]
        say(f"{_INDENT}{source}: {', '.join([outcome, *counts])}")
    if run["message"]:
        say(textwrap.indent(run["message"], _INDENT))


def status(
    db: Db = None,
    runs: Annotated[int, typer.Option(min=1, metavar="N", help="How many runs to show.")] = 10,
    config: Annotated[
        Path | None,
        text_option("FILE", "The list of sources. Default: the one here, else the last refresh's."),
    ] = None,
) -> None:
    """Sources and versions, what is out of date, and the last runs with their changes."""
    from mpmdb.core.files import warehouse_folder
    from mpmdb.run.report import due_labels
    from mpmdb.run.standing import out_of_date
    from mpmdb.store.database import reading, records

    folder = warehouse_folder(db, config)
    planned = out_of_date(folder, config)
    with reading(folder) as con:
        _say_sources(con)
        _say_analyses(con, due_labels(planned))
        _say_fits(con, due_labels(planned))
        _say_due(con, planned)
        say("\nLast runs")
        for run in records(con, "SELECT * FROM runs ORDER BY run_id DESC LIMIT ?", [runs]):
            _say_run(con, run)
