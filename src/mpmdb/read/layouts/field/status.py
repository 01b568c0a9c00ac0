"""A column that says who is alive, such as `surv`, `dead` or `status`. It outranks any size.

surv  died  status
1     0     alive     ALIVE
0     1     dead      DEAD
NA          missing   nothing
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable

from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Table, label
from mpmdb.read.findings import Findings
from mpmdb.read.layouts.field import death_marks, headings
from mpmdb.read.layouts.field.marks import ALIVE, DEAD, DORMANT, UNKNOWN, Marks
from mpmdb.read.layouts.field.tenses import tense_of
from mpmdb.read.values.life_cycle import stage_label
from mpmdb.read.values.names import DEATH, words_of
from mpmdb.read.values.numbers import is_missing, to_number

YES = frozenset({"1", "yes", "y", "true", "t"})
NO = frozenset({"0", "no", "n", "false", "f"})
LIVING = frozenset({"alive", "a", "live", "living", "l", "survived"})
_LIFE = frozenset({"alive", "live", "living"})

# These patterns match a word of a heading.
_SURVIVAL = re.compile(r"surv(iv\w*)?|a?live|living")
_DEATH = re.compile(r"dead|died|death|mort|mortality")
_OF_A_STEP = re.compile(r"surv(iv\w*)?|fate|died|mort(ality)?")
_EITHER = re.compile(r"fate|status(cd|code)?|state|stage")
# With any other word, as in repro_status or cub_survival, a yes or a no is about something else.
_OF_THE_INDIVIDUAL = re.compile(
    r"\d+|t|tp|y|n|is|or|at|to|this|next|final|census|year|yr|cd|code|plant|tree|stem|ind|individual"
)
_FEW_STRAY_CODES = 0.2  # as a share of a column of yes and no


def _words(heading: str) -> list[str]:
    return tense_of(heading).stem.split()


def _is_a_status_word(word: str) -> bool:
    return any(pattern.fullmatch(word) for pattern in (_SURVIVAL, _DEATH, _EITHER))


def names_a_status(heading: str) -> bool:
    return any(map(_is_a_status_word, _words(heading)))


def names_survival(heading: str) -> bool:
    return any(map(_SURVIVAL.fullmatch, _words(heading)))


def names_death(heading: str) -> bool:
    return speaks_of_death(heading) or any(map(_DEATH.fullmatch, _words(heading)))


def speaks_of_a_step(heading: str) -> bool:
    """Whether a heading tells what happened, as `survived` does, and not how things stand."""
    return any(map(_OF_A_STEP.fullmatch, _words(heading)))


def is_about_the_individual(heading: str) -> bool:
    """Whether a heading is that of a status, and of nothing else."""
    others = (word for word in _words(heading) if not _is_a_status_word(word))
    return names_a_status(heading) and all(map(_OF_THE_INDIVIDUAL.fullmatch, others))


def speaks_of_death(text: str) -> bool:
    return any(map(DEATH.fullmatch, words_of(text)))


def speaks_of_life(text: str) -> bool:
    return text.casefold() in LIVING or not _LIFE.isdisjoint(words_of(text))


def answer_in(cell: object) -> str:
    """Return a cell as YES and NO spell it. pandas writes 1.0 for 1 in a column with gaps."""
    return stage_label(label(cell)).casefold()


def _says_something(text: str) -> bool:
    return not is_missing(text) and not UNKNOWN.fullmatch(text)


def answers_in(table: Table, column: int) -> Counter[str]:
    """Count the cells of a column, less those that say nothing."""
    answers: Counter[str] = Counter()
    for text, count in Counter(table.texts(column).values()).items():
        if _says_something(text):
            answers[answer_in(text)] += count
    return answers


def says_who_lives(table: Table, column: int) -> bool:
    """Whether a column holds yes and no, or alive and dead. Survival may have a stray code too."""
    answers = answers_in(table, column)
    known = {*YES, *NO, *LIVING, "d", "new", "recruit"}
    stray = [text for text in answers if text not in known and not DEATH.fullmatch(text)]
    if not stray:
        return True
    has_both = not YES.isdisjoint(answers) and not NO.isdisjoint(answers)
    are_few = sum(answers[text] for text in stray) <= _FEW_STRAY_CODES * answers.total()
    return names_survival(table.headings[column]) and has_both and are_few


def is_a_status(table: Table, column: int) -> bool:
    """Whether a column says who is alive, among whatever else, rather than giving stages."""
    heading = table.headings[column]
    if not names_a_status(heading) or _words(heading) == ["stage"]:
        return False
    answers = answers_in(table, column).keys()
    if "alive" in answers or (headings.bare(heading) == "status" and answers >= {"a", "d"}):
        return True
    if not answers or not says_who_lives(table, column):
        return False
    return is_about_the_individual(heading) or not answers <= YES | NO


def _marks_deaths(table: Table, column: int, options: Options) -> bool:
    """Whether a column has a mark of death among other words, or has the word dead itself."""
    answers = answers_in(table, column)
    if says_who_lives(table, column) and "dead" not in answers:
        return False
    return any(death_marks.means_death(text, options) for text in answers)


def status_columns(table: Table, among: Iterable[int], options: Options) -> list[int]:
    """Return the columns that say who is alive, the plainest first, or the one that is named."""
    if "alive" in options.columns:
        return headings.named(table.headings, "alive", options)
    by_heading = [c for c in among if names_a_status(table.headings[c])]
    plain = [c for c in by_heading if is_a_status(table, c)]
    return plain + [c for c in by_heading if c not in plain and _marks_deaths(table, c, options)]


def death_codes(table: Table, column: int | None, options: Options) -> set[float]:
    """Return the numbers that --dead names among the statuses, such as 2 beside 1 for alive."""
    if column is None:
        return set()
    named = (text for text in answers_in(table, column) if death_marks.is_named(text, options))
    numbers = {number for number in map(to_number, named) if number is not None}
    return numbers - {0} if says_who_lives(table, column) else numbers


def _meanings(table: Table, column: int, options: Options) -> dict[str, str]:
    """Return DEAD, ALIVE or DORMANT for each of a column's texts that is understood."""
    answers = answers_in(table, column).keys()
    is_coded = says_who_lives(table, column)
    yes_is_named = any(death_marks.is_named(text, options) for text in answers & YES)
    yes, no = (
        (DEAD, ALIVE) if names_death(table.headings[column]) or yes_is_named else (ALIVE, DEAD)
    )
    d_is_dead = is_coded or answers >= {"a", "d"}
    meanings = {}
    for text in set(table.texts(column).values()):
        answer = answer_in(text)
        if is_coded and answer in YES:
            meanings[text] = yes
        elif is_coded and answer in NO:
            meanings[text] = no
        elif (answer == "d" and d_is_dead) or death_marks.means_death(answer, options):
            meanings[text] = DEAD
        elif answer in LIVING:
            meanings[text] = ALIVE
        elif answer == DORMANT:
            meanings[text] = DORMANT
    return meanings


def statuses_in(table: Table, column: int, options: Options) -> Marks:
    """Return DEAD, ALIVE or DORMANT for each row whose status is understood."""
    meanings = _meanings(table, column, options)
    return {r: meanings[text] for r, text in table.texts(column).items() if text in meanings}


def is_complete(statuses: Marks) -> bool:
    """Whether a column marks both the living and the dead, so that its gaps are truly unknown."""
    return {ALIVE, DEAD} <= set(statuses.values())


def note_that_gaps_stay(heading: str, count: int, findings: Findings) -> None:
    findings.note(
        f"--dead NA did not apply to the {count:,} of whom {heading!r} says nothing, since that "
        "column marks the deaths. If they did die, fill it in, as --sql can."
    )


def other_words(table: Table, column: int, understood: Collection[int]) -> dict[str, list[int]]:
    """Return the rows of each status that is not understood, the commonest first."""
    rows_of: dict[str, list[int]] = {}
    for r, text in table.texts(column).items():
        if r not in understood:
            rows_of.setdefault(text, []).append(r)
    words = [text for text in rows_of if _says_something(text)]
    return {word: rows_of[word] for word in sorted(words, key=lambda word: -len(rows_of[word]))}


def is_of_the_living(word: str, rows: list[int], measured: Collection[int]) -> bool:
    """Whether a status such as "ok" means life, since most of those that have it were measured."""
    if speaks_of_life(word):
        return True
    return not speaks_of_death(word) and 2 * sum(r in measured for r in rows) > len(rows)
