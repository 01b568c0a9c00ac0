"""What the columns of a census hold."""

import re
from collections.abc import Iterable, Sequence

from mpmdb.core.options import NO_COLUMN, Options
from mpmdb.read.decode.sheet import Table, label
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.death_marks import means_death
from mpmdb.read.layouts.fates import OFFSPRING
from mpmdb.read.layouts.individuals import NO, UNKNOWN, YES, answer_in
from mpmdb.read.layouts.tallies import NUMBERING, names_a_count
from mpmdb.read.values.names import DEATH, plain, words_of
from mpmdb.read.values.numbers import is_missing
from mpmdb.read.values.strings import looks_like_matrix

DORMANT = "dormant"
ROLES = {"individual", "year", "stage", "size", "offspring", "count", "id", "alive"}
LIVING = frozenset({"alive", "a", "live", "living", "l", "survived"})

_YEAR = re.compile(
    r"(census|survey|sampl(e|ing))?(year|yr)|(census|survey|visit)(no|nr|num|number|id)?|time|t"
)
_TIME = re.compile(r"((?:18|19|20)\d\d)(?:[-/–]\d\d(?:\d\d)?)?|(\d{1,3})")
_STAGE = re.compile(r"(life|size|age|stage|plant)?(stage|class)|stg|state|status")
_SIZE = re.compile(
    r"(log)?(size|height|ht|hgt|length|len|width|diameter|diam|dia|dbh|area|volume|vol|mass|weight"
    r"|wt|biomass|svl|cover|n?leaves|stems|tillers)"
)
_OF_SOMETHING_ELSE = {"class", "clutch", "litter", "plot", "quadrat", "sample", "seed", "egg"}
_ALIVE = re.compile(
    r"a?live|living|surv|survival|survived|survives?|fate|status(cd|code)?|state|stage|dead|died"
    r"|mort|mortality"
)
# With any other word, as in repro_status or cub_survival, a yes or a no is about something else.
_OF_THE_INDIVIDUAL = re.compile(
    r"\d+|t|tp|y|n|is|or|at|to|this|next|final|census|year|yr|cd|code|plant|tree|stem|ind|individual"
)
_STATES = ("stage", "size")
_FEW_ROWS = 20
_PLACES = ("matrix_population", "species", "species_accepted", "species_author", "spp")


def time_in(text: str) -> int | None:
    """Return the year, or the number of the census. 2011/12 is 2011."""
    found = _TIME.fullmatch(text.removesuffix(".0"))
    return int(found[1] or found[2]) if found else None


def _bare(heading: str) -> str:
    return headers.spellings(heading)[-1]


def _names_a_size(heading: str) -> bool:
    words = words_of(heading)
    return any(map(_SIZE.fullmatch, words)) and _OF_SOMETHING_ELSE.isdisjoint(words)


def names_a_state(heading: str) -> bool:
    return bool(_STAGE.fullmatch(_bare(heading))) or _names_a_size(heading)


def names_a_status(heading: str) -> bool:
    return any(map(_ALIVE.fullmatch, words_of(heading)))


def names_a_site(heading: str) -> bool:
    """Species are told apart in the same way as sites."""
    return headers.field_key(heading) in _PLACES or headers.names_a_species(heading)


def names_a_place(heading: str) -> bool:
    return names_a_site(heading) or headers.names_a_plot(heading)


def named(top: Sequence[str], role: str, options: Options) -> list[int]:
    """Return the columns whose headings fit a role, or the one that the user gave it."""
    if role in options.columns:
        wanted = options.columns[role]
        fits = [c for c, heading in enumerate(top) if plain(wanted) in headers.spellings(heading)]
        return [] if wanted == NO_COLUMN else sorted(fits, key=lambda c: top[c] != wanted)[:1]
    usual = {
        "individual": lambda heading: headers.names_an_individual(_bare(heading)),
        "year": lambda heading: _YEAR.fullmatch(_bare(heading)),
        "stage": lambda heading: _STAGE.fullmatch(_bare(heading)),
        "size": _names_a_size,
        "offspring": lambda heading: _bare(heading) in map(plain, OFFSPRING.split()),
        "count": names_a_count,
    }.get(role, lambda heading: False)
    taken = {plain(heading) for other, heading in options.columns.items() if other != "id"}
    fits = [c for c, heading in enumerate(top) if usual(heading) and plain(heading) not in taken]
    first = {"year": r"year|yr", "stage": r"stage|class"}.get(role, role)
    return sorted(fits, key=lambda c: not re.search(first, top[c], re.I))


def _answers(table: Table, column: int) -> set[str]:
    texts = set(map(answer_in, set(map(label, table.column(column)))))
    return {text for text in texts if not is_missing(text) and not UNKNOWN.fullmatch(text)}


def says_who_lives(table: Table, column: int) -> bool:
    """Whether a column holds only yes and no, or alive and dead."""
    answers = _answers(table, column) - {"new", "recruit"}
    return all(text in {*YES, *NO, *LIVING, "d"} or DEATH.fullmatch(text) for text in answers)


def _are_tags(table: Table, column: int) -> bool:
    """Whether it differs in each of many rows of a table with a column per year."""
    rows = set(map(table.sheet.where, table.rows))
    return len(set(map(label, table.column(column)))) == len(rows) > _FEW_ROWS


def _first(role: str, columns: Iterable[int]) -> dict[str, int]:
    return {role: first} if (first := next(iter(columns), -1)) >= 0 else {}


def _is_a_status(table: Table, column: int) -> bool:
    """Whether a column says who is alive, among whatever else, rather than giving stages."""
    answers, heading = _answers(table, column), _bare(table.headings[column])
    worded = "alive" in answers or (heading == "status" and answers >= {"a", "d"})
    own = all(
        _ALIVE.fullmatch(word) or _OF_THE_INDIVIDUAL.fullmatch(word)
        for word in words_of(headers.without_gloss(table.headings[column]))
    )
    coded = says_who_lives(table, column) and (own or not answers <= {*YES, *NO} - {"dead"})
    return heading != "stage" and (worded or coded)


def _state(
    table: Table, options: Options, varying: Sequence[int], statuses: Sequence[int]
) -> dict[str, int]:
    """Return the column of stages, or that of sizes. --breaks chooses the sizes."""
    top = table.headings
    stages, sizes = ([c for c in named(top, role, options) if c in varying] for role in _STATES)
    if "stage" not in options.columns:
        measured = sizes and (options.breaks or "size" in options.columns)
        stages = [] if measured else [c for c in stages if c not in statuses]
    if stages:
        return {"stage": stages[0]}
    if len(sizes) > 1 and _bare(top[sizes[0]]) != "size":
        return {"size": sizes[0], "other size": sizes[1]}
    return {"size": (sizes or varying)[0]} if sizes or len(varying) == 1 else {}


def _count(table: Table, options: Options) -> dict[str, int]:
    top = table.headings
    if "count" not in options.columns and named(top, "individual", options):
        return {}  # a tag stands for one individual
    if (counts := named(top, "count", options)) or "count" in options.columns:
        return _first("count", counts)
    numbers = (c for c, heading in enumerate(top) if plain(heading) in NUMBERING)
    return _first("perhaps count", (c for c in numbers if not _are_tags(table, c)))


def roles_in(
    table: Table, options: Options, varying: Sequence[int], roles: dict[str, int]
) -> dict[str, int] | None:
    """Add the other roles, or return None if this is no census. `varying` may hold the stages."""
    top = table.headings
    told = (role for role, heading in options.columns.items() if heading != NO_COLUMN)
    if not table.rows or not all(named(top, role, options) for role in told):
        return None
    living = [c for c in varying if names_a_status(top[c]) and _answers(table, c)]
    statuses = [c for c in living if _is_a_status(table, c)]
    state = _state(table, options, varying, statuses)
    if not state or any(map(looks_like_matrix, table.sheet.rows[table.rows[0]])):
        return None
    worded = (c for c in living if not says_who_lives(table, c) or "dead" in _answers(table, c))
    deaths = {c for c in worded for text in _answers(table, c) if means_death(text, options)}
    likely = statuses + sorted(deaths)
    found = {
        "alive": named(top, "alive", options) if "alive" in options.columns else likely,
        "dormant": [c for c in varying if _bare(top[c]) == DORMANT and says_who_lives(table, c)],
        "offspring": named(top, "offspring", options),
    }
    roles = roles | state | _count(table, options)
    for role, columns in found.items():
        roles |= _first(role, (c for c in columns if c not in roles.values()))
    return roles | _first("id", named(top, "id", options))
