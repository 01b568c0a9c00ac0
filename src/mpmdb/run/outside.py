"""Outside tables and series of rasters as kinds of source."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mpmdb.core.batch import Source
from mpmdb.core.connections import Connection
from mpmdb.core.files import read_file
from mpmdb.core.schema.column import Column, Table
from mpmdb.query import outside as stored
from mpmdb.run.chunks import stage
from mpmdb.run.kinds import SourceKind, credit_of
from mpmdb.run.locate import Located
from mpmdb.run.report import OtherReport, SourceReport
from mpmdb.run.request import Request
from mpmdb.store import outside_tables
from mpmdb.store.derivations import Key
from mpmdb.store.frames import table_frame
from mpmdb.store.outside_tables import RASTER_FILES


def _as_source(
    kind: Any, request: Request, frames: dict[Any, Any], notes: list[str], size: int, **row: Any
) -> Source:
    """Return a source of one chunk and no matrices. `row` is for its row of `sources`."""
    options = request.options.given() | (request.outside or {})
    row |= credit_of(request.options)
    row["options"] = json.dumps(options, ensure_ascii=False)
    return Source(kind, count=0, chunks=[frames], notes=notes, provenance=row, size=size)


class _Outside(SourceKind):
    """What tables and rasters share."""

    steps = (stage,)

    def sizes(self, con: Connection) -> dict[str, int]:
        return stored.sizes(con, self.name)

    def report(self, name: str, source: Source) -> SourceReport:
        return OtherReport(name, notes=list(source.notes), kind=self.name)

    def complete(self, con: Connection, reports: Sequence[SourceReport]) -> None:
        lines = stored.described(con)
        for report in reports:
            if isinstance(report, OtherReport):
                report.about = lines[report.name]
                report.notes += stored.near_misses(con, report.name)


class Tables(_Outside):
    name = outside_tables.TABLE
    noun = "a table"
    units = ("row", "rows")
    stored_as = (name,)

    def claims(self, located: Located) -> bool:
        return located.request.outside is not None and located.request.kind != "rasters"

    def holders(self, name: str) -> list[Key]:
        return [(outside_tables.PREFIX + name, None)]

    def read(self, located: Located) -> Source:
        """Read the table, give each column a type, and add `binomial`."""
        from mpmdb.read.outside.tables import read_outside

        request = located.request
        content = read_file(located.target)
        settings = request.outside or {}
        columns, notes = read_outside(content, located.place, request.options, **settings)
        declared = tuple(Column(column.name, column.type, "") for column in columns)
        table = Table(outside_tables.STAGED, "", declared)
        values = {}
        for column in columns:
            is_numeric = column.type in ("INTEGER", "DOUBLE")
            values[column.name] = np.array(column.values, float) if is_numeric else column.values
        frames = {table: table_frame(table, values)}
        return _as_source(self.name, request, frames, notes, size=len(columns[0].values))


class Rasters(_Outside):
    name = outside_tables.RASTERS
    noun = "a series of rasters"
    units = ("raster", "rasters")
    stored_as = (name,)

    def claims(self, located: Located) -> bool:
        return located.request.kind == "rasters"

    def holders(self, name: str) -> list[Key]:
        return [(RASTER_FILES.name, name)]

    def read(self, located: Located) -> Source:
        """Learn each raster's date. Its cells are read later, at the sites."""
        from mpmdb.read.outside.series import series_of

        settings = located.request.outside or {}
        layers, unit, notes = series_of(located.target, settings.get("variable"))
        rows = {
            "source": [located.request.name] * len(layers),
            "path": [str(Path(layer.path).resolve()) for layer in layers],
            "year": [layer.year for layer in layers],
            "month": [layer.month for layer in layers],
            "variable": [layer.variable for layer in layers],
            "band": [layer.band for layer in layers],
            "unit": [unit] * len(layers),
        }
        frames = {RASTER_FILES.name: table_frame(RASTER_FILES, rows)}
        # Its digest is of sizes and times, so it is not stored as a checksum.
        return _as_source(self.name, located.request, frames, notes, size=len(layers), sha256=None)


TABLES = Tables()
RASTERS = Rasters()
