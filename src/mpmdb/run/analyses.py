"""Save and remove analyses, and keep them current inside every commit."""

import logging
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import duckdb

from mpmdb.ground.errors import MpmdbError, counted
from mpmdb.query.settings import Settings
from mpmdb.run import staleness
from mpmdb.run.report import Report, SourceReport
from mpmdb.store import analysis_tables as stored
from mpmdb.store.database import Connection, has_table

if TYPE_CHECKING:
    from mpmdb.query.measuring import Measured


def _tell(report: Report, name: str, outcome: str, error: str | None = None) -> None:
    table = stored.PREFIX + name
    report.analyses[:] = [told for told in report.analyses if told.name != table]
    report.analyses.append(SourceReport(table, outcome, error=error))


def _store(con: Connection, name: str, due: staleness.Due, measured: "Measured") -> str:
    """Write the results, and say what they are."""
    size, groups = len(measured.table), due.groups
    stored.write(con, name, measured.table, measured.meanings, groups.used, groups.excluded)
    con.execute(
        "UPDATE analyses SET n_rows = ?, n_matrices = ?, fingerprint = ?, "
        "run_id = (SELECT max(run_id) FROM runs) WHERE name = ?",
        [size, len(groups.used), due.fingerprint, name],
    )
    stored.set_error(con, name, None)
    told = f"{counted(size, 'row', 'rows')} from {counted(len(groups.used))}"
    return ". ".join([told, *measured.notes])


def _compute(con: Connection, name: str, force: bool, strict: bool = False) -> str | None:
    """Bring one table up to date, and say what it holds. None if it was current."""
    row = stored.saved(con)[name]
    if not row["run_id"] and has_table(con, stored.table_of(name)):
        raise MpmdbError(
            f"The warehouse has a table {stored.table_of(name)} that mpmdb did not make. Choose "
            "another name, or drop that table."
        )
    with stored.read_only(con) as own:
        if (due := staleness.due_now(own, row, force)) is None:
            return None
        if strict:
            due.groups.check_present()
        from mpmdb.query.measuring import measure_groups

        measured = measure_groups(
            own, due.groups, due.settings, f"Measuring {stored.table_of(name)}"
        )
    return _store(con, name, due, measured)


def _as_saved(con: Connection, name: str) -> str:
    """DuckDB ignores the case of names, as do most disks. So the first spelling stays."""
    return next((known for known in stored.saved(con) if known.lower() == name.lower()), name)


def _record(con: Connection, name: str, settings: Settings) -> None:
    """Enter an analysis, or its new settings. Its old table stays until the new one is made."""
    if name not in stored.saved(con):
        con.execute("INSERT INTO analyses (name, settings) VALUES (?, '{}')", [name])
    statement = "UPDATE analyses SET settings = ?, fingerprint = NULL WHERE name = ?"
    con.execute(statement, [settings.to_json(), name])


def save(name: str, settings: Settings, con: Connection, report: Report) -> None:
    """Add or replace an analysis. One that does not work raises, so that nothing is committed."""
    if (known := _as_saved(con, name)) != name:
        raise MpmdbError(
            f"An analysis is named {known}, and case does not tell names apart. To replace it, "
            f"say --save {known}. Otherwise choose another name."
        )
    outcome = "replaced" if name in stored.saved(con) else "saved"
    _record(con, name, settings)
    _tell(report, name, f"{outcome}, {_compute(con, name, force=True, strict=True)}")


def remove(name: str, con: Connection, report: Report) -> None:
    name = stored.named(con, name)["name"]
    stored.drop(con, name)
    _tell(report, name, "removed")


def declare(declared: Mapping[str, Settings], con: Connection, report: Report) -> None:
    """Enter the analyses of mpmdb.toml, for `update` to compute."""
    for name in staleness.differing(con, declared):
        _record(con, _as_saved(con, name), declared[name])


def update(con: Connection, run_id: int, changed: set[str], report: Report) -> None:
    """Keep every saved analysis current. One that fails keeps its table, marked as out of date."""
    ((command,),) = con.execute("SELECT command FROM runs WHERE run_id = ?", [run_id]).fetchall()
    for name, row in stored.saved(con).items():
        if row["run_id"] == run_id:
            continue
        try:
            staleness.check_ids(con, row, changed)
            if told := _compute(con, name, force=command == "recompute"):
                _tell(report, name, f"{'updated' if row['run_id'] else 'saved'}, {told}")
                statement = "UPDATE runs SET outcome = 'succeeded' WHERE outcome = 'unchanged'"
                con.execute(f"{statement} AND run_id = ?", [run_id])
        except (OSError, duckdb.IOException, duckdb.TransactionException, duckdb.FatalException):
            raise  # of the disk, and so of the whole commit
        except Exception as error:
            if not isinstance(error, MpmdbError):  # a bug: show it, and let the sources through
                logging.getLogger("mpmdb").exception("Measuring the analysis %s failed", name)
            _fail(con, run_id, row, " ".join(str(error).split()) or repr(error), report)


def _fail(con: Connection, run_id: int, row: Mapping[str, Any], error: str, report: Report) -> None:
    name = row["name"]
    stored.set_error(con, name, error)
    remedy = f"Mend it, or drop it with `mpmdb measure --remove {name}`."
    outcome = "failed, so its table is out of date" if row["run_id"] else "failed"
    _tell(report, name, outcome, f"{error}\n  {remedy}")
    con.execute(
        "UPDATE runs SET outcome = if(outcome = 'failed', outcome, 'partial'), "
        "message = concat_ws(chr(10), message, ?) WHERE run_id = ?",
        [f"{stored.PREFIX}{name}: {error}", run_id],
    )
