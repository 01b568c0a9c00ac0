"""The files of the Parquet copy: their names, and what each says of itself in its footer."""

import hashlib
import mmap
import os
import re
import zlib
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

WHOLE, EMPTY = "mpmdb-all.parquet", "mpmdb-empty.parquet"

# The keys of a footer. Format 1 had the first alone.
STAMP = "mpmdb"  # a digest of the state and the columns that the file was made from
RUN = "mpmdb_run"  # when the run that wrote it started
CHECKSUM = "mpmdb_checksum"  # of every byte before the checksum itself
DECLARATION = "mpmdb_table"  # the types and comments of a saved analysis
INVENTORY = "mpmdb_inventory"  # the tables and views that the database had

_CRC = b"mpmdb-crc32:"
_DIGITS = 8
UNSEALED = _CRC.decode() + "0" * _DIGITS

_OURS = re.compile(r"mpmdb-(all|empty|[a-z0-9_]*-[0-9a-f]{12})\.parquet")


def digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


def file_name(source: str) -> str:
    """Safe on every system, and distinct even where file names ignore case."""
    return f"mpmdb-{re.sub('[^a-z0-9]+', '_', source.lower())[:30]}-{digest(source)}.parquet"


def our_files(root: Path) -> list[Path]:
    """The files, in any table's folder, that are named as ours are."""
    return sorted(path for path in root.glob("*/mpmdb-*.parquet") if _OURS.fullmatch(path.name))


def footer(path: Path) -> dict[str, str]:
    """Empty if the file is absent or damaged."""
    try:
        with path.open("rb") as file:
            found = pq.read_metadata(file).metadata or {}
        return {key.decode(): value.decode() for key, value in found.items()}
    except (OSError, ValueError, pa.ArrowException):
        return {}


@contextmanager
def rows_of(paths: Sequence[Path]) -> Iterator[pa.RecordBatchReader]:
    """Stream the rows of some files that have the same columns."""

    def batches() -> Generator[pa.RecordBatch, None, None]:
        for path in paths:
            with path.open("rb") as file:
                if (rows := pq.ParquetFile(file)).num_row_groups:  # pyarrow 18 fails on none
                    yield from (batch.cast(schema) for batch in rows.iter_batches())

    with paths[0].open("rb") as file:
        schema = pq.read_schema(file)
    with closing(batches()) as stream:
        yield pa.RecordBatchReader.from_batches(schema, stream)


def _checksum(data: mmap.mmap) -> tuple[int, bytes]:
    """Where the checksum stands, and what it should be."""
    place = data.rfind(_CRC) + len(_CRC)
    with memoryview(data) as view, view[:place] as before:
        return place, b"%08x" % zlib.crc32(before)


def seal(path: Path) -> None:
    """Fill in the checksum, and flush. Parquet has none of its own that DuckDB writes, and a
    changed byte would otherwise be read back as a plausible number."""
    with path.open("r+b") as file:
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            place, checksum = _checksum(data)
        file.seek(place)
        file.write(checksum)
        file.flush()
        os.fsync(file.fileno())


def is_sound(path: Path) -> bool:
    """Whether a file matches its checksum or, if it is too old to have one, can be read through."""
    said = footer(path)
    try:
        with path.open("rb") as file:
            if CHECKSUM not in said and RUN not in said:
                rows = pq.ParquetFile(file)
                for batch in rows.iter_batches() if rows.num_row_groups else ():
                    batch.validate(full=True)
                return STAMP in said
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
                place, checksum = _checksum(data)
                return data[place : place + _DIGITS] == checksum
    except (OSError, ValueError, pa.ArrowException):
        return False
