"""Matrices as a kind of source: files, data, generated sets, and those already stored."""

from collections.abc import Sequence
from pathlib import Path

from mpmdb.core.batch import Source
from mpmdb.core.connections import Connection
from mpmdb.run.chunks import measure, split, stage, validate
from mpmdb.run.kinds import SourceKind
from mpmdb.run.locate import Located
from mpmdb.run.losses import losses
from mpmdb.run.report import SourceReport
from mpmdb.store.derivations import Key
from mpmdb.store.tables import MEASURED, OF_MATRICES

_SERIOUS = """
SELECT source, concern, count(*) FROM concerns
WHERE severity = 'serious' AND list_contains(?, source) GROUP BY ALL ORDER BY 3 DESC, 2
"""
_CHANGES = """
SELECT source, change, count(*) FROM changes
WHERE run_id = (SELECT max(run_id) FROM runs) GROUP BY ALL
"""


def _as_published(located: Located) -> Source:
    """Read a source's matrices as they are, before any corrections."""
    target = located.target
    request = located.request
    if request.kind == "stored":
        from mpmdb.run.recompute import stored_source

        return stored_source(target, request.name)
    if request.kind == "data" or located.place.lower().endswith(".toml"):
        from mpmdb.generate.sets import ModelSet, random_set, spec_of
        from mpmdb.synthesis.source import as_source

        if isinstance(target, Path):
            target = random_set(target)
        if isinstance(target, ModelSet):
            return as_source(spec_of(target), request.options)
    from mpmdb.read.source import read

    source = read(target, located.place, request.options)
    if request.kind == "example":
        source.kind = "published"
    return source


class Matrices(SourceKind):
    name = "matrices"
    noun = "matrices"
    units = ("matrix", "matrices")
    stored_as = ("published", "user", "generated")
    steps = (validate, split, measure, stage)

    def claims(self, located: Located) -> bool:
        return True

    def read(self, located: Located) -> Source:
        """Read the matrices, and apply any corrections."""
        source = _as_published(located)
        options = located.request.options
        if options.corrections is None:
            return source
        from mpmdb.run.corrections import corrected

        return corrected(source, located.request.name, Path(options.corrections), options)

    def sizes(self, con: Connection) -> dict[str, int]:
        query = "SELECT source, n_stored FROM sources WHERE list_contains(?, kind)"
        return dict(con.execute(query, [list(self.stored_as)]).fetchall())

    def holders(self, name: str) -> list[Key]:
        return [(table.name, name) for table in OF_MATRICES if table not in MEASURED]

    def complete(self, con: Connection, reports: Sequence[SourceReport]) -> None:
        by_name = {report.name: report for report in reports}
        for name, concern, count in con.execute(_SERIOUS, [list(by_name)]).fetchall():
            by_name[name].concerns[concern] = count
        for name, species_line, notes in losses(con, list(by_name)):
            by_name[name].species = species_line
            by_name[name].notes += notes
        for name, change, count in con.execute(_CHANGES).fetchall():
            report = by_name.get(name)
            if report and report.changes:  # only a rebuilt source counts its changes
                report.changes[change] = count


MATRICES = Matrices()
