"""A user's table of synonyms, as pairs of names."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from mpmdb.core.errors import MpmdbError
from mpmdb.core.files import home_expanded
from mpmdb.phylo.files import read_cells

Synonyms = str | os.PathLike[str] | Mapping[str, str] | pd.DataFrame
_HEADINGS = ("species", "tip")  # as in the match report, which can be filled in and given back


def _pairs(rows: Sequence[Sequence[Any]], place: str) -> Iterable[Sequence[Any]]:
    """Return the cells of each row that hold the species and its name in the tree."""
    heading = [str(cell).strip().casefold() for cell in rows[0]] if rows else []
    if set(_HEADINGS) <= set(heading):
        columns = [heading.index(name) for name in _HEADINGS]
        rows = rows[1:]
    elif len(heading) == len(_HEADINGS):
        columns = [0, 1]  # the first row stays: if it is a heading, it just matches nothing
    else:
        raise MpmdbError(
            f"{place} must have two columns, a species and its name in the tree. If it has more, "
            "head those two `species` and `tip`."
        )
    return ([row[c] for c in columns] for row in rows if len(row) > max(columns))


def _name(cell: Any) -> str:
    return cell.strip() if isinstance(cell, str) else ""


def synonym_pairs(given: Synonyms) -> list[tuple[str, str]]:
    """Return each species with its name in the tree. Rows that lack either are passed over.

    species,tip,note
    Poa annua,Poa_infirma,checked    →    [("Poa annua", "Poa_infirma")]
    Poa alpina,,
    """
    pairs: Iterable[Sequence[Any]]
    if isinstance(given, pd.DataFrame):
        pairs = _pairs([list(given.columns), *given.to_numpy().tolist()], "The table of synonyms")
    elif isinstance(given, Mapping | pd.Series):
        pairs = given.items()
    elif isinstance(given, str | os.PathLike):
        path = home_expanded(given)
        pairs = _pairs(read_cells(path), str(path))
    else:
        raise MpmdbError("Give synonyms as a dict, a DataFrame or the path of a CSV file.")
    names = [(_name(species), _name(tip)) for species, tip in pairs]
    return [(species, tip) for species, tip in names if species and tip]
