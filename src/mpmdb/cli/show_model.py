"""What `mpmdb show` says of a model.

Throughout, `whole` asks for every value, and `why` gives the reason's code for each undefined one.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpmdb.cli.console import joined, pairs_text, shown, table_text
from mpmdb.cli.model_arguments import find_model
from mpmdb.core.errors import counted

if TYPE_CHECKING:
    from mpmdb.analysis.intervals import Row
    from mpmdb.model import Model
    from mpmdb.run.preview import Preview

_WIDEST_GRID = 12  # stages; a larger matrix is shown as a list of its cells
_LONGEST_LIST = 300  # cells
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

_POPULATION = "SELECT n_averaged, analysis_ready FROM populations WHERE population_id = ?"
_OF_ID = "matrix_id IN (SELECT matrix_id FROM matrices WHERE ? IN (matrix_id, population_id))"
_SERIOUS_FIRST = "ORDER BY severity <> 'serious', concern"
_CORRECTIONS = f"FROM corrections WHERE {_OF_ID} ORDER BY ALL"


def _amount(value: float, unit: str) -> str:
    """Return a number with its unit, as "2.5 years" or "1 year"."""
    number = f"{value:.6g}"
    if number == "1":
        unit = unit.removesuffix("s")
    return f"{number} {unit}"


def _countries(text: str | None) -> str | None:
    """Return the names of the countries in a text, or the text itself if one is not known."""
    from mpmdb.core.countries import named

    countries = named(text)
    if not all(countries):
        return text
    return joined(*(country.name for country in countries if country))


def _about_matrix(model: "Model") -> str:
    about = model.metadata.get
    interval = about("projection_interval")
    parts = [
        counted(len(model.A), "stage", "stages"),
        f"a step of {_amount(interval, 'years')}" if interval else "step unknown",
        about("matrix_composite"),
        joined(about("matrix_start_year"), about("matrix_end_year"), by="–"),
        about("matrix_treatment"),
    ]
    if model.split_method == "inferred":
        parts.append(f"split inferred (confidence: {about('split_confidence')})")
    return joined(*parts)


def _identity(model: "Model", name: str, selection: str | None, whole: bool) -> str:
    """Say what a model is of, and where it comes from."""
    from mpmdb.core.studies import study_text

    about = model.metadata.get
    facts = {
        "Organism": joined(about("common_name"), about("organism_type"), about("family")),
        "Place": joined(about("matrix_population"), _countries(about("country"))),
        "Matrix": _about_matrix(model),
        "Study": study_text(model.metadata),
        "Remarks": about("observations") if whole else None,
        "Selection": selection,
    }
    species = about("species_accepted") or about("species_author") or about("matrix_name")
    title = joined(model.matrix_id or name, species, by="  ")
    known_facts = [(label, text) for label, text in facts.items() if text]
    return f"{title}\n{pairs_text(known_facts)}"


def _traits(model: "Model", why: dict[str, str], intervals: dict[str, "Row"]) -> str:
    """List the main traits. Times are in years where the step is known."""
    from mpmdb.measure.reasons import REASONS
    from mpmdb.query.intervals import caveat, in_words
    from mpmdb.query.meanings import meaning_of

    values = model.metrics()
    interval = model.metadata.get("projection_interval")
    traits = list(_MAIN_TRAITS)
    if not interval:
        traits.remove("lambda_annual")
    elif interval == 1:
        traits.remove("lambda1")  # it is the same as lambda_annual
    lines = []
    for trait in traits:
        name = f"{trait}_years" if interval and f"{trait}_years" in values else trait
        meaning = meaning_of(name)
        value = values[name]
        text = f"none: {REASONS[why[name]]}" if value is None else _amount(value, meaning.unit)
        if name in intervals:
            text += f" (95%: {in_words(intervals[name])})"
        lines.append((meaning.words, text))
    if intervals:
        return f"{pairs_text(lines)}\n{caveat(intervals.values())}"
    return pairs_text(lines)


def _concerns(rows: Iterable[dict[str, Any]]) -> str:
    """List rows of `concerns`, without repeats."""
    lines = []
    for row in rows:
        text = f"{row['message']} [{row['concern']}; affects {row['affects']}]"
        lines.append((row["severity"].capitalize(), text))
    if not lines:
        return "Concerns: none."
    return f"Concerns\n{pairs_text(dict.fromkeys(lines))}"


def _stored_doubts(folder: Path, name: str) -> tuple[str | None, list[str]]:
    """Return a line on whether a stored model is analysis-ready, and its concerns and corrections.

    `name` is a matrix_id, or a population_id for that population's mean.
    """
    from mpmdb.core.schema.members import MEMBERS
    from mpmdb.query.meanings import why_not_ready
    from mpmdb.store.concerns import every_concern
    from mpmdb.store.database import has_table, reading, records

    with reading(folder) as con:
        reason = why_not_ready(con, name)
        selection = f"Not analysis-ready: {reason.rstrip('.')}." if reason else "Analysis-ready."
        if not has_table(con, "concerns"):
            return selection, ["Concerns: not looked for yet; run `mpmdb recompute`."]
        concerns = f"FROM {every_concern(con)} WHERE matrix_id = ?"
        # There is one row for a population_id, and none for a matrix_id.
        for n_averaged, is_ready in con.execute(_POPULATION, [name]).fetchall():
            state = "analysis-ready" if is_ready else "not analysis-ready"
            selection = f"The mean of {counted(n_averaged)}, {state}."
            concerns = f"FROM concerns WHERE {_OF_ID}"
            if has_table(con, "year_concerns"):  # then a study's own means are judged apart
                concerns += f" AND matrix_id IN (SELECT matrix_id FROM {MEMBERS})"
        sections = [_concerns(records(con, f"{concerns} {_SERIOUS_FIRST}", [name]))]
        corrections = records(con, _CORRECTIONS, [name])
        if corrections:
            sections.append(f"Corrections\n{pairs_text(map(_correction, corrections))}")
    return selection, sections


def _previewed(name: str) -> "Preview":
    from mpmdb.analysis.intervals import TRAIT_OF
    from mpmdb.run.locate import locate
    from mpmdb.run.preview import preview
    from mpmdb.run.request import requests_for

    request = requests_for([name], None, {})[0]
    return preview(locate(request), intervals=tuple(TRAIT_OF))


def _file_doubts(preview: "Preview") -> str:
    """List the concerns that a build of a file would give."""
    from mpmdb.audit import CONCERNS

    return _concerns(
        {
            "severity": concern.severity,
            "message": concern.message,
            "concern": concern.code,
            "affects": CONCERNS[concern.code].affects,
        }
        for concerns in preview.concerns.values()
        for concern in concerns
    )


def _correction(row: dict[str, Any]) -> tuple[str, str]:
    """Return the column that a row of `corrections` changes, and words on the change."""
    column = row["column_name"]
    value = shown(row["value"], missing="empty")
    published = shown(row["published"], missing="empty")
    if column == "exclude" and value == "true":
        change = "set aside from comparisons"
    else:
        change = f"is {value}, published as {published}"
    return column, joined(change, row["reason"], by=": ")


def _stages(model: "Model", why: dict[str, str]) -> str:
    from mpmdb.measure.reasons import REASONS
    from mpmdb.measure.results import per_stage
    from mpmdb.measure.single import single_of

    single = single_of(model)
    measured = per_stage(single.usual)
    columns: dict[str, Any] = {name: values.tolist() for name, values in measured.items()}
    columns["stage_name"] = single.names
    columns["stage_type"] = single.types
    rows = list(zip(*(columns[name] for name in _STAGE_COLUMNS), strict=True))
    lines = [
        table_text(list(_STAGE_COLUMNS.values()), rows, blocks=True),
        "w is stable_stage, v is reproductive_value, and life_expectancy is in steps.",
    ]
    if_undefined = {
        "stable_stage": "No stable stage, reproductive value, sensitivity or elasticity",
        "fundamental_matrix": "No life expectancy by stage",
    }
    for name, remark in if_undefined.items():
        if name in why:
            lines.append(f"{remark}: {REASONS[why[name]]}.")
    return "\n".join(lines)


def _entries(model: "Model", part: str) -> str:
    """Show A, U, F or C. In A, a star marks each cell that is inferred to be reproduction."""
    import numpy as np

    matrix = getattr(model, part)
    if np.isnan(matrix).all():
        return "all missing"
    if np.all(matrix == 0):
        return "all zero"
    has_stars = part == "A" and model.split_method == "inferred"

    def entry(i: int, j: int) -> str:
        number = "." if matrix[i, j] == 0 else shown(float(matrix[i, j]), missing="NA")
        return f"{number}*" if has_stars and model.F[i, j] > 0 else number

    if len(matrix) <= _WIDEST_GRID:
        stages = range(len(matrix))
        headings = ["to \\ from", *(str(j + 1) for j in stages)]
        rows = [[i + 1, *(entry(i, j) for j in stages)] for i in stages]
        return table_text(headings, rows, blocks=True)
    cells = np.argwhere(matrix.T != 0).tolist()  # column by column
    rows = [[j + 1, i + 1, entry(i, j)] for j, i in cells[:_LONGEST_LIST]]
    text = table_text(["from", "to", "value"], rows)
    if len(cells) > _LONGEST_LIST:
        text += f"\n…and {len(cells) - _LONGEST_LIST:,} more cells, in the table elements."
    return text


def _matrices(model: "Model", whole: bool) -> Iterator[str]:
    note = {
        "inferred": "\n* taken as reproduction",
        "none": "\nA is not divided into U, F and C. To infer them, build with --split-undivided.",
    }
    yield f"A\n{_entries(model, 'A')}{note.get(model.split_method, '')}"
    if whole and model.split_method != "none":
        for part in "UFC":
            yield f"{part}\n{_entries(model, part)}"


def _measured(heading: str, values: dict[str, Any], why: dict[str, str]) -> str:
    """List every flag, or every metric."""
    from mpmdb.measure.reasons import REASONS
    from mpmdb.query.meanings import meaning_of

    rows = []
    for name, value in values.items():
        remark = REASONS[why[name]] if value is None else meaning_of(name).unit
        rows.append((name, shown(value), remark))
    return table_text([heading, "value", "unit, or why it is NULL"], rows, blocks=True)


def model_text(name: str, db: Path | None, whole: bool) -> str:
    from mpmdb.core.files import warehouse_folder
    from mpmdb.query.intervals import stored_intervals

    model = find_model(name, db)
    if Path(name).exists():
        selection = None
        preview = _previewed(name)
        doubts = [_file_doubts(preview)]
        intervals = next(iter(preview.intervals.values()), {})
    else:
        selection, doubts = _stored_doubts(warehouse_folder(db), name)
        intervals = stored_intervals(warehouse_folder(db), name)
    why = model.undefined()
    sections = [_identity(model, name, selection, whole), *doubts, _traits(model, why, intervals)]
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
