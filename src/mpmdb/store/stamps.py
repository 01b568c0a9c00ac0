"""The files of the Parquet copy: their names, and what each says of itself in its footer."""

import hashlib
import mmap
import os
import re
import zlib
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

WHOLE = "mpmdb-all.parquet"  # the one file of a table that is not split by source
EMPTY = "mpmdb-empty.parquet"  # stands in for the sources' files while there is no source

# The keys of a footer. Format 1 had the first alone.
STAMP = "mpmdb"  # a digest of the state and the columns that the file was made from
RUN = "mpmdb_run"  # when the run that wrote it started
CHECKSUM = "mpmdb_checksum"  # of every byte before the checksum itself
DECLARATION = "mpmdb_table"  # the types and comments of a saved analysis
INVENTORY = "mpmdb_inventory"  # the tables and views that the database had

_CRC = b"mpmdb-crc32:"
_DIGITS = 8
UNSEALED = _CRC.decode() + "0" * _DIGITS  # holds the checksum's place until `seal`

_OURS = re.compile(r"mpmdb-(all|empty|[a-z0-9_]*-[0-9a-f]{12})\.parquet")


def digest(value: object) -> str:
    """Return a short hash of a value's repr. Files store it, so keep the value's types as is."""
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


def file_name(source: str) -> str:
    """Return the name of a source's file: safe on every system, and distinct in any letter case."""
    readable = re.sub("[^a-z0-9]+", "_", source.lower())[:30]
    return f"mpmdb-{readable}-{digest(source)}.parquet"


def our_files(root: Path) -> list[Path]:
    """Return the files, in any table's folder, that are named as ours are."""
    return sorted(path for path in root.glob("*/mpmdb-*.parquet") if _OURS.fullmatch(path.name))


def footer(path: Path) -> dict[str, str]:
    """Return the keys and values in a file's footer. There are none if it is absent or damaged."""
    try:
        with path.open("rb") as file:
            metadata = pq.read_metadata(file).metadata or {}
        return {key.decode(): value.decode() for key, value in metadata.items()}
    except (OSError, ValueError, pa.ArrowException):
        return {}


def _batches_in(file: BinaryIO) -> Iterator[pa.RecordBatch]:
    reader = pq.ParquetFile(file)
    if reader.num_row_groups:  # pyarrow 18 fails on none
        yield from reader.iter_batches()


@contextmanager
def rows_of(paths: Sequence[Path]) -> Iterator[pa.RecordBatchReader]:
    """Stream the rows of some files that have the same columns."""

    def batches() -> Generator[pa.RecordBatch, None, None]:
        for path in paths:
            with path.open("rb") as file:
                for batch in _batches_in(file):
                    yield batch.cast(schema)

    with paths[0].open("rb") as file:
        schema = pq.read_schema(file)
    with closing(batches()) as stream:
        yield pa.RecordBatchReader.from_batches(schema, stream)


def _checksum(data: mmap.mmap) -> tuple[int, bytes]:
    """Return where in a file its checksum stands, and what it should be."""
    place = data.rfind(_CRC) + len(_CRC)
    with memoryview(data) as view, view[:place] as before:
        return place, b"%08x" % zlib.crc32(before)


def seal(path: Path) -> None:
    """Fill in a file's checksum, and flush it.

    DuckDB writes no checksum in Parquet, so a changed byte would be read back as a plausible
    number.
    """
    with path.open("r+b") as file:
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            place, checksum = _checksum(data)
        file.seek(place)
        file.write(checksum)
        file.flush()
        os.fsync(file.fileno())


def is_sound(path: Path) -> bool:
    """Return whether a file matches its checksum or, if too old to have one, can be read."""
    keys = footer(path)
    is_format_1 = CHECKSUM not in keys and RUN not in keys
    try:
        with path.open("rb") as file:
            if is_format_1:
                for batch in _batches_in(file):
                    batch.validate(full=True)
                return STAMP in keys
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
                place, checksum = _checksum(data)
                return data[place : place + _DIGITS] == checksum
    except (OSError, ValueError, pa.ArrowException):
        return False
