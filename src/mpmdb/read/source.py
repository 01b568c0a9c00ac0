"""Read a file, a folder, a zip or data in memory as one source."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np

from mpmdb.core.batch import Source, describe_left_out
from mpmdb.core.errors import MpmdbError
from mpmdb.core.files import read_file
from mpmdb.core.options import Options
from mpmdb.core.releases import LICENCE
from mpmdb.read import folder
from mpmdb.read.decode import nodes
from mpmdb.read.decode.archive import zip_members
from mpmdb.read.findings import Findings, NoMatrixError, Record
from mpmdb.read.layouts import RESHAPED
from mpmdb.read.layouts.contents import read_bytes
from mpmdb.read.layouts.databases import version_in_name
from mpmdb.read.layouts.deaths import settle_deaths
from mpmdb.read.layouts.nested import read_nested
from mpmdb.read.records import metadata, side_table
from mpmdb.read.records.assemble import chunks
from mpmdb.read.records.handles import Handles


@contextmanager
def _without_collection() -> Iterator[None]:
    """Pause the garbage collector.

    Readers make millions of objects and no cycles: collecting would double their time.
    """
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
    """Return all that may be a model, and the files of a folder or zip."""
    if isinstance(target, bytes):
        return read_bytes(target, place, options, findings), {}
    if not isinstance(target, Path):
        return read_nested(nodes.from_python(target), place, options, findings), {}
    members: folder.Members | None
    if target.is_dir():
        members = folder.folder_members(target, options)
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
    distinct_notes = dict.fromkeys(tuple(record.clues.notes) for record in records if record.clues)
    for notes in distinct_notes:
        for note in notes:
            findings.note(note)
    return records


def _attach_side_tables(
    records: list[Record], members: folder.Members, place: str, options: Options, findings: Findings
) -> None:
    """Add the table that --metadata names, or else the folder's own tables of metadata."""
    if options.metadata:
        path = Path(options.metadata)
        side_table.attach(records, read_file(path), path.name, options, findings)
    else:
        for name in folder.side_tables(members):
            side_table.attach(records, members[name](), f"{place}/{name}", options, findings)


def _set_metadata(records: list[Record], options: Options, findings: Findings) -> None:
    """Give every record the values of --set."""
    if not options.set:
        return
    for record in records:
        metadata.overlay(record, options.set)
    for name in options.set:
        if metadata.column_named(name) is None:
            findings.note(f"{name!r} is not a column of `matrices`, so its value went to `extra`.")


def _note_unused_options(records: list[Record], options: Options, findings: Findings) -> None:
    has_field_data = any(record.ledger or record.fault for record in records)
    if options.breaks and not has_field_data:
        findings.note("--breaks had no effect, since no sizes of individuals were read.")
    if options.parents and not has_field_data:
        findings.note("--parents had no effect, since no census or fates were read.")


def _is_placeholder(part: np.ndarray, in_database: bool) -> bool:
    """Whether a part is all missing. In a database, zeros count as missing too."""
    if in_database:
        return not np.nansum(np.abs(part))
    return bool(np.isnan(part).all())


def _drop_empty_parts(records: list[Record]) -> None:
    """Keep only A where the other parts are placeholders, so that A will be split.

    Rcompadre fills U, F and C with NA where it is given A alone.
    """
    for record in records:
        # A table that has the column MatrixSplit comes from a release or an export, and says so.
        if len(record.parts) < 2 or "A" not in record.parts or "MatrixSplit" in record.metadata:
            continue
        A = record.parts["A"]
        others = [part for name, part in record.parts.items() if name != "A"]
        same_shape = all(part.shape == A.shape for part in others)
        in_database = record.clues is None
        if same_shape and all(_is_placeholder(part, in_database) for part in others):
            record.parts = {"A": A}


def _note_derived_parts(records: list[Record], findings: Findings) -> None:
    """Tell the user where U or F will be worked out as the rest of A."""
    for parts in {frozenset(record.parts) for record in records}:
        if "A" in parts and len(parts & {"U", "F"}) == 1:
            lacking = "F" if "U" in parts else "U"
            subtracted = sorted(parts - {"A"}, reverse=True)  # in the order U, F, C
            findings.note(f"Where {lacking} is not given, it is A − {' − '.join(subtracted)}.")


def _provenance(place: str, findings: Findings) -> dict[str, str | None]:
    """Return columns of `sources`. Where there are several releases, each column lists them all."""
    releases = findings.releases
    in_name = version_in_name(place)
    if in_name and len(releases) == 1 and releases[0]["version"] != in_name:
        findings.note(f"{place} says inside that it is version {releases[0]['version']}.")
    provenance: dict[str, str | None] = {}
    for column in dict.fromkeys(column for release in releases for column in release):
        values = filter(None, (release.get(column) for release in releases))
        provenance[column] = "; ".join(values) or None
    if "licence" in provenance:
        provenance["licence"] = LICENCE
    return provenance


def models_in(
    target: Any, place: str, options: Options, findings: Findings
) -> tuple[list[Record], folder.Members]:
    """Return the models of a source, and the files of a folder or zip."""
    with _without_collection():
        candidates, members = _candidates(target, place, options, findings)
        if options.sql and not any(RESHAPED in record.place for record in candidates):
            raise MpmdbError(f"{place} has no table for --sql to reshape. Leave that option out.")
        if options.transpose:
            for record in candidates:
                record.parts = {name: matrix.T for name, matrix in record.parts.items()}
        settle_deaths(candidates, options.transpose, findings)
        records = _chosen(candidates, place, options, findings)
    if not records:
        left_out = describe_left_out(findings.left_out)
        raise NoMatrixError("\n  ".join([f"{place} holds no matrix that is a model.", *left_out]))
    return records, members


def read(target: Any, place: str, options: Options) -> Source:
    """Read a path, a file's bytes, or data in memory. `place` is how messages name it.

        species,matA
        Rana aurora,[0 2 0.5 0]
        Rana muscosa,[0 3 0.4 0]

    gives a Source of the kind "user", with a count of 2 and one chunk that makes their batch.
    """
    findings = Findings()
    records, members = models_in(target, place, options, findings)
    left_out = describe_left_out(findings.left_out)
    _attach_side_tables(records, members, place, options, findings)
    _set_metadata(records, options, findings)
    _note_unused_options(records, options, findings)
    provenance = _provenance(place, findings)
    if not provenance:
        _drop_empty_parts(records)
    _note_derived_parts(records, findings)
    has_users_files = len(members) > 1 and any(record.clues for record in records)
    kind: Literal["published", "user"] = "user"
    if provenance and not has_users_files:
        kind = "published"
    source_chunks = chunks(records, findings)  # this may add a note
    notes = findings.notes + left_out
    ledgers = [record.ledger for record in records if record.ledger]
    return Source(kind, len(records), source_chunks, notes, provenance, findings.left_out, ledgers)
