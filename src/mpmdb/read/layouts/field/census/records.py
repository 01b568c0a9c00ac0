"""What each record of a census says: a stage, that the individual is dead, or nothing.

    tag,2001,2002,2003
    1,small,large,large
    2,small,X,
    3,large,lost,

gives individual 2 the marks "small" and DEAD, since nobody starts from the code X or leaves it.
Individual 3 has the marks "large" and LOST. A blank gives no mark.
"""

from dataclasses import dataclass
from itertools import pairwise

from mpmdb.core.errors import counted
from mpmdb.core.options import Options
from mpmdb.read.findings import Advice, Fault, Findings
from mpmdb.read.layouts.field import questions, sizes, status
from mpmdb.read.layouts.field.census import survival
from mpmdb.read.layouts.field.field_table import FieldTable
from mpmdb.read.layouts.field.histories import History
from mpmdb.read.layouts.field.marks import (
    ALIVE,
    DEAD,
    DEATH_CODES,
    DORMANT,
    LOST,
    MarkReader,
    Marks,
)
from mpmdb.read.values.life_cycle import rank_of
from mpmdb.read.values.numbers import to_number

_Series = list[str | None]  # an individual's mark at each census


@dataclass
class Records:
    now: Marks
    ahead: Marks  # DEAD or ALIVE, where a row also says whether it survived the step
    death: str = "dead"  # the mark of death, as --dead would name it

    def mark_at(self, history: History, time: int) -> str | None:
        return self.now.get(history[time]) if time in history else None


def _some_end_blank(all_series: list[_Series]) -> bool:
    return any(series[-1] is None for series in all_series if any(series))


def _if_it_is_a_stage(
    condition: str, all_series: list[_Series], any_dead: bool, options: Options
) -> Advice:
    """Advise naming whatever else marks the dead, so that a doubtful mark is a stage."""
    if any_dead:
        return questions.if_dead(condition, ["dead"], options)
    if _some_end_blank(all_series):
        return questions.if_dead(f"{condition}, and the dead are left blank", ["NA"], options)
    return questions.if_nobody_died(f"{condition}, and nobody died")


def _zeros_are_deaths(all_series: list[_Series], options: Options, findings: Findings) -> bool:
    """Whether 0 means death: some individuals end in a 0, and none is alive after one.

    A 0 before an individual's first record may mean absence, but not where others have blanks.
    """
    ending = 0  # individuals with a 0 after their last living record
    revived = 0  # with a 0 between two living records
    leading = 0  # with a 0 before any living record
    late = 0  # with a blank at the first census
    for series in all_series:
        if series[0] is None and any(series):
            late += 1
        zeros = [i for i, mark in enumerate(series) if mark == "0"]
        if not zeros:
            continue
        living = [i for i, mark in enumerate(series) if mark not in (None, "0", LOST)]
        if not living or zeros[0] < living[0]:
            leading += 1
        if living and zeros[-1] > living[-1]:
            ending += 1
        if living and any(living[0] < i < living[-1] for i in zeros):
            revived += 1
    if not ending:
        return False
    if revived or (leading and late):
        individuals_are = counted(revived or leading, "individual is", "individuals are")
        raise Fault(
            "ambiguous",
            f"a 0 could mean death, but {individuals_are} alive after one.",
            [
                questions.if_dead("If 0 means dead or not seen", ["0"], options),
                _if_it_is_a_stage("If it is a size or a stage", all_series, False, options),
            ],
        )
    absence = ", and one before an individual's first record as its absence" if leading else ""
    findings.note(f"A 0 was read as death, since nobody comes back from one{absence}.")
    return True


def _dead_ends(all_series: list[_Series]) -> list[str]:
    """Return the labels that nobody starts from, and nobody leaves."""
    seen: dict[str, None] = {}  # a set that keeps its order
    explained = {DEAD, ALIVE, LOST}
    for series in all_series:
        marks = [mark for mark in series if mark is not None]
        seen |= dict.fromkeys(marks)
        explained.update(marks[:1])
        explained.update(mark for mark, after in pairwise(marks) if mark != after)
    return [mark for mark in seen if mark not in explained]


def _could_be_a_stage(code: str, all_series: list[_Series]) -> bool:
    """Whether individuals stay in a code, while others' records end in blanks as if they died."""
    return _some_end_blank(all_series) and any(series.count(code) > 1 for series in all_series)


def _unnamed_death(
    all_series: list[_Series], any_dead: bool, options: Options, findings: Findings
) -> str | None:
    """Return the 0 or the code that means death, where the user has named none."""
    labels = {mark for series in all_series for mark in series if mark}
    signed = any((to_number(text) or 0) < 0 for text in labels)  # such as logarithms
    if (
        "0" in labels
        and not (any_dead or signed)
        and _zeros_are_deaths(all_series, options, findings)
    ):
        return "0"
    ends = _dead_ends(all_series)
    codes = [end for end in ends if end.casefold() in DEATH_CODES - {"0"}]
    if len(codes) == 1 and not any_dead and not _could_be_a_stage(codes[0], all_series):
        findings.note(f"{codes[0]!r} was read as death. Name another mark with --dead.")
        return codes[0]
    strange = [end for end in ends if to_number(end) is None and not rank_of(end)]
    if strange and not sizes.are_measured(labels):
        raise Fault(
            "ambiguous",
            f"nobody starts from {strange[0]!r} or leaves it, so it could mean death.",
            [
                questions.if_dead("If it does", strange[:1], options),
                _if_it_is_a_stage("If it is a stage", all_series, any_dead, options),
            ],
        )
    return None


def _dormant_rows(field: FieldTable) -> list[int]:
    if "dormant" not in field.roles:
        return []
    table = field.table
    column = field.roles["dormant"]
    return [r for r in table.rows if status.answer_in(table.cell(r, column)) in status.YES]


def records_of(
    field: FieldTable, histories: list[History], options: Options, findings: Findings
) -> Records:
    """Read each row's stage or size, and let the columns of status and dormancy overrule it."""
    status_codes = status.death_codes(field.table, field.roles.get("alive"), options)
    now = MarkReader(field.table, options, status_codes).marks_in(field.state)
    records = Records(now, survival.apply(field, histories, now, options, findings))
    now |= dict.fromkeys(_dormant_rows(field), DORMANT)

    if options.dead is None:
        times = sorted({time for history in histories for time in history})
        all_series = [[records.mark_at(history, time) for time in times] for history in histories]
        any_dead = DEAD in now.values() or DEAD in records.ahead.values()
        death = _unnamed_death(all_series, any_dead, options, findings)
        if death:
            records.death = death
            now |= {r: DEAD for r, mark in now.items() if mark == death}
    dying = {r: DEAD for r, mark in records.ahead.items() if mark == DEAD}
    survival.question(field, histories, now | dying, options, findings)

    zeros = sum(mark == "0" for mark in now.values())
    if zeros:
        state = "size" if "size" in field.roles else "stage"
        findings.note(
            f"0 was read as a living {state}, in {counted(zeros, 'record', 'records')}. "
            "--dead 0 would read it as dead or not seen."
        )
    return records
