"""What each record of a census says: a stage, that the individual is dead, or nothing.

    tag,2001,2002,2003
    1,small,large,large
    2,small,X,
    3,large,lost,

gives individual 2 the marks "small" and DEAD, since nobody starts from the code X or leaves it.
Individual 3 has the marks "large" and LOST. A blank gives no mark.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from mpmdb.core.errors import counted
from mpmdb.core.files import shell_word
from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Table, label
from mpmdb.read.findings import Fault, Findings
from mpmdb.read.layouts import death_marks, headers, sizes
from mpmdb.read.layouts.census import columns, status
from mpmdb.read.layouts.census.status import History
from mpmdb.read.layouts.headers import Headed
from mpmdb.read.layouts.individuals import (
    ALIVE,
    DEAD,
    DEATH_CODES,
    UNKNOWN,
    YES,
    answer_in,
    labels_in,
)
from mpmdb.read.layouts.life_cycle import rank_of
from mpmdb.read.values.numbers import is_missing, to_number

LOST = "\0lost"  # it was said to be missing, which is not the same as a blank

_Series = list[str | None]  # an individual's mark at each census


@dataclass(frozen=True)
class Marks:
    """The mark of each row. A row that says nothing has no entry."""

    now: dict[int, str]  # a stage, DEAD, ALIVE or LOST
    ahead: dict[int, str]  # DEAD or ALIVE, where a row also says whether it survived the step
    order: list[str] | None  # of classes of size

    def stage(self, row: int | None) -> str | None:
        """Return a row's stage, or None if it does not show a living individual in one."""
        mark = None if row is None else self.now.get(row)
        return None if mark in (DEAD, ALIVE, LOST) else mark


def mark_at(now: dict[int, str], history: History, time: int) -> str | None:
    return now.get(history[time]) if time in history else None


def _ways_to_identify(headed: Headed, first_census: list[int]) -> list[list[int]]:
    """Return the sets of columns that, with the tag, may identify an individual, fewest first.

    Tags may start afresh in each plot. If they do not, an individual may move between plots.
    """
    table = headed.table
    places = [c for c, heading in enumerate(table.headings) if columns.names_a_place(heading)]
    groups = [c for c in headed.others if headers.names_a_group(table.headings[c])]
    # Only a first census of several places can show that one series of tags serves them all.
    if len(headers.grouped(table, first_census, places)) > 1:
        return [[], places, places + groups]
    return [places, places + groups]


def _first_repeat(individuals: Iterable[list[int]], times: dict[int, int]) -> tuple[int, ...]:
    """Return two rows of one individual at one time, or nothing if there are none."""
    for rows in individuals:
        for one, other in pairwise(rows):
            if times[one] == times[other]:
                return one, other
    return ()


def histories_of(headed: Headed, times: dict[int, int]) -> list[History]:
    """Group the rows by individual, in the simplest way that gives none two records at once."""
    table = headed.table
    tag = headed.roles["individual"]
    for r in times:
        if is_missing(table.cell(r, tag)):
            raise Fault("incomplete", f"{table.sheet.where(r)} names no individual. Give it a tag.")
    rows = sorted(times, key=times.__getitem__)
    start = min(times.values())
    repeat: tuple[int, ...] = ()
    for keys in _ways_to_identify(headed, [r for r in rows if times[r] == start]):
        for exactly in False, True:  # the tags 1a and 1A may be two
            individuals = headers.grouped(table, rows, [tag, *keys], exactly).values()
            repeat = _first_repeat(individuals, times)
            if not repeat:
                return [{times[r]: r for r in records} for records in individuals]
    raise Fault(
        "ambiguous",
        f"{table.headings[tag]} {label(table.cell(repeat[0], tag))!r} has two records for "
        f"{times[repeat[0]]}, at {' and '.join(map(table.sheet.where, repeat))}. Keep one, or name "
        "the column that tells individuals apart with --column individual=HEADING.",
    )


def _zeros_are_deaths(all_series: list[_Series], findings: Findings) -> bool:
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
            f"a 0 could mean death, but {individuals_are} alive after one. If 0 means dead or not "
            "seen, say --dead 0. If it is a size or a stage, such as dormancy, say --dead NA where "
            "the dead are left blank, or else --dead nobody.",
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
    some_end_blank = any(series[-1] is None for series in all_series if any(series))
    return some_end_blank and any(series.count(code) > 1 for series in all_series)


def _unnamed_death(all_series: list[_Series], any_dead: bool, findings: Findings) -> str | None:
    """Return the 0 or the code that means death, where the user has named none."""
    labels = {mark for series in all_series for mark in series if mark}
    signed = any((to_number(text) or 0) < 0 for text in labels)  # such as logarithms
    if "0" in labels and not (any_dead or signed) and _zeros_are_deaths(all_series, findings):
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
            f"nobody starts from {strange[0]!r} or leaves it, so it could mean death. If it does, "
            f"say --dead {shell_word(strange[0])}. If it is a stage, name the mark of death with "
            "--dead.",
        )
    return None


def _mark_for(text: str, options: Options, status_codes: set[float]) -> str:
    """Return the mark for a label. `status_codes` mean death as a status, and not as a size."""
    if death_marks.means_death(text, options) and to_number(text) not in status_codes:
        return DEAD
    if UNKNOWN.fullmatch(text):
        return LOST
    return "0" if to_number(text) == 0 else text


def _marks_as_written(headed: Headed, role: str, options: Options) -> dict[int, str]:
    """Return the marks in the column of stages or sizes, by row."""
    labels = {r: text for r, text in labels_in(headed, role, {}).items() if text is not None}
    status_codes = status.death_codes(headed, options)
    marks = {text: _mark_for(text, options, status_codes) for text in set(labels.values())}
    return {r: marks[text] for r, text in labels.items()}


def _dormant_rows(headed: Headed) -> list[int]:
    if "dormant" not in headed.roles:
        return []
    table = headed.table
    return [r for r in table.rows if answer_in(table.cell(r, headed.roles["dormant"])) in YES]


def _in_size_classes(table: Table, column: int, marks: Marks, breaks: tuple[float, ...]) -> Marks:
    living = {(r, column): mark for r, mark in marks.now.items() if marks.stage(r)}
    classes = sizes.classes_of(table, living, breaks)
    by_row = {r: name for (r, _), name in classes.of_cell.items()}
    return Marks(marks.now | by_row, marks.ahead, classes.order)


def marks_of(
    headed: Headed, histories: list[History], options: Options, findings: Findings
) -> Marks:
    """Read each row's stage or size, and let the columns of status and dormancy overrule it."""
    role = "size" if "size" in headed.roles else "stage"
    now = _marks_as_written(headed, role, options)
    ahead = status.apply(headed, histories, now, options, findings)
    now |= dict.fromkeys(_dormant_rows(headed), columns.DORMANT)

    if options.dead is None:
        times = sorted({time for history in histories for time in history})
        all_series = [[mark_at(now, history, time) for time in times] for history in histories]
        any_dead = DEAD in now.values() or DEAD in ahead.values()
        death = _unnamed_death(all_series, any_dead, findings)
        now = {r: DEAD if mark == death else mark for r, mark in now.items()}
    dying = {r: DEAD for r, mark in ahead.items() if mark == DEAD}
    status.question(headed, histories, now | dying, options, findings)

    marks = Marks(now, ahead, order=None)
    living = [mark for r, mark in now.items() if marks.stage(r)]
    if "0" in living:
        records = counted(living.count("0"), "record", "records")
        findings.note(f"0 was read as a living {role}, in {records}. If it is death, say --dead 0.")
    sized = role == "size" or options.breaks or sizes.have_fractions(set(living))
    if sized and sizes.are_measured(living):
        return _in_size_classes(headed.table, headed.roles[role], marks, options.breaks)
    return marks
