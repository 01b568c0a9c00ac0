"""What a warehouse holds as a run begins: its sources, its ledger, and any damage to its tables."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mpmdb.core import progress
from mpmdb.core.code import code_digest
from mpmdb.core.connections import Connection
from mpmdb.core.files import DATABASE_FILE
from mpmdb.derive import LAYOUT
from mpmdb.derive.staleness import Ledger, Product
from mpmdb.run.kinds import SourceKind
from mpmdb.run.locate import Located
from mpmdb.run.matrices import MATRICES
from mpmdb.run.outside import RASTERS, TABLES
from mpmdb.run.request import Request
from mpmdb.run.trees import TREES
from mpmdb.store import damage as damages
from mpmdb.store import derivations, parquet, tables
from mpmdb.store.damage import Damage, Harm
from mpmdb.store.database import FORMAT_VERSION, format_of, reading, records, version_of
from mpmdb.store.derivations import CODE, Key
from mpmdb.store.faults import DamagedError, repair_command
from mpmdb.store.views import views

# The first kind that claims a file reads it.
KINDS: tuple[SourceKind, ...] = (RASTERS, TABLES, TREES, MATRICES)

# No result rests on these, so a run does not look for edits in them. A repair does.
_BOOKKEEPING = {"runs", "changes", "derivations", "warehouse_info"}
# A run that went on without some of their rows would overwrite the only copy of those.
_LISTS = ("sources", "analyses")


class Known(NamedTuple):
    """A source that the warehouse has."""

    row: dict[str, Any]  # of `sources`
    kind: SourceKind
    size: int

    @property
    def name(self) -> str:
        return str(self.row["source"])


def kind_of(located: Located) -> SourceKind:
    return next(kind for kind in KINDS if kind.claims(located))


def source_key(name: str) -> Key:
    """Return the row of `derivations` that says what a source was read from."""
    return tables.SOURCES.name, name


def measuring_code() -> str:
    """Return a digest of the code that measures matrices."""
    return code_digest("mpmdb.run.chunks")[:12]


def measures_of(name: str) -> Product:
    """Return a source's metrics as a product. They can be made again from its stored matrices."""
    keys = [(tables.METRICS_TABLE.name, name)]
    holders = [(table.name, name) for table in tables.MEASURED]
    return Product(f"the metrics of {name}", name, keys, holders, {CODE: measuring_code()})


@dataclass(frozen=True)
class Holdings:
    sources: dict[str, Known] = field(default_factory=dict)
    ledger: Ledger = field(default_factory=Ledger)
    version: tuple[int, ...] = ()  # of the database file, when it was looked at

    def replaced_by(self, request: Request) -> Known | None:
        """Return the source that a request would replace. Case does not tell tables apart."""
        if request.name in self.sources or request.outside is None:
            return self.sources.get(request.name)
        for name, known in self.sources.items():
            if known.kind in (TABLES, RASTERS) and name.lower() == request.name.lower():
                return known
        return None

    def harms(self, name: str) -> dict[str, Harm]:
        """Return the damage, by table, to those rows of a source that only its file can give."""
        return self.ledger.harms(self.sources[name].kind.holders(name))

    def is_broken(self, name: str) -> bool:
        """Return whether some such rows are certainly wrong, and not merely unchecked."""
        return any(harm is not Harm.UNCHECKED for harm in self.harms(name).values())

    def is_doubted(self, name: str) -> bool:
        """Return whether a source may no longer be as its file gave it."""
        return bool(self.harms(name) or self.ledger.harms([(tables.SOURCES.name, None)]))

    def to_measure(self) -> Iterator[tuple[Product, list[str]]]:
        """Yield the metrics that are out of date, each with its causes."""
        for name, known in self.sources.items():
            product = measures_of(name)
            causes = self.ledger.causes(product)
            if known.kind is MATRICES and causes:
                yield product, causes


def known_sources(con: Connection) -> dict[str, Known]:
    """Return the sources that a warehouse has, by name."""
    known = {}
    rows = records(con, "FROM sources ORDER BY source")
    for kind in KINDS:
        rows_by_name = {row["source"]: row for row in rows if row["kind"] in kind.stored_as}
        if not rows_by_name:
            continue
        for name, size in kind.sizes(con).items():
            known[name] = Known(rows_by_name[name], kind, size)
    return known


def _needs_repair(folder: Path, table: str, harm: Harm) -> DamagedError:
    return DamagedError(
        f"The table {table} of {folder / DATABASE_FILE} {harm}. Run {repair_command(folder)}. "
        "Nothing was changed."
    )


def _missing(con: Connection, folder: Path, refreshing: bool) -> Damage:
    """Return the tables and views that have been dropped. Refuse to go on without a vital one."""
    missing = damages.missing_tables(con, {*LAYOUT.tables, *views()})
    vital = {table.name for table in (LAYOUT.tables.values() if refreshing else LAYOUT.shared)}
    vital -= {*LAYOUT.derived, tables.DERIVATIONS.name}
    for (table, _), harm in missing.items():
        if table in vital:
            raise _needs_repair(folder, table, harm)
    return {**missing, **damages.missing_tables(con, parquet.saved_tables(con).keys())}


def _edited(con: Connection, folder: Path) -> Damage:
    """Return the rows that differ from their Parquet copy, or have none."""
    progress.report("Checking the tables, since another program has written to the warehouse")
    names = [name for name in LAYOUT.tables if name not in _BOOKKEEPING]
    damage = damages.compared(con, folder, LAYOUT, [*names, *parquet.saved_tables(con)])
    for table in _LISTS:
        if damage.get((table, None)) is Harm.SHORT:
            raise _needs_repair(folder, table, Harm.SHORT)
    return damage


def _damage(con: Connection, folder: Path, refreshing: bool) -> Damage:
    if format_of(con) < FORMAT_VERSION:  # it lacks tables, and all that it derived is made again
        return {}
    missing = _missing(con, folder, refreshing)
    if damages.is_marked_sound(con, folder):
        return missing
    return {**_edited(con, folder), **missing}


def holdings(folder: Path, refreshing: bool, damage: Damage | None = None) -> Holdings:
    """Look at a warehouse, and change nothing. A repair gives the `damage` that it has found."""
    if not (folder / DATABASE_FILE).exists():
        return Holdings()
    version = version_of(folder)
    with reading(folder) as con:
        if damage is None:
            damage = _damage(con, folder, refreshing)
        parquet.check_lineage(con, folder)
        ledger = Ledger(derivations.recorded(con), damage)
        return Holdings(known_sources(con), ledger, version)
