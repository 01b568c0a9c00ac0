"""Stored matrices as `Model`s.

Opening the database costs more than reading thousands of matrices from it, and holding it open
would block a refresh. So a loop over `db.model` is served from memory: we read ahead, close the
file, and drop what we read as soon as the file changes.
"""

from collections import deque
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np

from mpmdb.core.connections import Connection
from mpmdb.core.errors import MpmdbError
from mpmdb.core.schema.members import MEMBERS, NEVER_AVERAGED
from mpmdb.measure.combine import mean_model
from mpmdb.measure.single import Single, wrap
from mpmdb.model import Model
from mpmdb.store import user_sql
from mpmdb.store.arrow import id_table
from mpmdb.store.database import has_table, reading, records, version_of
from mpmdb.store.faults import NEEDS_UPGRADE
from mpmdb.store.stored import load_stacks

# The most that one reading takes.
_AHEAD_MATRICES = 5000
_AHEAD_CELLS = 1_000_000
# The most that is kept for each warehouse: about 150 MB.
_KEPT_MATRICES = 50_000
_KEPT_CELLS = 4_000_000
_KEPT_WAREHOUSES = 3

_NEIGHBOURS = f"""
SELECT matrix_id FROM (SELECT matrix_id, rowid AS place FROM matrices
                       WHERE rowid >= $first AND rowid < $first + {_AHEAD_MATRICES})
JOIN metrics USING (matrix_id)
QUALIFY place = $place
     OR sum(dimension * dimension) OVER (ORDER BY abs(place - $place), place) <= {_AHEAD_CELLS}
"""


class _Loaded:
    """Matrices as they come from the database. Each becomes a model when it is asked for."""

    def __init__(self, con: Connection, ids: list[str]) -> None:
        con.register("chosen", id_table("matrix_id", ids))
        self.metadata = con.sql("FROM matrices SEMI JOIN chosen USING (matrix_id)").to_arrow_table()
        self.rows = {name: i for i, name in enumerate(self.metadata["matrix_id"].to_pylist())}
        stacks = load_stacks(con, ids)
        self.cells = sum(stack.A.size for stack in stacks)
        self._places = {
            ids[position]: (stack, i)
            for stack in stacks
            for i, position in enumerate(stack.rows.tolist())
        }

    def model(self, matrix_id: str) -> Model:
        return wrap(Model, self.single(matrix_id))

    def single(self, matrix_id: str) -> Single:
        """Return a matrix with arrays of its own."""
        (metadata,) = self.metadata.slice(self.rows[matrix_id], 1).to_pylist()
        stack, i = self._places[matrix_id]
        return Single(stack.take(np.array([i])), metadata)

    def models(self, ids: Iterable[str]) -> list[Model]:
        metadata = self.metadata.to_pylist()
        places = ((name, *self._places[name]) for name in ids)
        return [
            wrap(Model, Single(stack.take(slice(i, i + 1)), metadata[self.rows[name]]))
            for name, stack, i in places
        ]


def models_where(folder: Path, where: str | None, params: Any) -> list[Model]:
    with reading(folder) as con:
        ids = user_sql.matching_ids(con, where, params)
        return _Loaded(con, ids).models(ids)


def _mean_of_population(con: Connection, population_id: str) -> Model | None:
    if not con.execute("FROM matrices WHERE population_id = ? LIMIT 1", [population_id]).fetchall():
        return None
    if not has_table(con, "derivations"):
        raise MpmdbError(NEEDS_UPGRADE)
    query = f"SELECT matrix_id, kind FROM {MEMBERS} WHERE population_id = ? ORDER BY source_row"
    members = records(con, query, [population_id])
    ids = [member["matrix_id"] for member in members]
    if members[0]["kind"] == NEVER_AVERAGED:
        raise MpmdbError(
            f"{population_id} has no mean matrix, since its matrices are all seasonal or excluded. "
            f"Give one of them, such as {ids[0]}."
        )
    loaded = _Loaded(con, ids)
    return wrap(Model, mean_model([loaded.single(name) for name in ids], fill_gaps=True))


def _unknown(con: Connection, folder: Path, matrix_id: str) -> MpmdbError:
    from mpmdb.query.search import near_ids

    rejected = "SELECT message FROM rejected WHERE source || ':' || source_row = ?"
    for (message,) in con.execute(rejected, [matrix_id]).fetchall():
        return MpmdbError(f"{matrix_id} was rejected. {message}")
    absent = f"There is no matrix {matrix_id!r} in {folder}."
    near = near_ids(con, matrix_id)
    if near:
        return MpmdbError(f"{absent} Did you mean {' or '.join(near)}?")
    first = con.execute("SELECT matrix_id FROM matrices ORDER BY source_row, source LIMIT 1")
    example = "".join(f" Ids look like {name}." for (name,) in first.fetchall())
    return MpmdbError(f"{absent}{example} Search with `mpmdb find TEXT`.")


class _Shelf:
    """What we have read from one version of a warehouse."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lock = Lock()
        self._clear(())

    def _clear(self, version: tuple[int, ...]) -> None:
        self._version = version
        self._kept: deque[_Loaded] = deque()
        self._last_place: int | None = None
        self._overflowed = False

    def _keep(self, loaded: _Loaded) -> None:
        self._kept.append(loaded)
        while (
            sum(kept.cells for kept in self._kept) > _KEPT_CELLS
            or sum(len(kept.rows) for kept in self._kept) > _KEPT_MATRICES
        ):
            self._kept.popleft()
            self._overflowed = True

    def _read(self, con: Connection, matrix_id: str) -> _Loaded | None:
        """Load a matrix with its neighbours, which a loop is likely to ask for next.

        The first request loads no neighbours. Nor do requests that jump about a warehouse too
        large to keep.
        """
        rows = con.execute("SELECT rowid FROM matrices WHERE matrix_id = ?", [matrix_id]).fetchall()
        if not rows:
            return None
        place = rows[0][0]
        last_place = self._last_place
        self._last_place = place
        if last_place is None or (self._overflowed and abs(place - last_place) > _AHEAD_MATRICES):
            return _Loaded(con, [matrix_id])
        around = {"first": place - place % _AHEAD_MATRICES, "place": place}
        ids = [name for (name,) in con.execute(_NEIGHBOURS, around).fetchall()]
        loaded = _Loaded(con, ids or [matrix_id])
        self._keep(loaded)
        return loaded

    def model(self, matrix_id: str) -> Model:
        with self._lock:
            version = version_of(self._folder)
            if version != self._version:
                self._clear(version)
            for loaded in self._kept:
                if matrix_id in loaded.rows:
                    return loaded.model(matrix_id)
            with reading(self._folder) as con:
                read = self._read(con, matrix_id)
                if read:
                    return read.model(matrix_id)
                mean = _mean_of_population(con, matrix_id)
                if mean:
                    return mean
                raise _unknown(con, self._folder, matrix_id)


_shelf = lru_cache(_KEPT_WAREHOUSES)(_Shelf)


def one_model(folder: Path, matrix_id: str) -> Model:
    return _shelf(folder).model(str(matrix_id))
