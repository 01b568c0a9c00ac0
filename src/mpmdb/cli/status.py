"""mpmdb status."""

import json
import textwrap
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpmdb.cli.arguments import Db
from mpmdb.cli.console import say, shown
from mpmdb.cli.summary import NO_SOURCES, described_sources
from mpmdb.core.errors import counted

if TYPE_CHECKING:
    from mpmdb.store.database import Connection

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


def _say_analyses(con: "Connection") -> None:
    from mpmdb.store import analysis_tables

    analyses = analysis_tables.saved(con)
    if analyses:
        say("\nSaved analyses")
    for name, row in analyses.items():
        stale = f", out of date: {row['error']}" if row["error"] else ""
        say(f"{name}: {counted(row['n_rows'], 'row', 'rows')}{stale}")


def _say_fits(con: "Connection") -> None:
    from mpmdb.store import fit_tables

    fits = fit_tables.saved(con)
    if fits:
        say("\nFits")
    for name, row in fits.items():
        state = f"failed: {row['error']}" if row["error"] else "current"
        say(f"{name}: {state}")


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
) -> None:
    """Sources and versions, and the last runs with their changes."""
    from mpmdb.core.files import warehouse_folder
    from mpmdb.store.database import reading, records

    with reading(warehouse_folder(db)) as con:
        _say_sources(con)
        _say_analyses(con)
        _say_fits(con)
        say("\nLast runs")
        for run in records(con, "SELECT * FROM runs ORDER BY run_id DESC LIMIT ?", [runs]):
            _say_run(con, run)
