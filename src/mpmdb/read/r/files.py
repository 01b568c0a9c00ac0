"""Recognise and unpack .RData, .rda and .rds files by their content."""

import bz2
import gc
import gzip
import lzma
import zlib
from io import BufferedIOBase
from pathlib import Path

from mpmdb import limits
from mpmdb.read.r.objects import RFormatError, RObject
from mpmdb.read.r.xdr import Parser

_WORKSPACES = (b"RDX2\n", b"RDX3\n")
_XDR = b"X\n\x00\x00\x00"
_UNSUPPORTED = (b"RDA2", b"RDA3", b"RDB2", b"RDB3", b"B\n\x02\x00", b"B\n\x03\x00")
_UNPACK_ERRORS = (EOFError, zlib.error, lzma.LZMAError, OSError)


def _open(path: Path) -> BufferedIOBase:
    with path.open("rb") as file:
        magic = file.read(6)
    if magic.startswith(b"\x1f\x8b"):
        return gzip.open(path)
    if magic.startswith(b"BZh") and magic[3:4].isdigit():
        return bz2.open(path)
    if magic == b"\xfd7zXZ\x00":
        return lzma.open(path)
    return path.open("rb")


def _read(file: BufferedIOBase, size: int) -> bytes:
    try:
        return file.read(size)
    except _UNPACK_ERRORS as error:
        if isinstance(error, OSError) and error.errno is not None:
            raise  # the disk's fault, not the file's
        raise RFormatError("its compressed data is cut off or damaged") from None


def is_r_file(path: Path) -> bool:
    """Whether the file starts as R's files do, once unpacked."""
    with _open(path) as file:
        head = _read(file, 8)
    return head.startswith((*_WORKSPACES, _XDR, *_UNSUPPORTED, b"A\n2\n", b"A\n3\n"))


def _unpack(path: Path) -> bytes:
    pieces, size = [], 0
    with _open(path) as file:
        while piece := _read(file, 1 << 24):
            size += len(piece)
            if size > limits.MAX_UNPACKED_BYTES:
                gib = limits.MAX_UNPACKED_BYTES / 1024**3
                raise RFormatError(f"it unpacks to more than the limit of {gib:g} GiB")
            pieces.append(piece)
    return b"".join(pieces)


def parse(data: bytes) -> dict[str, RObject]:
    """The named objects of an unpacked workspace. The one object of an .rds has the name ""."""
    workspace = data.startswith(_WORKSPACES)
    start = 5 if workspace else 0
    if not data.startswith(_XDR, start):
        raise RFormatError("it is not in R's default binary format (was it saved as ASCII?)")
    collecting = gc.isenabled()
    gc.disable()  # the parser makes no cycles, and collecting would double its time
    try:
        root = Parser(data, start + 2).document()
    finally:
        if collecting:
            gc.enable()
    if not workspace:
        return {"": root}
    return dict(root.value) if root.kind == "pairlist" else {}


def load(path: Path) -> dict[str, RObject]:
    """The objects saved in an R file, by name."""
    return parse(_unpack(path))
