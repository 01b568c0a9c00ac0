"""Fit a declared model to the rows of its query, as declared or under other conventions."""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
import pyarrow as pa

from mpmdb.analysis.fit_settings import Fit, Variant, changed, conventions_in
from mpmdb.analysis.settings import Settings
from mpmdb.analysis.trees import tree_in
from mpmdb.core.connections import Connection
from mpmdb.core.errors import MpmdbError, counted, some
from mpmdb.store import analysis_tables, user_sql
from mpmdb.store.arrow import to_frame
from mpmdb.store.reads import tables_read

if TYPE_CHECKING:
    from mpmdb.analysis.measuring import Measured
    from mpmdb.phylo import PGLS, Mixed, Tree

# What a row is: the first of these that the data have.
_KEYS = (["matrix_id"], ["population_id"], ["source", "species_accepted"])


class Rows(NamedTuple):
    """What a fit's query gives under one variant."""

    data: pd.DataFrame
    # The matrices behind each analysis that the variant measured again, by the analysis's table.
    remeasured: dict[str, list[str]]


def _key(data: pd.DataFrame) -> list[str] | None:
    """Return the columns that tell the rows apart, if the data have any."""
    return next((key for key in _KEYS if set(key) <= set(data)), None)


def _notes_on_repeats(data: pd.DataFrame) -> Iterator[str]:
    key = _key(data)
    if key is None:
        return
    column = key[-1]
    repeated = data[data.duplicated(key) & data[column].notna()]
    if len(repeated):
        yield (
            f"{counted(len(repeated), 'row repeats', 'rows repeat')} a {column}, as when a join "
            f"multiplies rows: {some(repeated[column].unique())}. Check the query."
        )


def _with_distinct_names(rows: pa.Table) -> pa.Table:
    """Number the columns that repeat a name, as DuckDB does in a subquery: x, x_1, x_2."""
    names = []
    for position, name in enumerate(rows.column_names):
        earlier = rows.column_names[:position].count(name)
        names.append(f"{name}_{earlier}" if earlier else name)
    return rows.rename_columns(names)


def _frame(con: Connection, query: str) -> pd.DataFrame:
    frame: pd.DataFrame = to_frame(_with_distinct_names(user_sql.run(con, query)))
    return frame


def _measured(con: Connection, settings: Settings, name: str) -> "Measured":
    """Measure an analysis under these settings."""
    from mpmdb.analysis import groups, measuring, traits

    if settings.level:
        return traits.traits_of(con, settings)
    chosen = groups.select(con, settings)
    return measuring.measure_groups(con, chosen, settings, f"Measuring {name}")


class Fitter:
    """One declared fit, on a read-only connection."""

    def __init__(self, con: Connection, fit: Fit) -> None:
        self.con = con
        self.fit = fit
        self.data = _frame(con, fit.data)
        self.tables = tables_read(con, fit.data)
        self.analyses: dict[str, Settings] = {}  # those that it reads, by table
        for name, row in analysis_tables.saved(con).items():
            table = analysis_tables.PREFIX + name
            if table not in map(str, self.tables):
                continue
            if row["error"]:
                raise MpmdbError(f"It reads {table}, which is out of date. Mend that first.")
            self.analyses[table] = Settings.from_json(row["settings"])
        if conventions_in(fit.vary) and not self.analyses:
            raise MpmdbError(
                "vary changes the settings of an analysis, and `data` reads none. Declare one "
                "under [[analyses]], and read it as analysis_NAME."
            )
        self._trees: dict[str, Tree] = {}
        self._rows: dict[str, Rows] = {}  # by the conventions, which several trees may share

    @cached_property
    def to_predict(self) -> pd.DataFrame:
        return _frame(self.con, self.fit.predict) if self.fit.predict else pd.DataFrame()

    def _tree(self, variant: Variant) -> "Tree | None":
        name = self.fit.tree_under(variant)
        if name and name not in self._trees:
            self._trees[name] = tree_in(self.con, name)
        return self._trees[name] if name else None

    def _check_replaced(self, table: str) -> None:
        """Refuse a query that reads the stored table, though a variant's stands in its place."""
        if table in map(str, tables_read(self.con, self.fit.data)):
            raise MpmdbError(
                f"vary cannot reach {table}, since `data` reads it through a view or by its "
                f"schema. Write just {table} in the query."
            )

    def _query_under(self, variant: Variant) -> Rows:
        """Run the query with each analysis that it reads measured under the variant."""
        remeasured = {}
        try:
            for table, declared in self.analyses.items():
                varied = changed(declared, variant)
                if varied.to_json() != declared.to_json():
                    measured = _measured(self.con, varied, table)
                    self.con.register(table, measured.table)
                    self._check_replaced(table)
                    remeasured[table] = measured.used
            return Rows(_frame(self.con, self.fit.data) if remeasured else self.data, remeasured)
        finally:
            for table in self.analyses:
                self.con.unregister(table)

    def rows(self, variant: Variant) -> Rows:
        key = json.dumps(conventions_in(variant))
        if key not in self._rows:
            self._rows[key] = self._query_under(variant)
        return self._rows[key]

    def fitted_to(self, data: pd.DataFrame, variant: Variant) -> "PGLS | Mixed":
        """Fit the model to some rows, on the variant's tree."""
        from mpmdb import phylo
        from mpmdb.phylo.rows import SPECIES, species_column

        fit = self.fit
        tree = self._tree(variant)
        species = fit.species or species_column(data) or SPECIES
        if not fit.is_mixed:
            return phylo.pgls(tree, data, fit.formula, species=species)
        return phylo.mixed(
            tree,
            data,
            fit.formula,
            groups=fit.groups or (),
            slopes=fit.slopes,
            variance=fit.variance,
            species=species,
        )

    def result(self, variant: Variant) -> "PGLS | Mixed":
        """Fit the model under a variant. The empty one is the fit as declared."""
        data = self.rows(variant).data
        if data.empty:
            raise MpmdbError("`data` gives no rows. Check its joins and conditions.")
        result = self.fitted_to(data, variant)
        notes = list(_notes_on_repeats(data))
        if not variant:
            notes += self._notes_on_unjoined()
        return replace(result, notes=notes + result.notes)

    def predictions(self, result: "PGLS | Mixed") -> pd.DataFrame:
        """Return the fit's rows of fit_predictions."""
        from mpmdb.phylo.prediction import predicted
        from mpmdb.phylo.results import inference_of

        rows = self.to_predict
        if rows.empty:
            return pd.DataFrame({"reason": []})
        try:
            table = predicted(inference_of(result), rows)
        except MpmdbError as error:
            raise MpmdbError(f"In the rows of `predict`: {error}") from None
        as_json = rows.to_json(
            orient="records", double_precision=15, date_format="iso", default_handler=str
        )
        inputs = [json.dumps(row, ensure_ascii=False) for row in json.loads(as_json)]
        return table.rename(columns={"species": "species_accepted"}).assign(inputs=inputs)

    def _notes_on_unjoined(self) -> Iterator[str]:
        """Say how many rows of an analysis the query's joins drop before the fit sees them."""
        for table in self.analyses:
            rows = to_frame(self.con.sql(f"FROM {table}").to_arrow_table())
            key = _key(rows)
            if key and set(key) <= set(self.data):
                kept = len(rows[key].merge(self.data[key].drop_duplicates()))
                if kept < len(rows):
                    yield f"The query keeps {kept:,} of the {len(rows):,} rows of {table}."


def statistics_of(result: "PGLS | Mixed") -> dict[str, Any]:
    """Return a result's columns of fit_statistics."""
    from mpmdb.phylo import PGLS

    shared = {
        "n": result.n,
        "pagel_lambda": result.pagel_lambda,
        "notes": json.dumps(result.notes, ensure_ascii=False),
    }
    if not isinstance(result, PGLS):
        variances = result.variances.to_json(double_precision=15)
        return shared | {"n_species": result.n_species, "variances": variances}
    low, high = result.pagel_lambda_interval
    return shared | {
        "n_species": result.n,
        "variances": None,
        "pagel_lambda_low": low,
        "pagel_lambda_high": high,
        "r_squared": result.r_squared,
    }
