"""Saved analyses: entries of `analyses`, each with a table of results that runs keep current."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from mpmdb.analysis import staleness
from mpmdb.analysis.settings import Settings
from mpmdb.core.errors import MpmdbError, counted
from mpmdb.derive.graph import Context, Derived, Outcome, Part, declare
from mpmdb.derive.succession import Succession
from mpmdb.derive.ties import listed_ids, sources_of
from mpmdb.store import analysis_tables as stored
from mpmdb.store.commit import Draft
from mpmdb.store.database import Connection, has_table
from mpmdb.store.faults import one_line
from mpmdb.store.frames import frame_of

if TYPE_CHECKING:
    from mpmdb.analysis.measuring import Measured

_MOVED = "moved"  # in place of a fingerprint: only saving it again can mend the analysis


def _check_ids(con: Connection, analysis: dict[str, Any], changed_sources: set[str]) -> None:
    """Refuse an analysis whose table of groups no longer names the matrices that it first named."""
    if analysis["fingerprint"] == _MOVED:
        raise MpmdbError(analysis["error"])
    if not analysis["fingerprint"]:  # it is being saved now
        return
    ids = listed_ids(analysis)
    for source in sorted(changed_sources & sources_of(ids)):
        matrices = Succession(con, source)
        moved = next(filter(matrices.has_passed_on, ids), None)
        if moved:
            statement = "UPDATE analyses SET fingerprint = ? WHERE name = ?"
            con.execute(statement, [_MOVED, analysis["name"]])
            raise MpmdbError(
                f"Its groups name {moved}, which has become another matrix. {matrices.fate(moved)}"
                ". Correct the groups, and save it again. A column MatrixID gives lasting ids."
            )


def _store(draft: Draft, name: str, fingerprint: str, measured: "Measured") -> None:
    """Write an analysis's results, and which matrices they rest on."""
    con = draft.con
    stored.write(con, name, measured.table, measured.columns)
    con.execute("DELETE FROM analysed_matrices WHERE analysis = ?", [name])
    members = {
        "analysis": name,
        "matrix_id": [*measured.used, *measured.excluded],
        "left_out": [False] * len(measured.used) + [True] * len(measured.excluded),
    }
    draft.insert(stored.ANALYSED.name, frame_of(stored.ANALYSED, members))
    con.execute(
        "UPDATE analyses SET n_rows = ?, n_matrices = ?, fingerprint = ?, run_id = ? "
        "WHERE name = ?",
        [len(measured.table), len(measured.used), fingerprint, draft.run_id, name],
    )
    stored.set_error(con, name, None)


def _summary(measured: "Measured") -> str:
    """Say how large the results are, with their notes and warnings."""
    size = f"{counted(len(measured.table), 'row', 'rows')} from {counted(len(measured.used))}"
    warnings = [f"Warning: {warning}" for warning in measured.warnings]
    return ". ".join([size, *measured.notes, *warnings])


class SavedAnalyses(Derived):
    def due(self, con: Connection, context: Context) -> list[Part]:
        """Return every analysis. `make` measures only those whose selection has changed."""
        return [(name,) for name in stored.saved(con)]

    def is_current(self, con: Connection, context: Context) -> bool:
        return staleness.all_current(con)

    def make(self, draft: Draft, part: Part, context: Context) -> None:
        from mpmdb.analysis.measuring import measure_groups
        from mpmdb.analysis.traits import traits_of

        (name,) = part
        row = stored.saved(draft.con)[name]
        table = stored.table_of(name)
        if not row["run_id"] and has_table(draft.con, table):
            raise MpmdbError(
                f"The warehouse has a table {table} that mpmdb did not make. Choose another name, "
                "or drop that table."
            )
        _check_ids(draft.con, row, context.changed)
        with draft.sealed() as con:
            due = staleness.due_now(con, row, context.forced)
            if due is None:
                return
            if due.groups is None:
                measured = traits_of(con, due.settings)
            else:
                if name in context.required:
                    due.groups.check_present()
                measured = measure_groups(con, due.groups, due.settings, f"Measuring {table}")
        _store(draft, name, due.fingerprint, measured)
        if not row["run_id"]:
            action = "saved"
        elif name in context.required:
            action = "replaced"
        else:
            action = "updated"
        context.outcomes[table] = Outcome(f"{action}, {_summary(measured)}")
        context.remade = True

    def fail(self, draft: Draft, part: Part, context: Context, error: Exception) -> None:
        """Keep the table of an analysis that failed, and mark it as out of date."""
        (name,) = part
        if name in context.required:
            raise error
        message = one_line(error) or repr(error)
        stored.set_error(draft.con, name, message)
        has_results = stored.saved(draft.con)[name]["run_id"]
        context.outcomes[stored.PREFIX + name] = Outcome(
            "failed, so its table is out of date" if has_results else "failed",
            f"{message}\n  Mend it, or drop it with `mpmdb measure --remove {name}`.",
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
    """Return a name as it was first spelt, since DuckDB and most disks ignore case."""
    return next((known for known in stored.saved(con) if known.lower() == name.lower()), name)


def _enter(con: Connection, name: str, settings: Settings) -> None:
    """Enter an analysis, or its new settings. Its old table stays until the new one is made."""
    if name not in stored.saved(con):
        con.execute("INSERT INTO analyses (name, settings) VALUES (?, '{}')", [name])
    statement = "UPDATE analyses SET settings = ?, fingerprint = NULL WHERE name = ?"
    con.execute(statement, [settings.to_json(), name])


def save(name: str, settings: Settings, con: Connection, context: Context) -> None:
    """Add or replace an analysis. If it does not work, nothing is committed."""
    known = _as_saved(con, name)
    if known != name:
        raise MpmdbError(
            f"An analysis is named {known}, and case does not tell names apart. To replace it, "
            f"say --save {known}. Otherwise choose another name."
        )
    _enter(con, name, settings)
    context.required.add(name)


def remove(name: str, con: Connection, context: Context) -> None:
    """Drop a saved analysis and its table."""
    name = stored.named(con, name)["name"]
    stored.drop(con, name)
    context.outcomes[stored.PREFIX + name] = Outcome("removed")


def enter_listed(listed: Mapping[str, Settings], con: Connection, context: Context) -> None:
    """Enter the analyses of mpmdb.toml that are new or have been edited."""
    for name in staleness.differing(con, listed):
        _enter(con, _as_saved(con, name), listed[name])
