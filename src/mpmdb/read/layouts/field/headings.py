"""The usual headings of field data, and the role that each suggests. --column overrules them.

Plant no.    individual
Census year  year
Height (cm)  size
Life stage   stage
"""

import re
from collections.abc import Callable, Sequence

from mpmdb.core.options import NO_COLUMN, Options
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.field.tenses import tense_of
from mpmdb.read.values.names import plain, words_of

# These patterns match headings, or words of them, in their plain form.
_YEAR = re.compile(
    r"(census|survey|sampl(e|ing))?(year|yr|date)|(census|survey|visit)(no|nr|num|number|id)?"
    r"|time|t"
)
_STAGE = re.compile(r"(life|size|age|stage|plant)?(stage|class)|stg|state|status")
_SIZE = re.compile(
    r"(log)?(size|height|ht|hgt|length|len|width|diameter|diam|dia|dbh|area|volume|vol|mass|weight"
    r"|wt|biomass|svl|cover|n?leaves|stems|tillers?)"
)
# With one of these words, as in clutch_size, a size is not the individual's.
_OF_SOMETHING_ELSE = {"class", "clutch", "litter", "plot", "quadrat", "sample", "seed", "egg"}
_OFFSPRING = (
    "offspring noffspring numoffspring numberofoffspring recruits nrecruits offspringperindividual "
    "totaloffspring totalrecruits fertility fecundity fec fert births daughters babies"
)
_COUNT = re.compile(
    r"(n|no|nr|nb|num|number|count|total)(of)?"
    r"(ind|inds|indivs?|individuals?|plants?|animals?|trees?|ramets?|genets?|females?|colonies)"
    r"|tally|counts?|freq|frequency"
)
_PLACES = ("matrix_population", "species", "species_accepted", "species_author", "spp")


def bare(heading: str) -> str:
    """Return a heading in its plain form, without a gloss such as (cm)."""
    return plain(headers.without_gloss(heading))


def _untimed(heading: str) -> str:
    """Return a heading in its plain form, without a mark for now, as in year_t."""
    tense = tense_of(heading)
    return plain(tense.stem) if tense.time == 0 and tense.stem else bare(heading)


def names_a_stage(heading: str) -> bool:
    return bool(_STAGE.fullmatch(_untimed(heading)))


def names_a_size(heading: str) -> bool:
    words = words_of(heading)
    return any(map(_SIZE.fullmatch, words)) and _OF_SOMETHING_ELSE.isdisjoint(words)


def names_a_state(heading: str) -> bool:
    return names_a_stage(heading) or names_a_size(heading)


def names_a_year(heading: str) -> bool:
    return bool(_YEAR.fullmatch(_untimed(heading)))


def names_offspring(heading: str) -> bool:
    return _untimed(heading) in _OFFSPRING.split()


def names_a_count(heading: str) -> bool:
    return bool(_COUNT.fullmatch(plain(heading)))


def names_a_site(heading: str) -> bool:
    """Whether a heading is that of a site, or of a species, which is kept apart in the same way."""
    return headers.field_key(heading) in _PLACES or headers.names_a_species(heading)


def names_a_place(heading: str) -> bool:
    return names_a_site(heading) or headers.names_a_plot(heading)


_FITS_ROLE: dict[str, Callable[[str], bool]] = {
    "individual": lambda heading: headers.names_an_individual(bare(heading)),
    "year": names_a_year,
    "stage": names_a_stage,
    "size": names_a_size,
    "offspring": names_offspring,
    "count": names_a_count,
}
# Of the headings that fit a role, those that match an earlier pattern come first.
_PLAINEST = {
    "year": ("year|yr", "^(?!.*date)"),
    "stage": ("stage|class",),
    "offspring": ("offspring", "recruits", "fertility", "fecundity"),
}


def named(top: Sequence[str], role: str, options: Options) -> list[int]:
    """Return the columns whose headings fit a role, best first, or the one that the user gave."""
    if role in options.columns:
        wanted = options.columns[role]
        column = None if wanted == NO_COLUMN else headers.find_column(list(top), [wanted])
        return [] if column is None else [column]
    if role not in _FITS_ROLE:
        return []
    fits = _FITS_ROLE[role]
    taken = {plain(heading) for other, heading in options.columns.items() if other != "id"}
    columns = [c for c, heading in enumerate(top) if fits(heading) and plain(heading) not in taken]
    plainest = _PLAINEST.get(role, (role,))
    return sorted(columns, key=lambda c: [not re.search(each, top[c], re.I) for each in plainest])


def user_roles(options: Options) -> set[str]:
    """Return the roles that --column gives a column."""
    return {role for role, heading in options.columns.items() if heading != NO_COLUMN}
