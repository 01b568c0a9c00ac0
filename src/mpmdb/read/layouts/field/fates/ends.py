"""What became of each row of a table of fates. A column of survival outranks the next state.

size,sizeNext,surv
2,3,1      it grew to 3
2,NA,1     it survived, and was not measured
2,3,0      it died, though it was measured
2,NA,NA    nobody knows
"""

from collections import Counter
from dataclasses import dataclass

from mpmdb.core.errors import counted, some
from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import label
from mpmdb.read.findings import Advice, Fault, Findings
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.field import death_marks, no_deaths, questions, status
from mpmdb.read.layouts.field.field_table import FieldTable
from mpmdb.read.layouts.field.marks import (
    ALIVE,
    DEAD,
    DEATH_CODES,
    DORMANT,
    LOST,
    UNKNOWN,
    MarkReader,
    Marks,
    is_stage,
)
from mpmdb.read.layouts.field.steps import Step
from mpmdb.read.values.life_cycle import rank_of
from mpmdb.read.values.numbers import to_number


@dataclass
class Rows:
    """What each row says in its three columns."""

    now: Marks
    next: Marks
    survival: Marks  # ALIVE, DEAD or LOST


def _turned_if_backwards(
    field: FieldTable, statuses: Marks, measured: set[int], findings: Findings
) -> Marks:
    """Under a heading such as `status`, a 1 may mean death. Then the zeros are the measured."""
    heading = field.heading("alive")
    if status.names_survival(heading) or status.names_death(heading):
        return statuses
    seen = Counter((mark, r in measured) for r, mark in statuses.items())
    answers = status.answers_in(field.table, field.roles["alive"]).keys()
    is_backwards = seen[DEAD, True] > seen[DEAD, False] and seen[ALIVE, False] > seen[ALIVE, True]
    if not (is_backwards and answers <= status.YES | status.NO):
        return statuses
    findings.note(
        f"A yes under {heading!r} was read as death, since those were not measured again."
    )
    return {r: DEAD if mark == ALIVE else ALIVE for r, mark in statuses.items()}


def _survival(field: FieldTable, rows: Rows, options: Options, findings: Findings) -> Marks:
    """Read the column of survival. Ask about a word in it that could mean death."""
    table = field.table
    column = field.roles["alive"]
    heading = table.headings[column]
    measured = {r for r, mark in rows.next.items() if is_stage(mark) and mark != "0"}
    statuses = status.statuses_in(table, column, options)
    statuses = {r: ALIVE if mark == DORMANT else mark for r, mark in statuses.items()}
    if options.dead is None:
        statuses = _turned_if_backwards(field, statuses, measured, findings)
    doubted = []
    for word, own_rows in status.other_words(table, column, statuses).items():
        if status.is_of_the_living(word, own_rows, measured):
            statuses |= dict.fromkeys(own_rows, ALIVE)
        elif any(is_stage(rows.now.get(r)) for r in own_rows):
            doubted.append(word)
    if doubted:
        doubted = doubted[: questions.MOST_WORDS_ASKED]
        words = some(map(repr, doubted), len(doubted))
        if options.dead is None and not status.says_who_lives(table, column):
            otherwise = questions.if_nobody_died("If none does")
            if DEAD in statuses.values():
                otherwise = questions.if_dead("If none does", ["dead"], options)
            advice = [questions.if_dead("If all do", doubted, options), otherwise]
            doubt = f"the column {heading!r} has {words}, which could mean death."
            raise Fault("ambiguous", doubt, advice)
        findings.note(f"The column {heading!r} has {words}, which was not read as death.")
    lost = (r for r, text in table.texts(column).items() if UNKNOWN.fullmatch(text))
    return dict.fromkeys(lost, LOST) | statuses


def _drop_the_filler(rows: Rows) -> None:
    """Where the dead have a code such as 0 for their next state, it is none for others either."""
    of_the_dead = Counter(rows.next.get(r) for r, mark in rows.survival.items() if mark == DEAD)
    for filler, count in of_the_dead.most_common(1):
        if not is_stage(filler) or filler.casefold() not in DEATH_CODES:
            return
        if 2 * count > of_the_dead.total():
            is_also_a_state = filler in rows.now.values()
            kept = {r for r, mark in rows.survival.items() if mark == ALIVE and is_also_a_state}
            rows.next = {r: mark for r, mark in rows.next.items() if mark != filler or r in kept}


def _infer_the_code_of_death(rows: Rows, findings: Findings) -> None:
    """A code such as M means death if it is the only one, and nobody starts from it."""
    unreached = set(rows.next.values()) - set(rows.now.values())
    codes = [mark for mark in unreached if mark.casefold() in DEATH_CODES]
    if len(codes) == 1:
        rows.next = {r: DEAD if mark == codes[0] else mark for r, mark in rows.next.items()}
        findings.note(f"The fate {codes[0]!r} was read as death. Name another with --dead.")


def _drop_remarks(field: FieldTable, rows: Rows) -> None:
    """A line such as "Counted by Ann" below the table is no individual in a stage of its own."""
    uses = Counter([*rows.now.values(), *rows.next.values()])
    for r, mark in list(rows.now.items()):
        is_strange = uses[mark] == 1 and to_number(mark) is None and not rank_of(mark)
        if is_strange and headers.count_filled(field.table.sheet.rows[r]) == 1:
            del rows.now[r]


def rows_of(field: FieldTable, options: Options, findings: Findings) -> Rows:
    table = field.table
    status_codes = status.death_codes(table, field.roles.get("alive"), options)
    reader = MarkReader(table, options, status_codes)
    rows = Rows(reader.marks_in(field.state), reader.marks_in(field.roles["fate"]), {})
    _drop_remarks(field, rows)
    if "alive before" in field.roles:
        for r, mark in status.statuses_in(table, field.roles["alive before"], options).items():
            if mark == DEAD or (mark == ALIVE and r not in rows.now):
                rows.now[r] = mark
    if "alive" in field.roles:
        rows.survival = _survival(field, rows, options, findings)
        _drop_the_filler(rows)
    if options.dead is None and DEAD not in (*rows.next.values(), *rows.survival.values()):
        _infer_the_code_of_death(rows, findings)
    return rows


def finishes_of(rows: Rows, starts: Marks, next_row: dict[int, int], options: Options) -> Marks:
    """Return the mark at the end of each step. `next_row` fills in one that a row leaves blank."""
    blank_is_dead = death_marks.blank_is_dead(options) and not status.is_complete(rows.survival)
    finishes = {}
    for r in starts:
        survival = rows.survival.get(r)
        mark = rows.next.get(r)
        by_its_tag = rows.now.get(next_row.get(r, -1))
        if mark is None and is_stage(by_its_tag) and (survival == ALIVE or not rows.survival):
            mark = by_its_tag
        if survival == DEAD or mark is None:
            mark = survival
        elif survival == ALIVE and not is_stage(mark):
            mark = ALIVE
        if mark or blank_is_dead:
            finishes[r] = mark or DEAD
    return finishes


def _deaths_in_other_columns(
    field: FieldTable, measured: set[int], options: Options
) -> list[Advice]:
    """Advise the columns with no role that have a word for death, or a code in a status."""
    if "alive" in options.columns:
        return []
    table = field.table
    advice = []
    for c in field.others:
        heading = table.headings[c]
        rows_of_word = status.other_words(table, c, ())
        words = [word for word in rows_of_word if not questions.is_a_remark(word)]
        named = [word for word in words if death_marks.is_named(word, options)]
        fatal = named or list(filter(status.speaks_of_death, words))
        if not fatal and status.is_about_the_individual(heading) and len(words) > 1:
            gone = [w for w in words if not status.is_of_the_living(w, rows_of_word[w], measured)]
            fatal = gone or words[1:]
        if fatal and len(fatal) <= questions.MOST_WORDS_ASKED and headers.is_headed(table, c):
            condition = f"If {some(map(repr, fatal))} under {heading!r} means death"
            advice.append(questions.if_dead(condition, fatal, options, heading))
    return advice


def _question_the_lack_of_deaths(
    field: FieldTable, rows: Rows, finishes: Marks, options: Options
) -> None:
    """Ask, unless everyone was seen again and nothing else in the table speaks of death."""
    starts = {r: mark for r, mark in rows.now.items() if is_stage(mark)}
    seen_again = {r for r, mark in finishes.items() if is_stage(mark)}
    blank = starts.keys() - finishes.keys()
    advice = no_deaths.unread_survival(field, seen_again, blank, options)
    if blank and not advice:
        advice.append(
            questions.if_dead(f"If the {len(blank):,} with no fate died", ["NA"], options)
        )
    advice += _deaths_in_other_columns(field, seen_again, options)

    stages = set(starts.values())
    ends = Counter(finishes[r] for r in seen_again)
    are_sizes = "size" in field.roles or bool(options.breaks)
    for end, _ in ends.most_common():
        is_a_size = are_sizes and to_number(end) is not None
        could_be_death = end == "0" if is_a_size else end not in stages
        if could_be_death:
            advice.append(questions.if_dead(f"If the fate {end!r} is death", [end], options))
            break
    lost = [
        label(field.table.cell(r, field.roles["fate"]))
        for r in finishes
        if rows.next.get(r) == LOST
    ]
    if lost:
        advice.append(questions.if_dead(f"If {lost[0]!r} is death", lost[:1], options))
    is_settled = options.dead is not None and death_marks.blank_is_dead(options)
    if advice or (options.dead is not None and not is_settled):
        raise no_deaths.question(advice, options)


def question_or_note(
    field: FieldTable, rows: Rows, finishes: Marks, options: Options, findings: Findings
) -> None:
    """Ask if nobody is marked as dead, and say where survival overruled the next state."""
    if DEAD not in finishes.values():
        if not death_marks.says_nobody(options):
            _question_the_lack_of_deaths(field, rows, finishes, options)
        findings.note(
            f"{field.table.sheet.place}: nobody is marked as dead, so every survival is 1."
        )
    if "alive" not in field.roles:
        return
    outcomes = Counter((rows.survival.get(r), rows.next.get(r)) for r in finishes)
    measured_dead = sum(n for (said, end), n in outcomes.items() if said == DEAD and is_stage(end))
    heading = field.heading("alive")
    if measured_dead:
        were = counted(measured_dead, "individual has", "individuals have")
        findings.note(f"{were} a next state, and died all the same, as {heading!r} says.")
    if outcomes[ALIVE, DEAD]:
        were = counted(outcomes[ALIVE, DEAD], "individual has", "individuals have")
        findings.note(f"{were} a mark of death, and survived all the same, as {heading!r} says.")


def note_the_lost(
    field: FieldTable, rows: Rows, steps: list[Step], options: Options, findings: Findings
) -> None:
    """Say what was made of those with no known fate, and of the survivors with no next stage."""
    unmeasured = sum(step.count for step in steps if step.survived and not step.next)
    if unmeasured:
        findings.note(
            f"{counted(unmeasured, 'survivor has', 'survivors have')} no next stage. They are "
            "shared among the stages as the other survivors from their stage are."
        )
    lost = [step for step in steps if step.survived is None]
    if not lost:
        return
    have = counted(sum(step.count for step in lost), "individual has", "individuals have")
    findings.note(f"{have} no known fate, and did not count towards survival.")
    marked = rows.survival.keys() | rows.next.keys()
    blank = sum(step.count for step in lost if step.row not in marked)
    if blank and death_marks.blank_is_dead(options):
        status.note_that_gaps_stay(field.heading("alive"), blank, findings)
    elif blank and not status.is_complete(rows.survival):
        findings.note(f"--dead NA would count the {blank:,} with a blank fate as deaths.")
