"""The cookbook in sql/recipes. A file opens with its question, then `-- $name = default` lines."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from mpmdb.core.errors import MpmdbError, choose
from mpmdb.query.outside import all_rasters
from mpmdb.store.database import reading
from mpmdb.store.faults import NEEDS_UPGRADE

_RASTERS = "-- The rows of each series of rasters follow."


@dataclass(frozen=True)
class Recipe:
    name: str
    sql: str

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


def recipes() -> dict[str, Recipe]:
    files = resources.files("mpmdb.sql").joinpath("recipes").iterdir()
    found = {file.name[:-4]: file for file in files if file.name.endswith(".sql")}
    return {name: Recipe(name, found[name].read_text("utf-8")) for name in sorted(found)}


def recipe_named(name: str, folder: Path | None = None) -> Recipe:
    """For a format-1 warehouse in `folder`, a recipe that needs newer tables has an older text."""
    known = recipes()
    name = choose("recipe", name.removesuffix(".sql").replace("-", "_"), known)
    older = resources.files("mpmdb.sql").joinpath("format_1", f"{name}.sql")
    if folder and (older.is_file() or known[name].format_version > 1):
        with reading(folder) as con:
            ((version,),) = con.execute("SELECT format_version FROM warehouse_info").fetchall()
            if version < known[name].format_version:
                raise MpmdbError(NEEDS_UPGRADE)
            if _RASTERS in known[name].sql:
                return Recipe(name, known[name].sql.replace(_RASTERS, all_rasters(con)))
        if version == 1:
            return Recipe(name, older.read_text("utf-8"))
    return known[name]
