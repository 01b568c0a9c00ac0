"""Read a file, a folder, a zip or data in memory as one source."""

import gc
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np

from mpmdb.core.batch import SAMPLE_SIZES, Source, describe_left_out
from mpmdb.core.files import read_file
from mpmdb.core.options import Options
from mpmdb.core.releases import LICENCE
from mpmdb.read import folder
from mpmdb.read.decode import nodes
from mpmdb.read.decode.archive import zip_members
from mpmdb.read.findings import Findings, NoMatrixError, Record
from mpmdb.read.layouts.contents import read_bytes
from mpmdb.read.layouts.deaths import settle_deaths
from mpmdb.read.layouts.nested import read_nested
from mpmdb.read.records import metadata, side_table
from mpmdb.read.records.assemble import chunks
from mpmdb.read.records.handles import Handles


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
    if isinstance(target, bytes):
        return read_bytes(target, place, options, findings), {}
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


def _chosen(
    records: list[Record], place: str, options: Options, findings: Findings
) -> list[Record]:
    """Return the models among the candidates, less those that the user skips."""
    handles = Handles(records, place)
    if options.take or any(record.clues for record in records):  # a release needs no judging
        from mpmdb.read.judge import judge

        records = judge(records, handles, options, findings)
    skipped = handles.named(options.skip, "--skip")
    for record in records:
        if id(record) in skipped:
            findings.leave(record.place, "you said --skip", numbers=True)
    records = [record for record in records if id(record) not in skipped]
    for notes in dict.fromkeys(tuple(record.clues.notes) for record in records if record.clues):
        for note in notes:
            findings.note(note)
    return records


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


def models_in(
    target: Any, place: str, options: Options, findings: Findings
) -> tuple[list[Record], folder.Members]:
    """Return the models of a source, and the files of a folder or zip."""
    with _without_collection():
        candidates, members = _candidates(target, place, options, findings)
        for record in candidates if options.transpose else ():
            record.parts = {name: matrix.T for name, matrix in record.parts.items()}
        settle_deaths(candidates, options.transpose, findings)
        records = _chosen(candidates, place, options, findings)
    if not records:
        left_out = describe_left_out(findings.left_out)
        raise NoMatrixError("\n  ".join([f"{place} holds no matrix that is a model.", *left_out]))
    return records, members


def read(target: Any, place: str, options: Options) -> Source:
    """`target` is a path, a file's bytes, or data. `place` is how messages name it."""
    findings = Findings()
    records, members = models_in(target, place, options, findings)
    left_out = describe_left_out(findings.left_out)
    _attach_side_tables(records, members, place, options, findings)
    for record in records if options.set else ():
        metadata.overlay(record, options.set)
    for name in options.set:
        if metadata.column_named(name) is None:
            findings.note(f"{name!r} is not a column of `matrices`, so its value went to `extra`.")
    if options.breaks and not any(SAMPLE_SIZES in r.metadata or r.fault for r in records):
        findings.note("--breaks had no effect, since no sizes of individuals were read.")
    if options.parents and not any(r.clues and r.clues.from_census for r in records):
        findings.note("--parents had no effect, since no census was read.")
    known = _provenance(place, findings)
    if not known:
        _drop_empty_parts(records)
    _note_derived_parts(records, findings)
    published = bool(known) and not (len(members) > 1 and any(record.clues for record in records))
    made = chunks(records, findings)
    notes = findings.notes + left_out
    kind: Literal["published", "user"] = "published" if published else "user"
    return Source(kind, len(records), made, notes, dict(known), findings.left_out)
