"""Write R values in serialisation version 2, which every R since 2.3 reads."""

import struct
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mpmdb.read.decode.r.objects import NA_INTEGER

_NA_REAL = 0x7FF00000000007A2
_OBJECT, _ATTRIBUTES, _TAG, _UTF8 = 1 << 8, 1 << 9, 1 << 10, 1 << 15
_INTEGER, _DOUBLE, _STRINGS, _LIST, _NIL = 13, 14, 16, 19, 254


def _ints(*values: int) -> bytes:
    return struct.pack(f">{len(values)}i", *values)


def _text(value: str | None) -> bytes:
    if value is None:
        return _ints(9, -1)
    raw = value.replace("\0", "").encode()
    return _ints(9 | _UTF8, len(raw)) + raw


def _pairs(values: Mapping[str, bytes]) -> bytes:
    cells = (_ints(2 | _TAG, 1) + _text(name) + value for name, value in values.items())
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
        return _value(
            _INTEGER, len(values), _ints(*(NA_INTEGER if v is None else v for v in values))
        )
    if kinds and str not in kinds:
        return _value(_DOUBLE, len(values), _doubles(np.array(values, dtype=float)))
    return _value(_STRINGS, len(values), b"".join(map(_text, values)))


def matrix(values: np.ndarray) -> bytes:
    shape = {"dim": vector(values.shape)}
    return _value(_DOUBLE, values.size, _doubles(values.ravel(order="F")), shape)


def items(values: Sequence[bytes], attributes: Mapping[str, bytes] | None = None) -> bytes:
    return _value(_LIST, len(values), b"".join(values), attributes)


def named(values: Mapping[str, bytes], attributes: Mapping[str, bytes] | None = None) -> bytes:
    return items(list(values.values()), {"names": vector(list(values)), **(attributes or {})})


def data_frame(columns: Mapping[str, Sequence[Any]]) -> bytes:
    rows = len(next(iter(columns.values())))
    attributes = {"class": vector(["data.frame"]), "row.names": vector([None, -rows])}
    return named({name: vector(values) for name, values in columns.items()}, attributes)


def document(value: bytes) -> bytes:
    return b"X\n" + _ints(2, 0x030500, 0x020300) + value


def workspace(objects: Mapping[str, bytes]) -> bytes:
    return b"RDX2\n" + document(_pairs(objects))
