"""The question to ask where nobody is marked as dead. The deaths are usually there all the same.

    size,sizeNext,sup
    2,3,1
    4,NA,0

has them in `sup`, since its zeros stand beside the blanks.
"""

from collections import Counter
from collections.abc import Collection, Iterable

from mpmdb.core.options import Options
from mpmdb.read.findings import Advice, Fault
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.field import questions, status
from mpmdb.read.layouts.field.field_table import FieldTable

_MOST = 0.75
_SOME = 1 / 3
_MOST_COLUMNS = 2  # that are suggested


def _parts_the_living_from_the_rest(
    field: FieldTable, column: int, seen_again: Collection[int], gone: Collection[int]
) -> bool:
    """Whether a column of yes and no has one answer for those that are gone, and one for others."""
    table = field.table
    answers = status.answers_in(table, column).keys()
    if len(answers) != 2 or not answers <= status.YES | status.NO:
        return False
    of_the_gone = Counter(status.answer_in(table.cell(r, column)) for r in gone)
    of_the_living = Counter(status.answer_in(table.cell(r, column)) for r in seen_again)
    return any(
        of_the_gone[answer] >= _SOME * len(gone)
        and of_the_gone[answer] >= _MOST * (of_the_gone[answer] + of_the_living[answer])
        and of_the_living[other] >= _MOST * len(seen_again)
        for answer, other in (sorted(answers), sorted(answers, reverse=True))
    )


def unread_survival(
    field: FieldTable, seen_again: Collection[int], gone: Collection[int], options: Options
) -> list[Advice]:
    """Advise the columns that behave as survival does, under a heading that was not recognised."""
    if not gone or "alive" in options.columns:
        return []
    table = field.table
    headings = [
        table.top[c]
        for c in field.others
        if headers.is_headed(table, c)
        and _parts_the_living_from_the_rest(field, c, seen_again, gone)
    ]
    return [
        Advice(f"If {heading!r} says who survived, say", {"columns": {"alive": heading}})
        for heading in headings[:_MOST_COLUMNS]
    ]


def question(advice: Iterable[Advice], options: Options) -> Fault:
    named = "" if options.dead is None else f"as {options.dead!r} or "
    doubt = f"nobody is marked {named}as dead."
    return Fault("ambiguous", doubt, [*advice, questions.if_nobody_died()])
