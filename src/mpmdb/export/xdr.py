"""Write R values in serialisation version 2, which every R since 2.3 reads.

Each function returns the bytes of one value, and they nest as R's do. This is an unpacked .rds of
list(n = c(7L, 9L)):

    document(named({"n": vector([7, 9])}))

`read/decode/r/xdr.py` describes the format.
"""

import struct
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mpmdb.read.decode.r.objects import NA_INTEGER

_NA_REAL = 0x7FF00000000007A2  # the bits of the one NaN that R takes for NA

# Flags.
_OBJECT = 1 << 8  # it has a class
_ATTRIBUTES = 1 << 9
_TAG = 1 << 10
_UTF8 = 1 << 15

# Types of item.
_SYMBOL = 1
_PAIRLIST = 2
_CHARS = 9
_INTEGER = 13
_DOUBLE = 14
_STRINGS = 16
_LIST = 19
_NIL = 254

_FORMAT_VERSION = 2
_WRITTEN_BY = 0x030500  # R 3.5.0
_READABLE_FROM = 0x020300  # R 2.3.0


def _ints(*values: int) -> bytes:
    return struct.pack(f">{len(values)}i", *values)


def _text(value: str | None) -> bytes:
    if value is None:
        return _ints(_CHARS, -1)
    raw = value.replace("\0", "").encode()
    return _ints(_CHARS | _UTF8, len(raw)) + raw


def _pairs(values: Mapping[str, bytes]) -> bytes:
    """Write a pairlist, which is how attributes and the objects of a workspace are stored."""
    cells = (
        _ints(_PAIRLIST | _TAG, _SYMBOL) + _text(name) + value for name, value in values.items()
    )
    return b"".join(cells) + _ints(_NIL)


def _value(
    kind: int, count: int, body: bytes, attributes: Mapping[str, bytes] | None = None
) -> bytes:
    if not attributes:
        return _ints(kind, count) + body
    flags = kind | _ATTRIBUTES | (_OBJECT if "class" in attributes else 0)
    return _ints(flags, count) + body + _pairs(attributes)


def _doubles(values: np.ndarray) -> bytes:
    bits = np.where(np.isnan(values), np.uint64(_NA_REAL), values.view(np.uint64))
    return bits.astype(">u8").tobytes()


def vector(values: Sequence[Any]) -> bytes:
    """Integers, doubles or text, with None for NA."""
    kinds = {type(value) for value in values if value is not None}
    if kinds == {int}:
        integers = (NA_INTEGER if value is None else value for value in values)
        return _value(_INTEGER, len(values), _ints(*integers))
    if kinds and str not in kinds:
        return _value(_DOUBLE, len(values), _doubles(np.array(values, dtype=float)))
    return _value(_STRINGS, len(values), b"".join(map(_text, values)))


def matrix(values: np.ndarray) -> bytes:
    shape = {"dim": vector(values.shape)}
    return _value(_DOUBLE, values.size, _doubles(values.ravel(order="F")), shape)


def items(values: Sequence[bytes], attributes: Mapping[str, bytes] | None = None) -> bytes:
    """Write a list of values that are already written."""
    return _value(_LIST, len(values), b"".join(values), attributes)


def named(values: Mapping[str, bytes], attributes: Mapping[str, bytes] | None = None) -> bytes:
    return items(list(values.values()), {"names": vector(list(values)), **(attributes or {})})


def data_frame(columns: Mapping[str, Sequence[Any]]) -> bytes:
    rows = len(next(iter(columns.values())))
    row_names = vector([None, -rows])  # R's short form for rows that are just numbered
    attributes = {"class": vector(["data.frame"]), "row.names": row_names}
    return named({name: vector(values) for name, values in columns.items()}, attributes)


def document(value: bytes) -> bytes:
    return b"X\n" + _ints(_FORMAT_VERSION, _WRITTEN_BY, _READABLE_FROM) + value


def workspace(objects: Mapping[str, bytes]) -> bytes:
    return b"RDX2\n" + document(_pairs(objects))
