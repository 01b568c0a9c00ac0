"""Save and remove analyses, and keep them current inside every commit."""

import hashlib
import json
import logging
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import duckdb
import pandas as pd
import pyarrow as pa

from mpmdb.ground.errors import MpmdbError, counted
from mpmdb.ground.files import DATABASE_FILE
from mpmdb.query.groups import Groups, select
from mpmdb.query.settings import Settings
from mpmdb.run.locate import definitions
from mpmdb.run.report import Report, SourceReport
from mpmdb.store import analysis_tables as stored
from mpmdb.store.database import Connection, reading

if TYPE_CHECKING:
    from mpmdb.query.measuring import Measured

_MOVED = "moved"  # in place of a fingerprint: only saving it again can mend the analysis
_ENTRIES = "sum(hash(concat_ws(' ', from_stage, to_stage, hash(a), hash(u), hash(f), hash(c))))"
_CONTENT = f"""
SELECT sum(hash(concat_ws(' ', matrix_id, entries, labels)))
FROM (SELECT matrix_id, sum(hash(concat_ws(' ', stage, hash(stage_name), stage_type))) AS labels
      FROM stages SEMI JOIN members USING (matrix_id) GROUP BY 1)
LEFT JOIN (SELECT matrix_id, {_ENTRIES} AS entries
           FROM elements SEMI JOIN members USING (matrix_id) GROUP BY 1) USING (matrix_id)
"""
_NUMBERED = f"""
SELECT matrix_id, source, {_ENTRIES} AS entries
FROM {{db}}elements JOIN {{db}}matrices USING (matrix_id)
WHERE matrix_id = source || ':' || source_row AND original_id IS NULL
  AND list_contains($changed, source)
GROUP BY ALL
"""
# An id that is a row's number passes to another matrix when rows are added, dropped or sorted.
_FIRST_MOVED = f"""
WITH before AS ({_NUMBERED.format(db="old.")}), after AS ({_NUMBERED.format(db="")})
SELECT min(matrix_id) FROM before b JOIN after a USING (matrix_id, source)
WHERE a.entries <> b.entries
  AND matrix_id IN (SELECT matrix_id FROM analysed_matrices WHERE analysis = $name)
  AND ((source, b.entries) IN (SELECT (source, entries) FROM after)
       OR (source, a.entries) IN (SELECT (source, entries) FROM before))
"""


class _Due(NamedTuple):
    """An analysis whose table no longer follows from the warehouse."""

    settings: Settings
    groups: Groups
    fingerprint: str


def _due(con: Connection, row: Mapping[str, Any], force: bool = False) -> _Due | None:
    """`con` is read-only. The selection is cheap, so it is made each time and then compared."""
    settings = Settings.from_json(row["settings"])
    current = stored.PREFIX + row["name"] in stored.saved_tables(con) and not row["error"]
    results = [stored.PREFIX + name for name in stored.saved(con)]
    for table in [*results, *(table.name for table in stored.SHARED)]:
        if re.search(
            rf"\b(from|join)\s+[\w.\"]*\b{re.escape(table)}\b", settings.where or "", re.I
        ):
            raise MpmdbError(
                f"Its condition reads {table}, which changes in the same run. Write the condition "
                "on the warehouse's other tables."
            )
    groups = select(con, settings)
    con.register("members", pa.table({"matrix_id": pa.array(groups.used, pa.string())}))
    digest = hashlib.sha256(pd.util.hash_pandas_object(groups.members, index=False).to_numpy().data)
    facts = groups.keys.to_pydict(), groups.reason.tolist(), groups.excluded
    digest.update(repr([row["settings"], facts, con.execute(_CONTENT).fetchall()]).encode())
    digest.update(definitions().encode())
    if current and not force and digest.hexdigest() == row["fingerprint"]:
        return None
    return _Due(settings, groups, digest.hexdigest())


def _tell(report: Report, name: str, outcome: str, error: str | None = None) -> None:
    table = stored.PREFIX + name
    report.analyses[:] = [told for told in report.analyses if told.name != table]
    report.analyses.append(SourceReport(table, outcome, error=error))


def _store(con: Connection, name: str, due: _Due, measured: "Measured") -> str:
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
    if not row["run_id"] and stored.has_table(con, stored.table_of(name)):
        raise MpmdbError(
            f"The warehouse has a table {stored.table_of(name)} that mpmdb did not make. Choose "
            "another name, or drop that table."
        )
    with stored.read_only(con) as own:
        if (due := _due(own, row, force)) is None:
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


def _differing(con: Connection, declared: Mapping[str, Settings]) -> list[str]:
    known = {name.lower(): json.loads(row["settings"]) for name, row in stored.saved(con).items()}
    return [
        name for name in declared if known.get(name.lower()) != json.loads(declared[name].to_json())
    ]


def declare(declared: Mapping[str, Settings], con: Connection, report: Report) -> None:
    """Enter the analyses of mpmdb.toml, for `update` to compute."""
    for name in _differing(con, declared):
        _record(con, _as_saved(con, name), declared[name])


def pending(folder: Path, declared: Mapping[str, Settings]) -> bool:
    """Whether a refresh has analyses to see to, even if no source has changed."""
    if not (folder / DATABASE_FILE).exists():
        return bool(declared)
    with reading(folder) as con:
        rows = stored.saved(con).values()
        if _differing(con, declared) or any(row["error"] for row in rows):
            return True
    for row in rows:
        with reading(folder) as con:
            stored.seal(con)
            try:
                if _due(con, row):
                    return True
            except (MpmdbError, duckdb.Error):
                return True
    return False


def _check_ids(con: Connection, row: Mapping[str, Any], changed: set[str]) -> None:
    """A table of groups must still name the matrices that it named when it was saved."""
    if row["fingerprint"] == _MOVED:
        raise MpmdbError(row["error"])
    if changed and row["fingerprint"] and Settings.from_json(row["settings"]).groups is not None:
        named = {"name": row["name"], "changed": sorted(changed)}
        if moved := con.execute(_FIRST_MOVED, named).fetchall()[0][0]:
            con.execute("UPDATE analyses SET fingerprint = ? WHERE name = ?", [_MOVED, row["name"]])
            raise MpmdbError(
                f"Its groups name {moved}, which has become another matrix since the source's rows "
                "moved. Correct the groups, and save it again. A column MatrixID gives lasting ids."
            )


def update(con: Connection, run_id: int, changed: set[str], report: Report) -> None:
    """Keep every saved analysis current. One that fails keeps its table, marked as out of date."""
    ((command,),) = con.execute("SELECT command FROM runs WHERE run_id = ?", [run_id]).fetchall()
    for name, row in stored.saved(con).items():
        if row["run_id"] == run_id:
            continue
        try:
            _check_ids(con, row, changed)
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
