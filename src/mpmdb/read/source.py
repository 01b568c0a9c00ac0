"""Read a file, a folder, a zip or data in memory as one source."""

import gc
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mpmdb.ground.batch import Source
from mpmdb.ground.files import read_file
from mpmdb.ground.options import Options
from mpmdb.ground.releases import provenance
from mpmdb.read import folder
from mpmdb.read.decode import nodes
from mpmdb.read.decode.archive import zip_members
from mpmdb.read.found import Findings, Record
from mpmdb.read.layouts.contents import read_bytes
from mpmdb.read.layouts.nested import read_nested
from mpmdb.read.records import metadata, side_table
from mpmdb.read.records.assemble import chunks


@contextmanager
def _without_collection() -> Iterator[None]:
    """Readers make millions of objects and no cycles: collecting would double their time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def _records(path: Path, place: str, options: Options, findings: Findings) -> list[Record]:
    if path.is_dir():
        return folder.read_members(folder.folder_members(path, options), place, options, findings)
    data = read_file(path)
    if (members := zip_members(data, place)) is not None:
        return folder.read_members(members, place, options, findings)
    return read_bytes(data, place, options, findings)


def _note_derived_parts(records: list[Record], findings: Findings) -> None:
    for given in {frozenset(record.parts) for record in records}:
        if "A" in given and len(given & {"U", "F"}) == 1:
            lacking, rest = "F" if "U" in given else "U", sorted(given - {"A"}, reverse=True)
            findings.note(f"Where {lacking} is not given, it is A − {' − '.join(rest)}.")


def read(target: Any, place: str, options: Options) -> Source:
    """`target` is a path or data. `place` is how messages name it."""
    findings = Findings()
    with _without_collection():
        if isinstance(target, Path):
            records = _records(target, place, options, findings)
        else:
            records = read_nested(nodes.from_python(target), place, options, findings)
    if options.metadata:
        side = Path(options.metadata)
        side_table.attach(records, read_file(side), side.name, options, findings)
    for record in records if options.set or options.transpose else ():
        metadata.overlay(record, options.set)
        if options.transpose:
            record.parts = {name: matrix.T for name, matrix in record.parts.items()}
    for name in options.set:
        if metadata.column_named(name) is None:
            findings.note(f"{name!r} is not a column of `matrices`, so its value went to `extra`.")
    _note_derived_parts(records, findings)

    named = re.search(r"ADRE_v\.([\d.]+\d)", place, re.I)
    if named and findings.release:
        findings.release.setdefault("Version", named[1])
    known = provenance(findings.release, place)
    if named and known.get("version") not in (None, named[1]):
        findings.note(f"{place} says inside that it is version {known['version']}.")
    made = chunks(records, findings)
    return Source("published" if known else "user", len(records), made, findings.notes, known)
