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

Members = dict[str, Callable[[], bytes]]  # for each file's relative path, a function that reads it

_PROSE = re.compile(r"(readme|licen[cs]e)\b.*|.*\.(md|docx?|pdf|toml)", re.I)
_SCRIPT = re.compile(r".*\.(r|[rq]md|py|m)", re.I)
_SCRIPT_REASON = "it is a script, which is read only when it is given by itself"


def folder_members(folder: Path, options: Options) -> Members:
    """Return a folder's files, less any that --metadata or --corrections names."""
    named_by_options = {
        Path(path).resolve() for path in (options.metadata, options.corrections) if path
    }
    paths = (path for path in folder_files(folder) if path.resolve() not in named_by_options)
    return {path.relative_to(folder).as_posix(): partial(read_file, path) for path in paths}


def _in_natural_order(names: Iterable[str]) -> list[str]:
    """Sort names whatever their case, with U2 before U10."""

    def with_padded_numbers(name: str) -> str:
        return re.sub(r"\d+", lambda number: number[0].zfill(20), name.casefold())

    return sorted(names, key=with_padded_numbers)


def side_tables(members: Members) -> list[str]:
    """Return the files that are called metadata, such as metadata.csv."""
    paths = {name: PurePosixPath(name) for name in _in_natural_order(members)}
    return [
        name
        for name, path in paths.items()
        if path.stem.casefold() == "metadata"
        and not (_PROSE.fullmatch(path.name) or _SCRIPT.fullmatch(path.name))
    ]


def _are_in_one_folder(members: Members) -> bool:
    """Whether one folder wraps all the files, as it does in a zip that was made of that folder."""
    top_folders = {name.partition("/")[0] for name in members}
    return len(top_folders) == 1 and all("/" in name for name in members)


def read_members(
    members: Members, place: str, options: Options, findings: Findings
) -> list[Record]:
    """Return the candidates in all the files. A damaged file becomes one record with a fault.

    wet_U.csv, wet_F.csv    one record with the parts U and F
    dry.csv                 one record, named dry
    metadata.csv            no record: it describes the others
    README.md, fit.R        left out, and reported
    """
    records = []
    metadata_files = side_tables(members)
    is_wrapped = _are_in_one_folder(members)
    for done, name in enumerate(_in_natural_order(members)):
        progress.report(f"Reading {place}", done, len(members))
        path = PurePosixPath(name.partition("/")[2] if is_wrapped else name)
        stem = str(path.parent / path.stem)
        file_place = f"{place}/{name}"
        if name in metadata_files:
            if options.metadata:
                findings.leave(file_place, "--metadata names another table")
        elif _PROSE.fullmatch(path.name):
            findings.leave(file_place)
        elif _SCRIPT.fullmatch(path.name):
            findings.leave(file_place, _SCRIPT_REASON)
        else:
            try:
                candidates = read_bytes(members[name](), file_place, options, findings)
                records += within(candidates, stem, place)
            except NoMatrixError as error:
                findings.leave(file_place, error.reason, numbers=error.numbers)
            except MpmdbError as error:
                records.append(Record(file_place, name=stem, fault=Fault("unreadable", str(error))))
    if not records:
        raise MpmdbError(
            f"{place} has no file that holds a matrix. Check that it is the right one."
        )
    return join_parts(records)
