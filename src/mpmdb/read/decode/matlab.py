"""MATLAB's level 5 files (versions 5 to 7). SciPy believes every size in them, so check first."""

import io
import math
import re
import struct
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

from mpmdb.core import limits
from mpmdb.read.decode.refusals import too_large

_FILE_HEADER_BYTES, _TAG_BYTES, _DOUBLE_BYTES = 128, 8, 8
_ARRAY, _COMPRESSED = 14, 15  # types of element
_PLAIN_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})
_SPARSE, _OPAQUE, _NUMERIC = 5, 17, range(6, 16)  # classes of array
_HEAD_BYTES = 1024  # holds an array's class, dimensions and name
_SLACK_BYTES = 1024  # some writers are a little out in the sizes that they declare
_UNSTORED_VALUES = 1 << 20  # blank text and structs without fields take no room


class Variables(NamedTuple):
    values: dict[str, Any]
    oversized: dict[str, tuple[int, ...]]  # the shapes of matrices that were left packed


class _Element(NamedTuple):
    type: int
    start: int  # of its content
    size: int
    end: int  # with its padding


class _Head(NamedTuple):
    array_class: int
    shape: tuple[int, ...]
    end: int


class _Elements:
    def __init__(self, data: bytes, order: str) -> None:
        self.data, self.order = data, order

    def at(self, offset: int) -> _Element:
        first, size = struct.unpack_from(f"{self.order}II", self.data, offset)
        if first >> 16:  # a small element lies inside its tag
            return _Element(first & 0xFFFF, offset + 4, first >> 16, offset + _TAG_BYTES)
        start = offset + _TAG_BYTES
        return _Element(first, start, size, start + size + -size % 8)

    def head(self, array: _Element) -> _Head:
        flags = self.at(array.start)
        array_class = struct.unpack_from(f"{self.order}I", self.data, flags.start)[0] & 0xFF
        if array_class == _OPAQUE:
            return _Head(array_class, (), flags.end)
        sizes = self.at(flags.end)
        shape = struct.unpack_from(f"{self.order}{sizes.size // 4}I", self.data, sizes.start)
        return _Head(array_class, shape, sizes.end)

    def name(self, head: _Head) -> str:
        name = self.at(head.end)
        return self.data[name.start : name.start + name.size].decode("latin-1")

    def count_values(self) -> int:
        """How many values SciPy would make room for, in all the arrays at any depth."""
        count = offset = 0
        while offset + _TAG_BYTES <= len(self.data):
            element = self.at(offset)
            offset = element.end
            if element.type == _ARRAY and element.size:
                head = self.head(element)
                offset, values = head.end, math.prod(filter(None, head.shape))
                if head.array_class == _SPARSE:
                    values *= max(head.shape) <= limits.MAX_STAGES  # larger ones stay sparse
                elif values > max(len(self.data) - offset, _UNSTORED_VALUES):
                    raise ValueError(f"an array declares {values:,} values that are not there")
                count += values
            elif element.type not in _PLAIN_TYPES and element.type != _ARRAY:
                raise ValueError(f"an element has the unknown type {element.type}")
            elif element.start + element.size > len(self.data):
                raise ValueError("it ends too early")
        return count


class _Variable:
    """Only its head is unpacked until the rest is asked for."""

    def __init__(self, stored: bytes, order: str) -> None:
        self.stored, self.order = stored, order
        self.compressed = _Elements(stored, order).at(0).type == _COMPRESSED
        top = _Elements(self._unpack(_HEAD_BYTES), order)
        array = top.at(0)
        if array.type != _ARRAY:
            raise ValueError("a variable is no array")
        head = top.head(array)
        self.size, self.shape = array.size, head.shape
        is_matrix = head.array_class in (_SPARSE, *_NUMERIC) and len(head.shape) == 2
        self.oversized = is_matrix and min(head.shape) > limits.MAX_STAGES
        self.name = top.name(head)

    def _unpack(self, most: int) -> bytes:
        if not self.compressed:
            return self.stored[:most]
        return zlib.decompressobj().decompress(memoryview(self.stored)[_TAG_BYTES:], most)

    def count_values(self) -> int:
        content = self._unpack(self.size + _SLACK_BYTES)
        if len(content) == self.size + _SLACK_BYTES:
            raise ValueError("a variable is longer than it declares")
        return _Elements(content, self.order).count_values()


def _variables(data: bytes) -> Iterator[_Variable]:
    if len(data) < _FILE_HEADER_BYTES:
        raise ValueError("it ends too early")
    order = "<" if data[_FILE_HEADER_BYTES - 2 : _FILE_HEADER_BYTES] == b"IM" else ">"
    elements, offset = _Elements(data, order), _FILE_HEADER_BYTES
    while offset < len(data):
        element = elements.at(offset)
        end = element.start + element.size  # a compressed variable has no padding
        if end > len(data) + _SLACK_BYTES:
            raise ValueError("it ends too early")
        yield _Variable(data[offset:end], order)
        offset = end


def _is_part(name: str, value: Any) -> bool:
    """Such a field is a matrix even where it is 1 × 1."""
    return bool(re.fullmatch("mat[AUFC]", name)) and hasattr(value, "flat") and value.dtype != "O"


def _unbox(value: Any) -> Any:
    """MATLAB keeps even a scalar or a struct in a 1 × 1 array."""
    from scipy.io.matlab import mat_struct
    from scipy.sparse import issparse

    if isinstance(value, mat_struct):
        fields = {name: v for name, v in vars(value).items() if name != "_fieldnames"}
        return {name: v if _is_part(name, v) else _unbox(v) for name, v in fields.items()}
    if issparse(value):
        matrix = cast(Any, value).tocsc()
        matrix.check_format(full_check=True)  # a bad index would write outside the dense array
        return matrix
    if not hasattr(value, "flat"):
        return value
    if value.dtype == object:
        items = [_unbox(item) for item in value.ravel(order="F")]
        is_struct = value.size == 1 and isinstance(value.item(), mat_struct)
        return items[0] if is_struct else items
    if value.size <= 1:
        return value.item() if value.size else None
    return value.ravel() if value.size in value.shape else value


def read_variables(data: bytes, place: str) -> Variables:
    from scipy.io import loadmat

    try:
        variables = list(_variables(data))
        wanted = [variable for variable in variables if not variable.oversized]
        if (
            sum(variable.size for variable in wanted) > limits.MAX_UNPACKED_BYTES
            or sum(v.count_values() for v in wanted) * _DOUBLE_BYTES > limits.MAX_UNPACKED_BYTES
        ):
            raise too_large(place)
    except struct.error:
        raise ValueError("it ends too early") from None
    file: Any = io.BytesIO(b"".join([data[:_FILE_HEADER_BYTES], *(v.stored for v in wanted)]))
    found = loadmat(file, squeeze_me=False, struct_as_record=False)
    return Variables(
        {name: _unbox(value) for name, value in found.items() if not name.startswith("__")},
        {variable.name: variable.shape for variable in variables if variable.oversized},
    )
