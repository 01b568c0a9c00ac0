"""A column such as `alive` or `status`, which says who was dead though they were still measured.

    tag,year,dbh,status
    1,2001,12.5,alive
    1,2002,12.5,dead

marks the tree as DEAD in 2002, whatever its size. Under a heading such as `survived`, a no beside a
size speaks of the step ahead instead: the individual was alive then, and dead by the next census.
"""

from collections import Counter
from itertools import pairwise

from mpmdb.core.errors import some
from mpmdb.core.options import Options, as_flags
from mpmdb.read.decode.sheet import Table
from mpmdb.read.findings import Advice, Fault, Findings
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.field import death_marks, questions, status
from mpmdb.read.layouts.field.field_table import FieldTable
from mpmdb.read.layouts.field.histories import History
from mpmdb.read.layouts.field.marks import ALIVE, DEAD, DORMANT, UNKNOWN, Marks, is_stage
from mpmdb.read.layouts.field.tenses import tense_of
from mpmdb.read.values.life_cycle import rank_of
from mpmdb.read.values.numbers import is_missing


def _first_deaths(histories: list[History], statuses: Marks) -> list[int]:
    """Return the row in which each individual is first said to be dead."""
    deaths = ([r for r in history.values() if statuses.get(r) == DEAD] for history in histories)
    return [rows[0] for rows in deaths if rows]


def _looks_ahead(heading: str, statuses: Marks, histories: list[History], now: Marks) -> bool:
    """Whether statuses speak of the step ahead, and not of the census at which they stand."""
    if tense_of(heading).looks_ahead:
        return True
    deaths = _first_deaths(histories, statuses)
    measured = {r for r, mark in now.items() if is_stage(mark) and mark != "0"}
    if 2 * len(measured.intersection(deaths)) <= len(deaths):
        return False
    last = max(time for history in histories for time, r in history.items() if r in now)
    at_the_end = {statuses.get(history[last]) for history in histories if last in history}
    if at_the_end == {None} and ALIVE in statuses.values():
        return True  # nobody could know yet
    first_seen = (next((r for r in history.values() if r in now), None) for history in histories)
    die_at_first = not set(deaths).isdisjoint(first_seen)
    if not status.speaks_of_a_step(heading):
        return False
    is_mortality = tense_of(heading).stem.startswith("mort")  # foresters use it for the dead
    return die_at_first or not (is_mortality or DEAD in at_the_end)


def _bury(histories: list[History], ahead: Marks, now: Marks) -> None:
    """The records that follow a death are of the dead, until one is said to survive."""
    gaps = [after - time for history in histories for time, after in pairwise(history)]
    step = min(gaps, default=1)
    for history in histories:
        dead_at = None  # the next time at which it is known to be dead
        for time, r in history.items():
            if time == dead_at and ahead.get(r) != ALIVE:
                ahead.pop(r, None)
                if r in now:
                    now[r] = DEAD
                    dead_at = time + step
            elif ahead.get(r) == DEAD and is_stage(now.get(r)):
                dead_at = time + step


def _drop_the_filler(statuses: Marks, now: Marks) -> None:
    """Where the dead have the size 0, a 0 is a size only for those that are said to be alive."""
    of_the_dead = [now.get(r) for r, mark in statuses.items() if mark == DEAD]
    if 2 * of_the_dead.count("0") > len(of_the_dead):
        for r in [r for r, mark in now.items() if mark == "0" and r not in statuses]:
            del now[r]


def _with_other_words(field: FieldTable, statuses: Marks, measured: set[int]) -> Marks:
    """Add ALIVE for a word such as "ok", if those that have it are mostly among the measured."""
    column = field.roles["alive"]
    if status.says_who_lives(field.table, column):
        return statuses
    living = {
        r: ALIVE
        for word, rows in status.other_words(field.table, column, statuses).items()
        if status.is_of_the_living(word, rows, measured)
        for r in rows
    }
    return statuses | living


def apply(
    field: FieldTable, histories: list[History], now: Marks, options: Options, findings: Findings
) -> Marks:
    """Write the statuses into the marks `now`, or return them if they speak of the step ahead."""
    if "alive" not in field.roles:
        return {}
    heading = field.heading("alive")
    statuses = status.statuses_in(field.table, field.roles["alive"], options)
    for r in [r for r, mark in statuses.items() if mark == DORMANT]:
        statuses[r] = ALIVE
        if now.get(r) in (None, "0"):
            now[r] = DORMANT
    measured = {r for r, mark in now.items() if is_stage(mark) and mark != "0"}
    if not _looks_ahead(heading, statuses, histories, now):
        findings.note(f"The column {heading!r} was read as saying who was alive at each census.")
        statuses = _with_other_words(field, statuses, measured)
        _drop_the_filler(statuses, now)
        now |= {r: mark for r, mark in statuses.items() if mark == DEAD or r not in now}
        return {}

    findings.note(f"The column {heading!r} was read as survival to the next census.")
    links = [link for history in histories for link in pairwise(history.values())]
    at_the_next = {after: statuses[r] for r, after in links if r in statuses}
    vouched_for = {r: ALIVE for r, mark in statuses.items() if mark == ALIVE}
    _drop_the_filler(at_the_next | vouched_for, now)
    _bury(histories, statuses, now)
    return statuses


def _endings(all_series: list[list[str]]) -> set[str]:
    """Return the statuses that individuals come to, and then neither recover from nor die in."""
    usual, _ = Counter(series[0] for series in all_series).most_common(1)[0]
    reached = {text for series in all_series for text in series[1:]}
    healthy = {usual, *filter(status.speaks_of_life, reached), *filter(rank_of, reached)}
    outlived: set[str] = set()
    for series in all_series:
        known = [i for i, text in enumerate(series) if text in healthy or text == DEAD]
        outlived.update(series[: max(known, default=0)])
    return {text for text in reached - outlived - healthy if not UNKNOWN.fullmatch(text)}


def _texts_in(table: Table, column: int, histories: list[History], now: Marks) -> dict[int, str]:
    """Return a column by row, with DEAD for the dead and "" where a marked row has nothing."""
    cells = table.texts(column)
    texts = {}
    for history in histories:
        is_dead = False
        for r in history.values():
            text = cells[r]
            is_dead = now[r] == DEAD if r in now else is_dead
            if is_dead:
                texts[r] = DEAD
            elif not is_missing(text):
                texts[r] = text
            elif r in now:
                texts[r] = ""
    return texts


def _unexplained(
    field: FieldTable, column: int, histories: list[History], now: Marks
) -> dict[int, str]:
    """Return the cells of a column that could mean death, and were not read so."""
    if column in field.timeless:  # it can only be about the last census
        last = max(time for history in histories for time in history)
        histories = [{last: history[last]} for history in histories]
    texts = _texts_in(field.table, column, histories, now)
    words = set(texts.values()) - {"", DEAD}
    doubted = set(filter(status.speaks_of_death, words))
    is_status = column == field.roles.get("alive")
    if words and (is_status or status.names_a_status(field.table.top[column])):
        all_series = ([texts[r] for r in history.values() if r in texts] for history in histories)
        doubted |= words & _endings([series for series in all_series if series])
    else:
        doubted = {word for word in doubted if not questions.is_a_remark(word)}
    return {
        r: text for r, text in texts.items() if text in doubted and not status.speaks_of_life(text)
    }


def _columns_to_question(field: FieldTable, any_dead: bool, options: Options) -> list[int]:
    """Return the status, unless it is plain. If nobody is dead, add the columns with no role."""
    searched = []
    column = field.roles.get("alive")
    if column is not None and not status.says_who_lives(field.table, column):
        searched.append(column)
    if not any_dead and "alive" not in options.columns:
        searched += field.others
    return [c for c in searched if headers.is_headed(field.table, c)]


def _ask(
    field: FieldTable,
    column: int,
    words: list[str],
    any_dead: bool,
    options: Options,
    findings: Findings,
) -> None:
    """Raise a Fault about words that could mean death, or note them if --dead has settled it."""
    heading = field.table.top[column]
    named = death_marks.marks_named(options)
    doubt = f"column {heading!r} has {some(map(repr, words), len(words))}"
    unread_column = "" if column == field.roles.get("alive") else heading
    if_all_do = questions.if_dead("If all do", words, options, unread_column)
    if death_marks.says_nobody(options) or (any_dead and not all(map(is_missing, named))):
        flags = as_flags(if_all_do.options)
        findings.note(f"The {doubt}, which was not read as death. If it is, say {flags}.")
        return
    otherwise = ",".join([*named, "dead" if any_dead else death_marks.NOBODY])
    if_none_does = Advice("If none does, say", {"dead": otherwise})
    raise Fault(
        "ambiguous",
        f"the {doubt}, which could mean death. Name those that do.",
        [if_all_do, if_none_does],
    )


def question(
    field: FieldTable, histories: list[History], now: Marks, options: Options, findings: Findings
) -> None:
    """Ask about a status such as "standing dead" or DS, which would pass for survival."""
    any_dead = DEAD in now.values()
    for column in _columns_to_question(field, any_dead, options):
        cells = _unexplained(field, column, histories, now)
        if death_marks.blank_is_dead(options):  # a row with no mark counts as dead already
            cells = {r: text for r, text in cells.items() if now.get(r) not in (None, ALIVE)}
        commonest = Counter(cells.values()).most_common(questions.MOST_WORDS_ASKED)
        if commonest:
            _ask(field, column, [word for word, _ in commonest], any_dead, options, findings)
