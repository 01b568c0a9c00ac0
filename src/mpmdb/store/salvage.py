"""Fill a new database, attached as `new`, from what is sound in the old one and in Parquet."""

import json
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from mpmdb.ground import progress
from mpmdb.ground.errors import MpmdbError
from mpmdb.ground.files import PARQUET_FOLDER
from mpmdb.store import analysis_tables, faults, layout, parquet, stamps, tables, tree_tables
from mpmdb.store.checkup import Checkup, Found, computed_analyses
from mpmdb.store.database import (
    FORMAT_VERSION,
    Connection,
    check_format,
    literal,
    of_sources,
    quoted,
    records,
)
from mpmdb.store.parquet_writing import Columns

Source = dict[str, Any]  # a row of `sources`

# Measuring the stored matrices again makes these.
_REMADE = {t.name for t in (tables.LIFE_TABLES, tables.UNDEFINED, *tables.LATE)}
_OF_MATRICES = {"matrices", "stages", "elements", "flags", "metrics"}
_OF_TREES = {table.name for table in tree_tables.PER_SOURCE}


@dataclass
class Losses:
    """What neither the database nor its copy still had."""

    sources: dict[str, str] = field(default_factory=dict)  # name → origin
    tables: list[str] = field(default_factory=list)


def _has_rows_in(source: Source, name: str) -> bool:
    """Whether a source may have had rows in a table."""
    if source["kind"] == tree_tables.KIND or name in _OF_TREES:
        return source["kind"] == tree_tables.KIND and name in _OF_TREES
    if name == "rejected":
        return bool(source["n_rejected"])
    if name == "parameters":
        return bool(source["kind"] == "generated")
    return name in _OF_MATRICES or (source.get("format_version") or 1) > 1


class _Salvage:
    def __init__(self, con: Connection, folder: Path, found: Checkup) -> None:
        self.con, self.root, self.found = con, folder / PARQUET_FOLDER, found
        self.losses = Losses()

    def columns(self, path: Path) -> Columns:
        """Those of the table that a file was made from."""
        table = tables.TABLES.get(path.parent.name)
        texts = {c.name for c in table.columns if c.type == "JSON"} if table else set()
        with path.open("rb") as file:
            rows = self.con.from_arrow(pq.read_schema(file).empty_table())
        return [
            (n, "JSON" if n in texts else str(t))
            for n, t in zip(rows.columns, rows.types, strict=True)
        ]

    def create(self, name: str, columns: Columns) -> None:
        """The table as it was, so that an older one is then upgraded as in any run."""
        required = {c.name for c in tables.TABLES[name].columns if c.required}
        listed = (f"{quoted(n)} {kind}{' NOT NULL' * (n in required)}" for n, kind in columns)
        self.con.execute(f"CREATE OR REPLACE TABLE {name} ({', '.join(listed)})")

    def load(self, path: Path) -> None:
        with path.open("rb") as file:
            if not (rows := pq.ParquetFile(file)).num_row_groups:
                return  # pyarrow 18 cannot go through none
            stream = pa.RecordBatchReader.from_batches(rows.schema_arrow, rows.iter_batches())
            self.con.register("copied_rows", stream)
            self.con.execute(f"INSERT INTO {quoted(path.parent.name)} BY NAME FROM copied_rows")
            self.con.unregister("copied_rows")

    def copy(self, table: Found, condition: str = "true") -> bool:
        """From the old database, unless a corrupt block is in the way."""
        try:
            self.con.execute(
                f"INSERT INTO new.{table.sql} BY NAME FROM old.{table.sql} WHERE {condition}"
            )
        except duckdb.Error as error:
            if faults.is_full(error) or isinstance(error, duckdb.OutOfMemoryException):
                raise
            return False
        return True

    def whole(self, name: str) -> bool:
        """A table that has one file."""
        path = self.root / name / stamps.WHOLE
        if self.found.trusts(name):
            return self.copy(Found("main", name))
        if not self.found.files.get(path):
            return False
        if name in tables.TABLES:
            self.create(name, self.columns(path))
        else:
            self.declare(name, json.loads(stamps.footer(path)[stamps.DECLARATION]))
        self.load(path)
        return True

    def declare(self, name: str, declared: dict[str, Any]) -> None:
        table, columns = quoted(name), declared["columns"]
        listed = ", ".join(f"{quoted(column)} {kind}" for column, kind, _ in columns)
        self.con.execute(f"CREATE OR REPLACE TABLE {table} ({listed})")
        comments = {f"COLUMN {table}.{quoted(column)}": text for column, _, text in columns}
        for target, text in (comments | {f"TABLE {table}": declared["comment"]}).items():
            if text is not None:
                self.con.execute(f"COMMENT ON {target} IS {literal(text)}")

    def by_source(self, name: str, sources: list[Source]) -> list[Source]:
        """A table that has a file per source. It gives the sources whose rows are lost."""
        table = Found("main", name)
        if self.found.trusts(name) and self.copy(table):
            return []
        paths = {s["source"]: self.root / name / stamps.file_name(s["source"]) for s in sources}
        sound = {path: self.columns(path) for path in paths.values() if self.found.files.get(path)}
        in_old = self.found.current and table in self.found.tables
        if sound and not in_old:
            self.create(name, max(sound.values(), key=len))
        lacking = []
        for source in sources:
            path = paths[source["source"]]
            stamp = stamps.footer(path).get(stamps.STAMP)
            theirs = of_sources(tables.TABLES[name].names, [source["source"]])
            if path in sound and stamp == parquet.source_stamp(source, sound[path]):
                self.load(path)
            elif _has_rows_in(source, name) and not (in_old and self.copy(table, theirs)):
                lacking.append(source)
        return lacking

    def ours(self) -> None:
        shared = [table.name for table in tables.SHARED]
        lost = [name for name in shared if not self.whole(name)]
        if "sources" in lost:
            raise MpmdbError(
                f"The table `sources` can be read neither from the database nor from {self.root}, "
                "so the warehouse cannot be rebuilt. Nothing was changed. Restore a backup, or "
                "build the sources again in another folder with --db."
            )
        if "warehouse_info" not in lost:
            query = "SELECT max(format_version) FROM warehouse_info"
            check_format(self.con.execute(query).fetchall()[0][0], self.root)
        known = {path.parent.name for path in self.found.files} | set(map(str, self.found.tables))
        remade = {tables.WAREHOUSE_INFO.name, tree_tables.MATCHES.name}
        self.losses.tables += [name for name in lost if name in known - remade]
        sources, stale = records(self.con, "FROM sources ORDER BY run_id, rowid"), set()
        if tree_tables.MATCHES.name in lost:
            stale = {s["source"] for s in sources if s["kind"] == tree_tables.KIND}
        for done, table in enumerate(tables.PER_SOURCE):
            progress.report("Rebuilding the database", done, len(tables.PER_SOURCE))
            for source in self.by_source(table.name, sources):
                if table.name in _REMADE:
                    stale.add(source["source"])
                else:
                    self.losses.sources[source["source"]] = source["origin"]
        layout.ensure(self.con)
        for name in stale:  # so that the next run measures it again
            older = f"UPDATE sources SET format_version = {FORMAT_VERSION - 1} WHERE source = ?"
            self.con.execute(older, [name])

    def others(self) -> None:
        """The saved analyses, and the user's own tables."""
        saved = computed_analyses(self.con)
        for name in saved:
            if not self.whole(name):  # the next run computes it again
                self.con.execute(f"DROP TABLE IF EXISTS {quoted(name)}")
                self.con.execute(
                    "UPDATE analyses SET run_id = NULL WHERE name = ?",
                    [name.removeprefix(analysis_tables.PREFIX)],
                )
        for table, sound in self.found.tables.items():
            ours = table.schema == "main" and (table.name in tables.TABLES or table.name in saved)
            if not ours and not (sound and self.copy(table)):
                self.losses.tables.append(str(table))
                with suppress(duckdb.Error):  # an empty table would pass for the real one
                    self.con.execute(f"DROP TABLE new.{table.sql}")


def salvage(con: Connection, folder: Path, found: Checkup) -> Losses:
    if found.tables:
        con.execute("COPY FROM DATABASE old TO new (SCHEMA)")
    con.execute("USE new")
    work = _Salvage(con, folder, found)
    work.ours()
    work.others()
    return work.losses
