"""Read a file, a folder, a zip or data in memory as one source."""

import gc
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np

from mpmdb.ground.batch import Source, describe_left_out
from mpmdb.ground.files import read_file
from mpmdb.ground.options import Options
from mpmdb.ground.releases import LICENCE
from mpmdb.read import folder
from mpmdb.read.decode import nodes
from mpmdb.read.decode.archive import zip_members
from mpmdb.read.found import Findings, NoMatrixError, Record
from mpmdb.read.layouts.contents import read_bytes
from mpmdb.read.layouts.nested import read_nested
from mpmdb.read.records import metadata, side_table
from mpmdb.read.records.assemble import chunks
from mpmdb.read.values.names import DEATH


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


def _candidates(
    target: Any, place: str, options: Options, findings: Findings
) -> tuple[list[Record], folder.Members]:
    """The candidates, and the files of a folder or zip."""
    if not isinstance(target, Path):
        return read_nested(nodes.from_python(target), place, options, findings), {}
    if target.is_dir():
        members: folder.Members | None = folder.folder_members(target, options)
    else:
        data = read_file(target)
        members = zip_members(data, place)
    if members is None:
        return read_bytes(data, place, options, findings), {}
    return folder.read_members(members, place, options, findings), members


def _judged(
    records: list[Record], place: str, options: Options, findings: Findings
) -> list[Record]:
    if not (options.take or any(record.clues for record in records)):
        return records  # a release
    from mpmdb.read.judge import judge

    return judge(records, place, options, findings)


def _attach_side_tables(
    records: list[Record], members: folder.Members, place: str, options: Options, findings: Findings
) -> None:
    if options.metadata:
        side = Path(options.metadata)
        side_table.attach(records, read_file(side), side.name, options, findings)
    for name in () if options.metadata else folder.side_tables(members):
        side_table.attach(records, members[name](), f"{place}/{name}", options, findings)


def _drop_empty_parts(records: list[Record]) -> None:
    """Rcompadre fills U, F and C with NA where it is given A alone, and that A is to be split."""
    for record in records:
        parts = record.parts
        # A table that has the column MatrixSplit comes from a release or an export, and says so.
        if len(parts) > 1 and "A" in parts and "MatrixSplit" not in record.metadata:
            others = [M for name, M in parts.items() if name != "A"]
            in_database = record.clues is None
            empty = (not np.nansum(np.abs(M)) if in_database else np.isnan(M).all() for M in others)
            if all(M.shape == parts["A"].shape for M in others) and all(empty):
                record.parts = {"A": parts["A"]}


def _drop_death(records: list[Record], findings: Findings) -> None:
    """A last stage for the dead, which nobody leaves, would make λ at least 1."""
    for record in records:
        names = record.stage_names
        if record.clues and names and DEATH.fullmatch(str(names[-1])) and len(names) > 1:
            shape, parts = (len(names), len(names)), record.parts
            if all(M.shape == shape and not (M[:-1, -1] > 0).any() for M in parts.values()):
                record.parts = {part: M[:-1, :-1] for part, M in parts.items()}
                record.stage_names = names[:-1]
                record.stage_types = record.stage_types and record.stage_types[:-1]
                findings.note(f"The row and column {names[-1]!r} are no stage, and were left out.")


def _note_derived_parts(records: list[Record], findings: Findings) -> None:
    for given in {frozenset(record.parts) for record in records}:
        if "A" in given and len(given & {"U", "F"}) == 1:
            lacking, rest = "F" if "U" in given else "U", sorted(given - {"A"}, reverse=True)
            findings.note(f"Where {lacking} is not given, it is A − {' − '.join(rest)}.")


def _provenance(place: str, findings: Findings) -> dict[str, str | None]:
    """Columns of `sources`. Where there are several releases, each column lists them all."""
    releases = findings.releases
    named = re.search(r"ADRE_v\.([\d.]+\d)", place, re.I)
    if named and len(releases) == 1 and releases[0]["version"] != named[1]:
        findings.note(f"{place} says inside that it is version {releases[0]['version']}.")
    columns = dict.fromkeys(column for release in releases for column in release)
    known = {c: "; ".join(filter(None, (release.get(c) for release in releases))) for c in columns}
    return {c: LICENCE if c == "licence" else text or None for c, text in known.items()}


def read(target: Any, place: str, options: Options) -> Source:
    """`target` is a path or data. `place` is how messages name it."""
    findings = Findings()
    with _without_collection():
        candidates, members = _candidates(target, place, options, findings)
        records = _judged(candidates, place, options, findings)
    left_out = describe_left_out(findings.left_out)
    if not records:
        raise NoMatrixError("\n  ".join([f"{place} holds no matrix that is a model.", *left_out]))
    _attach_side_tables(records, members, place, options, findings)
    for record in records if options.set or options.transpose else ():
        metadata.overlay(record, options.set)
        if options.transpose:
            record.parts = {name: matrix.T for name, matrix in record.parts.items()}
    for name in options.set:
        if metadata.column_named(name) is None:
            findings.note(f"{name!r} is not a column of `matrices`, so its value went to `extra`.")
    _drop_death(records, findings)
    known = _provenance(place, findings)
    if not known:
        _drop_empty_parts(records)
    _note_derived_parts(records, findings)
    published = bool(known) and not (len(members) > 1 and any(record.clues for record in records))
    made = chunks(records, findings)
    notes = findings.notes + left_out
    kind: Literal["published", "user"] = "published" if published else "user"
    return Source(kind, len(records), made, notes, dict(known), findings.left_out)
