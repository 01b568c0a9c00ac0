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
# In order of preference.
_OF_SPECIES = (
    r"\w*binomial\w*|speciesaccepted|accepted(species|name)|accspeciesname",
    r"(scientific|sci|latin)(name)?|genusspecies",  # beside these, `species` may be in English
    r"(species|taxon)(name)?|sp|spp",
    r"(?!\w*(common|english|vernacular|author))\w*(species|scientific|latin)\w*",
    r"rowname|column1|x|tip(label)?|animal|phylo",  # as comparative studies in R have them
)


def _distinct(name: str, taken: set[str]) -> str:
    """SQL ignores the case of names."""
    options = (name if i == 1 else f"{name}_{i}" for i in range(1, len(taken) + 2))
    taken.add((free := next(each for each in options if each.casefold() not in taken)).casefold())
    return free


def _binomials(columns: Sequence[Typed]) -> list[str | None]:
    rows = zip(*(column.values for column in columns), strict=True)
    texts = [" ".join(map(str, row)) if all(row) else "" for row in rows]
    known = {text: binomial(text) for text in set(texts)}
    return [known[text] for text in texts]


def _guessed(columns: list[Typed]) -> list[Typed]:
    """Return the column of species' names, or those of the genus and the epithet, or none."""
    texts = [column for column in columns if column.type == "VARCHAR"]

    def headed(pattern: str) -> list[Typed]:
        return [column for column in texts if re.fullmatch(pattern, plain(column.name))]

    options = [[column] for pattern in _OF_SPECIES for column in headed(pattern)]
    options += [[g, e] for g in headed(r"\w*genus") for e in headed(r"\w*(species|epithet)|sp")]
    for chosen in options:
        if 2 * sum(map(bool, _binomials(chosen))) > sum(map(bool, chosen[-1].values)):
            return chosen
    return []


def _named(
    place: str, columns: list[Typed], species: Sequence[str], notes: list[str]
) -> list[Typed]:
    """Return the columns, with `binomial` added if some of them name species."""
    by_name = {column.name: column for column in columns}
    chosen = [by_name[choose(f"column of {place}", name, by_name)] for name in species]
    if not (chosen := chosen or _guessed(columns)):
        notes.append(
            f"No column plainly names species, so there is no {BINOMIAL}. To make one, say "
            f'species = "HEADING". The columns are {some(by_name, 12)}.'
        )
        return columns
    names, headings = _binomials(chosen), " and ".join(column.name for column in chosen)
    if not any(names):
        raise MpmdbError(
            f"{place}: {headings} holds no name such as Genus epithet, but "
            f"{some(chosen[0].values)}. "
            'Name another column, or two, as species = ["Genus", "Epithet"].'
        )
    if not species:
        notes.append(f"{BINOMIAL} was made from {headings}.")
    if unnamed := [row for row, name in enumerate(names) if name is None]:
        given = some(repr(chosen[0].values[row] or "") for row in unnamed)
        notes.append(
            f"{counted(len(unnamed), 'row names', 'rows name')} no single species: {given}."
        )
    if repeated := [name for name, times in Counter(filter(None, names)).items() if times > 1]:
        notes.append(
            f"{counted(len(repeated), 'species has', 'species have')} more than one row, so a join "
            f"on {BINOMIAL} would multiply rows: {some(repeated)}. Average or choose among "
            "them first."
        )
    taken = {name.casefold() for name in by_name}
    kept = [
        column._replace(name=_distinct(f"{column.name}_given", taken))
        if column.name.casefold() == BINOMIAL
        else column
        for column in columns
    ]
    return [*kept, Typed(BINOMIAL, "VARCHAR", names)]


def _frame(frame: Frame, place: str, name: str | None = None) -> Sheet:
    """Row names come last, as a column. A column of lists or matrices has no place in SQL."""
    columns = {
        heading: [None if isinstance(cell, list | Grid | Frame | Group) else cell for cell in cells]
        for heading, cells in frame.columns.items()
    }
    return sheet_of(
        columns | ({"row_name": frame.row_names} if frame.row_names else {}), place, name
    )


def _table(data: bytes, place: str, options: Options, findings: Findings) -> Table:
    """Return the largest of a file's sheets or data frames, unless the user has named one."""
    sheets, node = load(data, place, options, findings)
    if isinstance(node, Frame):
        sheets = [_frame(node, place)]
    elif isinstance(node, Group):
        frames = {str(name): each for name, each in node.items if isinstance(each, Frame)}
        named = (
            [choose(f"data frame of {place}", options.sheet, frames)] if options.sheet else frames
        )
        sheets = [_frame(frames[name], f"{place}, {name}", name) for name in named]
    tables = [table for table in map(below_header, sheets) if table and table.rows]
    if not tables:
        raise MpmdbError(f"{place} holds no table. Give it a header, and a row for each record.")
    table = max(tables, key=lambda each: len(each.rows) * len(each.headings))
    if others := [repr(each.sheet.name) for each in tables if each is not table]:
        findings.note(
            f"Read {table.sheet.name!r}, the largest table in {place}, and not {some(others)}. For "
            'another, say sheet = "NAME".'
        )
    if skipped := sorted(set(table.sheet.filled_rows()) - {table.header, *table.rows}):
        places = some(table.sheet.where(row).rpartition(", ")[2] for row in skipped)
        findings.note(f"Left out as titles, comments, units or totals: {places}.")
    return table


def read_outside(
    data: bytes, place: str, options: Options, species: Sequence[str] = (), missing: Any = None
) -> tuple[list[Typed], list[str]]:
    """Return the columns of a file's table, and what there is to say about them."""
    findings, columns, taken = Findings(), [], set[str]()
    table = _table(data, place, options, findings)
    if all(re.fullmatch(r"[-+.,\d]*", heading) for heading in table.top[1:] or table.top):
        findings.note(f"The first row of {place} was taken for its header: {some(table.top)}.")
    for position, heading in enumerate(table.headings):
        headed = position < table.headed and table.top[position]
        if headed or not all(map(is_blank, table.column(position))):
            name = " ".join(heading.split())
            for column in typed(table, position, name, missing, findings.notes):
                columns.append(column._replace(name=_distinct(column.name, taken)))
    return _named(place, columns, species, findings.notes), findings.notes
