"""The column `binomial` of an outside table, and the columns that it is made from."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from mpmdb.core.distinct import distinct_name
from mpmdb.core.errors import MpmdbError, choose, counted, some
from mpmdb.core.names import binomial
from mpmdb.core.rasters import is_series
from mpmdb.read.outside.columns import Typed
from mpmdb.read.values.names import plain

BINOMIAL = "binomial"
# The headings of a column of species' names, in order of preference.
_OF_SPECIES = (
    r"\w*binomial\w*|speciesaccepted|accepted(species|name)|accspeciesname",
    r"(scientific|sci|latin)(name)?|genusspecies",  # beside these, `species` may be in English
    r"(species|taxon)(name)?|sp|spp",
    r"(?!\w*(common|english|vernacular|author))\w*(species|scientific|latin)\w*",
    r"rowname|column1|x|tip(label)?|animal|phylo",  # as comparative studies in R have them
)


def is_plainly_of_species(heading: str) -> bool:
    return any(re.fullmatch(pattern, plain(heading)) for pattern in _OF_SPECIES[:3])


def _binomials(columns: Sequence[Typed]) -> list[str | None]:
    """Return the species that each row names in these columns, or None."""
    rows = zip(*(column.values for column in columns), strict=True)
    texts = [" ".join(map(str, row)) if all(row) else "" for row in rows]
    by_text = {text: binomial(text) for text in set(texts)}
    return [by_text[text] for text in texts]


def _guess_species_columns(columns: list[Typed]) -> list[Typed]:
    """Return the column of species' names, or those of the genus and the epithet, or none."""
    texts = [column for column in columns if column.type == "VARCHAR"]

    def headed(pattern: str) -> list[Typed]:
        return [column for column in texts if re.fullmatch(pattern, plain(column.name))]

    guesses = [[column] for pattern in _OF_SPECIES for column in headed(pattern)]
    for genus in headed(r"\w*genus"):
        guesses += [[genus, epithet] for epithet in headed(r"\w*(species|epithet)|sp")]
    for guess in guesses:
        filled_rows = sum(map(bool, guess[-1].values))
        named_rows = sum(map(bool, _binomials(guess)))
        if 2 * named_rows > filled_rows:
            return guess
    return []


def _notes_on_names(names: list[str | None], as_written: list[Any]) -> list[str]:
    """Warn of rows that a join on `binomial` would lose or multiply."""
    notes = []
    unnamed = [row for row, name in enumerate(names) if name is None]
    if unnamed:
        examples = some(repr(as_written[row] or "") for row in unnamed)
        notes.append(
            f"{counted(len(unnamed), 'row names', 'rows name')} no single species: {examples}."
        )
    repeated = [name for name, times in Counter(filter(None, names)).items() if times > 1]
    if repeated:
        notes.append(
            f"{counted(len(repeated), 'species has', 'species have')} more than one row, so a join "
            f"on {BINOMIAL} would multiply rows: {some(repeated)}. Average or choose among "
            "them first."
        )
    return notes


def with_binomial(
    place: str, columns: list[Typed], species: Sequence[str], notes: list[str]
) -> list[Typed]:
    """Return the columns, with `binomial` added if some of them name species."""
    by_name = {column.name: column for column in columns}
    if species:
        chosen = [by_name[choose(f"column of {place}", name, by_name)] for name in species]
    else:
        chosen = _guess_species_columns(columns)
    if not chosen and is_series(by_name):
        return columns
    if not chosen:
        notes.append(
            f"No column plainly names species, so there is no {BINOMIAL}. To make one, say "
            f'species = "HEADING". The columns are {some(by_name, 12)}.'
        )
        return columns
    names = _binomials(chosen)
    headings = " and ".join(column.name for column in chosen)
    if not any(names):
        raise MpmdbError(
            f"{place}: {headings} holds no name such as Genus epithet, but "
            f"{some(chosen[0].values)}. "
            'Name another column, or two, as species = ["Genus", "Epithet"].'
        )
    if not species:
        notes.append(f"{BINOMIAL} was made from {headings}.")
    notes += _notes_on_names(names, chosen[0].values)
    taken = {name.casefold() for name in by_name}
    kept = []
    for column in columns:
        if column.name.casefold() == BINOMIAL:  # the table's own makes way for ours
            column = column._replace(name=distinct_name(f"{column.name}_given", taken))
        kept.append(column)
    return [*kept, Typed(BINOMIAL, "VARCHAR", names)]
