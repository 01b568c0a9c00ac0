"""Fill a new database, attached as `new`, from what is sound in the old one and in Parquet."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from mpmdb.core import progress
from mpmdb.core.connections import Connection, literal, quoted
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
from mpmdb.store.checkup import Checkup
from mpmdb.store.database import TableName, check_format, format_of, of_sources, records
from mpmdb.store.layout import Layout, column_sql, ensure
from mpmdb.store.parquet_writing import Columns

Source = dict[str, Any]  # a row of `sources`

_MEASURED = {table.name for table in tables.MEASURED}  # from the stored matrices
_OF_TREES = {table.name for table in tree_tables.OF_TREES}
# A source has rows in these tables only if it was built with that option.
_BY_OPTION = {tables.CORRECTIONS.name: "corrections", tree_tables.SYNONYMS.name: "synonyms"}
_TABLES_WITH_COMMENT = """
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
        return bool(self.sources or self.tables or self.behind or self.constraints)


def _has_rows_in(source: Source, name: str) -> bool:
    """Return whether a source may have had rows in a table."""
    kind = source["kind"]
    if name == outside_tables.RASTER_FILES.name:
        return bool(kind == outside_tables.RASTERS)
    if kind in outside_tables.KINDS:
        return False
    is_tree = kind == tree_tables.KIND
    is_table_of_trees = name in _OF_TREES
    if is_tree != is_table_of_trees:
        return False
    if name in _BY_OPTION:
        return _BY_OPTION[name] in json.loads(source["options"] or "{}")
    if name == tables.REJECTED.name:
        return bool(source["n_rejected"])
    if name == tables.PARAMETERS.name:
        return bool(kind == "generated")
    return True


class _Salvage:
    """Restores one table after another, each from the old database or else from Parquet."""

    def __init__(self, con: Connection, folder: Path, layout: Layout, checkup: Checkup) -> None:
        self.con = con
        self.root = folder / PARQUET_FOLDER
        self.layout = layout
        self.checkup = checkup
        self.losses = Losses()
        # A run makes these tables again, so they are never a loss.
        self.remade = {tables.WAREHOUSE_INFO.name, tables.DERIVATIONS.name, *layout.derived}
        # The states that a shared table's current file may have. Empty if `runs` cannot tell.
        self.states: list[Any] = []

    # Moving rows

    def columns_in(self, path: Path) -> Columns:
        """Return the columns of the table that a file was made from."""
        table = self.layout.tables.get(path.parent.name)
        declared = table.columns if table else ()
        json_names = {column.name for column in declared if column.type == "JSON"}
        with path.open("rb") as file:
            no_rows = self.con.from_arrow(pq.read_schema(file).empty_table())
        return [
            (name, "JSON" if name in json_names else str(kind))  # the file holds JSON as text
            for name, kind in zip(no_rows.columns, no_rows.types, strict=True)
        ]

    def create(self, name: str, columns: Columns) -> None:
        """Create one of our tables as it was, so that an older one is upgraded as in any run."""
        required = {column.name for column in self.layout.tables[name].columns if column.required}
        listed = [column_sql(quoted(column), kind, column in required) for column, kind in columns]
        self.con.execute(f"CREATE OR REPLACE TABLE {name} ({', '.join(listed)})")

    def create_as_declared(self, name: str, declared: dict[str, Any]) -> None:
        """Create a table with the types and comments that its file's footer gives."""
        table = quoted(name)
        listed = ", ".join(f"{quoted(column)} {kind}" for column, kind, _ in declared["columns"])
        self.con.execute(f"CREATE OR REPLACE TABLE {table} ({listed})")
        for column, _, comment in declared["columns"]:
            self.set_comment(f"COLUMN {table}.{quoted(column)}", comment)
        self.set_comment(f"TABLE {table}", declared["comment"])

    def set_comment(self, target: str, comment: str | None) -> None:
        if comment is not None:
            self.con.execute(f"COMMENT ON {target} IS {literal(comment)}")

    def load_file(self, path: Path) -> None:
        """Add a Parquet file's rows to its table."""
        with stamps.rows_of([path]) as rows:
            self.con.register("copied_rows", rows)
            self.con.execute(f"INSERT INTO {quoted(path.parent.name)} BY NAME FROM copied_rows")
            self.con.unregister("copied_rows")

    def copy_from_old(self, name: str, condition: str = "true") -> bool:
        """Take rows from the old database. Return False if a corrupt block is in the way."""
        table = TableName("main", name).sql
        statement = f"INSERT INTO new.{table} BY NAME FROM old.{table} WHERE {condition}"
        return faults.succeeds(self.con, statement)

    # Judging the two copies

    def had_rows(self, name: str) -> bool:
        """Return whether a table may have had rows. One that was never there is no loss."""
        table = TableName("main", name)
        if name not in self.checkup.had:
            return table in self.checkup.tables or (self.root / name).exists()
        is_unsound = self.checkup.tables.get(table) is False
        return self.checkup.had[name] or self.checkup.unpublished or is_unsound

    def sources_are_current(self) -> bool:
        """Return whether the restored `sources` is known to be that of the last run."""
        return bool(self.states) and "sources" not in self.losses.behind

    def is_current(self, path: Path) -> bool:
        """Return whether a shared table's file is known to have the rows of the last run."""
        footer = stamps.footer(path)
        columns = self.columns_in(path)
        if stamps.INVENTORY not in footer and path.parent.name == "changes":
            # In formats 1 and 2 its stamp names no run, so go by the file written beside it.
            return self.sources_are_current()
        return any(footer[stamps.STAMP] == stamps.digest((state, columns)) for state in self.states)

    def sources_in_old(self, sources: list[Source]) -> set[str]:
        """Return the sources of which the old database has the same build."""
        if self.checkup.reads("sources"):
            builds = self.con.execute("SELECT source, built_at FROM old.sources").fetchall()
            return {row["source"] for row in sources if (row["source"], row["built_at"]) in builds}
        if self.checkup.current and self.sources_are_current():
            return {row["source"] for row in sources}
        return set()

    # The tables of the layout

    def restore_shared(self, name: str) -> bool:
        """Restore a shared table, and return whether that was possible.

        Stale rows are taken only if they cannot be made again.
        """
        path = self.root / name / stamps.WHOLE
        if name == tables.DERIVATIONS.name and "sources" in self.losses.behind:
            return False
        if self.checkup.trusts(name) and self.copy_from_old(name):
            return True
        if not self.checkup.files.get(path):
            if name not in self.remade and self.had_rows(name):
                self.losses.tables.append(name)
            return False
        if not self.is_current(path):
            if name in self.remade:
                return False
            if self.states or self.checkup.lagging:
                self.losses.behind.append(name)
        self.create(name, self.columns_in(path))
        self.load_file(path)
        return True

    def restore_shared_tables(self) -> list[str]:
        """Restore the shared tables, and return those that could not be, apart from `runs`."""
        # `runs` goes first, since it tells which files of the others are current.
        if self.restore_shared("runs") and not self.checkup.lagging:
            self.states = parquet.shared_states(self.con)
        lost = []
        for table in self.layout.shared:
            if table.name != "runs" and not self.restore_shared(table.name):
                lost.append(table.name)
        return lost

    def restore_by_source(self, name: str, sources: list[Source], in_old: set[str]) -> list[Source]:
        """Restore a table that has a file per source, and return the sources that it lacks."""
        if not sources:
            return []
        column_names = self.layout.tables[name].names
        old_has_all = self.checkup.trusts(name) and len(in_old) == len(sources)
        if old_has_all and self.copy_from_old(name, of_sources(column_names, in_old)):
            return []

        paths = [self.root / name / stamps.file_name(source["source"]) for source in sources]
        sound = {path: self.columns_in(path) for path in paths if self.checkup.files.get(path)}
        has_current_columns = (
            self.checkup.current and TableName("main", name) in self.checkup.tables
        )
        if sound and not has_current_columns:
            self.create(name, max(sound.values(), key=len))
        # Computed rows can change while a source's build stays the same.
        may_be_outdated = name in _MEASURED | self.remade and not self.checkup.current
        if name in self.checkup.altered or may_be_outdated:
            in_old = set()

        fingerprints = derivations.fingerprints(self.con)
        lacking = []
        for source, path in zip(sources, paths, strict=True):
            stamp = stamps.footer(path).get(stamps.STAMP)
            if path in sound:
                current_stamp = parquet.source_stamp(name, source, sound[path], fingerprints)
                if stamp == current_stamp:
                    self.load_file(path)
                    continue
            its_rows = of_sources(column_names, [source["source"]])
            if source["source"] not in in_old or not self.copy_from_old(name, its_rows):
                lacking.append(source)
        return lacking

    def restore_per_source_tables(self, sources: list[Source]) -> list[tuple[str, str]]:
        """Restore the sources' rows. Return each (table, source) that a run must make again."""
        to_remake = []
        in_old = self.sources_in_old(sources)
        for done, table in enumerate(self.layout.per_source):
            progress.report("Rebuilding the database", done, len(self.layout.per_source))
            for source in self.restore_by_source(table.name, sources, in_old):
                if table.name in self.layout.derived:
                    to_remake.append((table.name, source["source"]))
                elif table.name in _MEASURED:
                    to_remake.append((tables.METRICS_TABLE.name, source["source"]))
                elif _has_rows_in(source, table.name) and self.had_rows(table.name):
                    self.losses.sources[source["source"]] = source["origin"]
        return to_remake

    def restore_layout(self) -> None:
        """Restore every table of the layout, and mark what the next run must make again."""
        lost = self.restore_shared_tables()
        if "sources" in lost:
            raise MpmdbError(
                f"The table `sources` can be read neither from the database nor from {self.root}, "
                "so the warehouse cannot be rebuilt. Nothing was changed. Restore a backup, or "
                "build the sources again in another folder with --db."
            )
        sources = records(self.con, "FROM sources ORDER BY run_id, rowid")
        if "warehouse_info" in lost:
            version = max((source.get("format_version") or 1 for source in sources), default=1)
        else:
            version = format_of(self.con)
        check_format(version, self.root)
        to_remake = self.restore_per_source_tables(sources)
        ensure(self.con, self.layout)
        for name in lost:
            derivations.forget(self.con, name, None)
        for name, source_name in to_remake:
            derivations.forget(self.con, name, source_name)

    # The tables outside the layout

    def restore_saved(self, name: str, state: Any, listed_in: str) -> bool:
        """Restore the table of an analysis or an outside source, if a copy has that state."""
        path = self.root / name / stamps.WHOLE
        trusted = self.checkup.trusts(name) and self.checkup.trusts(listed_in)
        if trusted and self.copy_from_old(name):
            return True
        if not self.checkup.files.get(path):
            return False
        footer = stamps.footer(path)
        declared = json.loads(footer[stamps.DECLARATION])
        columns = [(column, kind) for column, kind, _ in declared["columns"]]
        if footer[stamps.STAMP] != stamps.digest(([state], columns)):
            return False
        self.create_as_declared(name, declared)
        self.load_file(path)
        return True

    def marked_as_ours(self, prefix: str, comment_pattern: str) -> set[str]:
        """Return the old database's tables whose name and comment both start in our way."""
        rows = self.con.execute(_TABLES_WITH_COMMENT, [prefix, comment_pattern]).fetchall()
        return {name for (name,) in rows}

    def restore_analyses(self) -> set[str]:
        """Restore the saved analyses, and return all their tables, of removed ones too."""
        saved = analysis_tables.saved(self.con)
        computed = analysis_tables.computed(self.con)
        for table, state in computed.items():
            name = table.removeprefix(analysis_tables.PREFIX)
            if not self.restore_saved(table, state, "analyses"):
                self.con.execute(f"DROP TABLE IF EXISTS {quoted(table)}")
                self.con.execute("UPDATE analyses SET run_id = NULL WHERE name = ?", [name])
        self.con.execute(
            "DELETE FROM analysed_matrices WHERE NOT list_contains(?, analysis)", [list(saved)]
        )
        in_old = self.marked_as_ours(analysis_tables.PREFIX, "(A saved analysis|OUT OF DATE): ")
        unlisted = in_old - set(computed)
        for table in sorted(unlisted):
            self.con.execute(f"DROP TABLE {quoted(table)}")
            if "analyses" in self.losses.tables or "analyses" in self.losses.behind:
                self.losses.tables.append(table)
        return {*computed, *unlisted}

    def restore_outside_tables(self) -> set[str]:
        """Restore the outside tables, and return them all, of removed sources too."""
        listed = outside_tables.listed(self.con)
        for table, about in listed.items():
            if not self.restore_saved(table, about["state"], "sources"):
                self.con.execute(f"DROP TABLE IF EXISTS {table}")
                if about["kind"] == outside_tables.TABLE:  # rasters can be read again
                    self.losses.sources[about["source"]] = about["origin"]
        in_old = self.marked_as_ours(outside_tables.PREFIX, f"{outside_tables.COMMENT}: ")
        unlisted = in_old - set(listed)
        for table in unlisted:
            self.con.execute(f"DROP TABLE {quoted(table)}")
        return {*listed, *unlisted}

    def restore_users_tables(self, ours: set[str]) -> None:
        """Restore the user's own tables, and count whatever else the warehouse had as lost."""
        is_sound = {
            table: sound for table, sound in self.checkup.tables.items() if str(table) not in ours
        }
        self.losses.constraints = own_tables.carry_over(self.con, is_sound)
        expected = {str(table) for table in is_sound}
        # A current database knows best, since the user may have dropped a table since the last run.
        if not self.checkup.current:
            expected.update(self.checkup.had)
        lost = expected - ours - inventory.of_database(self.con).keys()
        self.losses.tables += sorted(lost)


def salvage(con: Connection, folder: Path, layout: Layout, checkup: Checkup) -> Losses:
    """Fill the database `new`, and return what could not be restored."""
    if checkup.tables:
        con.execute("COPY FROM DATABASE old TO new (SCHEMA)")
    con.execute("USE new")
    work = _Salvage(con, folder, layout, checkup)
    work.restore_layout()
    analyses = work.restore_analyses()
    outside = work.restore_outside_tables()
    work.restore_users_tables(ours={*layout.tables, *analyses, *outside})
    return work.losses
