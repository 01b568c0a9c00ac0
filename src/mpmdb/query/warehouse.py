"""The warehouse, from Python."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from mpmdb.ground.errors import choose
from mpmdb.ground.files import warehouse_folder
from mpmdb.query import sql
from mpmdb.query.recipes import recipe_named
from mpmdb.store.database import reading, records

if TYPE_CHECKING:
    import pandas as pd

    from mpmdb.model import Model
    from mpmdb.phylo import Tree


def connect(db: str | os.PathLike[str] | None = None) -> "Warehouse":
    """The warehouse in the folder `db`, else in $MPMDB_DB, else in ./warehouse."""
    return Warehouse(db)


class Warehouse:
    """A read-only view of a warehouse. Each call opens the file afresh and closes it, so it
    never blocks a refresh, always sees the newest data, and needs no closing."""

    def __init__(self, db: str | os.PathLike[str] | None = None) -> None:
        self._folder = warehouse_folder(db)
        with reading(self._folder):
            pass

    @property
    def path(self) -> Path:
        """Its folder."""
        return self._folder

    def sql(self, query: str, params: Any = None, **frames: Any) -> "pd.DataFrame":
        """The result of a query. `params` is a list for `?` marks or a dict for `$name` marks.
        Each other keyword lends the query a DataFrame as a table of that name."""
        frame: pd.DataFrame = sql.to_frame(sql.fetch(self._folder, query, params, frames))
        return frame

    def table(self, name: str) -> "pd.DataFrame":
        """A whole table or view."""
        quoted = choose("table", name, sql.table_names(self._folder)).replace('"', '""')
        return self.sql(f'SELECT * FROM "{quoted}"')

    def recipe(self, name: str, /, **params: Any) -> "pd.DataFrame":
        """The result of one of the queries that `mpmdb query --list` lists."""
        recipe = recipe_named(name, self._folder)
        return self.sql(recipe.sql, recipe.parameters(params))

    def models(self, where: str | None = None, params: Any = None) -> "list[Model]":
        """The models whose rows of `summary` meet an SQL condition."""
        from mpmdb.query.models import models_where

        return models_where(self._folder, where, params)

    def model(self, matrix_id: str) -> "Model":
        """One stored model, such as "examples:frog"."""
        from mpmdb.query.models import one_model

        return one_model(self._folder, matrix_id)

    def find(self, text: str) -> "pd.DataFrame":
        """The species that match a scientific or common name, family, author, country or id,
        best first. A typo is forgiven."""
        from mpmdb.query.search import find

        return find(self._folder, text)

    def measure(
        self,
        where: str | None = None,
        params: Any = None,
        *,
        by: "Sequence[str] | pd.DataFrame | None" = None,
        start: int | str | None = None,
        reproduction: str = "F+C",
        cutoff: float | str = 0.01,
        survival_cap: float | None = None,
        extra: "Mapping[str, Callable[[Model], Any]] | None" = None,
    ) -> "pd.DataFrame":
        """The flags and metrics of the matrices that meet a condition on `summary`, under your
        own conventions. The column `undefined` gives each NULL's reason, as JSON.

        `by` is columns of `summary`, or a DataFrame of `matrix_id` and group columns: each row
        is then of a group's mean matrix. `start` is a stage's number or "offspring"; by default
        the first active stage. `reproduction` is "F+C" or "F". `cutoff` is the survivorship at
        which life tables end, or "plateau". `survival_cap` scales down any column of U that sums
        to more, which `survival_capped` marks. `extra` names your own functions of a `Model`.
        """
        from mpmdb.query.measuring import measure
        from mpmdb.query.settings import Settings

        choices = {"reproduction": reproduction, "cutoff": cutoff, "survival_cap": survival_cap}
        settings = Settings.of(where, params, by, start=start, **choices)
        frame: pd.DataFrame = sql.to_frame(measure(self._folder, settings, extra).table)
        return frame

    def tree(self, name: str) -> "Tree":
        """A tree that was built as a source, or "taxonomy": a stand-in made from the ranks."""
        from mpmdb.query.trees import tree_named

        return tree_named(self._folder, name)

    def cite(self, query: str, params: Any = None, *, format: str = "text") -> str:
        """The studies and databases behind the rows of a query, as "text" or "bibtex"."""
        from mpmdb.query.citations import cite

        with reading(self._folder) as con:
            return cite(con, query, params, choose("format", format, ("text", "bibtex")))

    def export(
        self, path: str | os.PathLike[str], where: str | None = None, params: Any = None
    ) -> int:
        """Write the models that meet a condition on `summary`, and return how many. The file's
        ending gives the format: .csv, .xlsx, .parquet, .mat, .RData or .rds."""
        from mpmdb.export.models import export

        with reading(self._folder) as con:
            sources = records(con, "FROM sources ORDER BY source")
        return export(Path(path), lambda: self.models(where, params), sources)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        return None

    def __repr__(self) -> str:
        return f"mpmdb.connect({str(self._folder)!r})"

    def _repr_html_(self) -> str:
        from mpmdb.query.notebook import warehouse_html

        return warehouse_html(self._folder)
