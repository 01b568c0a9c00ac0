"""Folders and zips: many files, read as one source."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path, PurePosixPath

from mpmdb.core import progress
from mpmdb.core.errors import MpmdbError
from mpmdb.core.files import folder_files, read_file
from mpmdb.core.options import Options
from mpmdb.read.findings import Fault, Findings, NoMatrixError, Record
from mpmdb.read.layouts.contents import read_bytes, within
from mpmdb.read.layouts.parts import join_parts

Members = dict[str, Callable[[], bytes]]

_PROSE = re.compile(r"(readme|licen[cs]e)\b.*|.*\.(md|docx?|pdf|toml)", re.I)
_SCRIPT = re.compile(r".*\.(r|[rq]md|py|m)", re.I)
_SCRIPT_REASON = "it is a script, which is read only when it is given by itself"


def folder_members(folder: Path, options: Options) -> Members:
    beside = {Path(path).resolve() for path in (options.metadata, options.corrections) if path}
    paths = (path for path in folder_files(folder) if path.resolve() not in beside)
    return {path.relative_to(folder).as_posix(): partial(read_file, path) for path in paths}


def _natural(names: Iterable[str]) -> list[str]:
    """U2 before U10."""
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda m: m[0].zfill(20), name.casefold()))


def side_tables(members: Members) -> list[str]:
    """The files that are called metadata."""
    paths = {name: PurePosixPath(name) for name in _natural(members)}
    return [
        name
        for name, path in paths.items()
        if path.stem.casefold() == "metadata"
        and not (_PROSE.fullmatch(path.name) or _SCRIPT.fullmatch(path.name))
    ]


def read_members(
    members: Members, place: str, options: Options, findings: Findings
) -> list[Record]:
    """The candidates in all the files."""
    records, beside = [], side_tables(members)
    tops = {name.partition("/")[0] for name in members}
    wrapper = len(tops) == 1 and all("/" in name for name in members)
    for done, name in enumerate(_natural(members)):
        progress.report(f"Reading {place}", done, len(members))
        path, where = PurePosixPath(name.partition("/")[2] if wrapper else name), f"{place}/{name}"
        stem = str(path.parent / path.stem)
        if name in beside:
            if options.metadata:
                findings.leave(where, "--metadata names another table")
        elif _PROSE.fullmatch(path.name):
            findings.leave(where)
        elif _SCRIPT.fullmatch(path.name):
            findings.leave(where, _SCRIPT_REASON)
        else:
            try:
                records += within(
                    read_bytes(members[name](), where, options, findings), stem, place
                )
            except NoMatrixError as error:
                findings.leave(where, error.reason, numbers=error.numbers)
            except MpmdbError as error:
                records.append(Record(where, name=stem, fault=Fault("unreadable", str(error))))
    if not records:
        raise MpmdbError(
            f"{place} has no file that holds a matrix. Check that it is the right one."
        )
    return join_parts(records)
