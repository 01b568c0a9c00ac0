"""mpmdb summary and status."""

import json
import textwrap
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpmdb.cli.console import Db, say, shown, table_text
from mpmdb.ground.errors import counted

if TYPE_CHECKING:
    from mpmdb.store.database import Connection

_SUMMARISED = ("dimension", "lambda1", "max_f", "max_u", "min_nonzero_u")
_SPREAD = " UNION ALL ".join(
    f"SELECT '{name}' AS metric, count({name}) AS n, min({name}::DOUBLE) AS min, "
    f"quantile_cont({name}, 0.25) AS q1, median({name}) AS median, avg({name}) AS mean, "
    f"quantile_cont({name}, 0.75) AS q3, max({name}::DOUBLE) AS max FROM chosen"
    for name in _SUMMARISED
)
_NO_SOURCES = "The warehouse has no sources. Add one with `mpmdb build`."


def _sources(con: "Connection") -> list[dict[str, Any]]:
    """The rows of `sources`, each with a `headline` that says what it holds."""
    from mpmdb.query.trees import described
    from mpmdb.store.database import records

    trees = described(con)
    sources = records(con, "FROM sources ORDER BY source")
    for s in sources:
        held = trees.get(s["source"]) or (
            f"{s['n_read']:,} read, {s['n_stored']:,} stored, {s['n_rejected']:,} rejected, "
            f"{s['n_flagged']:,} flagged"
        )
        about = ", ".join(filter(None, (s["kind"], s["version"])))
        s["headline"] = f"{s['source']} ({about}): {held}"
    return sources


def _spread(con: "Connection", source: str) -> str:
    from mpmdb.store.database import has_table

    ((species, ready),) = con.execute(
        "SELECT count(DISTINCT species_accepted), count(*) FILTER (failed_step IS NULL) "
        "FROM selection WHERE source = ?",
        [source],
    ).fetchall()
    counts = f"{species:,} species; {counted(ready)} analysis-ready"
    if has_table(con, "concerns"):
        query = "SELECT count(DISTINCT matrix_id) FROM concerns WHERE source = ? AND severity = ?"
        ((doubted,),) = con.execute(query, [source, "serious"]).fetchall()
        counts += f"; {doubted:,} with a serious concern"
    chosen = f"SELECT {', '.join(_SUMMARISED)} FROM summary WHERE source = ?"
    result = con.execute(f"WITH chosen AS MATERIALIZED ({chosen}) {_SPREAD}", [source])
    table = table_text([column[0] for column in result.description], result.fetchall(), blocks=True)
    return f"{counts}\n{table}"


def summary(db: Db = None) -> None:
    """Counts, and the spread of the main metrics, by source."""
    from mpmdb.ground.files import warehouse_folder
    from mpmdb.store.database import reading

    with reading(warehouse_folder(db)) as con:
        texts = [
            s["headline"] + (f"\n{_spread(con, s['source'])}" if s["n_stored"] else "")
            for s in _sources(con)
        ]
    say("\n\n".join(texts) or _NO_SOURCES)


def status(
    db: Db = None,
    runs: Annotated[int, typer.Option(min=1, metavar="N", help="How many runs to show.")] = 10,
) -> None:
    """Sources and versions, and the last runs with their changes."""
    from mpmdb.ground.files import warehouse_folder
    from mpmdb.store.analysis_tables import saved
    from mpmdb.store.database import reading, records

    with reading(warehouse_folder(db)) as con:
        sources = _sources(con)
        say("Sources (times are UTC)" if sources else _NO_SOURCES)
        for s in sources:
            got = f", downloaded {shown(s['downloaded_at'])}" if s["downloaded_at"] else ""
            say(f"{s['headline']}\n      built {shown(s['built_at'])}{got} from {s['origin']}")
        if analyses := saved(con):
            say("\nSaved analyses")
        for name, row in analyses.items():
            stale = f", out of date: {row['error']}" if row["error"] else ""
            say(f"{name}: {counted(row['n_rows'], 'row', 'rows')}{stale}")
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


COMMANDS = (summary, status)
