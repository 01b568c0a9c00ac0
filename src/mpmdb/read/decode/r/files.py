"""Recognise and unpack .RData, .rda and .rds files by their content."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from mpmdb.core import limits
from mpmdb.read.decode.r.objects import RAsciiError, RFormatError, RLimitError, RObject
from mpmdb.read.decode.r.xdr import Parser

_PIECE_BYTES = 1 << 22
_WORKSPACES = (b"RDX2\n", b"RDX3\n")
_XDR_LINE = b"X\n"
_XDR = _XDR_LINE + b"\x00\x00\x00"  # with the start of the version number
_OTHER_FORMS = (b"RDA2\n", b"RDA3\n", b"RDB2\n", b"RDB3\n", b"A\n2\n", b"A\n3\n")  # ASCII or native


def _open_zstd(file: io.BytesIO) -> Any:
    import pyarrow as pa

    return pa.CompressedInputStream(pa.BufferReader(file.getvalue()), "zstd")


_OPENERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"BZh\d1AY": bz2.open,
    rb"\x28\xb5\x2f\xfd": _open_zstd,
}


def is_packed(data: bytes) -> bool:
    return any(re.match(magic, data) for magic in _OPENERS)


def _pieces(data: bytes) -> Iterator[bytes]:
    """Yield the unpacked data a piece at a time, and stop at the limit on its size."""
    opener = next(way for magic, way in _OPENERS.items() if re.match(magic, data))
    size = 0
    try:
        with opener(io.BytesIO(data)) as file:
            while piece := file.read(_PIECE_BYTES):
                size += len(piece)
                if size > limits.MAX_UNPACKED_BYTES:
                    raise RLimitError(f"it unpacks to more than {limits.size_limit()}")
                yield piece
    except (EOFError, zlib.error, lzma.LZMAError, OSError):
        raise RFormatError("its compressed data is cut off or damaged") from None


def unpack(data: bytes) -> bytes:
    """Return the content of gzip, bzip2, xz or zstd data.

    These need not declare its size, so a large content is kept only after a pass has measured it.
    """
    unpacked = io.BytesIO()
    pieces = _pieces(data)
    for piece in pieces:
        unpacked.write(piece)
        if unpacked.tell() > limits.MAX_UNMEASURED_BYTES:
            deque(pieces, maxlen=0)  # run through the rest, keeping none of it
            unpacked.seek(0)
            unpacked.writelines(_pieces(data))
    return unpacked.getvalue()


def is_r_data(data: bytes) -> bool:
    return data.startswith((*_WORKSPACES, _XDR, *_OTHER_FORMS))


def parse(data: bytes) -> dict[str, RObject]:
    """Return the objects of an unpacked file, by name.

    save(A, B, file = …)   {"A": an RObject, "B": an RObject}
    saveRDS(A, …)          {"": an RObject}
    """
    is_workspace = data.startswith(_WORKSPACES)
    start = len(_WORKSPACES[0]) if is_workspace else 0
    if not data.startswith(_XDR, start):
        raise RAsciiError("it is not in R's default binary form (was it saved as ASCII?)")
    root = Parser(data, start + len(_XDR_LINE)).document()
    if not is_workspace:
        return {"": root}
    return dict(root.value) if root.kind == "pairlist" else {}
