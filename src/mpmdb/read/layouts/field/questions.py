"""The advice that goes with questions about field data. Each piece is tried before it is given."""

import re
from collections.abc import Iterable

from mpmdb.core.connections import quoted
from mpmdb.core.options import NO_COLUMN, Options
from mpmdb.core.statements import tokens, without_semicolon
from mpmdb.read.findings import Advice, Fault
from mpmdb.read.layouts.field.death_marks import NOBODY, marks_named

MOST_WORDS_ASKED = 12  # in one message
_MOST_COLUMNS_ASKED = 4
_LONGEST_STATUS = 3  # words; a longer cell is a remark


def is_a_remark(text: str) -> bool:
    return len(text.split()) > _LONGEST_STATUS


def if_dead(condition: str, marks: Iterable[str], options: Options, column: str = "") -> Advice:
    """Advise adding these to the marks of death. `column` is theirs, if it has no role yet."""
    all_marks = dict.fromkeys([*marks_named(options), *marks])
    needed = [mark for mark in all_marks if mark not in (NOBODY, "dead")]  # which needs no naming
    dead = {"dead": ",".join(needed) or "dead"}
    columns = {"columns": {"alive": column}} if column else {}
    return Advice(f"{condition}, say", columns | dead)


def if_nobody_died(condition: str = "If nobody died") -> Advice:
    return Advice(f"{condition}, say", {"dead": NOBODY})


def in_sql(name: str) -> str:
    """Return a heading as a query names it."""
    is_plain = re.fullmatch(r"[A-Za-z_]\w*", name) and tokens(name)[0].kind == "identifier"
    return name if is_plain or name.casefold() in ("year", "id", "date") else quoted(name)


def by_query(lead: str, query: str, options: Options) -> list[Advice]:
    """Advise a query. It is wrapped round any that the user has already."""
    if options.sql:
        own = without_semicolon(options.sql)
        if "--" in own:  # a comment runs to the end of its line
            own += "\n"
        query = f"WITH mine AS ({own}) {query.replace('FROM data', 'FROM mine')}"
    return [Advice(f"{lead}, say", {"sql": query})]


def which_column(role: str, what: str, candidates: list[str], *more: Advice) -> Fault:
    """Ask which of several headings has a role. `what` is the role in words."""
    asked = candidates[:_MOST_COLUMNS_ASKED]
    advice = [Advice(f"For {heading!r}, say", {"columns": {role: heading}}) for heading in asked]
    choices = " or ".join(map(repr, asked))
    return Fault("ambiguous", f"{what} could be {choices}.", [*advice, *more])


def whether_it_counts(heading: str) -> Fault:
    return Fault(
        "ambiguous",
        f"the column {heading!r} could be the number of individuals in each row.",
        [Advice("If it is, say", {"columns": {"count": heading}}), EACH_ROW_IS_ONE],
    )


EACH_ROW_IS_ONE = Advice("If each row is one individual, say", {"columns": {"count": NO_COLUMN}})
