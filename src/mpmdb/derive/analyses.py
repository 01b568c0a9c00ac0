"""Saved analyses: entries of `analyses`, each with a table of results that runs keep current."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from mpmdb.analysis import staleness
from mpmdb.analysis.settings import Settings
from mpmdb.core.errors import MpmdbError, counted
from mpmdb.derive.graph import Context, Derived, Outcome, Part, declare
from mpmdb.derive.ties import Succession, listed_ids
from mpmdb.store import analysis_tables as stored
from mpmdb.store.commit import Draft
from mpmdb.store.database import Connection, has_table
from mpmdb.store.faults import one_line
from mpmdb.store.frames import frame_of

if TYPE_CHECKING:
    from mpmdb.analysis.measuring import Measured

_MOVED = "moved"  # in place of a fingerprint: only saving it again can mend the analysis


def _check_ids(con: Connection, row: dict[str, Any], changed: set[str]) -> None:
    """A table of groups must still name the matrices that it named when it was saved."""
    if row["fingerprint"] == _MOVED:
        raise MpmdbError(row["error"])
    ids = listed_ids(row) if row["fingerprint"] else []
    for source in sorted(changed & {name.partition(":")[0] for name in ids}):
        matrices = Succession(con, source)
        if moved := next(filter(matrices.has_passed_on, ids), None):
            con.execute("UPDATE analyses SET fingerprint = ? WHERE name = ?", [_MOVED, row["name"]])
            raise MpmdbError(
                f"Its groups name {moved}, which has become another matrix. {matrices.fate(moved)}"
                ". Correct the groups, and save it again. A column MatrixID gives lasting ids."
            )


def _store(draft: Draft, name: str, due: staleness.Due, measured: "Measured") -> str:
    """Write the results, and say what they are."""
    con, size, used = draft.con, len(measured.table), measured.used
    stored.write(con, name, measured.table, measured.columns)
    con.execute("DELETE FROM analysed_matrices WHERE analysis = ?", [name])
    members = {
        "analysis": name,
        "matrix_id": [*used, *measured.excluded],
        "left_out": [False] * len(used) + [True] * len(measured.excluded),
    }
    draft.insert(stored.ANALYSED.name, frame_of(stored.ANALYSED, members))
    con.execute(
        "UPDATE analyses SET n_rows = ?, n_matrices = ?, fingerprint = ?, run_id = ? "
        "WHERE name = ?",
        [size, len(used), due.fingerprint, draft.run_id, name],
    )
    stored.set_error(con, name, None)
    told = f"{counted(size, 'row', 'rows')} from {counted(len(used))}"
    return ". ".join([told, *measured.notes, *(f"Warning: {w}" for w in measured.warnings)])


class SavedAnalyses(Derived):
    def due(self, con: Connection, context: Context) -> list[Part]:
        """Selecting is cheap, so each is selected again, and measured only if that has changed."""
        return [(name,) for name in stored.saved(con)]

    def is_current(self, con: Connection, context: Context) -> bool:
        return staleness.all_current(con)

    def make(self, draft: Draft, part: Part, context: Context) -> None:
        from mpmdb.analysis.measuring import measure_groups
        from mpmdb.analysis.traits import traits_of

        (name,) = part
        row, table = stored.saved(draft.con)[name], stored.table_of(name)
        if not row["run_id"] and has_table(draft.con, table):
            raise MpmdbError(
                f"The warehouse has a table {table} that mpmdb did not make. Choose another name, "
                "or drop that table."
            )
        _check_ids(draft.con, row, context.changed)
        with draft.sealed() as con:
            if (due := staleness.due_now(con, row, context.forced)) is None:
                return
            if due.groups is None:
                measured = traits_of(con, due.settings)
            else:
                if name in context.required:
                    due.groups.check_present()
                measured = measure_groups(con, due.groups, due.settings, f"Measuring {table}")
        done = "replaced" if name in context.required else "updated"
        told = _store(draft, name, due, measured)
        context.outcomes[table] = Outcome(f"{done if row['run_id'] else 'saved'}, {told}")
        context.remade = True

    def fail(self, draft: Draft, part: Part, context: Context, error: Exception) -> None:
        """One that fails keeps its table, marked as out of date."""
        (name,) = part
        if name in context.required:
            raise error
        stored.set_error(draft.con, name, said := one_line(error) or repr(error))
        computed = stored.saved(draft.con)[name]["run_id"]
        context.outcomes[stored.PREFIX + name] = Outcome(
            "failed, so its table is out of date" if computed else "failed",
            f"{said}\n  Mend it, or drop it with `mpmdb measure --remove {name}`.",
        )


declare(
    SavedAnalyses(
        "analyses",
        "Measure a saved analysis again, if its matrices or its settings have changed.",
        (stored.ANALYSES, stored.ANALYSED),
        ("summary", "stages", "elements", "populations", "concerns", "rasters"),
        "entry",
    )
)


def _as_saved(con: Connection, name: str) -> str:
    """DuckDB ignores the case of names, as do most disks. So the first spelling stays."""
    return next((known for known in stored.saved(con) if known.lower() == name.lower()), name)


def _enter(con: Connection, name: str, settings: Settings) -> None:
    """Enter an analysis, or its new settings. Its old table stays until the new one is made."""
    if name not in stored.saved(con):
        con.execute("INSERT INTO analyses (name, settings) VALUES (?, '{}')", [name])
    statement = "UPDATE analyses SET settings = ?, fingerprint = NULL WHERE name = ?"
    con.execute(statement, [settings.to_json(), name])


def save(name: str, settings: Settings, con: Connection, context: Context) -> None:
    """Add or replace an analysis. If it does not work, nothing is committed."""
    if (known := _as_saved(con, name)) != name:
        raise MpmdbError(
            f"An analysis is named {known}, and case does not tell names apart. To replace it, "
            f"say --save {known}. Otherwise choose another name."
        )
    _enter(con, name, settings)
    context.required.add(name)


def remove(name: str, con: Connection, context: Context) -> None:
    name = stored.named(con, name)["name"]
    stored.drop(con, name)
    context.outcomes[stored.PREFIX + name] = Outcome("removed")


def enter_listed(listed: Mapping[str, Settings], con: Connection, context: Context) -> None:
    """Enter the analyses of mpmdb.toml that are new or have been edited."""
    for name in staleness.differing(con, listed):
        _enter(con, _as_saved(con, name), listed[name])
