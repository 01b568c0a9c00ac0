"""A column such as `alive` or `status`, which says who was dead though they were still measured."""

import re
from collections import Counter

from mpmdb.core.errors import some
from mpmdb.core.files import shell_word
from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import label
from mpmdb.read.findings import Fault, Findings
from mpmdb.read.layouts import death_marks, headers
from mpmdb.read.layouts.census import columns
from mpmdb.read.layouts.individuals import ALIVE, DEAD, NO, UNKNOWN, YES, answer_in, speaks_of_death
from mpmdb.read.layouts.life_cycle import rank_of
from mpmdb.read.values.names import plain, words_of
from mpmdb.read.values.numbers import is_missing, to_number

History = dict[int, int]  # an individual's row at each time, in order

_LOOKS_AHEAD = re.compile(r"surv\w*|fate|died")
_MAY_LOOK_AHEAD = re.compile(r"mort(ality)?")
_LIFE = frozenset({"alive", "live", "living"})
_DIED = "\0dead"  # in place of the status of a record that is known to be of the dead
_MOST_ASKED = 12


def _said_in(found: headers.Headed, options: Options) -> dict[int, str]:
    """Return DEAD, ALIVE or dormant for each row whose status is understood."""
    table, column, said = found.table, found.roles["alive"], {}
    yes, no = (DEAD, ALIVE) if speaks_of_death(table.headings[column]) else (ALIVE, DEAD)
    texts = {r: answer_in(table.cell(r, column)) for r in table.rows}
    coded, lettered = columns.says_who_lives(table, column), {"a", "d"} <= set(texts.values())
    for r, text in texts.items():
        if coded and text != "dead" and (text in NO or text in YES):
            said[r] = no if text in NO else yes
        elif (text == "d" and (coded or lettered)) or death_marks.means_death(text, options):
            said[r] = DEAD
        elif text in columns.LIVING:
            said[r] = ALIVE
        elif text == columns.DORMANT:
            said[r] = columns.DORMANT
    return said


def death_codes(found: headers.Headed, options: Options) -> set[float]:
    """Return the numbers that --dead names among the statuses, such as 2 beside 1 for alive."""
    if "alive" not in found.roles or columns.says_who_lives(found.table, found.roles["alive"]):
        return set()
    texts = set(map(label, found.table.column(found.roles["alive"])))
    numbers = (to_number(text) for text in texts if death_marks.is_named(text, options))
    return {number for number in numbers if number is not None}


def apply(
    found: headers.Headed,
    histories: list[History],
    now: dict[int, str],
    options: Options,
    findings: Findings,
) -> dict[int, str]:
    """Apply the statuses to `now`. Return them instead if they speak of the step ahead."""
    if "alive" not in found.roles:
        return {}
    heading, said = found.table.headings[found.roles["alive"]], _said_in(found, options)
    now |= {r: s for r, s in said.items() if s == columns.DORMANT and now.get(r, "0") == "0"}
    said = {r: s for r, s in said.items() if s != columns.DORMANT}
    measured = [now.get(r, DEAD) not in (DEAD, "0") for r in said if said[r] == DEAD]
    dead_at_first = any(said.get(next(iter(history.values()))) == DEAD for history in histories)
    ahead = _LOOKS_AHEAD.fullmatch(plain(heading)) or (
        dead_at_first and _MAY_LOOK_AHEAD.fullmatch(plain(heading))
    )
    if ahead and 2 * sum(measured) > len(measured):
        findings.note(f"The column {heading!r} was read as survival to the next census.")
        return said
    findings.note(f"The column {heading!r} was read as saying who was alive at each census.")
    now |= {r: mark for r, mark in said.items() if mark == DEAD or r not in now}
    return {}


def _is_of_the_living(text: str) -> bool:
    return text.casefold() in columns.LIVING or not _LIFE.isdisjoint(words_of(text))


def _endings(series: list[list[str]]) -> set[str]:
    """Return the statuses that individuals come to, and then neither recover from nor die in."""
    ((usual, _),) = Counter(own[0] for own in series).most_common(1)
    reached = {text for own in series for text in own[1:]}
    sound = {usual, *filter(_is_of_the_living, reached), *filter(rank_of, reached)}
    left = set[str]()
    for own in series:
        known = [i for i, text in enumerate(own) if text in sound or text == _DIED]
        left.update(own[: max(known, default=0)])
    return {text for text in reached - left - sound if not UNKNOWN.fullmatch(text)}


def _unexplained(
    found: headers.Headed, column: int, histories: list[History], now: dict[int, str]
) -> dict[int, str]:
    """Return the cells of a column that could mean death, and were not read so."""
    texts = {}
    for r in (r for own in histories for r in own.values()):
        text = label(found.table.cell(r, column))
        if r in now or not is_missing(text):
            texts[r] = _DIED if now.get(r) == DEAD else "" if is_missing(text) else text
    words = set(texts.values()) - {"", _DIED}
    doubted = set(filter(speaks_of_death, words))
    if column == found.roles.get("alive") or columns.names_a_status(found.table.top[column]):
        series = ([texts[r] for r in own.values() if r in texts] for own in histories)
        doubted |= words and words & _endings([own for own in series if own])
    return {r: text for r, text in texts.items() if text in doubted and not _is_of_the_living(text)}


def question(
    found: headers.Headed,
    histories: list[History],
    now: dict[int, str],
    options: Options,
    findings: Findings,
) -> None:
    """Ask about a status such as "standing dead" or DS, which would pass for survival.

    Columns that were not read as the status are searched only if nobody is dead.
    """
    table, named, any_dead = found.table, death_marks.marks_named(options), DEAD in now.values()
    chosen = [c for role, c in found.roles.items() if role == "alive"]
    others = [] if any_dead or "alive" in options.columns else found.others
    for column in (c for c in [*chosen, *others] if any(table.top[c : c + 1])):
        if columns.says_who_lives(table, column) and column in chosen:
            continue
        cells = _unexplained(found, column, histories, now)
        mattering = (cells[r] for r in cells if r in now or not death_marks.blank_is_dead(options))
        if not (words := [word for word, _ in Counter(mattering).most_common(_MOST_ASKED)]):
            continue
        told = f"column {table.top[column]!r} has {some(map(repr, words), _MOST_ASKED)}"
        choice = f"--column {shell_word(f'alive={table.top[column]}')} " * (column not in chosen)
        remedy = f"say {choice}--dead {shell_word(','.join(dict.fromkeys([*named, *words])))}"
        if death_marks.says_nobody(options) or (any_dead and not all(map(is_missing, named))):
            findings.note(f"The {told}, which was not read as death. If it is, {remedy}.")
            continue
        otherwise = ",".join([*named, "dead" if any_dead else death_marks.NOBODY])
        raise Fault(
            "ambiguous",
            f"the {told}, which could mean death. If all do, {remedy}. Leave out any that do not, "
            f"or if none does, say --dead {shell_word(otherwise)}.",
        )
