"""What each record of a census says: a stage, that the individual is dead, or nothing."""

from dataclasses import dataclass
from itertools import pairwise

from mpmdb.core.errors import counted
from mpmdb.core.files import shell_word
from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import label
from mpmdb.read.findings import Fault, Findings
from mpmdb.read.layouts import death_marks, headers, sizes
from mpmdb.read.layouts.census import columns, status
from mpmdb.read.layouts.census.status import History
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


@dataclass(frozen=True)
class Marks:
    """By row. A row that says nothing has no entry."""

    now: dict[int, str]  # a stage, DEAD, ALIVE or LOST
    ahead: dict[int, str]  # DEAD or ALIVE, where a row also says whether it survived the step
    order: list[str] | None  # of classes of size

    def stage(self, row: int | None) -> str | None:
        mark = None if row is None else self.now.get(row)
        return None if mark in (DEAD, ALIVE, LOST) else mark


def histories_of(found: headers.Headed, times: dict[int, int]) -> list[History]:
    """Tags may start afresh in each plot. If they do not, an individual may move between plots."""
    table, tag = found.table, found.roles["individual"]
    for r in (r for r in times if is_missing(table.cell(r, tag))):
        raise Fault("incomplete", f"{table.sheet.where(r)} names no individual. Give it a tag.")
    rows, start = sorted(times, key=times.__getitem__), min(times.values())
    places = [c for c, heading in enumerate(table.headings) if columns.names_a_place(heading)]
    groups = [c for c in found.others if headers.names_a_group(table.headings[c])]
    first = [r for r in rows if times[r] == start]
    shared = len(headers.grouped(table, first, places)) > 1  # so one series of tags may serve all
    twice = (0, 0)
    for keys in [list[int]()] * shared + [places, [*places, *groups]]:
        for exactly in False, True:
            members = headers.grouped(table, rows, [tag, *keys], exactly).values()
            pairs = (pair for own in members for pair in pairwise(own))
            if not (repeats := [(a, b) for a, b in pairs if times[a] == times[b]]):
                return [{times[r]: r for r in own} for own in members]
            twice = repeats[0]
    raise Fault(
        "ambiguous",
        f"{table.headings[tag]} {label(table.cell(twice[0], tag))!r} has two records for "
        f"{times[twice[0]]}, at {' and '.join(map(table.sheet.where, twice))}. Keep one, or name "
        "the column that tells individuals apart with --column individual=HEADING.",
    )


def _zeros_are_deaths(series: list[list[str | None]], findings: Findings) -> bool:
    """They are if individuals end in them, and none comes back from one."""
    ending = revived = leading = late = 0
    for marks in series:
        living = [i for i, mark in enumerate(marks) if mark not in (None, "0", LOST)]
        zeros = [i for i, mark in enumerate(marks) if mark == "0"]
        late += marks[0] is None and any(marks)
        leading += bool(zeros) and (not living or zeros[0] < living[0])
        ending += bool(zeros and living) and zeros[-1] > living[-1]
        revived += bool(living) and any(living[0] < i < living[-1] for i in zeros)
    if ending and (revived or (leading and late)):
        back = counted(revived or leading, "individual is", "individuals are")
        raise Fault(
            "ambiguous",
            f"a 0 could mean death, but {back} alive after one. If 0 means dead or not seen, say "
            "--dead 0. If it is a size or a stage, such as dormancy, say --dead NA where the dead "
            "are left blank, or else --dead nobody.",
        )
    if ending:
        before = ", and one before an individual's first record as its absence" * bool(leading)
        findings.note(f"A 0 was read as death, since nobody comes back from one{before}.")
    return bool(ending)


def _dead_ends(series: list[list[str | None]]) -> list[str]:
    """Return the labels that nobody starts from, and nobody leaves."""
    seen, passed = dict[str, None](), {DEAD, ALIVE, LOST}
    for marks in series:
        known = [mark for mark in marks if mark is not None]
        seen |= dict.fromkeys(known)
        passed |= {*known[:1], *(a for a, b in pairwise(known) if a != b)}
    return [mark for mark in seen if mark not in passed]


def _unnamed_deaths(series: list[list[str | None]], marked: bool, findings: Findings) -> set[str]:
    """Return the zeros or the code that mean death, where the user has named none."""
    labels = {mark for marks in series for mark in marks if mark}
    signed = any((to_number(text) or 0) < 0 for text in labels)  # such as logarithms
    if "0" in labels and not (marked or signed) and _zeros_are_deaths(series, findings):
        return {"0"}
    ends = _dead_ends(series)
    codes = [end for end in ends if end.casefold() in DEATH_CODES - {"0"}]
    blanks = any(marks[-1] is None for marks in series if any(marks))
    repeated = any(marks.count(code) > 1 for marks in series for code in codes)
    if len(codes) == 1 and not marked and not (blanks and repeated):
        findings.note(f"{codes[0]!r} was read as death. Name another mark with --dead.")
        return set(codes)
    words = (end for end in ends if to_number(end) is None and not rank_of(end))
    for end in words if not sizes.are_measured(labels) else ():
        raise Fault(
            "ambiguous",
            f"nobody starts from {end!r} or leaves it, so it could mean death. If it does, say "
            f"--dead {shell_word(end)}. If it is a stage, name the mark of death with --dead.",
        )
    return set()


def _meaning(text: str, options: Options, codes: set[float]) -> str:
    """`codes` are the numbers that mean death in the column of status, and not as a size."""
    if death_marks.means_death(text, options) and to_number(text) not in codes:
        return DEAD
    return LOST if UNKNOWN.fullmatch(text) else "0" if to_number(text) == 0 else text


def marks_of(
    found: headers.Headed, histories: list[History], options: Options, findings: Findings
) -> Marks:
    table, role = found.table, "size" if "size" in found.roles else "stage"
    labels = {r: text for r, text in labels_in(found, role, {}).items() if text is not None}
    codes = status.death_codes(found, options)
    meanings = {text: _meaning(text, options, codes) for text in set(labels.values())}
    now = {r: meanings[text] for r, text in labels.items()}
    ahead = status.apply(found, histories, now, options, findings)
    for r in table.rows if "dormant" in found.roles else ():
        if answer_in(table.cell(r, found.roles["dormant"])) in YES:
            now[r] = columns.DORMANT
    if options.dead is None:
        times = sorted({time for history in histories for time in history})
        series = [[now.get(history.get(time, -1)) for time in times] for history in histories]
        deaths = _unnamed_deaths(series, DEAD in (*now.values(), *ahead.values()), findings)
        now = {r: DEAD if mark in deaths else mark for r, mark in now.items()}
    dying = {r: DEAD for r, mark in ahead.items() if mark == DEAD}
    status.question(found, histories, now | dying, options, findings)
    marks, column = Marks(now, ahead, None), found.roles[role]
    living = {(r, column): now[r] for r in now if marks.stage(r)}
    if zeros := sum(mark == "0" for mark in living.values()):
        told = counted(zeros, "record", "records")
        findings.note(f"0 was read as a living {role}, in {told}. If it is death, say --dead 0.")
    texts = list(living.values())
    sized = role == "size" or options.breaks or sizes.have_fractions(set(texts))
    if not (sized and sizes.are_measured(texts)):
        return marks
    classes, order = sizes.classes_of(table, living, options.breaks)
    return Marks(now | {r: name for (r, _), name in classes.items()}, ahead, order)
