"""The warehouse, from Python."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from mpmdb.core.errors import choose
from mpmdb.core.examples import Examples
from mpmdb.core.files import warehouse_folder
from mpmdb.core.settings import MEASURE, TRAITS, settings_of
from mpmdb.query import sql
from mpmdb.query.recipes import recipe_named
from mpmdb.store.arrow import to_frame
from mpmdb.store.database import reading, records

if TYPE_CHECKING:
    import pandas as pd

    from mpmdb.analysis.settings import Settings
    from mpmdb.model import Model
    from mpmdb.phylo import Tree


def _settings(kind: str, arguments: Mapping[str, Any]) -> "Settings":
    from mpmdb.analysis.settings import Settings

    return Settings.of(**{name: arguments[name] for name in settings_of(kind)})


def _warn_of_examples(notes: Sequence[str]) -> None:
    if Examples.USED.value in notes:
        warnings.warn(f"{Examples.USED.value}.", stacklevel=3)


def connect(db: str | os.PathLike[str] | None = None) -> "Warehouse":
    """Open a warehouse for reading.

    Parameters:
        db: its folder. By default $MPMDB_DB, else that of mpmdb.toml, else ./warehouse.

    Examples:
        >>> db = mpmdb.connect()
    """
    return Warehouse(db)


class Warehouse:
    """A read-only view of a warehouse.

    Each call opens the file afresh and closes it, so it always sees the newest data and needs no
    closing.

    Parameters:
        db: the warehouse's folder, as in `connect`.

    Examples:
        >>> mpmdb.Warehouse("warehouse").model("examples:frog").stage_names
        ['pre-juvenile', 'juvenile', 'adult']
    """

    def __init__(self, db: str | os.PathLike[str] | None = None) -> None:
        self._folder = warehouse_folder(db)
        with reading(self._folder):
            pass

    @property
    def path(self) -> Path:
        """Its folder."""
        return self._folder

    def sql(self, query: str, params: Any = None, **frames: Any) -> "pd.DataFrame":
        """The result of a query, as a DataFrame.

        Parameters:
            query: one statement of DuckDB's SQL.
            params: a list for its `?` marks, or a dict for its `$name` marks.
            frames: each other keyword lends the query a DataFrame, as a table of that name.

        Examples:
            >>> query = "SELECT lambda1 FROM summary WHERE matrix_id = ?"
            >>> db.sql(query, ["examples:frog"]).round(3)
               lambda1
            0    1.338
        """
        frame: pd.DataFrame = to_frame(sql.fetch(self._folder, query, params, frames))
        return frame

    def table(self, name: str) -> "pd.DataFrame":
        """A whole table or view.

        Parameters:
            name: one of those that `describe()` lists.

        Examples:
            >>> species = db.table("species_summary")
        """
        quoted = choose("table", name, sql.table_names(self._folder)).replace('"', '""')
        return self.sql(f'SELECT * FROM "{quoted}"')

    def describe(self, name: str | None = None) -> "pd.DataFrame":
        """What each table holds, what a table's columns mean, or what one column or code means.

        Parameters:
            name: a table, a column or a code. With none, the tables are listed.

        Examples:
            >>> meaning = db.describe("generation_time_years")
        """
        from mpmdb.query.catalogue import stored_catalogue
        from mpmdb.query.describing import as_frame

        return as_frame(name, stored_catalogue(self._folder).tables)

    def recipe(self, name: str, /, **params: Any) -> "pd.DataFrame":
        """The result of one of the queries that `mpmdb query --list` lists.

        Parameters:
            name: the recipe's name.
            params: values for the recipe's own parameters.

        Examples:
            >>> shares = db.recipe("elasticity_triangle")
        """
        recipe = recipe_named(name, self._folder)
        frame = self.sql(recipe.sql, recipe.parameters(params))
        _warn_of_examples(recipe.examples.notes)
        return frame

    def models(self, where: str | None = None, params: Any = None) -> "list[Model]":
        """The models whose rows of `summary` meet an SQL condition.

        Parameters:
            where: the condition. With none, every model is given.
            params: values for its `?` or `$name` marks, as in `sql`.

        Examples:
            >>> plants = db.models("kingdom = ?", ["Plantae"])
        """
        from mpmdb.query.models import models_where

        return models_where(self._folder, where, params)

    def model(self, matrix_id: str) -> "Model":
        """One stored model.

        Parameters:
            matrix_id: its id. A `population_id` gives that population's mean matrix.

        Examples:
            >>> round(db.model("examples:frog").lambda1, 3)
            1.338
        """
        from mpmdb.query.models import one_model

        return one_model(self._folder, matrix_id)

    def find(self, text: str) -> "pd.DataFrame":
        """The species that match some words, best first. A typo is forgiven.

        Parameters:
            text: a scientific or common name, a group such as "birds", a family, an author, a
                country or an id.

        Examples:
            >>> db.find("teasle")["species_accepted"].tolist()
            ['Dipsacus fullonum']
        """
        from mpmdb.query.search import find

        return find(self._folder, text)

    def traits(
        self,
        where: str | None = None,
        params: Any = None,
        *,
        level: str = "species",
        quality: str = "strict",
        start: int | str | None = None,
        reproduction: str = "F+C",
        cutoff: float | str = 0.01,
        survival_cap: float | None = None,
    ) -> "pd.DataFrame":
        """The audited traits of each species, population or single matrix.

        With the defaults these are the rows of `species_summary`, `population_traits` or
        `matrix_traits`, except that the bundled examples give way to any other data. You are warned
        if the result rests on them. The column `undefined` gives each NULL's reason, as JSON.

        Parameters:
            where: an SQL condition on `populations`. It chooses whole populations, so it never
                drops a year from a mean. For single matrices it is on `summary` and `in_mean`.
            params: values for its `?` or `$name` marks, as in `sql`.
            level: "species", "population" or "matrix".
            quality: "strict", or "broad" to fill in the species that have no generation time
                otherwise. The column `basis` then names what was assumed. Single matrices are
                always strict.
            start, reproduction, cutoff, survival_cap: as in `measure`.

        Examples:
            >>> animals = db.traits("kingdom = 'Animalia'", start="offspring")
        """
        from mpmdb.analysis.traits import traits_of

        settings = _settings(TRAITS, locals() | {"level": str(level)})
        with reading(self._folder) as con:
            measured = traits_of(con, settings)
        _warn_of_examples(measured.notes)
        frame: pd.DataFrame = to_frame(measured.table)
        return frame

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
        cells: bool = False,
    ) -> "pd.DataFrame":
        """The flags and metrics of matrices, or of groups of them, under your own conventions.

        This is the raw tool: the column `concerns` names what the audit doubts, but the values
        stay. To compare years, populations or species, use `traits`. The column `undefined`
        gives each NULL's reason, as JSON.

        A group of three or more is also taken for a series of years, and gets the stochastic growth
        rate and the variance of λ. You are warned of a group that mixes means with years, or has
        lost years to the condition.

        Parameters:
            where: an SQL condition on `summary`.
            params: values for its `?` or `$name` marks, as in `sql`.
            by: columns of `summary`, or a DataFrame of `matrix_id` and group columns. Each row is
                then of a group's mean matrix.
            start: where life starts: a stage's number, or "offspring" for the mix in which they are
                born. By default, the first active stage.
            reproduction: "F+C" counts clones as offspring, and "F" does not.
            cutoff: the survivorship at which life tables end, or "plateau".
            survival_cap: scale down any column of U that sums to more than this. The column
                `survival_capped` marks those rows.
            extra: a dict of your own functions of a `Model`. Each makes a column.
            cells: give a row for each cell of each group, with the columns of
                `population_elements`.

        Examples:
            >>> own = {"corner": lambda model: model.A[0, -1]}
            >>> db.measure("matrix_id = 'examples:frog'", extra=own)["corner"].tolist()
            [279.5]
        """
        from mpmdb.analysis.measuring import measure

        measured = measure(self._folder, _settings(MEASURE, locals()), extra)
        for warning in measured.warnings:
            warnings.warn(f"{warning}.", stacklevel=2)
        frame: pd.DataFrame = to_frame(measured.table)
        return frame

    def tree(self, name: str) -> "Tree":
        """A phylogeny, as a `phylo.Tree`.

        Parameters:
            name: a tree that was built as a source, or "taxonomy" for a stand-in made from the
                ranks.

        Examples:
            >>> tree = db.tree("taxonomy")
        """
        from mpmdb.query.trees import tree_named

        return tree_named(self._folder, name)

    def cite(self, query: str, params: Any = None, *, format: str = "text") -> str:
        """The studies and databases behind the rows of a query.

        Parameters:
            query: SQL whose result names matrices, populations or species.
            params: values for its `?` or `$name` marks, as in `sql`.
            format: "text" or "bibtex".

        Examples:
            >>> print(db.cite("FROM summary WHERE matrix_id = 'examples:teasel'"))
            Studies
            Caswell (2001). Matrix Population Models, example 5.2
        """
        from mpmdb.query.citations import cite

        with reading(self._folder) as con:
            return cite(con, query, params, choose("format", format, ("text", "bibtex")))

    def export(
        self, path: str | os.PathLike[str], where: str | None = None, params: Any = None
    ) -> int:
        """Write models to a file, and return how many.

        Parameters:
            path: the file. Its ending gives the format: .csv, .xlsx, .parquet, .mat, .RData or
                .rds.
            where: an SQL condition on `summary`.
            params: values for its `?` or `$name` marks, as in `sql`.

        Examples:
            >>> db.export("frog.xlsx", "matrix_id = 'examples:frog'")
            1
        """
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
