"""Fit a declared model to the rows of its query, as declared or under other conventions."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from mpmdb.analysis.fit_settings import Fit, Variant, changed
from mpmdb.analysis.settings import Settings
from mpmdb.analysis.trees import tree_in
from mpmdb.core.errors import MpmdbError, counted, some
from mpmdb.store import analysis_tables, outside_tables, user_sql
from mpmdb.store.arrow import to_frame
from mpmdb.store.database import Connection, columns_of
from mpmdb.store.statements import read_by

if TYPE_CHECKING:
    from mpmdb.phylo import PGLS, Mixed, Tree

_NAMES = ("species_accepted", "binomial", "species")
# What a row is: the first of these that the data have.
_KEYS = (["matrix_id"], ["population_id"], ["source", "species_accepted"])


def _key(data: pd.DataFrame) -> list[str] | None:
    return next((key for key in _KEYS if set(key) <= set(data)), None)


def _repeats(data: pd.DataFrame) -> Iterator[str]:
    key = _key(data)
    if key and (again := data[data.duplicated(key) & data[key[-1]].notna()]).size:
        yield (
            f"{counted(len(again), 'row repeats', 'rows repeat')} a {key[-1]}, as when a join "
            f"multiplies rows: {some(again[key[-1]].unique())}. Check the query."
        )


def _table_for(con: Connection, settings: Settings, name: str) -> pa.Table:
    from mpmdb.analysis import groups, measuring, traits

    if settings.level:
        return traits.traits_of(con, settings).table
    chosen = groups.select(con, settings)
    return measuring.measure_groups(con, chosen, settings, f"Measuring {name}").table


class Fitter:
    """`con` is read-only."""

    def __init__(self, con: Connection, fit: Fit) -> None:
        self.con, self.fit = con, fit
        saved = {analysis_tables.PREFIX + k: row for k, row in analysis_tables.saved(con).items()}
        self.analyses = {table: saved[table] for table in read_by(fit.data, saved)}
        for table, row in self.analyses.items():
            if row["error"]:
                raise MpmdbError(f"It reads {table}, which is out of date. Mend that first.")
        if fit.vary and not self.analyses:
            raise MpmdbError(
                "vary changes the settings of an analysis, and `data` reads none. Declare one "
                "under [[analyses]], and read it as analysis_NAME."
            )

    def _query(self) -> pd.DataFrame:
        frame: pd.DataFrame = to_frame(self._distinct(user_sql.run(self.con, self.fit.data)))
        return frame

    @staticmethod
    def _distinct(rows: pa.Table) -> pa.Table:
        """Of two columns with one name, the first keeps it, as in a subquery."""
        names = rows.column_names
        seen = (names[:i].count(name) for i, name in enumerate(names))
        return rows.rename_columns(
            [f"{a}_{k}" if k else a for a, k in zip(names, seen, strict=True)]
        )

    @cached_property
    def data(self) -> pd.DataFrame:
        return self._query()

    @cached_property
    def tree(self) -> "Tree":
        return tree_in(self.con, self.fit.tree)

    def facts(self) -> object:
        """Return something that changes whenever the results may."""
        rows = pd.util.hash_pandas_object(self.data.astype(str), index=False).sort_values()
        data = list(self.data), hashlib.sha256(rows.to_numpy().data).hexdigest()
        builds = self.con.execute(
            "SELECT source, run_id, built_at FROM sources WHERE lower(source) = lower(?) OR "
            "n_stored > 0 AND kind <> 'generated' ORDER BY 1",  # these give the tree its names
            [self.fit.tree],
        ).fetchall()
        named = outside_tables.saved_tables(self.con) | analysis_tables.saved_tables(self.con)
        # A variant may join rows that the declared fit does not.
        read = read_by(self.fit.data, sorted(columns_of(self.con))) if self.fit.vary else []
        return data, builds, [named.get(table) or self._content(table) for table in read]

    def _content(self, table: str) -> object:
        return self.con.execute(f'SELECT count(*), sum(hash(t)) FROM "{table}" t').fetchall()

    def _under(self, variant: Variant) -> pd.DataFrame:
        try:
            for table, row in self.analyses.items():
                declared = Settings.from_json(row["settings"])
                if (settings := changed(declared, variant)).to_json() != declared.to_json():
                    self.con.register(table, _table_for(self.con, settings, table))
            return self._query()
        finally:
            for table in self.analyses:
                self.con.unregister(table)

    def result(self, variant: Variant | None = None) -> "PGLS | Mixed":
        from mpmdb import phylo

        data = self._under(variant) if variant else self.data
        if data.empty:
            raise MpmdbError("`data` gives no rows. Check its joins and conditions.")
        names = self.fit.species or next((name for name in _NAMES if name in data), _NAMES[0])
        tree, formula, groups = self.tree, self.fit.formula, self.fit.groups
        found = (
            phylo.pgls(tree, data, formula, species=names)
            if groups is None
            else phylo.mixed(tree, data, formula, groups=groups, species=names)
        )
        unjoined = () if variant else self._unjoined()
        return replace(found, notes=[*_repeats(data), *unjoined, *found.notes])

    def _unjoined(self) -> Iterator[str]:
        """A join drops rows before the fit sees them."""
        for table in self.analyses:
            rows = to_frame(self.con.sql(f"FROM {table}").to_arrow_table())
            if (key := _key(rows)) and set(key) <= set(self.data):
                kept = len(rows[key].merge(self.data[key].drop_duplicates()))
                if kept < len(rows):
                    yield f"The query keeps {kept:,} of the {len(rows):,} rows of {table}."


def statistics_of(result: "PGLS | Mixed") -> dict[str, Any]:
    """Return a result's columns of fit_statistics."""
    from mpmdb.phylo import PGLS

    row = {"n": result.n, "pagel_lambda": result.pagel_lambda}
    if isinstance(result, PGLS):
        low, high = result.pagel_lambda_interval
        own = {"pagel_lambda_low": low, "pagel_lambda_high": high, "r_squared": result.r_squared}
        row |= own | {"n_species": result.n}
    else:
        row["n_species"] = result.n_species
    variances = None if isinstance(result, PGLS) else result.variances.to_json(double_precision=15)
    return row | {"variances": variances, "notes": json.dumps(result.notes, ensure_ascii=False)}
