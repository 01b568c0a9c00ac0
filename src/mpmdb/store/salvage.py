"""Fill a new database, attached as `new`, from what is sound in the old one and in Parquet."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from mpmdb.core import progress
from mpmdb.core.errors import MpmdbError
from mpmdb.core.files import PARQUET_FOLDER
from mpmdb.store import (
    analysis_tables,
    derivations,
    faults,
    inventory,
    outside_tables,
    own_tables,
    parquet,
    stamps,
    tables,
    tree_tables,
)
from mpmdb.store.checkup import Checkup, Found, computed_analyses
from mpmdb.store.database import (
    Connection,
    check_format,
    literal,
    of_sources,
    quoted,
    records,
)
from mpmdb.store.layout import Layout, ensure
from mpmdb.store.parquet_writing import Columns

Source = dict[str, Any]  # a row of `sources`

_MEASURED = {table.name for table in tables.MEASURED}  # from the stored matrices
_OF_TREES = {table.name for table in tree_tables.OF_TREES}
_BY_OPTION = {tables.CORRECTIONS.name: "corrections", tree_tables.SYNONYMS.name: "synonyms"}
_MARKED = """
SELECT table_name FROM duckdb_tables() WHERE database_name = 'old' AND schema_name = 'main'
AND starts_with(table_name, ?) AND regexp_matches(comment, '^' || ?)
"""


@dataclass
class Losses:
    """What neither the database nor its copy still had."""

    sources: dict[str, str] = field(default_factory=dict)  # name → origin
    tables: list[str] = field(default_factory=list)  # and the user's views
    behind: list[str] = field(default_factory=list)  # tables that came back as they were earlier
    constraints: list[str] = field(default_factory=list)  # the user's tables that lost theirs

    def __bool__(self) -> bool:
        return any(vars(self).values())


def _has_rows_in(source: Source, name: str) -> bool:
    """Whether a source may have had rows in a table."""
    if name == outside_tables.RASTER_FILES.name or source["kind"] in outside_tables.KINDS:
        return name == outside_tables.RASTER_FILES.name and source["kind"] == outside_tables.RASTERS
    if (source["kind"] == tree_tables.KIND) != (name in _OF_TREES):
        return False
    if name in _BY_OPTION:
        return _BY_OPTION[name] in json.loads(source["options"] or "{}")
    if name == tables.REJECTED.name:
        return bool(source["n_rejected"])
    return name != tables.PARAMETERS.name or source["kind"] == "generated"


class _Salvage:
    def __init__(self, con: Connection, folder: Path, layout: Layout, found: Checkup) -> None:
        self.layout = layout
        self.con, self.root, self.found = con, folder / PARQUET_FOLDER, found
        self.losses = Losses()
        self.remade = {tables.WAREHOUSE_INFO.name, tables.DERIVATIONS.name, *layout.derived}
        self.states: list[Any] = []  # that a current file may have; none if `runs` cannot tell

    def columns(self, path: Path) -> Columns:
        """Those of the table that a file was made from."""
        table = self.layout.tables.get(path.parent.name)
        texts = {c.name for c in table.columns if c.type == "JSON"} if table else set()
        with path.open("rb") as file:
            rows = self.con.from_arrow(pq.read_schema(file).empty_table())
        return [
            (n, "JSON" if n in texts else str(t))
            for n, t in zip(rows.columns, rows.types, strict=True)
        ]

    def create(self, name: str, columns: Columns) -> None:
        """The table as it was, so that an older one is then upgraded as in any run."""
        required = {c.name for c in self.layout.tables[name].columns if c.required}
        listed = (f"{quoted(n)} {kind}{' NOT NULL' * (n in required)}" for n, kind in columns)
        self.con.execute(f"CREATE OR REPLACE TABLE {name} ({', '.join(listed)})")

    def load(self, path: Path) -> None:
        with stamps.rows_of([path]) as rows:
            self.con.register("copied_rows", rows)
            self.con.execute(f"INSERT INTO {quoted(path.parent.name)} BY NAME FROM copied_rows")
            self.con.unregister("copied_rows")

    def copy(self, name: str, condition: str = "true") -> bool:
        """Take rows from the old database, unless a corrupt block is in the way."""
        table = Found("main", name).sql
        statement = f"INSERT INTO new.{table} BY NAME FROM old.{table} WHERE {condition}"
        return faults.succeeds(self.con, statement)

    def had_rows(self, name: str) -> bool:
        """Whether a table may have had rows. One that this warehouse never had is no loss."""
        found = self.found
        if name not in found.had:
            return Found("main", name) in found.tables or (self.root / name).exists()
        return (
            found.had[name] or found.unpublished or found.tables.get(Found("main", name)) is False
        )

    def is_current(self, path: Path) -> bool:
        """Whether a shared table's file is known to have the rows of the last run."""
        said, columns = stamps.footer(path), self.columns(path)
        if stamps.INVENTORY not in said and path.parent.name == "changes":
            # In formats 1 and 2 its stamp names no run, so go by the file written beside it.
            return bool(self.states) and "sources" not in self.losses.behind
        return any(said[stamps.STAMP] == stamps.digest((state, columns)) for state in self.states)

    def shared(self, name: str) -> bool:
        """Restore a shared table. Stale rows are taken only if they cannot be made again."""
        path = self.root / name / stamps.WHOLE
        if name == tables.DERIVATIONS.name and "sources" in self.losses.behind:
            return False
        if self.found.trusts(name) and self.copy(name):
            return True
        if not self.found.files.get(path):
            if name not in self.remade and self.had_rows(name):
                self.losses.tables.append(name)
            return False
        if not self.is_current(path):
            if name in self.remade:
                return False
            if self.states or self.found.lagging:
                self.losses.behind.append(name)
        self.create(name, self.columns(path))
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

    def in_old(self, sources: list[Source]) -> set[str]:
        """Return the sources of which the old database has the same build."""
        if self.found.reads("sources"):
            builds = self.con.execute("SELECT source, built_at FROM old.sources").fetchall()
            return {s["source"] for s in sources if (s["source"], s["built_at"]) in builds}
        in_step = self.found.current and self.states and "sources" not in self.losses.behind
        return {source["source"] for source in sources if in_step}

    def by_source(self, name: str, sources: list[Source], in_old: set[str]) -> list[Source]:
        """Restore a table that has a file per source, and return the sources that it lacks."""
        names = self.layout.tables[name].names
        whole = self.found.trusts(name) and len(in_old) == len(sources)
        if not sources or (whole and self.copy(name, of_sources(names, in_old))):
            return []
        paths = {s["source"]: self.root / name / stamps.file_name(s["source"]) for s in sources}
        sound = {path: self.columns(path) for path in paths.values() if self.found.files.get(path)}
        if sound and not (self.found.current and Found("main", name) in self.found.tables):
            self.create(name, max(sound.values(), key=len))
        if name in self.found.altered or (
            name in _MEASURED | self.remade and not self.found.current
        ):
            in_old = set()
        lacking, made = [], derivations.recorded(self.con)
        for source in sources:
            path, owner = paths[source["source"]], source["source"]
            stamp = stamps.footer(path).get(stamps.STAMP)
            if path in sound and stamp == parquet.source_stamp(name, source, sound[path], made):
                self.load(path)
            elif not (owner in in_old and self.copy(name, of_sources(names, [owner]))):
                lacking.append(source)
        return lacking

    def ours(self) -> None:
        if self.shared("runs") and not self.found.lagging:
            self.states = parquet.shared_states(self.con)
        lost = [t.name for t in self.layout.shared if t.name != "runs" and not self.shared(t.name)]
        if "sources" in lost:
            raise MpmdbError(
                f"The table `sources` can be read neither from the database nor from {self.root}, "
                "so the warehouse cannot be rebuilt. Nothing was changed. Restore a backup, or "
                "build the sources again in another folder with --db."
            )
        sources = records(self.con, "FROM sources ORDER BY run_id, rowid")
        version = max((source.get("format_version") or 1 for source in sources), default=1)
        if "warehouse_info" not in lost:
            version = self.con.execute("SELECT format_version FROM warehouse_info").fetchall()[0][0]
        check_format(version, self.root)
        stale: list[tuple[str, str | None]] = [(name, None) for name in lost]
        in_old = self.in_old(sources)
        for done, name in enumerate(table.name for table in self.layout.per_source):
            progress.report("Rebuilding the database", done, len(self.layout.per_source))
            for source in self.by_source(name, sources, in_old):
                if name in self.layout.derived:
                    stale.append((name, source["source"]))
                elif name in _MEASURED:
                    stale.append((tables.METRICS_TABLE.name, source["source"]))
                elif _has_rows_in(source, name) and self.had_rows(name):
                    self.losses.sources[source["source"]] = source["origin"]
        ensure(self.con, self.layout)
        for name, owner in stale:
            derivations.forget(self.con, name, owner)

    def named(self, name: str, state: Any, listed_in: str) -> bool:
        """Restore the table of an analysis or an outside source, if a copy has that state."""
        path = self.root / name / stamps.WHOLE
        if self.found.trusts(name) and self.found.trusts(listed_in) and self.copy(name):
            return True
        if not self.found.files.get(path):
            return False
        said = stamps.footer(path)
        declared = json.loads(said[stamps.DECLARATION])
        columns = [(column, kind) for column, kind, _ in declared["columns"]]
        if said[stamps.STAMP] != stamps.digest(([state], columns)):
            return False
        self.declare(name, declared)
        self.load(path)
        return True

    def analyses(self) -> set[str]:
        """Restore the saved analyses, and return all their tables, of removed ones too."""
        saved, prefix = analysis_tables.saved(self.con), analysis_tables.PREFIX
        computed = computed_analyses(self.con)
        for table in computed:
            row = saved[name := table.removeprefix(prefix)]
            if not self.named(table, (row["run_id"], row["fingerprint"]), "analyses"):
                self.con.execute(f"DROP TABLE IF EXISTS {quoted(table)}")
                self.con.execute("UPDATE analyses SET run_id = NULL WHERE name = ?", [name])
        self.con.execute(
            "DELETE FROM analysed_matrices WHERE NOT list_contains(?, analysis)", [[*saved]]
        )
        marks = [prefix, "(A saved analysis|OUT OF DATE): "]
        gone = {name for (name,) in self.con.execute(_MARKED, marks).fetchall()} - set(computed)
        for table in sorted(gone):
            self.con.execute(f"DROP TABLE {quoted(table)}")
            if "analyses" in (*self.losses.tables, *self.losses.behind):
                self.losses.tables.append(table)
        return {*computed, *gone}

    def outside(self) -> set[str]:
        """Restore the outside tables, and return them all. Rasters can be read again."""
        listed = outside_tables.listed(self.con)
        for table, each in listed.items():
            if not self.named(table, each["state"], "sources"):
                self.con.execute(f"DROP TABLE IF EXISTS {table}")
                if each["kind"] == outside_tables.TABLE:
                    self.losses.sources[each["source"]] = each["origin"]
        marks = [outside_tables.PREFIX, f"{outside_tables.COMMENT}: "]
        gone = {name for (name,) in self.con.execute(_MARKED, marks).fetchall()} - set(listed)
        for table in gone:
            self.con.execute(f"DROP TABLE {quoted(table)}")
        return {*listed, *gone}

    def others(self) -> None:
        """Restore the user's own tables, and name whatever else the warehouse had."""
        ours = {*self.layout.tables, *self.analyses(), *self.outside()}
        own = {table: sound for table, sound in self.found.tables.items() if str(table) not in ours}
        self.losses.constraints = own_tables.carry_over(self.con, own)
        # A database that is current knows best, since the user may have dropped a table since.
        had = {*map(str, own), *(() if self.found.current else self.found.had)}
        lost = had - ours - inventory.of_database(self.con).keys()
        self.losses.tables += sorted(lost)


def salvage(con: Connection, folder: Path, layout: Layout, found: Checkup) -> Losses:
    if found.tables:
        con.execute("COPY FROM DATABASE old TO new (SCHEMA)")
    con.execute("USE new")
    work = _Salvage(con, folder, layout, found)
    work.ours()
    work.others()
    return work.losses
