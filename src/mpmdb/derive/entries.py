"""What analyses and fits share as steps: users declare them, and they run users' SQL."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import duckdb

from mpmdb.core.connections import Connection
from mpmdb.core.errors import MpmdbError
from mpmdb.derive.graph import Context, Derived, Part, layout
from mpmdb.derive.staleness import FORCED, NEW, UNREADABLE, Product
from mpmdb.store.commit import Draft
from mpmdb.store.derivations import CODE, SETTINGS, Inputs
from mpmdb.store.faults import one_line
from mpmdb.store.stamps import digest
from mpmdb.store.views import views

Saved = Mapping[str, Mapping[str, Any]]  # the rows of `analyses` or `fits`, by name


class Entries(Derived, ABC):
    """A step with a part for each entry. An entry's settings are kept as JSON."""

    @abstractmethod
    def saved(self, con: Connection) -> Saved:
        """Return the entries that the warehouse has."""

    @abstractmethod
    def wanted(self, con: Connection, context: Context) -> Mapping[str, str]:
        """Return the settings of each entry that the warehouse should have after this run."""

    @abstractmethod
    def product(self, name: str) -> Product:
        """Return an entry as a product, without its inputs."""

    @abstractmethod
    def reads(self, con: Connection, settings: str, ours: set[str]) -> Inputs:
        """Return what an entry reads. `ours` names the tables that every warehouse has."""

    def unwanted(self, con: Connection, context: Context) -> list[str]:
        """Return the entries that this run removes."""
        wanted = self.wanted(con, context)
        return [name for name in self.saved(con) if name not in wanted]

    def inputs(self, con: Connection, settings: str) -> Inputs:
        """Return all of an entry's inputs, or raise if its SQL fails."""
        own = {SETTINGS: digest(settings), CODE: digest((self.code, views()))}
        return own | self.reads(con, settings, set(layout().tables))

    def _as_it_stands(self, con: Connection, name: str, settings: str, context: Context) -> Product:
        product = self.product(name)
        row = self.saved(con).get(name)
        if row is None or not (row["run_id"] or row["error"]):
            return replace(product, cause=NEW)
        if context.forced or name in context.required:
            return replace(product, cause=FORCED)
        if row["error"]:
            return replace(product, cause=f"it failed last time: {row['error']}")
        try:
            return replace(product, inputs=self.inputs(con, settings))
        except (MpmdbError, duckdb.Error) as error:
            return replace(product, cause=f"{UNREADABLE}: {one_line(error)}")

    def products(self, con: Connection, context: Context) -> list[Product]:
        """`con` must be sealed, as this runs each entry's SQL."""
        wanted = self.wanted(con, context)
        return [self._as_it_stands(con, name, wanted[name], context) for name in wanted]

    def due(self, draft: Draft, context: Context) -> list[Part]:
        if not self.saved(draft.con):
            return []
        with draft.sealed() as con:
            return [(name,) for name in self.stale(con, context) if name]
