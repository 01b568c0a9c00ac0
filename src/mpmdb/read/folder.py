"""Folders and zips: many files, read as one source."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path, PurePosixPath

from mpmdb.ground import progress
from mpmdb.ground.errors import MpmdbError
from mpmdb.ground.files import folder_files, read_file
from mpmdb.ground.options import Options
from mpmdb.read.found import Fault, Findings, NoMatrixError, Record
from mpmdb.read.layouts.contents import read_bytes, within
from mpmdb.read.layouts.parts import join_parts
from mpmdb.read.records.side_table import attach

Members = dict[str, Callable[[], bytes]]

_PROSE = re.compile(r"(readme|licen[cs]e)\b.*|.*\.(md|r|rmd|py|m|docx?|pdf|toml)", re.I)


def folder_members(folder: Path, options: Options) -> Members:
    side = options.metadata and Path(options.metadata).resolve()
    paths = (path for path in folder_files(folder) if path.resolve() != side)
    return {path.relative_to(folder).as_posix(): partial(read_file, path) for path in paths}


def _natural(names: Iterable[str]) -> list[str]:
    """U2 before U10."""
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda m: m[0].zfill(20), name.casefold()))


def read_members(
    members: Members, place: str, options: Options, findings: Findings
) -> list[Record]:
    records, skipped, side_tables = [], [], []
    tops = {name.partition("/")[0] for name in members}
    wrapper = len(tops) == 1 and all("/" in name for name in members)
    for done, name in enumerate(_natural(members)):
        progress.report(f"Reading {place}", done, len(members))
        path, where = PurePosixPath(name.partition("/")[2] if wrapper else name), f"{place}/{name}"
        stem = str(path.parent / path.stem)
        if path.stem.casefold() == "metadata" and not _PROSE.fullmatch(path.name):
            side_tables.append(name)
            continue
        try:
            if _PROSE.fullmatch(path.name):
                raise NoMatrixError
            records += within(read_bytes(members[name](), where, options, findings), stem, findings)
        except NoMatrixError:
            skipped.append(name)
        except MpmdbError as error:
            records.append(Record(where, name=stem, fault=Fault("unreadable", str(error))))
    if not records:
        raise MpmdbError(
            f"{place} has no file that holds a matrix. Check that it is the right one."
        )
    if skipped:
        more = f" and {len(skipped) - 8} more" if len(skipped) > 8 else ""
        findings.note(f"{place}: skipped, as they hold no matrix: {', '.join(skipped[:8])}{more}.")
    if len(members) > 1:
        findings.release = {}
    records = join_parts(records, findings)
    for name in side_tables if options.metadata is None else ():
        attach(records, members[name](), f"{place}/{name}", options, findings)
    return records
