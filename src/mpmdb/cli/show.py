"""mpmdb show."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpmdb.cli.arguments import Db
from mpmdb.cli.console import joined, pairs_text, say, screen_width, shown, table_text, tell
from mpmdb.cli.show_species import species_text
from mpmdb.core.errors import counted

if TYPE_CHECKING:
    from mpmdb.model import Model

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


def _identity(model: "Model", name: str, selection: str | None, whole: bool) -> str:
    from mpmdb.core.countries import named
    from mpmdb.core.studies import study_text

    about = model.metadata.get
    places = named(about("country"))
    country = joined(*(c.name for c in places if c)) if all(places) else about("country")
    interval = about("projection_interval")
    step = f"a step of {_amount(interval, 'years')}" if interval else "step unknown"
    years = joined(about("matrix_start_year"), about("matrix_end_year"), by="–")
    split = f"split inferred (confidence: {about('split_confidence')})"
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
        "Remarks": whole and about("observations"),
        "Selection": selection,
    }
    species = about("species_accepted") or about("species_author") or about("matrix_name")
    listed = pairs_text([(key, text) for key, text in facts.items() if text])
    return f"{joined(model.matrix_id or name, species, by='  ')}\n{listed}"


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


def _concerns(found: Iterable[dict[str, Any]]) -> str:
    lines = [
        (c["severity"].capitalize(), f"{c['message']} [{c['concern']}; affects {c['affects']}]")
        for c in found
    ]
    return f"Concerns\n{pairs_text(dict.fromkeys(lines))}" if lines else "Concerns: none."


def _stored_doubts(folder: Path, name: str) -> tuple[str | None, list[str]]:
    """Return whether a matrix is analysis-ready, and the concerns and corrections of an id."""
    from mpmdb.query.meanings import why_not_ready
    from mpmdb.store.database import has_table, reading, records

    with reading(folder) as con:
        why = why_not_ready(con, name)
        selection = f"Not analysis-ready: {why.rstrip('.')}." if why else "Analysis-ready."
        if not has_table(con, "concerns"):
            return selection, [f"Concerns: not looked for yet; {_UPGRADE}."]
        of_mean = "SELECT n_averaged, analysis_ready FROM populations WHERE population_id = ?"
        for size, ready in con.execute(of_mean, [name]).fetchall():
            selection = f"The mean of {counted(size)}, {'not ' * (not ready)}analysis-ready."
        theirs = (
            "matrix_id IN (SELECT matrix_id FROM matrices WHERE ? IN (matrix_id, population_id))"
        )
        query = f"FROM concerns WHERE {theirs} ORDER BY severity <> 'serious', concern"
        texts = [_concerns(records(con, query, [name]))]
        if corrections := records(con, f"FROM corrections WHERE {theirs} ORDER BY ALL", [name]):
            texts.append(f"Corrections\n{pairs_text(map(_correction, corrections))}")
    return selection, texts


def _file_doubts(name: str) -> str:
    from mpmdb.audit import CONCERNS
    from mpmdb.run.locate import locate
    from mpmdb.run.preview import preview
    from mpmdb.run.request import requests_for

    found = preview(locate(requests_for([name], None, {})[0])).concerns.values()
    return _concerns(
        {"severity": c.severity, "message": c.message, "concern": c.code}
        | {"affects": CONCERNS[c.code].affects}
        for concerns in found
        for c in concerns
    )


def _correction(row: dict[str, Any]) -> tuple[str, str]:
    value, published = (shown(row[key], "empty") for key in ("value", "published"))
    change = f"is {value}, published as {published}"
    if (row["column_name"], value) == ("exclude", "true"):
        change = "set aside from comparisons"
    return row["column_name"], joined(change, row["reason"], by=": ")


def _stages(model: "Model", why: dict[str, str]) -> str:
    from mpmdb.measure.reasons import REASONS
    from mpmdb.measure.results import per_stage
    from mpmdb.measure.single import single_of

    single = single_of(model)
    found: dict[str, Any] = {name: x.tolist() for name, x in per_stage(single.usual).items()}
    found |= {"stage_name": single.names, "stage_type": single.types}
    rows = list(zip(*(found[name] for name in _STAGE_COLUMNS), strict=True))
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


def _measured(kind: str, values: dict[str, Any], why: dict[str, str]) -> str:
    from mpmdb.measure.reasons import REASONS
    from mpmdb.query.meanings import meaning_of

    lines = [
        (name, shown(value), REASONS[why[name]] if value is None else meaning_of(name).unit)
        for name, value in values.items()
    ]
    return table_text([kind, "value", "unit, or why it is NULL"], lines, blocks=True)


def _model_text(name: str, db: Path | None, whole: bool) -> str:
    from mpmdb.cli.project import find_model
    from mpmdb.core.files import warehouse_folder

    model = find_model(name, db)
    selection, doubts = (
        (None, [_file_doubts(name)])
        if Path(name).exists()
        else _stored_doubts(warehouse_folder(db), name)
    )
    why = model.undefined()
    sections = [_identity(model, name, selection, whole), *doubts, _traits(model, why)]
    if whole or len(model.A) <= _WIDEST_GRID:
        sections += [_stages(model, why), *_matrices(model, whole)]
    if whole:
        sections += [
            _measured("flag", model.flags(), why),
            _measured("metric", model.metrics(), why),
        ]
        metadata = [(key, shown(value)) for key, value in model.metadata.items()]
        sections.append(table_text(["metadata", "value"], metadata, blocks=True))
    return "\n\n".join(sections)


def show(
    matrix_id: Annotated[
        list[str],
        typer.Argument(
            metavar="ID|SPECIES|FILE", help="Such as examples:frog, killer whale or my.csv."
        ),
    ],
    db: Db = None,
    whole: Annotated[
        bool,
        typer.Option(
            "--all",
            "--verbose",
            "-v",
            help="Add every value and the metadata, as a pipe gets them.",
        ),
    ] = False,
) -> None:
    """One model or species: what it is, its concerns and its main traits."""
    from mpmdb.core.files import warehouse_folder

    name, whole = " ".join(matrix_id), whole or not screen_width()
    if ":" in name or Path(name).exists() or re.search(r"[/\\]|\.\w{1,6}$", name):
        say(_model_text(name, db, whole))
    else:
        say(species_text(warehouse_folder(db), name, whole))
    if not whole:
        tell("\nFor every value, and the metadata, add --verbose.")
