"""The species that a user names, as a list or as the rows of a table."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from mpmdb.core.errors import MpmdbError, choose
from mpmdb.phylo.matching import Rules

SPECIES = "species_accepted"
Names = Iterable[Any] | pd.DataFrame


def check_frame(data: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame):
        raise MpmdbError(f"The data must be a DataFrame, not a {type(data).__name__}.")
    return data


def column(data: pd.DataFrame, name: str) -> pd.Series:
    """Return the column that a user named, in any letter case."""
    headings = [str(heading) for heading in data.columns]
    chosen = choose("column", name, headings)
    if headings.count(chosen) > 1:
        raise MpmdbError(f"The data have two columns named {chosen!r}. Rename or drop one.")
    return data.iloc[:, headings.index(chosen)]


def species_column(data: pd.DataFrame, likeliest: str = SPECIES) -> str | None:
    """Return the column or index that holds the species' names, by its heading, if there is one."""
    headings = {str(name).casefold(): str(name) for name in (*data.index.names, *data.columns)}
    candidates = (likeliest.casefold(), SPECIES, "binomial", "species")
    return next((headings[name] for name in candidates if name in headings), None)


def _texts(values: Iterable[Any]) -> list[str | None]:
    """Return each value as text, or None where it is missing or blank."""
    given = pd.Series(list(values), dtype=object)
    return [
        None if missing or not str(value).strip() else str(value)
        for value, missing in zip(given.tolist(), given.isna().tolist(), strict=True)
    ]


def species_names(names: Names, species: str = SPECIES) -> list[str | None]:
    """Return the names in a list, or in a table's column or index. A missing name is None."""
    if not isinstance(names, pd.DataFrame):
        return _texts([names] if isinstance(names, str) else names)
    if species not in names.columns and species in names.index.names:
        return _texts(names.index.get_level_values(species))
    if species == SPECIES and species not in names.columns:
        raise MpmdbError(
            f"The data have no column {SPECIES}. Select it, or name the column that holds the "
            "species with --species (in Python, species=)."
        )
    return _texts(column(names, species))


def _values_by_species(data: pd.DataFrame, species: str, heading: str) -> dict[str, list[str]]:
    """Return the distinct values that each species has in a column, if the table has it."""
    if heading not in data.columns:
        return {}
    pairs = zip(species_names(data, species), _texts(column(data, heading)), strict=True)
    values: dict[str, list[str]] = {}
    for name, value in dict.fromkeys(pairs):
        if name and value:
            values.setdefault(name, []).append(value)
    return values


def informed(rules: Rules, names: Names, species: str = SPECIES) -> Rules:
    """The rules, with what a table's columns `species_author` and `kingdom` add."""
    if not isinstance(names, pd.DataFrame):
        return rules
    kingdoms = dict(rules.kingdoms)
    for name, values in _values_by_species(names, species, "kingdom").items():
        kingdoms[name] = values[0]
    authors = dict(rules.authors)
    for name, values in _values_by_species(names, species, "species_author").items():
        authors[name] = [*authors.get(name, ()), *values]
    return replace(rules, authors=authors, kingdoms=kingdoms)
