"""Outside tables and series of rasters as kinds of source."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpmdb.core.batch import Source
from mpmdb.core.files import read_file
from mpmdb.core.schema.column import Column, Table
from mpmdb.query import outside as stored
from mpmdb.run.chunks import stage
from mpmdb.run.kinds import SourceKind, credit_of
from mpmdb.run.locate import Located
from mpmdb.run.report import OtherReport, SourceReport
from mpmdb.store import outside_tables
from mpmdb.store.database import Connection
from mpmdb.store.frames import table_frame
from mpmdb.store.outside_tables import RASTER_FILES


@dataclass
class _Read:
    """What both kinds hand on."""

    located: Located
    frames: dict[Any, Any]
    notes: list[str]
    size: int

    def source(self, kind: Any, **row: Any) -> Source:
        request = self.located.request
        options = json.dumps(request.options.given() | (request.outside or {}), ensure_ascii=False)
        row |= credit_of(request.options) | {"options": options}
        return Source(kind, 0, [self.frames], self.notes, row, size=self.size)


class _Outside(SourceKind):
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
    name, noun, units = outside_tables.TABLE, "a table", ("row", "rows")
    stored_as = (name,)

    def claims(self, located: Located) -> bool:
        return located.request.outside is not None and located.request.kind != "rasters"

    def read(self, located: Located) -> Source:
        """Read the table, give each column a type, and add `binomial`."""
        from mpmdb.read.outside.tables import read_outside

        request = located.request
        columns, notes = read_outside(
            read_file(located.target), located.place, request.options, **request.outside or {}
        )
        table = Table(outside_tables.STAGED, "", tuple(Column(c.name, c.type, "") for c in columns))
        values = {
            c.name: np.array(c.values, float) if c.type in ("INTEGER", "DOUBLE") else c.values
            for c in columns
        }
        frames = {table: table_frame(table, values)}
        return _Read(located, frames, notes, len(columns[0].values)).source(self.name)


class Rasters(_Outside):
    name, noun, units = outside_tables.RASTERS, "a series of rasters", ("raster", "rasters")
    stored_as = (name,)

    def claims(self, located: Located) -> bool:
        return located.request.kind == "rasters"

    def read(self, located: Located) -> Source:
        """Take each raster's date from its name. Its cells are read later, at the sites."""
        from mpmdb.read.outside.raster_names import layers_of, understood
        from mpmdb.read.outside.rasters import described

        layers = layers_of(located.target)
        rows = {
            "source": [located.request.name] * len(layers),
            "path": [str(Path(layer.path).resolve()) for layer in layers],
            "year": [layer.year for layer in layers],
            "month": [layer.month for layer in layers],
        }
        frames = {RASTER_FILES.name: table_frame(RASTER_FILES, rows)}
        notes = [understood(layers), *described([layer.path for layer in layers])]
        return _Read(located, frames, notes, len(layers)).source(self.name, sha256=None)


TABLES, RASTERS = Tables(), Rasters()
