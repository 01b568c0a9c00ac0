"""What the columns of a census hold.

    tag,year,height,status,recruits

gives the roles individual, year, size, alive and offspring, if the cells of `status` are such as
alive and dead. Two roles are only doubts for the user to settle: "other size" and "perhaps count".
"""

import re
from collections.abc import Callable, Sequence

from mpmdb.core.options import NO_COLUMN, Options
from mpmdb.read.decode.sheet import Table, label
from mpmdb.read.layouts import headers, offspring
from mpmdb.read.layouts.death_marks import means_death
from mpmdb.read.layouts.individuals import NO, UNKNOWN, YES, answer_in
from mpmdb.read.layouts.tallies import NUMBERING, names_a_count
from mpmdb.read.values.names import DEATH, plain, words_of
from mpmdb.read.values.numbers import is_missing
from mpmdb.read.values.strings import looks_like_matrix

DORMANT = "dormant"
ROLES = {"individual", "year", "stage", "size", "offspring", "count", "id", "alive"}
LIVING = frozenset({"alive", "a", "live", "living", "l", "survived"})

# These patterns match headings, or words of them, in their plain form.
_YEAR = re.compile(
    r"(census|survey|sampl(e|ing))?(year|yr)|(census|survey|visit)(no|nr|num|number|id)?|time|t"
)
_STAGE = re.compile(r"(life|size|age|stage|plant)?(stage|class)|stg|state|status")
_SIZE = re.compile(
    r"(log)?(size|height|ht|hgt|length|len|width|diameter|diam|dia|dbh|area|volume|vol|mass|weight"
    r"|wt|biomass|svl|cover|n?leaves|stems|tillers)"
)
# With one of these words, as in clutch_size, a size is not the individual's.
_OF_SOMETHING_ELSE = {"class", "clutch", "litter", "plot", "quadrat", "sample", "seed", "egg"}
_ALIVE = re.compile(
    r"a?live|living|surv|survival|survived|survives?|fate|status(cd|code)?|state|stage|dead|died"
    r"|mort|mortality"
)
# With any other word, as in repro_status or cub_survival, a yes or a no is about something else.
_OF_THE_INDIVIDUAL = re.compile(
    r"\d+|t|tp|y|n|is|or|at|to|this|next|final|census|year|yr|cd|code|plant|tree|stem|ind|individual"
)
_PLACES = ("matrix_population", "species", "species_accepted", "species_author", "spp")

# A year such as 2011 or 2011/12, or else the number of a census.
_TIME = re.compile(r"((?:18|19|20)\d\d)(?:[-/–]\d\d(?:\d\d)?)?|(\d{1,3})")
_FEW_ROWS = 20  # so few that counts could all differ by chance


def time_in(text: str) -> int | None:
    """Return the year, or the number of the census. 2011/12 is 2011."""
    match = _TIME.fullmatch(text.removesuffix(".0"))
    return int(match[1] or match[2]) if match else None


def _bare(heading: str) -> str:
    return plain(headers.without_gloss(heading))


def _names_a_size(heading: str) -> bool:
    words = words_of(heading)
    return any(map(_SIZE.fullmatch, words)) and _OF_SOMETHING_ELSE.isdisjoint(words)


def names_a_state(heading: str) -> bool:
    """Whether a heading is that of a stage or a size."""
    return bool(_STAGE.fullmatch(_bare(heading))) or _names_a_size(heading)


def names_a_status(heading: str) -> bool:
    return any(map(_ALIVE.fullmatch, words_of(heading)))


def names_a_site(heading: str) -> bool:
    """Whether a heading is that of a site, or of a species, which is kept apart in the same way."""
    return headers.field_key(heading) in _PLACES or headers.names_a_species(heading)


def names_a_place(heading: str) -> bool:
    return names_a_site(heading) or headers.names_a_plot(heading)


_FITS_ROLE: dict[str, Callable[[str], object]] = {
    "individual": lambda heading: headers.names_an_individual(_bare(heading)),
    "year": lambda heading: _YEAR.fullmatch(_bare(heading)),
    "stage": lambda heading: _STAGE.fullmatch(_bare(heading)),
    "size": _names_a_size,
    "offspring": lambda heading: _bare(heading) in map(plain, offspring.HEADINGS.split()),
    "count": names_a_count,
}
# Of the headings that fit a role, those with its own name come first, or else with these words.
_PLAINEST = {"year": r"year|yr", "stage": r"stage|class"}


def _named_by_user(top: Sequence[str], wanted: str) -> list[int]:
    if wanted == NO_COLUMN:
        return []
    if wanted in top:
        return [top.index(wanted)]
    return [c for c, heading in enumerate(top) if plain(wanted) in headers.spellings(heading)][:1]


def named(top: Sequence[str], role: str, options: Options) -> list[int]:
    """Return the columns whose headings fit a role, best first, or the one that the user gave."""
    if role in options.columns:
        return _named_by_user(top, options.columns[role])
    if role not in _FITS_ROLE:
        return []
    fits = _FITS_ROLE[role]
    taken = {plain(heading) for other, heading in options.columns.items() if other != "id"}
    columns = [c for c, heading in enumerate(top) if fits(heading) and plain(heading) not in taken]
    plainest = _PLAINEST.get(role, role)
    return sorted(columns, key=lambda c: not re.search(plainest, top[c], re.I))


def user_roles(options: Options) -> set[str]:
    """Return the roles that --column gives a column."""
    return {role for role, heading in options.columns.items() if heading != NO_COLUMN}


def _answers(table: Table, column: int) -> set[str]:
    """Return the distinct cells of a column, less those that say nothing."""
    texts = set(map(answer_in, set(map(label, table.column(column)))))
    return {text for text in texts if not is_missing(text) and not UNKNOWN.fullmatch(text)}


def says_who_lives(table: Table, column: int) -> bool:
    """Whether a column holds only yes and no, or alive and dead."""
    answers = _answers(table, column) - {"new", "recruit"}
    return all(text in {*YES, *NO, *LIVING, "d"} or DEATH.fullmatch(text) for text in answers)


def _are_tags(table: Table, column: int) -> bool:
    """Whether a column differs in each of many rows of the table as the user has it."""
    original_rows = set(map(table.sheet.where, table.rows))
    return len(set(map(label, table.column(column)))) == len(original_rows) > _FEW_ROWS


def _is_a_status(table: Table, column: int) -> bool:
    """Whether a column says who is alive, among whatever else, rather than giving stages."""
    heading = table.headings[column]
    if _bare(heading) == "stage":
        return False
    answers = _answers(table, column)
    if "alive" in answers or (_bare(heading) == "status" and answers >= {"a", "d"}):
        return True
    about_the_individual = all(
        _ALIVE.fullmatch(word) or _OF_THE_INDIVIDUAL.fullmatch(word)
        for word in words_of(headers.without_gloss(heading))
    )
    only_yes_and_no = answers <= {*YES, *NO} - {"dead"}
    return says_who_lives(table, column) and (about_the_individual or not only_yes_and_no)


def _marks_deaths(table: Table, column: int, options: Options) -> bool:
    """Whether a column has a mark of death among other words, or has the word dead itself."""
    answers = _answers(table, column)
    if says_who_lives(table, column) and "dead" not in answers:
        return False
    return any(means_death(text, options) for text in answers)


def _state_role(
    table: Table, options: Options, varying: Sequence[int], statuses: Sequence[int]
) -> dict[str, int]:
    """Return the column of stages, or that of sizes. --breaks chooses the sizes."""
    top = table.headings
    stages = [c for c in named(top, "stage", options) if c in varying]
    sizes = [c for c in named(top, "size", options) if c in varying]
    if "stage" not in options.columns:
        wants_sizes = sizes and (options.breaks or "size" in options.columns)
        stages = [] if wants_sizes else [c for c in stages if c not in statuses]
    if stages:
        return {"stage": stages[0]}
    if len(sizes) > 1 and _bare(top[sizes[0]]) != "size":
        return {"size": sizes[0], "other size": sizes[1]}
    if sizes:
        return {"size": sizes[0]}
    return {"size": varying[0]} if len(varying) == 1 else {}


def _count_role(table: Table, options: Options) -> dict[str, int]:
    """Return the column that counts each row's individuals, or one that may."""
    top = table.headings
    by_user = "count" in options.columns
    if not by_user and named(top, "individual", options):
        return {}  # a tag stands for one individual
    counts = named(top, "count", options)
    if counts:
        return {"count": counts[0]}
    if not by_user:
        for c, heading in enumerate(top):
            if plain(heading) in NUMBERING and not _are_tags(table, c):
                return {"perhaps count": c}
    return {}


def roles_in(
    table: Table, options: Options, varying: Sequence[int], roles: dict[str, int]
) -> dict[str, int] | None:
    """Return `roles` with the other roles added, or None if this is no census.

    `varying` are the columns that may change from year to year, and so may hold the stages.
    """
    top = table.headings
    if not table.rows or not all(named(top, role, options) for role in user_roles(options)):
        return None
    perhaps_statuses = [c for c in varying if names_a_status(top[c]) and _answers(table, c)]
    statuses = [c for c in perhaps_statuses if _is_a_status(table, c)]
    state = _state_role(table, options, varying, statuses)
    if not state or any(map(looks_like_matrix, table.sheet.rows[table.rows[0]])):
        return None

    if "alive" in options.columns:
        alive = named(top, "alive", options)
    else:
        alive = statuses + [c for c in perhaps_statuses if _marks_deaths(table, c, options)]
    candidates = {
        "alive": alive,
        "dormant": [c for c in varying if _bare(top[c]) == DORMANT and says_who_lives(table, c)],
        "offspring": named(top, "offspring", options),
    }
    roles = roles | state | _count_role(table, options)
    for role, columns in candidates.items():
        free = [c for c in columns if c not in roles.values()]
        if free:
            roles[role] = free[0]
    ids = named(top, "id", options)
    if ids:  # the models may be told apart by a column that has another role, such as the year
        roles["id"] = ids[0]
    return roles
