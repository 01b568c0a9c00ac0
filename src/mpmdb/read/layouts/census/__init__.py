"""A census: the stage or the size of each marked individual, year after year.

    tag,2001,2002
    1,small,large
    2,small,dead
    3,large,large

becomes "2001", with U = [0 0; 0.5 1], in the stages small and large. Its F is unknown.

`tables` finds the census and `columns` tells what each column holds. `marks` and `status` read each
record, and `steps` follows each individual from one census to the next. Each such step becomes a
row of a table of fates, which makes the models. `newcomers` may then give them an F.
"""

from typing import NamedTuple

from mpmdb.core.errors import counted, some
from mpmdb.core.options import Options
from mpmdb.core.stages import stage_index
from mpmdb.read.decode.sheet import Sheet, label
from mpmdb.read.findings import Clues, Fault, Findings, Reading, Record
from mpmdb.read.layouts import fates as fate_tables
from mpmdb.read.layouts import headers, offspring
from mpmdb.read.layouts.census import columns, newcomers, tables
from mpmdb.read.layouts.census.marks import Marks, histories_of, marks_of
from mpmdb.read.layouts.census.status import History
from mpmdb.read.layouts.census.steps import Steps, steps_of
from mpmdb.read.layouts.headers import Headed
from mpmdb.read.layouts.individuals import Fates
from mpmdb.read.layouts.registry import layout
from mpmdb.read.layouts.tallies import counts_in, question_about
from mpmdb.read.values.numbers import is_missing

_FIRST_YEAR = 1800  # lower numbers count the censuses
_SPENT_ROLES = ("year", "individual", "alive", "dormant", "stage")  # no use in a table of fates


class _FateTable(NamedTuple):
    """A census as a table of fates: a row for each step, and then one for each newcomer."""

    headed: Headed
    fates: Fates
    arrivals: dict[int, str]  # the stage of each newcomer, by row


def _refuse_doubtful_columns(headed: Headed) -> None:
    headings = headed.table.headings
    roles = headed.roles
    if "other size" in roles:
        one = headings[roles["size"]]
        other = headings[roles["other size"]]
        raise Fault(
            "ambiguous",
            f"both {one!r} and {other!r} could be the size. Choose one, as in "
            f"{headers.column_option('size', one)}, and make classes of it with --breaks.",
        )
    if "perhaps count" in roles:
        raise question_about(headings[roles["perhaps count"]])


def _times(headed: Headed) -> dict[int, int]:
    """Return the year of each row, or the number of its census."""
    table = headed.table
    column = headed.roles["year"]
    times = {}
    for r in table.rows:
        text = label(table.cell(r, column))
        time = columns.time_in(text)
        if time is not None:
            times[r] = time
        elif sum(not is_missing(cell) for cell in table.sheet.rows[r]) > 1:  # else it is a remark
            raise Fault(
                "not_a_number",
                f"{table.headings[column]} is {text[:40]!r} at {table.sheet.where(r)}. Give the "
                "year, or the number of the census.",
            )
    if not times:
        raise Fault("empty", "the census has no records. Add them.")
    return times


def _kept_columns(headed: Headed) -> list[int]:
    """Return the columns of a census that go into its table of fates."""
    spent = {c for role, c in headed.roles.items() if role in _SPENT_ROLES}
    kept = [
        c
        for c, heading in enumerate(headed.table.top)
        if heading and c not in spent and not headers.names_an_individual(heading)
    ]
    if "id" in headed.roles and headed.roles["id"] not in kept:
        kept.append(headed.roles["id"])
    return kept


def _dated_table(headed: Headed, sources: list[int], dates: list[int]) -> Headed:
    """Return a table of these rows of a census, each led by its date. Its rows count from 1."""
    table = headed.table
    kept = _kept_columns(headed)
    top = ["year" if min(dates) >= _FIRST_YEAR else "period", *(table.headings[c] for c in kept)]
    rows = [
        [date, *(table.cell(r, c) for c in kept)] for date, r in zip(dates, sources, strict=True)
    ]
    roles = {role: 1 + kept.index(c) for role, c in headed.roles.items() if c in kept}
    if headed.roles.get("id") == headed.roles["year"]:
        roles["id"] = 0
    return Headed(tables.rearranged(table, top, rows, sources), roles)


def _as_fates(headed: Headed, times: dict[int, int], marks: Marks, steps: Steps) -> _FateTable:
    """Lay the steps out as a table of fates. Each row is dated by the start of its step."""
    starts = sorted(steps.fates, key=lambda r: (times[r], r))
    sources = starts + steps.newcomers
    dates = [times[r] for r in starts] + [times[r] - steps.length for r in steps.newcomers]
    dated = _dated_table(headed, sources, dates)
    counts = {}
    if "count" in headed.roles:
        counts = counts_in(headed.table, sources, headed.roles["count"])
    arrivals = {i: marks.now[r] for i, r in enumerate(steps.newcomers, len(starts) + 1)}
    fates = Fates(
        stages={i: marks.now[r] for i, r in enumerate(starts, 1)},
        ends={i: steps.fates[r] for i, r in enumerate(starts, 1)},
        weights={i: counts.get(r, 1) for i, r in enumerate(sources, 1)},
        order=marks.order,
        entered=list(arrivals.values()),
    )
    return _FateTable(dated, fates, arrivals)


def _summary(headed: Headed, histories: list[History], marks: Marks, stages: list[str]) -> str:
    """Return the note that says what was read."""
    table = headed.table
    heading = table.headings[headed.roles.get("size", headed.roles.get("stage", 0))]
    by_heading = "" if heading == tables.BARE else f" by {heading!r}"
    seen_alive = sum(any(map(marks.stage, history.values())) for history in histories)
    return (
        f"{table.sheet.place}: a census of {counted(seen_alive, 'individual', 'individuals')}"
        f"{by_heading}, in the stages {some(stages, fate_tables.STAGES_LISTED)}."
    )


def _add_newcomers(
    models: dict[tuple[str, ...], Record],
    fate_table: _FateTable,
    options: Options,
    findings: Findings,
) -> None:
    """Give each model an F, by sharing its newcomers among those that --parents names."""
    headed, fates, arrivals = fate_table
    stages = next(iter(models.values())).stage_names or []
    parents = options.parents or ""
    efforts = newcomers.efforts_of(headed.table, fates, stages, parents)
    entered = {stages[stage_index(stage, stages)] for stage in options.offspring_stages}
    born = {r: stage for r, stage in arrivals.items() if stage in entered or not entered}
    keys = fate_tables.keys_of(headed, options)
    for key, rows in headers.grouped(headed.table, [*fates.stages, *born], keys).items():
        if key not in models:
            raise Fault(
                "ambiguous",
                f"the newcomer at {headed.table.sheet.where(rows[0])} belongs to {' '.join(key)}, "
                "which had nobody. Group the rows by one column with --column id=HEADING.",
            )
        if not models[key].fault:
            newcomers.share_out(models[key], rows, fates, born, efforts, findings)

    if entered:
        others = counted(len(arrivals) - len(born), "other was", "others were")
        remark = f"{others} first seen in other stages."
    else:
        remark = (
            "If some were only overlooked, name the stages of true recruits with "
            "--offspring-stages."
        )
    findings.note(
        f"F comes from {newcomers.described(born, fates)}, shared by {parents!r} among those "
        f"alive at the census before. {remark}"
    )


def _describe_reproduction(
    fate_table: _FateTable, stages: list[str], births: list[offspring.Births]
) -> str:
    """Return a note on where F came from, or why it is missing, where no newcomers are shared."""
    headed, fates, arrivals = fate_table
    if births:
        note = offspring.describe_births(headed.table, stages, births)
        if arrivals:
            note += f" The {newcomers.described(arrivals, fates)} did not add to them."
        return note
    if arrivals:
        return (
            f"The census has {newcomers.described(arrivals, fates)} and does not say who bred, so "
            "F and λ are missing. Share the newcomers out with --parents, which takes the stages "
            "that breed or a column such as fruits. Or name a column that counts each "
            "individual's recruits with --column offspring=HEADING."
        )
    return (
        "The census records no newcomers and no offspring, so F and λ are missing. Name a "
        "column that counts each individual's recruits with --column offspring=HEADING."
    )


def _add_interval(records: list[Record], years: int, findings: Findings) -> None:
    """Give each model the length of its step and its last year, unless it has them already."""
    if years > 1:
        findings.note(f"The censuses are {years} years apart, and so that is the step.")
    for record in records:
        defaults = {"projection_interval": years}
        start = record.metadata.get("matrix_start_year")
        if start:
            defaults["matrix_end_year"] = int(start) + years
        record.metadata = defaults | record.metadata


def _models(headed: Headed, options: Options, findings: Findings) -> list[Record]:
    _refuse_doubtful_columns(headed)
    times = _times(headed)
    histories = histories_of(headed, times)
    marks = marks_of(headed, histories, options, findings)
    steps = steps_of(headed, times, histories, marks, options, findings)

    fate_table = _as_fates(headed, times, marks, steps)
    dated, fates, arrivals = fate_table
    stages = fate_tables.stages_of(fates)
    births = [] if options.parents else offspring.births_of(dated, fates, stages, options)
    findings.notes.insert(0, _summary(headed, histories, marks, stages))
    models = fate_tables.models_of(dated, fates, stages, births, options, findings)
    if options.parents and arrivals:  # with none, zeros in F would say that nobody breeds
        _add_newcomers(models, fate_table, options, findings)
    else:
        findings.note(_describe_reproduction(fate_table, stages, births))

    records = list(models.values())
    if min(times.values()) >= _FIRST_YEAR:
        _add_interval(records, steps.length, findings)
    elif not options.set:
        findings.note(
            "The censuses have no full years. Give the step with --set projection_interval=1"
        )
    return records


def _gives_fates(sheet: Sheet, options: Options) -> bool:
    """Whether each row has the next stage as well, which says more than the next row does."""
    headed = fate_tables.find(sheet, options)
    return headed is not None and not columns.says_who_lives(headed.table, headed.roles["fate"])


@layout("census", "the stages or sizes of tagged individuals, by year")
def census(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    located = tables.find(sheet, options, findings)
    if located is None or (options.layout == "auto" and _gives_fates(sheet, options)):
        return []
    try:
        records = _models(located.headed, options, findings)
        explained = frozenset(located.columns)
    except Fault as fault:  # it may be no census after all, so it is no rival to another reading
        records = [Record(sheet.place, fault=fault)]
        explained = frozenset()
        findings.notes.clear()
    for record in records:
        record.clues = Clues(series=sheet.place, stated=True, from_rates=True, from_census=True)
    return [Reading(records, located.rows, located.columns, explained)]
