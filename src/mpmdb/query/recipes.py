"""The cookbook in sql/recipes.

A file opens with its question, and has a line `-- $name = default` for each parameter. One that
compares species has the condition `$WITHOUT_EXAMPLES`.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mpmdb.core.connections import Connection, literal
from mpmdb.core.errors import MpmdbError, choose
from mpmdb.core.examples import Examples
from mpmdb.query.outside import weather_series
from mpmdb.store.database import FORMAT_VERSION, format_of, reading
from mpmdb.store.faults import NEEDS_UPGRADE
from mpmdb.store.fragments import expanded, sql_files

_EACH_SERIES = re.compile(r"^( *)-- For each series: (.*)$", re.MULTILINE)


@dataclass(frozen=True)
class Recipe:
    name: str
    sql: str
    examples: Examples = Examples.ABSENT

    @property
    def question(self) -> str:
        return " ".join(self.sql.partition("?")[0].replace("--", " ").split()) + "?"

    @property
    def defaults(self) -> dict[str, str]:
        return dict(re.findall(r"^-- \$(\w+) = (.*)$", self.sql, re.MULTILINE))

    @property
    def format_version(self) -> int:
        """The oldest format of warehouse that has its tables."""
        stated = re.search(r"^-- Needs format (\d+)", self.sql, re.MULTILINE)
        return int(stated[1]) if stated else 1

    def parameters(self, given: Mapping[str, Any]) -> dict[str, str]:
        """Every parameter is text; a list becomes its items, separated by semicolons."""
        values = self.defaults
        for name, value in given.items():
            several = hasattr(value, "__iter__") and not isinstance(value, str)
            text = ";".join(map(str, value)) if several else str(value)
            values[choose(f"parameter of {self.name}", name, self.defaults)] = text
        return values


def _recipe(name: str, template: str, examples: Examples) -> Recipe:
    if "$WITHOUT_EXAMPLES" not in template:
        examples = Examples.ABSENT
    return Recipe(name, expanded(template, WITHOUT_EXAMPLES=examples.condition), examples)


def recipes() -> dict[str, Recipe]:
    """Return every recipe, as written for no particular warehouse. To run one, use recipe_named."""
    templates = sql_files("recipes")
    return {name: _recipe(name, templates[name], Examples.ABSENT) for name in templates}


def examples_in(con: Connection) -> Examples:
    """Return what becomes of the bundled examples when every population is selected."""
    sources = con.execute("SELECT DISTINCT source FROM populations").fetchall()
    return Examples.among(source for (source,) in sources)


def _template(name: str, version: int) -> str:
    """sql/format_N has the texts that a warehouse needs if its format is N or older."""
    for older in range(version, FORMAT_VERSION):
        templates = sql_files(f"format_{older}")
        if name in templates:
            return templates[name]
    return sql_files("recipes")[name]


def _with_series(con: Connection, recipe: Recipe) -> Recipe:
    """Write a line `-- For each series: SQL` out once for each, with its name in place of NAME."""
    names = weather_series(con)

    def lines(template: re.Match[str]) -> str:
        indent, sql = template.groups()
        return "\n".join(indent + sql.replace("NAME", literal(name)) for name in names)

    return replace(recipe, sql=_EACH_SERIES.sub(lines, recipe.sql))


def _fitted(con: Connection, names: Iterable[str]) -> Iterator[Recipe]:
    """Yield those of the recipes whose tables the warehouse has, each fitted to it."""
    version = format_of(con)
    examples = examples_in(con)
    for name in names:
        recipe = _recipe(name, _template(name, version), examples)
        if version < recipe.format_version:
            continue
        yield _with_series(con, recipe) if _EACH_SERIES.search(recipe.sql) else recipe


def recipes_for(folder: Path) -> list[Recipe]:
    """Return the recipes that the warehouse in `folder` can run."""
    with reading(folder) as con:
        return list(_fitted(con, sql_files("recipes")))


def recipe_named(name: str, folder: Path) -> Recipe:
    """Return a recipe to run on the warehouse in `folder`."""
    name = choose("recipe", name.removesuffix(".sql").replace("-", "_"), sql_files("recipes"))
    with reading(folder) as con:
        recipe = next(_fitted(con, [name]), None)
    if recipe is None:
        raise MpmdbError(NEEDS_UPGRADE)
    return recipe
