"""What the declarations of the tables, views and traits say of each column."""

from functools import cache
from typing import NamedTuple

from mpmdb.core.schema.column import Column
from mpmdb.core.schema.metadata import FAMILY_ACCEPTED
from mpmdb.core.schema.traits import RANGES, TRAITS
from mpmdb.measure import variation
from mpmdb.store.tables import TABLES
from mpmdb.store.views import views


class Definition(NamedTuple):
    meaning: str
    unit: str


def _of_columns(columns: tuple[Column, ...]) -> dict[str, Definition]:
    """Return each column's definition.

    A metric in years gets the meaning of its twin in steps, which says more than its own.
    """
    by_name = {column.name: column for column in columns}
    definitions = {}
    for column in columns:
        in_steps = by_name.get(column.name.removesuffix("_years"), column)
        definitions[column.name] = Definition(in_steps.description, column.unit)
    return definitions


def _unit_in_view(column: str, of_populations: dict[str, Definition]) -> str:
    """Return the unit of a view's column. It is known only for a trait, or an end of its range."""
    if column in RANGES:
        trait, _ = RANGES[column]
    elif column in TRAITS:
        trait = TRAITS[column]
    else:
        return ""
    return trait.per_year.unit if trait.per_year else of_populations[trait.of].unit


@cache
def _definitions() -> dict[str, dict[str, Definition]]:
    """Return each table's columns and each view's own. Those of `summary` come first."""
    names = dict.fromkeys(["metrics", "flags", "matrices", *TABLES])
    tables = {name: _of_columns(TABLES[name].columns) for name in names}
    tables["populations"] = _of_columns(variation.COLUMNS)
    tables["accepted_families"] = _of_columns((FAMILY_ACCEPTED,))
    tables["population_elements"] = _of_columns(variation.CELL_COLUMNS)
    of_populations = tables["metrics"] | tables["populations"]
    for view in views().values():
        tables[view.name] = {
            column: Definition(note, _unit_in_view(column, of_populations))
            for column, note in view.meanings.items()
        }
    return tables


def definition_of(column: str, table: str | None = None) -> Definition | None:
    """Return the definition of a column of `table`, else of the first table that has one."""
    tables = _definitions()
    for columns in [tables.get(table or "", {}), *tables.values()]:
        if column in columns:
            return columns[column]
    trait = TRAITS.get(column)
    return definition_of(trait.of, table) if trait and trait.of != column else None
