"""Whether a saved analysis still follows from the warehouse."""

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
import pandas as pd
import pyarrow as pa

from mpmdb.ground.errors import MpmdbError
from mpmdb.ground.files import DATABASE_FILE
from mpmdb.query.groups import Groups, select
from mpmdb.query.settings import Settings
from mpmdb.run.locate import definitions
from mpmdb.store import analysis_tables as stored
from mpmdb.store.database import Connection, columns_of, reading
from mpmdb.store.tables import TABLES
from mpmdb.store.views import VIEWS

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


class Due(NamedTuple):
    """An analysis whose table no longer follows from the warehouse."""

    settings: Settings
    groups: Groups
    fingerprint: str


def _code(where: str | None) -> str:
    """A condition in lower case, without its quoted text."""
    return re.sub("'[^']*'", " ", where or "").lower()


def _edition() -> str:
    """How a fingerprint starts if this code made it."""
    return definitions()[:12]


def _check_reads(con: Connection, settings: Settings) -> None:
    words = re.findall(r"\w+", _code(settings.where))
    results = [stored.PREFIX + name.lower() for name in stored.saved(con)]
    for table in [*results, *(table.name for table in stored.SHARED)]:
        if table in words:
            raise MpmdbError(
                f"Its condition reads {table}, which changes in the same run. Write the condition "
                "on the warehouse's other tables."
            )


def due_now(con: Connection, row: Mapping[str, Any], force: bool = False) -> Due | None:
    """`con` is read-only. The selection is cheap, so it is made each time and then compared."""
    settings = Settings.from_json(row["settings"])
    current = stored.PREFIX + row["name"] in stored.saved_tables(con) and not row["error"]
    _check_reads(con, settings)
    groups = select(con, settings)
    con.register("members", pa.table({"matrix_id": pa.array(groups.used, pa.string())}))
    digest = hashlib.sha256(pd.util.hash_pandas_object(groups.members, index=False).to_numpy().data)
    facts = groups.keys.to_pydict(), groups.reason.tolist(), groups.excluded
    digest.update(repr([row["settings"], facts, con.execute(_CONTENT).fetchall()]).encode())
    fingerprint = _edition() + digest.hexdigest()
    if current and not force and fingerprint == row["fingerprint"]:
        return None
    return Due(settings, groups, fingerprint)


def differing(con: Connection, declared: Mapping[str, Settings]) -> list[str]:
    known = {name.lower(): json.loads(row["settings"]) for name, row in stored.saved(con).items()}
    return [
        name for name in declared if known.get(name.lower()) != json.loads(declared[name].to_json())
    ]


def pending(folder: Path, declared: Mapping[str, Settings]) -> bool:
    """Whether a refresh has analyses to see to, even if no source has changed."""
    if not (folder / DATABASE_FILE).exists():
        return bool(declared)
    with reading(folder) as con:
        if not (rows := stored.saved(con).values()) or differing(con, declared):
            return bool(declared)
        tables = stored.saved_tables(con)
        if len(tables) < len(rows) or not all(
            not row["error"] and row["fingerprint"].startswith(_edition()) for row in rows
        ):
            return True
        theirs = [name.lower() for name in columns_of(con).keys() - {*TABLES, *VIEWS, *tables}]
    # Our tables change only in commits, which see to the analyses. A user's own change at any time.
    for row in rows:
        if not any(name in _code(json.loads(row["settings"])["where"]) for name in theirs):
            continue
        with reading(folder) as con:
            stored.seal(con)
            try:
                if due_now(con, row):
                    return True
            except (MpmdbError, duckdb.Error):
                return True
    return False


def check_ids(con: Connection, row: Mapping[str, Any], changed: set[str]) -> None:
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
