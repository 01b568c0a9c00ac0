"""mpmdb status."""

import json
import textwrap
from typing import Annotated

import typer

from mpmdb.cli.arguments import Db
from mpmdb.cli.console import say, shown
from mpmdb.cli.summary import NO_SOURCES, described_sources
from mpmdb.core.errors import counted


def status(
    db: Db = None,
    runs: Annotated[int, typer.Option(min=1, metavar="N", help="How many runs to show.")] = 10,
) -> None:
    """Sources and versions, and the last runs with their changes."""
    from mpmdb.core.files import warehouse_folder
    from mpmdb.store import fit_tables
    from mpmdb.store.analysis_tables import saved
    from mpmdb.store.database import reading, records

    with reading(warehouse_folder(db)) as con:
        sources = described_sources(con)
        say("Sources (times are UTC)" if sources else NO_SOURCES)
        for s in sources:
            got = f", downloaded {shown(s['downloaded_at'])}" if s["downloaded_at"] else ""
            say(f"{s['headline']}\n      built {shown(s['built_at'])}{got} from {s['origin']}")
        if analyses := saved(con):
            say("\nSaved analyses")
        for name, row in analyses.items():
            stale = f", out of date: {row['error']}" if row["error"] else ""
            say(f"{name}: {counted(row['n_rows'], 'row', 'rows')}{stale}")
        if fits := fit_tables.saved(con):
            say("\nFits")
        for name, row in fits.items():
            say(f"{name}: " + (f"failed: {row['error']}" if row["error"] else "current"))
        say("\nLast runs")
        for run in records(con, "SELECT * FROM runs ORDER BY run_id DESC LIMIT ?", [runs]):
            say(
                f"{run['run_id']:>4}  {shown(run['started_at'])}  "
                f"{run['command']}: {run['outcome']}"
            )
            counts = "SELECT source, change, count(*) FROM changes WHERE run_id = ? GROUP BY ALL"
            changes = con.execute(f"{counts} ORDER BY ALL", [run["run_id"]]).fetchall()
            for source, outcome in json.loads(run["sources"] or "{}").items():
                told = [f"{n:,} {change}" for name, change, n in changes if name == source]
                say(f"      {source}: {', '.join([outcome, *told])}")
            if run["message"]:
                say(textwrap.indent(run["message"], "      "))
