"""A census: the stage or the size of each marked individual, year after year.

Each step from one census to the next becomes a row of a table of fates, which makes the models.
"""

from dataclasses import replace

from mpmdb.core.errors import counted, some
from mpmdb.core.files import shell_word
from mpmdb.core.options import Options
from mpmdb.core.stages import stage_index
from mpmdb.read.decode.sheet import Sheet, label
from mpmdb.read.findings import Clues, Fault, Findings, Reading, Record
from mpmdb.read.layouts import fates as of_fates
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.census import columns, newcomers, tables
from mpmdb.read.layouts.census.marks import Marks, histories_of, marks_of
from mpmdb.read.layouts.census.steps import Steps, steps_of
from mpmdb.read.layouts.individuals import Fates
from mpmdb.read.layouts.registry import layout
from mpmdb.read.layouts.tallies import counts_in, question_about
from mpmdb.read.values.numbers import is_missing

_FIRST_YEAR = 1800  # lower numbers count the censuses


def _times(found: headers.Headed) -> dict[int, int]:
    table, column, times = found.table, found.roles["year"], {}
    for r in table.rows:
        if (time := columns.time_in(text := label(table.cell(r, column)))) is not None:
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


def _as_fates(
    found: headers.Headed, times: dict[int, int], marks: Marks, steps: Steps
) -> tuple[headers.Headed, Fates, dict[int, str]]:
    """Return a table of fates, and its rows of newcomers. Each is dated by its step's start."""
    table, roles = found.table, found.roles
    tags = [c for c, heading in enumerate(table.top) if headers.names_an_individual(heading)]
    spent = {
        roles[role] for role in ("year", "individual", "alive", "dormant", "stage") if role in roles
    }
    kept = [c for c, heading in enumerate(table.top) if heading and c not in {*spent, *tags}]
    kept += [c for role, c in roles.items() if role == "id" and c not in kept]
    starts = sorted(steps.fates, key=lambda r: (times[r], r))
    when = [times[r] for r in starts] + [times[r] - steps.length for r in steps.newcomers]
    sources = starts + steps.newcomers
    rows = [[t, *(table.cell(r, c) for c in kept)] for t, r in zip(when, sources, strict=True)]
    top = ["year" if min(when) >= _FIRST_YEAR else "period", *(table.headings[c] for c in kept)]
    own = {role: 1 + kept.index(c) for role, c in roles.items() if c in kept}
    own |= {"id": 0} if roles.get("id") == roles["year"] else {}
    headed = headers.Headed(tables.rearranged(table, top, rows, sources), own)
    counts = counts_in(table, sources, roles["count"]) if "count" in roles else {}
    stages = {i: marks.now[r] for i, r in enumerate(sources, 1)}
    arrivals = {i: stages.pop(i) for i in range(len(starts) + 1, len(sources) + 1)}
    ends = {i: steps.fates[r] for i, r in enumerate(starts, 1)}
    weights = {i: counts.get(r, 1) for i, r in enumerate(sources, 1)}
    return headed, Fates(stages, ends, weights, marks.order), arrivals


def _add_newcomers(
    models: dict[tuple[str, ...], Record],
    found: headers.Headed,
    fates: Fates,
    arrivals: dict[int, str],
    options: Options,
    findings: Findings,
) -> None:
    stages, parents = next(iter(models.values())).stage_names or [], options.parents or ""
    efforts = newcomers.efforts_of(found.table, fates, stages, parents)
    entered = {stages[stage_index(stage, stages)] for stage in options.offspring_stages}
    born = {r: stage for r, stage in arrivals.items() if stage in entered or not entered}
    keys = of_fates.keys_of(found, options)
    for key, rows in headers.grouped(found.table, [*fates.stages, *born], keys).items():
        if key not in models:
            raise Fault(
                "ambiguous",
                f"the newcomer at {found.table.sheet.where(rows[0])} belongs to {' '.join(key)}, "
                "which had nobody. Group the rows by one column with --column id=HEADING.",
            )
        if not models[key].fault:
            newcomers.share_out(models[key], rows, fates, born, efforts, findings)
    rest = len(arrivals) - len(born)
    findings.note(
        f"F comes from {newcomers.described(born, fates)}, shared by {parents!r} among those "
        "alive at the census before. "
        + (
            f"{counted(rest, 'other was', 'others were')} first seen in other stages."
            if entered
            else "If some were only overlooked, name the stages of true recruits with "
            "--offspring-stages."
        )
    )


def _models(found: headers.Headed, options: Options, findings: Findings) -> list[Record]:
    table, roles = found.table, found.roles
    if "other size" in roles:
        one, other = (table.headings[roles[role]] for role in ("size", "other size"))
        raise Fault(
            "ambiguous",
            f"both {one!r} and {other!r} could be the size. Choose one, as in --column "
            f"{shell_word(f'size={one}')}, and make classes of it with --breaks.",
        )
    if "perhaps count" in roles:
        raise question_about(table.headings[roles["perhaps count"]])
    times = _times(found)
    histories = histories_of(found, times)
    marks = marks_of(found, histories, options, findings)
    steps = steps_of(found, times, histories, marks, options, findings)
    headed, fates, arrivals = _as_fates(found, times, marks, steps)
    fates = replace(fates, entered=list(arrivals.values()))
    stages = of_fates.stages_of(fates)
    births = [] if options.parents else of_fates.births_of(headed, fates, stages, options)
    source = table.headings[roles.get("size", roles.get("stage", 0))]
    seen = sum(any(map(marks.stage, history.values())) for history in histories)
    findings.notes.insert(
        0,
        f"{table.sheet.place}: a census of {counted(seen, 'individual', 'individuals')}"
        + ("" if source == tables.BARE else f" by {source!r}")
        + f", in the stages {some(stages, 30)}.",
    )
    models = of_fates.models_of(headed, fates, stages, births, options, findings)
    if not (births or arrivals):  # zeros in F would say that nobody breeds
        findings.note(
            "The census records no newcomers and no offspring, so F and λ are missing. Name a "
            "column that counts each individual's recruits with --column offspring=HEADING."
        )
    elif options.parents:
        _add_newcomers(models, headed, fates, arrivals, options, findings)
    elif births:
        told = f" The {newcomers.described(arrivals, fates)} did not add to them." * bool(arrivals)
        findings.note(of_fates.describe_births(headed.table, stages, births) + told)
    else:
        findings.note(
            f"The census has {newcomers.described(arrivals, fates)} and does not say who bred, so "
            "F and λ are missing. Share the newcomers out with --parents, which takes the stages "
            "that breed or a column such as fruits. Or name a column that counts each "
            "individual's recruits with --column offspring=HEADING."
        )
    dated = min(times.values()) >= _FIRST_YEAR
    if dated and steps.length > 1:
        findings.note(f"The censuses are {steps.length} years apart, and so that is the step.")
    if not (dated or options.set):
        findings.note(
            "The censuses have no full years. Give the step with --set projection_interval=1"
        )
    for record in models.values() if dated else ():
        start = record.metadata.get("matrix_start_year")
        end = {"matrix_end_year": int(start) + steps.length} if start else {}
        record.metadata = {"projection_interval": steps.length} | end | record.metadata
    return list(models.values())


def _gives_fates(sheet: Sheet, options: Options) -> bool:
    """Whether each row has the next stage as well, which says more than the next row does."""
    found = of_fates.find(sheet, options)
    return found is not None and not columns.says_who_lives(found.table, found.roles["fate"])


@layout("census", "the stages or sizes of tagged individuals, by year")
def census(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    found = tables.find(sheet, options, findings)
    if found is None or (options.layout == "auto" and _gives_fates(sheet, options)):
        return []
    try:
        records, explained = _models(found.found, options, findings), frozenset(found.columns)
    except Fault as fault:  # it may be no census after all, so it is no rival to another reading
        records, explained = [Record(sheet.place, fault=fault)], frozenset()
        findings.notes.clear()
    for record in records:
        record.clues = Clues(series=sheet.place, stated=True, from_rates=True, from_census=True)
    return [Reading(records, found.rows, found.columns, explained)]
