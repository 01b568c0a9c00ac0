"""mpmdb show."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpmdb.cli.console import Db, joined, pairs_text, say, screen_width, shown, table_text, tell
from mpmdb.ground.errors import counted

if TYPE_CHECKING:
    from mpmdb.model import Model
    from mpmdb.store.database import Connection

_WIDEST_GRID, _LONGEST_LIST = 12, 300
_MAIN_TRAITS = (
    "lambda1",
    "lambda_annual",
    "r0",
    "generation_time",
    "maturity_age",
    "life_expectancy",
    "adult_life_expectancy",
)
_STAGE_COLUMNS = {
    "stage": "stage",
    "stage_name": "name",
    "stage_type": "type",
    "stable_stage": "w",
    "reproductive_value": "v",
    "survival": "survival",
    "life_expectancy": "life exp.",
}
_UPGRADE = "run `mpmdb recompute`"


def _amount(value: float, unit: str) -> str:
    number = f"{value:.6g}"
    return f"{number} {unit.removesuffix('s') if number == '1' else unit}"


def _identity(con: "Connection", model: "Model") -> str:
    from mpmdb.ground.countries import named
    from mpmdb.ground.studies import study_text
    from mpmdb.query.meanings import why_not_ready

    about = model.metadata.get
    places = named(about("country"))
    country = joined(*(c.name for c in places if c)) if all(places) else about("country")
    interval = about("projection_interval")
    step = f"a step of {_amount(interval, 'years')}" if interval else "step unknown"
    years = joined(about("matrix_start_year"), about("matrix_end_year"), by="–")
    split = f"split inferred (confidence: {about('split_confidence')})"
    why = why_not_ready(con, str(model.matrix_id))
    facts = {
        "Organism": joined(about("common_name"), about("organism_type"), about("family")),
        "Place": joined(about("matrix_population"), country),
        "Matrix": joined(
            counted(len(model.A), "stage", "stages"),
            step,
            about("matrix_composite"),
            years,
            about("matrix_treatment"),
            model.split_method == "inferred" and split,
        ),
        "Study": study_text(model.metadata),
        "Remarks": about("observations"),
        "Selection": f"Not analysis-ready: {why.rstrip('.')}." if why else "Analysis-ready.",
    }
    name = about("species_accepted") or about("species_author") or about("matrix_name")
    listed = pairs_text([(key, text) for key, text in facts.items() if text])
    return f"{joined(model.matrix_id, name, by='  ')}\n{listed}"


def _traits(model: "Model", why: dict[str, str]) -> str:
    """Times are in years where the step is known."""
    from mpmdb.measure.reasons import REASONS
    from mpmdb.query.meanings import meaning_of

    values, interval = model.metrics(), model.metadata.get("projection_interval")
    needless = {"lambda_annual"} if not interval else {"lambda1"} if interval == 1 else set()
    lines = []
    for trait in (trait for trait in _MAIN_TRAITS if trait not in needless):
        name = f"{trait}_years" if interval and f"{trait}_years" in values else trait
        about, value = meaning_of(name), values[name]
        told = f"none: {REASONS[why[name]]}" if value is None else _amount(value, about.unit)
        lines.append((about.words, told))
    return pairs_text(lines)


def _doubts(con: "Connection", matrix_id: str) -> Iterator[str]:
    from mpmdb.store.database import has_table, records

    if not has_table(con, "concerns"):
        yield f"Concerns: not looked for yet; {_UPGRADE}."
        return
    query = "FROM concerns WHERE matrix_id = ? ORDER BY severity <> 'serious', concern"
    concerns = [
        (c["severity"].capitalize(), f"{c['message']} [{c['concern']}; affects {c['affects']}]")
        for c in records(con, query, [matrix_id])
    ]
    yield f"Concerns\n{pairs_text(concerns)}" if concerns else "Concerns: none."
    corrections = records(con, "FROM corrections WHERE matrix_id = ? ORDER BY ALL", [matrix_id])
    if corrections:
        yield f"Corrections\n{pairs_text(map(_correction, corrections))}"


def _correction(row: dict[str, Any]) -> tuple[str, str]:
    value, published = (shown(row[key], "empty") for key in ("value", "published"))
    change = f"is {value}, published as {published}"
    if (row["column_name"], value) == ("exclude", "true"):
        change = "set aside from comparisons"
    return row["column_name"], joined(change, row["reason"], by=": ")


def _stages(con: "Connection", matrix_id: str, why: dict[str, str]) -> str:
    from mpmdb.measure.reasons import REASONS

    query = f"SELECT {', '.join(_STAGE_COLUMNS)} FROM stages WHERE matrix_id = ? ORDER BY 1"
    rows = con.execute(query, [matrix_id]).fetchall()
    lacking = {
        "stable_stage": "No stable stage, reproductive value, sensitivity or elasticity",
        "fundamental_matrix": "No life expectancy by stage",
    }
    return "\n".join(
        [
            table_text(list(_STAGE_COLUMNS.values()), rows, blocks=True),
            "w is stable_stage, v is reproductive_value, and life_expectancy is in steps.",
            *(f"{told}: {REASONS[why[name]]}." for name, told in lacking.items() if name in why),
        ]
    )


def _entries(model: "Model", part: str) -> str:
    import numpy as np

    matrix = getattr(model, part)
    if not np.any(matrix != 0) or np.isnan(matrix).all():
        return "all missing" if np.isnan(matrix).all() else "all zero"
    marked = (model.F > 0) & (part == "A" and model.split_method == "inferred")

    def entry(i: int, j: int) -> str:
        number = "." if matrix[i, j] == 0 else shown(float(matrix[i, j]), "NA")
        return f"{number}*" if marked[i, j] else number

    stages = range(len(matrix))
    if len(matrix) <= _WIDEST_GRID:
        rows = [[i + 1, *(entry(i, j) for j in stages)] for i in stages]
        return table_text(["to \\ from", *(str(j + 1) for j in stages)], rows, blocks=True)
    cells = np.argwhere(matrix.T != 0).tolist()
    rows = [[j + 1, i + 1, entry(i, j)] for j, i in cells[:_LONGEST_LIST]]
    more = len(cells) - _LONGEST_LIST
    rest = f"\n…and {more:,} more cells, in the table elements." if more > 0 else ""
    return table_text(["from", "to", "value"], rows) + rest


def _matrices(model: "Model", whole: bool) -> Iterator[str]:
    note = {
        "inferred": "\n* taken as reproduction",
        "none": "\nA is not divided into U, F and C. To infer them, build with --split-undivided.",
    }
    yield f"A\n{_entries(model, 'A')}{note.get(model.split_method, '')}"
    for part in "UFC" if whole and model.split_method != "none" else "":
        yield f"{part}\n{_entries(model, part)}"


def _measured(con: "Connection", table: str, matrix_id: str, why: dict[str, str]) -> str:
    from mpmdb.measure.reasons import REASONS
    from mpmdb.query.meanings import meaning_of
    from mpmdb.store.database import records

    query = f"SELECT * EXCLUDE matrix_id FROM {table} WHERE matrix_id = ?"
    (row,) = records(con, query, [matrix_id])
    lines = []
    for name, value in row.items():
        reason = REASONS.get(why.get(name, ""), f"not computed yet: {_UPGRADE}")
        lines.append((name, shown(value), reason if value is None else meaning_of(name).unit))
    return table_text([table[:-1], "value", "unit, or why it is NULL"], lines, blocks=True)


def show(
    matrix_id: Annotated[str, typer.Argument(metavar="MATRIX_ID", help="Such as examples:frog.")],
    db: Db = None,
    whole: Annotated[
        bool,
        typer.Option(
            "--all", help="Add U, F, C, flags, metrics and metadata, as a pipe gets them."
        ),
    ] = False,
) -> None:
    """One model: what it is, its main traits and its concerns."""
    from mpmdb.query.warehouse import connect
    from mpmdb.store.database import reading

    warehouse = connect(db)
    model = warehouse.model(matrix_id)
    why, whole = model.undefined(), whole or not screen_width()
    with reading(warehouse.path) as con:
        sections = [_identity(con, model), _traits(model, why), *_doubts(con, matrix_id)]
        if whole or len(model.A) <= _WIDEST_GRID:
            sections += [_stages(con, matrix_id, why), *_matrices(model, whole)]
        if whole:
            sections += [_measured(con, table, matrix_id, why) for table in ("flags", "metrics")]
            metadata = [(name, shown(value)) for name, value in model.metadata.items()]
            sections.append(table_text(["metadata", "value"], metadata, blocks=True))
    say("\n\n".join(sections))
    if not whole:
        tell("\nFor every matrix, flag and metric, and the metadata, add --all.")


COMMANDS = (show,)
