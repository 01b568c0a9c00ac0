"""mpmdb summary, show and status."""

import json
import textwrap
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpmdb.cli.console import Db, say, shown, table_text

if TYPE_CHECKING:
    from mpmdb.model import Model
    from mpmdb.store.database import Connection

_SUMMARISED = ("dimension", "lambda1", "max_f", "max_u", "min_nonzero_u")
_WIDEST_GRID, _LONGEST_LIST = 12, 300


def _print(con: "Connection", query: str, parameters: Any = None, missing: str = "NULL") -> None:
    result = con.execute(query, parameters)
    say(table_text([column[0] for column in result.description], result.fetchall(), missing))


def summary(db: Db = None) -> None:
    """Counts, and the spread of the main metrics, by source."""
    from mpmdb.ground.files import warehouse_folder
    from mpmdb.store.database import reading, records

    spread = " UNION ALL ".join(
        f"SELECT '{name}' AS metric, count({name}) AS n, min({name}::DOUBLE) AS min, "
        f"quantile_cont({name}, 0.25) AS q1, median({name}) AS median, avg({name}) AS mean, "
        f"quantile_cont({name}, 0.75) AS q3, max({name}::DOUBLE) AS max FROM chosen"
        for name in _SUMMARISED
    )
    chosen = f"SELECT {', '.join(_SUMMARISED)} FROM summary WHERE source = ?"
    with reading(warehouse_folder(db)) as con:
        sources = records(
            con,
            "SELECT *, (SELECT count(DISTINCT species_accepted) FROM matrices m "
            "WHERE m.source = s.source) AS species FROM sources s ORDER BY source",
        )
        for s in sources:
            about = ", ".join(filter(None, (s["kind"], s["version"])))
            say(
                f"{s['source']} ({about}): {s['n_read']:,} read, {s['n_stored']:,} stored, "
                f"{s['n_rejected']:,} rejected, {s['n_flagged']:,} flagged; "
                f"{s['species']:,} species"
            )
            _print(con, f"WITH chosen AS MATERIALIZED ({chosen}) {spread}", [s["source"]])
            say()
    if not sources:
        say("The warehouse has no sources. Add one with `mpmdb build`.")


def status(
    db: Db = None,
    runs: Annotated[int, typer.Option(min=1, metavar="N", help="How many runs to show.")] = 10,
) -> None:
    """Sources and versions, and the last runs with their changes."""
    from mpmdb.ground.files import warehouse_folder
    from mpmdb.store.database import reading, records

    with reading(warehouse_folder(db)) as con:
        say("Sources (times are UTC)")
        listed = "source, kind, version, n_stored, n_rejected, built_at, downloaded_at, origin"
        _print(con, f"SELECT {listed} FROM sources ORDER BY source", missing="")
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


def _matrix_text(model: "Model", part: str) -> str:
    import numpy as np

    matrix = getattr(model, part)
    if not np.any(matrix != 0) or np.isnan(matrix).all():
        return "all missing" if np.isnan(matrix).all() else "all zero"
    marked = (model.F > 0) & (part == "A" and model.split_method == "inferred")

    def entry(i: int, j: int) -> str:
        return ("." if matrix[i, j] == 0 else shown(float(matrix[i, j]), "NA")) + "*" * int(
            marked[i, j]
        )

    stages = range(len(matrix))
    if len(matrix) <= _WIDEST_GRID:
        rows = [[i + 1, *(entry(i, j) for j in stages)] for i in stages]
        return table_text(["to \\ from", *(str(j + 1) for j in stages)], rows)
    cells = np.argwhere(matrix.T != 0).tolist()
    text = table_text(
        ["from", "to", "value"], [[j + 1, i + 1, entry(i, j)] for j, i in cells[:_LONGEST_LIST]]
    )
    more = len(cells) - _LONGEST_LIST
    return text + (f"\n…and {more:,} more cells, in the table elements." if more > 0 else "")


def show(
    matrix_id: Annotated[str, typer.Argument(metavar="MATRIX_ID", help="Such as examples:frog.")],
    db: Db = None,
) -> None:
    """One model in full, with the reason for each NULL."""
    from mpmdb.export.tables import rows_of
    from mpmdb.ground.studies import study_text
    from mpmdb.measure.metrics import METRICS
    from mpmdb.measure.reasons import REASONS
    from mpmdb.query.sql import fetch
    from mpmdb.query.warehouse import connect

    warehouse = connect(db)
    model = warehouse.model(matrix_id)
    about, why = model.metadata, model.undefined()
    say("\n".join(filter(None, (matrix_id, about.get("species_accepted"), study_text(about)))))
    say("\n" + table_text(["metadata", "value"], [(k, shown(v)) for k, v in about.items()]))

    columns = (
        "stage, stage_name, stage_type, stable_stage, reproductive_value, survival, life_expectancy"
    )
    stages = fetch(
        warehouse.path, f"SELECT {columns} FROM stages WHERE matrix_id = ? ORDER BY 1", [matrix_id]
    )
    say("\n" + table_text(stages.column_names, rows_of(stages)))
    for name, told in (
        ("stable_stage", "No stable stage, reproductive value, sensitivity or elasticity"),
        ("fundamental_matrix", "No life expectancy by stage"),
    ):
        if name in why:
            say(f"{told}: {REASONS[why[name]]}.")

    for part in "AUFC" if model.split_method != "none" else "A":
        say(f"\n{part}\n{_matrix_text(model, part)}")
        if part == "A" and model.split_method == "inferred":
            say(
                "* taken as reproduction; the split is inferred "
                f"(confidence: {about['split_confidence']})"
            )
        elif model.split_method == "none":
            say("A is not divided into U, F and C. To infer them, build with --split-undivided.")

    for table in "flags", "metrics":
        (row,) = fetch(warehouse.path, f"FROM {table} WHERE matrix_id = ?", [matrix_id]).to_pylist()
        lines = []
        for name, value in list(row.items())[1:]:
            unit = METRICS[name].column.unit if name in METRICS else ""
            reason = REASONS.get(why.get(name, ""), "not computed yet: run `mpmdb recompute`")
            lines.append((name, shown(value), reason if value is None else unit))
        say("\n" + table_text([table[:-1], "value", "unit, or why it is NULL"], lines))


COMMANDS = (summary, show, status)
