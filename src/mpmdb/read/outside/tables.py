"""A table of outside data, such as body masses, with a column `binomial` to join it on."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from mpmdb.core.errors import MpmdbError, choose, counted, some
from mpmdb.core.names import binomial
from mpmdb.core.options import Options
from mpmdb.read.decode.formats import load
from mpmdb.read.decode.nodes import Frame, Grid, Group
from mpmdb.read.decode.sheet import Sheet, Table, is_blank
from mpmdb.read.findings import Findings
from mpmdb.read.outside.columns import Typed, typed
from mpmdb.read.records.side_table import below_header, sheet_of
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


def _distinct(name: str, taken: set[str]) -> str:
    """Return the name, or else name_2 and so on, and add it to those taken. SQL ignores case."""
    free = name
    number = 1
    while free.casefold() in taken:
        number += 1
        free = f"{name}_{number}"
    taken.add(free.casefold())
    return free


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


def _with_binomial(
    place: str, columns: list[Typed], species: Sequence[str], notes: list[str]
) -> list[Typed]:
    """Return the columns, with `binomial` added if some of them name species."""
    by_name = {column.name: column for column in columns}
    if species:
        chosen = [by_name[choose(f"column of {place}", name, by_name)] for name in species]
    else:
        chosen = _guess_species_columns(columns)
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
            column = column._replace(name=_distinct(f"{column.name}_given", taken))
        kept.append(column)
    return [*kept, Typed(BINOMIAL, "VARCHAR", names)]


def _frame_as_sheet(frame: Frame, place: str, name: str | None = None) -> Sheet:
    """Return a data frame as a sheet, with its row names last. Nested cells become blank."""
    columns = {
        heading: [None if isinstance(cell, list | Grid | Frame | Group) else cell for cell in cells]
        for heading, cells in frame.columns.items()
    }
    if frame.row_names:
        columns["row_name"] = frame.row_names
    return sheet_of(columns, place, name)


def _sheets(data: bytes, place: str, options: Options, findings: Findings) -> list[Sheet]:
    """Return a file's sheets or data frames, or only the one that the user has named."""
    sheets, node = load(data, place, options, findings)
    if isinstance(node, Frame):
        return [_frame_as_sheet(node, place)]
    if isinstance(node, Group):
        frames = {str(name): item for name, item in node.items if isinstance(item, Frame)}
        names = list(frames)
        if options.sheet:
            names = [choose(f"data frame of {place}", options.sheet, frames)]
        return [_frame_as_sheet(frames[name], f"{place}, {name}", name) for name in names]
    return sheets


def _largest_table(sheets: list[Sheet], place: str, findings: Findings) -> Table:
    """Return the largest table, and note the other tables and the rows that are left out."""
    tables = [table for table in map(below_header, sheets) if table and table.rows]
    if not tables:
        raise MpmdbError(f"{place} holds no table. Give it a header, and a row for each record.")
    largest = max(tables, key=lambda table: len(table.rows) * len(table.headings))
    others = [repr(table.sheet.name) for table in tables if table is not largest]
    if others:
        findings.note(
            f"Read {largest.sheet.name!r}, the largest table in {place}, and not {some(others)}. "
            'For another, say sheet = "NAME".'
        )
    skipped = sorted(set(largest.sheet.filled_rows()) - {largest.header, *largest.rows})
    if skipped:
        places = some(largest.sheet.where(row).rpartition(", ")[2] for row in skipped)
        findings.note(f"Left out as titles, comments, units or totals: {places}.")
    return largest


def read_outside(
    data: bytes, place: str, options: Options, species: Sequence[str] = (), missing: Any = None
) -> tuple[list[Typed], list[str]]:
    """Return the columns of a file's table, and notes for the user.

        Species,mass
        Ursus_arctos,180.5
        Lynx lynx,-999

    gives Species as it is, mass = [180.5, None] and binomial = ["Ursus arctos", "Lynx lynx"].
    """
    findings = Findings()
    table = _largest_table(_sheets(data, place, options, findings), place, findings)
    # The first cell may name a row, so it cannot tell a header from a row of numbers.
    if all(re.fullmatch(r"[-+.,\d]*", heading) for heading in table.top[1:] or table.top):
        findings.note(f"The first row of {place} was taken for its header: {some(table.top)}.")
    columns = []
    taken: set[str] = set()
    for position, heading in enumerate(table.headings):
        has_heading = position < table.headed and table.top[position]
        if has_heading or not all(map(is_blank, table.column(position))):
            name = " ".join(heading.split())
            for column in typed(table, position, name, missing, findings.notes):
                columns.append(column._replace(name=_distinct(column.name, taken)))
    return _with_binomial(place, columns, species, findings.notes), findings.notes
