"""Saved analyses: entries of `analyses`, each with a table of results that runs keep current."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from mpmdb.analysis import groups, inputs
from mpmdb.analysis.settings import Settings
from mpmdb.core.connections import Connection
from mpmdb.core.errors import MpmdbError, counted
from mpmdb.derive.entries import Entries, Saved
from mpmdb.derive.graph import Context, Outcome, Part, declare
from mpmdb.derive.staleness import Product
from mpmdb.derive.succession import Succession
from mpmdb.derive.ties import listed_ids, sources_of
from mpmdb.store import analysis_tables as stored
from mpmdb.store import derivations
from mpmdb.store.commit import Draft
from mpmdb.store.database import has_table
from mpmdb.store.derivations import Inputs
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
    ids = listed_ids(analysis["settings"])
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


def _measured(con: Connection, settings: Settings, table: str, being_saved: bool) -> "Measured":
    from mpmdb.analysis.measuring import measure_groups
    from mpmdb.analysis.traits import traits_of

    if settings.level:
        return traits_of(con, settings)
    chosen = groups.select(con, settings)
    if being_saved:
        chosen.check_present()
    return measure_groups(con, chosen, settings, f"Measuring {table}")


class SavedAnalyses(Entries):
    def saved(self, con: Connection) -> Saved:
        return stored.saved(con)

    def wanted(self, con: Connection, context: Context) -> Mapping[str, str]:
        """An analysis stays when it is taken out of mpmdb.toml, as a command may have saved it."""
        wanted = {name: row["settings"] for name, row in stored.saved(con).items()}
        if context.listed:
            for name, settings in context.listed.analyses.items():
                wanted[_as_saved(con, name)] = settings
        return wanted

    def product(self, name: str) -> Product:
        table = stored.PREFIX + name
        holders = [(each, None) for each in (table, *self.names)]
        return Product(table, name, [(table, None)], holders)

    def reads(self, con: Connection, settings: str, ours: set[str]) -> Inputs:
        # With any build of a source that its groups name, their ids may pass to other matrices.
        named = derivations.builds(con, sources_of(listed_ids(settings)))
        return inputs.of_analysis(con, Settings.from_json(settings), ours) | named

    def enter(self, con: Connection, context: Context) -> None:
        saved = stored.saved(con)
        for name, settings in self.wanted(con, context).items():
            if name not in saved or saved[name]["settings"] != settings:
                _enter(con, name, settings)

    def make(self, draft: Draft, part: Part, context: Context) -> None:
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
            product = replace(self.product(name), inputs=self.inputs(con, row["settings"]))
            settings = Settings.from_json(row["settings"])
            measured = _measured(con, settings, table, being_saved=name in context.required)
        _store(draft, name, derivations.fingerprint(product.inputs), measured)
        context.made |= product.records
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


def _enter(con: Connection, name: str, settings: str) -> None:
    """Enter an analysis, or its new settings. Its old table stays until the new one is made."""
    if name not in stored.saved(con):
        con.execute("INSERT INTO analyses (name, settings) VALUES (?, '{}')", [name])
    statement = "UPDATE analyses SET settings = ?, fingerprint = NULL WHERE name = ?"
    con.execute(statement, [settings, name])


def save(name: str, settings: Settings, con: Connection, context: Context) -> None:
    """Add or replace an analysis. If it does not work, nothing is committed."""
    known = _as_saved(con, name)
    if known != name:
        raise MpmdbError(
            f"An analysis is named {known}, and case does not tell names apart. To replace it, "
            f"say --save {known}. Otherwise choose another name."
        )
    _enter(con, name, settings.to_json())
    context.required.add(name)


def remove(name: str, con: Connection, context: Context) -> None:
    """Drop a saved analysis and its table."""
    name = stored.named(con, name)["name"]
    stored.drop(con, name)
    derivations.forget(con, stored.PREFIX + name, None)
    context.outcomes[stored.PREFIX + name] = Outcome("removed")
