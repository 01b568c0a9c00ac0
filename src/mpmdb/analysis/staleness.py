"""Whether a saved analysis still follows from the warehouse."""

import hashlib
import json
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import duckdb
import pandas as pd

from mpmdb.analysis.groups import Groups, select
from mpmdb.analysis.settings import Settings
from mpmdb.core.code import code_digest
from mpmdb.core.errors import MpmdbError
from mpmdb.store import analysis_tables as stored
from mpmdb.store import derivations
from mpmdb.store.arrow import id_table
from mpmdb.store.checksum import CHECKSUM_OF_A, CHECKSUM_OF_PARTS, CHECKSUM_OF_STAGES
from mpmdb.store.database import Connection, columns_of
from mpmdb.store.stamps import digest
from mpmdb.store.tables import OF_SOURCES, SOURCES
from mpmdb.store.views import views

_CONTENT = f"""
WITH cells AS (
    SELECT matrix_id, {CHECKSUM_OF_A} AS a, {CHECKSUM_OF_PARTS} AS parts
    FROM elements SEMI JOIN members USING (matrix_id) GROUP BY matrix_id
), labels AS (
    SELECT matrix_id, {CHECKSUM_OF_STAGES} AS stages
    FROM stages SEMI JOIN members USING (matrix_id) GROUP BY matrix_id
)
SELECT sum(hash(concat_ws(' ', matrix_id, a, parts, stages)))
FROM labels LEFT JOIN cells USING (matrix_id)
"""


class Due(NamedTuple):
    """An analysis whose table no longer follows from the warehouse."""

    settings: Settings
    groups: Groups | None  # None for traits
    fingerprint: str


def _code(where: str | None) -> str:
    """Return a condition in lower case, without its quoted text."""
    return re.sub("'[^']*'", " ", where or "").lower()


def _edition() -> str:
    """Return the start of every fingerprint that this version of the code makes."""
    return digest((code_digest("mpmdb.derive.analyses"), views()))[:12]


def _check_reads(con: Connection, settings: Settings) -> None:
    """Refuse a condition that reads the results of analyses."""
    words = re.findall(r"\w+", _code(settings.where))
    results = [stored.PREFIX + name.lower() for name in stored.saved(con)]
    for table in [*results, *(table.name for table in stored.SHARED)]:
        if table in words:
            raise MpmdbError(
                f"Its condition reads {table}, which changes in the same run. Write the condition "
                "on the warehouse's other tables."
            )


def _facts_of_groups(con: Connection, groups: Groups) -> object:
    con.register("members", id_table("matrix_id", groups.used))
    members = pd.util.hash_pandas_object(groups.members, index=False).to_numpy().data
    facts = groups.keys.to_pydict(), groups.reason.tolist(), groups.excluded
    return hashlib.sha256(members).hexdigest(), facts, con.execute(_CONTENT).fetchall()


def _facts_of_traits(con: Connection, settings: Settings) -> object:
    """Return the populations and their sources' builds, since the audit rests on a whole source."""
    from mpmdb.analysis import traits

    selected = traits.select(con, settings)
    builds = (
        "SELECT source, run_id, built_at FROM sources WHERE list_contains(?, source) ORDER BY 1"
    )
    return selected.ids, con.execute(builds, [selected.sources]).fetchall()


def due_now(con: Connection, row: Mapping[str, Any], force: bool = False) -> Due | None:
    """Return what is needed to measure an analysis again, or None if it is current.

    `row` is of `analyses`. Selecting is cheap, so it is done each time, and then compared.
    """
    settings = Settings.from_json(row["settings"])
    current = stored.PREFIX + row["name"] in stored.saved_tables(con) and not row["error"]
    _check_reads(con, settings)
    groups = None if settings.level else select(con, settings)
    facts = _facts_of_traits(con, settings) if groups is None else _facts_of_groups(con, groups)
    fingerprint = _edition() + hashlib.sha256(repr([row["settings"], facts]).encode()).hexdigest()
    if current and not force and fingerprint == row["fingerprint"]:
        return None
    return Due(settings, groups, fingerprint)


def differing(con: Connection, declared: Mapping[str, Settings]) -> list[str]:
    """Return the declared analyses that are not saved with just those settings."""
    known = {name.lower(): json.loads(row["settings"]) for name, row in stored.saved(con).items()}
    return [
        name for name in declared if known.get(name.lower()) != json.loads(declared[name].to_json())
    ]


def all_current(con: Connection) -> bool:
    """Return whether every analysis is current, given that no source has changed."""
    rows = stored.saved(con).values()
    if len(stored.saved_tables(con)) < len(rows):
        return False
    if any(row["error"] or not row["fingerprint"].startswith(_edition()) for row in rows):
        return False
    # These change only in runs that see to the analyses. A user's own tables change at any time.
    ours = {table.name for table in (*OF_SOURCES, SOURCES)}
    ours |= {name for name, _ in derivations.recorded(con)}
    others = {name.lower() for name in columns_of(con).keys() - ours} if rows else set()
    for row in rows:
        if any(name in _code(json.loads(row["settings"])["where"]) for name in others):
            try:
                if due_now(con, row):
                    return False
            except (MpmdbError, duckdb.Error):
                return False
    return True
