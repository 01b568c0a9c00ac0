"""MATLAB's level 5 files (versions 5 to 7). SciPy believes every size in them, so check first.

After its header, a file is a series of elements. Each has a tag, which gives its type and size, and
then its content. A variable is one element, an array, whose content is further elements.
"""

import io
import math
import re
import struct
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

from mpmdb.core import limits
from mpmdb.read.decode.refusals import too_large

_FILE_HEADER_BYTES = 128
_TAG_BYTES = 8
_DOUBLE_BYTES = 8

# Types of element.
_ARRAY = 14
_COMPRESSED = 15
_PLAIN_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})  # numbers and text

# Classes of array.
_SPARSE = 5
_NUMERIC = range(6, 16)
_OPAQUE = 17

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
    """The flags and dimensions that an array starts with. Its name follows, at `end`."""

    array_class: int
    shape: tuple[int, ...]
    end: int


class _Elements:
    """Reads the elements in some bytes. `order` is the byte order, as `struct` writes it."""

    def __init__(self, data: bytes, order: str) -> None:
        self.data = data
        self.order = order

    def at(self, offset: int) -> _Element:
        type_word, size = struct.unpack_from(f"{self.order}II", self.data, offset)
        small_size = type_word >> 16
        if small_size:  # a small element lies inside its tag
            return _Element(type_word & 0xFFFF, offset + 4, small_size, offset + _TAG_BYTES)
        start = offset + _TAG_BYTES
        padding = -size % 8
        return _Element(type_word, start, size, start + size + padding)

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
                offset = head.end  # step into the array, which may hold others
                values = math.prod(filter(None, head.shape))
                if head.array_class == _SPARSE:
                    if max(head.shape) > limits.MAX_STAGES:  # it will stay sparse
                        values = 0
                elif values > max(len(self.data) - offset, _UNSTORED_VALUES):
                    raise ValueError(f"an array declares {values:,} values that are not there")
                count += values
            elif element.type not in _PLAIN_TYPES and element.type != _ARRAY:
                raise ValueError(f"an element has the unknown type {element.type}")
            elif element.start + element.size > len(self.data):
                raise ValueError("it ends too early")
        return count


class _Variable:
    """One variable of a file. Only its head is unpacked until its values are counted."""

    def __init__(self, stored: bytes, order: str) -> None:
        self.stored = stored
        self.order = order
        self.compressed = _Elements(stored, order).at(0).type == _COMPRESSED
        top = _Elements(self._unpack(_HEAD_BYTES), order)
        array = top.at(0)
        if array.type != _ARRAY:
            raise ValueError("a variable is no array")
        head = top.head(array)
        self.size = array.size
        self.shape = head.shape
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
    elements = _Elements(data, order)
    offset = _FILE_HEADER_BYTES
    while offset < len(data):
        element = elements.at(offset)
        end = element.start + element.size  # a compressed variable has no padding
        if end > len(data) + _SLACK_BYTES:
            raise ValueError("it ends too early")
        yield _Variable(data[offset:end], order)
        offset = end


def _is_part(name: str, value: Any) -> bool:
    """Whether a struct's field is matA, matU, matF or matC, and so a matrix even if it is 1 × 1."""
    return bool(re.fullmatch("mat[AUFC]", name)) and hasattr(value, "flat") and value.dtype != "O"


def _unbox(value: Any) -> Any:
    """Turn what SciPy loaded into dicts, lists, scalars, vectors and matrices.

    MATLAB keeps even a scalar or a struct in a 1 × 1 array.
    """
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
    is_vector = value.size in value.shape
    return value.ravel() if is_vector else value


def read_variables(data: bytes, place: str) -> Variables:
    """Return the variables of a .mat file. A matrix with too many stages gives only its shape.

        A = [0 2; 0.5 0]; n = 3; site.name = 'bog';

    saved in MATLAB gives the values {"A": a 2 × 2 array, "n": 3, "site": {"name": "bog"}}.
    """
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
    loaded = loadmat(file, squeeze_me=False, struct_as_record=False)
    return Variables(
        {name: _unbox(value) for name, value in loaded.items() if not name.startswith("__")},
        {variable.name: variable.shape for variable in variables if variable.oversized},
    )
