"""A column such as `alive` or `status`, which says who was dead though they were still measured.

    tag,year,dbh,status
    1,2001,12.5,alive
    1,2002,12.5,dead

marks the tree as DEAD in 2002, whatever its size. Under a heading such as `survived`, a no beside a
size speaks of the step ahead instead: the individual was alive then, and dead by the next census.
"""

import re
from collections import Counter

from mpmdb.core.errors import some
from mpmdb.core.files import shell_word
from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Table, label
from mpmdb.read.findings import Fault, Findings
from mpmdb.read.layouts import death_marks, headers
from mpmdb.read.layouts.census import columns
from mpmdb.read.layouts.headers import Headed
from mpmdb.read.layouts.individuals import ALIVE, DEAD, NO, UNKNOWN, YES, answer_in, speaks_of_death
from mpmdb.read.layouts.life_cycle import rank_of
from mpmdb.read.values.names import plain, words_of
from mpmdb.read.values.numbers import is_missing, to_number

History = dict[int, int]  # an individual's row at each time, in order

# Headings of a status that may be that at the next census.
_LOOKS_AHEAD = re.compile(r"surv\w*|fate|died")
_MAY_LOOK_AHEAD = re.compile(r"mort(ality)?")
_LIFE = frozenset({"alive", "live", "living"})
_DIED = "\0dead"  # in place of the status of a record that is known to be of the dead
_MOST_ASKED = 12  # statuses, in one message


def _statuses(headed: Headed, options: Options) -> dict[int, str]:
    """Return DEAD, ALIVE or dormant for each row whose status is understood."""
    table = headed.table
    column = headed.roles["alive"]
    yes, no = (DEAD, ALIVE) if speaks_of_death(table.headings[column]) else (ALIVE, DEAD)
    texts = {r: answer_in(table.cell(r, column)) for r in table.rows}
    coded = columns.says_who_lives(table, column)
    d_is_dead = coded or {"a", "d"} <= set(texts.values())
    statuses = {}
    for r, text in texts.items():
        if coded and text in YES:
            statuses[r] = yes
        elif coded and text in NO and text != "dead":
            statuses[r] = no
        elif (text == "d" and d_is_dead) or death_marks.means_death(text, options):
            statuses[r] = DEAD
        elif text in columns.LIVING:
            statuses[r] = ALIVE
        elif text == columns.DORMANT:
            statuses[r] = columns.DORMANT
    return statuses


def death_codes(headed: Headed, options: Options) -> set[float]:
    """Return the numbers that --dead names among the statuses, such as 2 beside 1 for alive."""
    if "alive" not in headed.roles or columns.says_who_lives(headed.table, headed.roles["alive"]):
        return set()
    texts = set(map(label, headed.table.column(headed.roles["alive"])))
    numbers = (to_number(text) for text in texts if death_marks.is_named(text, options))
    return {number for number in numbers if number is not None}


def _looks_ahead(
    heading: str, statuses: dict[int, str], histories: list[History], now: dict[int, str]
) -> bool:
    """Whether statuses speak of the step ahead, by their heading and since the dead have sizes."""
    first_rows = (next(iter(history.values())) for history in histories)
    dead_at_first = any(statuses.get(r) == DEAD for r in first_rows)
    by_heading = _LOOKS_AHEAD.fullmatch(plain(heading)) or (
        dead_at_first and _MAY_LOOK_AHEAD.fullmatch(plain(heading))
    )
    dead = [r for r, status in statuses.items() if status == DEAD]
    measured = [r for r in dead if now.get(r) not in (None, DEAD, "0")]
    return bool(by_heading) and 2 * len(measured) > len(dead)


def apply(
    headed: Headed,
    histories: list[History],
    now: dict[int, str],
    options: Options,
    findings: Findings,
) -> dict[int, str]:
    """Write the statuses into the marks `now`, or return them if they speak of the step ahead."""
    if "alive" not in headed.roles:
        return {}
    statuses = {}
    for r, status in _statuses(headed, options).items():
        if status != columns.DORMANT:
            statuses[r] = status
        elif now.get(r) in (None, "0"):
            now[r] = columns.DORMANT
    heading = headed.table.headings[headed.roles["alive"]]
    if _looks_ahead(heading, statuses, histories, now):
        findings.note(f"The column {heading!r} was read as survival to the next census.")
        return statuses
    findings.note(f"The column {heading!r} was read as saying who was alive at each census.")
    for r, status in statuses.items():
        if status == DEAD or r not in now:
            now[r] = status
    return {}


def _is_of_the_living(text: str) -> bool:
    return text.casefold() in columns.LIVING or not _LIFE.isdisjoint(words_of(text))


def _endings(all_series: list[list[str]]) -> set[str]:
    """Return the statuses that individuals come to, and then neither recover from nor die in."""
    usual, _ = Counter(series[0] for series in all_series).most_common(1)[0]
    reached = {text for series in all_series for text in series[1:]}
    healthy = {usual, *filter(_is_of_the_living, reached), *filter(rank_of, reached)}
    outlived: set[str] = set()
    for series in all_series:
        known = [i for i, text in enumerate(series) if text in healthy or text == _DIED]
        outlived.update(series[: max(known, default=0)])
    return {text for text in reached - outlived - healthy if not UNKNOWN.fullmatch(text)}


def _texts_in(
    table: Table, column: int, histories: list[History], now: dict[int, str]
) -> dict[int, str]:
    """Return a column by row, with _DIED for the dead and "" where a marked row has nothing."""
    texts = {}
    for history in histories:
        for r in history.values():
            text = label(table.cell(r, column))
            if now.get(r) == DEAD:
                texts[r] = _DIED
            elif not is_missing(text):
                texts[r] = text
            elif r in now:
                texts[r] = ""
    return texts


def _unexplained(
    headed: Headed, column: int, histories: list[History], now: dict[int, str]
) -> dict[int, str]:
    """Return the cells of a column that could mean death, and were not read so."""
    texts = _texts_in(headed.table, column, histories, now)
    words = set(texts.values()) - {"", _DIED}
    doubted = set(filter(speaks_of_death, words))
    is_status = column == headed.roles.get("alive")
    if words and (is_status or columns.names_a_status(headed.table.top[column])):
        all_series = ([texts[r] for r in history.values() if r in texts] for history in histories)
        doubted |= words & _endings([series for series in all_series if series])
    return {r: text for r, text in texts.items() if text in doubted and not _is_of_the_living(text)}


def _columns_to_question(headed: Headed, any_dead: bool, options: Options) -> list[int]:
    """Return the status, unless it is plain. If nobody is dead, add the columns with no role."""
    searched = []
    status = headed.roles.get("alive")
    if status is not None and not columns.says_who_lives(headed.table, status):
        searched.append(status)
    if not any_dead and "alive" not in options.columns:
        searched += headed.others
    return [c for c in searched if headers.is_headed(headed.table, c)]


def _ask(
    headed: Headed,
    column: int,
    words: list[str],
    any_dead: bool,
    options: Options,
    findings: Findings,
) -> None:
    """Raise a Fault about words that could mean death, or note them if --dead has settled it."""
    heading = headed.table.top[column]
    named = death_marks.marks_named(options)
    doubt = f"column {heading!r} has {some(map(repr, words), _MOST_ASKED)}"
    remedy = f"--dead {shell_word(','.join(dict.fromkeys([*named, *words])))}"
    if column != headed.roles.get("alive"):
        remedy = f"{headers.column_option('alive', heading)} {remedy}"
    if death_marks.says_nobody(options) or (any_dead and not all(map(is_missing, named))):
        findings.note(f"The {doubt}, which was not read as death. If it is, say {remedy}.")
        return
    otherwise = ",".join([*named, "dead" if any_dead else death_marks.NOBODY])
    raise Fault(
        "ambiguous",
        f"the {doubt}, which could mean death. If all do, say {remedy}. Leave out any that do not, "
        f"or if none does, say --dead {shell_word(otherwise)}.",
    )


def question(
    headed: Headed,
    histories: list[History],
    now: dict[int, str],
    options: Options,
    findings: Findings,
) -> None:
    """Ask about a status such as "standing dead" or DS, which would pass for survival."""
    any_dead = DEAD in now.values()
    for column in _columns_to_question(headed, any_dead, options):
        cells = _unexplained(headed, column, histories, now)
        if death_marks.blank_is_dead(options):  # a row with no mark counts as dead already
            cells = {r: text for r, text in cells.items() if r in now}
        words = [word for word, _ in Counter(cells.values()).most_common(_MOST_ASKED)]
        if words:
            _ask(headed, column, words, any_dead, options, findings)
