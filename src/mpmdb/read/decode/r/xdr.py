"""A parser for R's XDR serialisation, versions 2 and 3 (R Internals, "Serialization Formats").

Each item starts with four bytes of flags, of which the last is its type. A vector goes on with its
length, its values and any attributes:

    00 00 00 0d    an integer vector, with no attributes
    00 00 00 02    of length 2
    00 00 00 07
    00 00 00 09

becomes RObject("integer", array([7, 9]), {}).

A release has millions of items, so `item`, `strings` and `remembered` avoid calls where they can.
"""

import codecs
import struct
from collections import defaultdict, deque
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from mpmdb.core import limits
from mpmdb.core.text import WESTERN, detect
from mpmdb.read.decode.r.objects import NA_INTEGER, NULL, RFormatError, RLimitError, RObject

_int = struct.Struct(">i").unpack_from
_two_ints = struct.Struct(">ii").unpack_from

# Flags.
_HAS_ATTRIBUTES = 1 << 9
_HAS_TAG = 1 << 10
_LATIN1 = 1 << 14
_UTF8 = 1 << 15

# Types of item: the flags & 0xFF.
_SYMBOL = 1
_PAIRLIST = 2
_ENVIRONMENT = 4
_CALL = 6
_CHARS = 9  # one string of a character vector
_STRINGS = 16
_BYTECODE = 21
_EXTERNAL_POINTER = 22
_WEAK_REFERENCE = 23
_S4 = 25
_ALTREP = 238
_SHARED_CALL_AGAIN = 243  # in bytecode, as is the next
_SHARED_CALL = 244
_NIL = 254
_REFERENCE = 255
_PAIRS = (_PAIRLIST, 3, 5, _CALL, 17)  # also closure, promise and dots
_PRIMITIVES = (7, 8)  # special, builtin
_LISTS = (19, 20)  # list, expression
_CALLS_WITH_ATTRIBUTES = (239, 240)  # in bytecode
_NAMED_ELSEWHERE = (247, 248, 249)  # persistent name, package, namespace
_SINGLETONS = (241, 242, 250, 251, 252, 253)  # special environments and markers
_ARRAYS: dict[int, tuple[str, np.dtype[Any]]] = {
    10: ("logical", np.dtype(">i4")),
    13: ("integer", np.dtype(">i4")),
    14: ("double", np.dtype(">f8")),
    15: ("complex", np.dtype(">c16")),
    24: ("raw", np.dtype("u1")),
}
_ITEM_SIZES = {code: dtype.itemsize for code, (_, dtype) in _ARRAYS.items()}
_ITEM_SIZES |= {_STRINGS: 8, **dict.fromkeys(_LISTS, 4)}  # the least that one item takes
_OPAQUE = RObject("opaque", None, {})  # code and environments: skipped, never run
_REMEMBERED = 6  # recent values of each kind and length
_LONGEST_REMEMBERED = 1 << 16  # bytes

Attributes = dict[str, RObject]
T = TypeVar("T")


class Parser:
    """Reads one serialised object. Every declared length is checked before it is allocated."""

    def __init__(self, data: bytes, position: int) -> None:
        self.data = data
        self.at = position
        self.references: list[RObject] = []  # symbols and environments, which are written only once
        self.encoding = "utf-8"
        self.objects_left = limits.MAX_R_OBJECTS
        self.expansion_left = limits.MAX_R_OBJECTS
        self.recent: dict[object, deque[tuple[bytes, Any]]] = defaultdict(
            partial(deque, maxlen=_REMEMBERED)
        )

    def document(self) -> RObject:
        try:
            version = self.integer()
            if version not in (2, 3):
                raise RFormatError(f"it uses serialisation version {version}, not 2 or 3")
            self.take(8)  # the version of R that wrote it, and the oldest that can read it
            if version == 3:
                self.declare_encoding(self.take(self.integer()).decode("ascii", "replace"))
            return self.item(0)
        except struct.error:
            raise RFormatError("it ends too early") from None

    def declare_encoding(self, name: str) -> None:
        """Set the encoding of strings that name none. It is UTF-8 if Python lacks this one."""
        try:
            b"a".decode(name)
            self.encoding = codecs.lookup(name).name
        except (LookupError, ValueError):
            self.encoding = "utf-8"

    def integer(self) -> int:
        value: int = _int(self.data, self.at)[0]
        self.at += 4
        return value

    def take(self, size: int) -> bytes:
        if not 0 <= size <= len(self.data) - self.at:
            raise RFormatError("it ends too early")
        self.at += size
        return self.data[self.at - size : self.at]

    def length(self, item_size: int) -> int:
        """Read a vector's length, and check that there are bytes enough for so many items."""
        count = self.integer()
        if count == -1:  # a long vector, whose length follows in two halves
            count = (self.integer() << 32) + (self.integer() & 0xFFFFFFFF)
        if not 0 <= count * item_size <= len(self.data) - self.at:
            raise RFormatError(f"it ends before the {count} values declared at byte {self.at}")
        return count

    def spend(self, count: int) -> None:
        """Count objects against the limit."""
        self.objects_left -= count
        if self.objects_left < 0:
            raise RLimitError(f"it holds more than the limit of {limits.MAX_R_OBJECTS:,} objects")

    def item(self, depth: int) -> RObject:
        """Read the next item. Vectors are read here, and everything else in `other`."""
        if depth > limits.MAX_NESTING:
            raise RFormatError(f"it is nested deeper than the limit of {limits.MAX_NESTING}")
        data = self.data
        start = self.at
        flags = _int(data, start)[0]
        code = flags & 0xFF
        self.at = start + 4
        if code not in _ITEM_SIZES:
            return self.other(flags, depth + 1)
        count = _int(data, start + 4)[0]
        self.at = start + 8
        if not 0 <= count * _ITEM_SIZES[code] <= len(data) - start - 8:
            self.at = start + 4  # it is long or damaged, so read the length again with care
            count = self.length(_ITEM_SIZES[code])
        value: object
        if code == _STRINGS:
            kind = "character"
            value = self.remembered((code, count, "values"), self.strings, count)
        elif code in _LISTS:
            self.spend(count)
            kind = "list"
            value = [self.item(depth + 1) for _ in range(count)]
        else:
            kind, dtype = _ARRAYS[code]
            value = np.frombuffer(data, dtype, count, self.at)
            self.at += count * dtype.itemsize
        if flags & _HAS_ATTRIBUTES:
            attributes = self.remembered((code, count, "attributes"), self.attributes, depth + 1)
            return RObject(kind, value, attributes)
        return RObject(kind, value, NULL.attributes)  # all share one empty dict

    def strings(self, count: int) -> list[str | None]:
        """Read strings, each of which is flags, a size (-1 for NA), and that many bytes."""
        self.spend(count)
        data = self.data
        at = self.at
        end = len(data)
        texts: list[str | None] = []
        last = b""  # a column often repeats its last value: share that string
        text = None
        for _ in range(count):
            if not data.startswith(last, at) or not texts:
                flags, size = _two_ints(data, at)
                if flags & 0xFF != _CHARS or not -1 <= size <= end - at - 8:
                    raise RFormatError(f"the text at byte {at} is damaged or cut off")
                last = data[at : at + 8 + max(size, 0)]
                if flags & _LATIN1:
                    encoding = "cp1252"
                elif flags & _UTF8:
                    encoding = "utf-8"
                else:
                    encoding = self.encoding
                try:
                    text = last[8:].decode(encoding) if size >= 0 else None
                except UnicodeError:  # it is not in its declared encoding
                    text = detect(last[8:], ["utf_8", *WESTERN]).text
            texts.append(text)
            at += len(last)
        self.at = at
        return texts

    def attributes(self, depth: int) -> Attributes:
        pairs = self.item(depth)
        return dict(pairs.value) if pairs.kind == "pairlist" else {}

    def remembered(self, key: tuple[int, int, str], parse: Callable[[int], T], argument: int) -> T:
        """Return `parse(argument)`, or a recent result for this key that came from the same bytes.

        Most of a release is the same names over and over.
        """
        recent = self.recent[key]
        data = self.data
        start = self.at
        value: T
        for raw, value in recent:
            if data.startswith(raw, start):
                self.at = start + len(raw)
                return value
        reference_count = len(self.references)
        value = parse(argument)
        # Bytes that add a reference must be parsed each time, or later references would be out.
        if len(self.references) == reference_count and self.at - start < _LONGEST_REMEMBERED:
            recent.appendleft((data[start : self.at], value))
        return value

    def other(self, flags: int, depth: int) -> RObject:
        """Read an item that is no vector, after its flags."""
        code = flags & 0xFF
        if code == _NIL:
            return NULL
        if code == _REFERENCE:
            index = flags >> 8 or self.integer()  # a small index is packed into the flags
            if not 0 < index <= len(self.references):
                raise RFormatError(f"the reference at byte {self.at} points nowhere")
            return self.references[index - 1]
        if code == _SYMBOL:
            self.references.append(RObject("symbol", self.strings(1)[0] or "", {}))
            return self.references[-1]
        if code in _PAIRS:
            return self.pairlist(flags, depth)
        if code == _ALTREP:
            return self.altrep(depth)
        if code == _S4:
            return RObject("S4", None, self.attributes(depth) if flags & _HAS_ATTRIBUTES else {})
        self.skip(flags, depth)
        return _OPAQUE

    def pairlist(self, flags: int, depth: int) -> RObject:
        """Read a chain of tagged values. Code has the same form, and comes out as "opaque"."""
        pairs: list[tuple[str, RObject]] = []
        kind = "pairlist" if flags & 0xFF == _PAIRLIST else "opaque"
        while flags & 0xFF in _PAIRS:
            self.spend(1)
            if flags & _HAS_ATTRIBUTES:
                self.item(depth)
            tag = self.item(depth) if flags & _HAS_TAG else NULL
            pairs.append((tag.value if tag.kind == "symbol" else "", self.item(depth)))
            flags = self.integer()
        if flags & 0xFF != _NIL:  # a dotted pair ends in a value
            self.at -= 4
            pairs.append(("", self.item(depth)))
        return RObject(kind, pairs, {})

    def altrep(self, depth: int) -> RObject:
        """Read a vector that R keeps in a short form, such as 1:1000, and spell it out."""
        class_symbol = _first(self.item(depth))
        state = self.item(depth)
        attributes = self.attributes(depth)
        name = class_symbol.value if class_symbol.kind == "symbol" else "unnamed"
        if name == "compact_realseq":
            return RObject("double", self.sequence(state), attributes)
        if name == "compact_intseq":
            return RObject("integer", self.sequence(state).astype(np.int64), attributes)
        inner = _first(state)
        if name.startswith("wrap_"):
            return RObject(inner.kind, inner.value, attributes)
        if name == "deferred_string" and inner.kind in ("integer", "double"):  # as.character(x)
            self.expand(len(inner.value))
            missing = NA_INTEGER if inner.kind == "integer" else None
            texts = [None if v != v or v == missing else f"{v:.15g}" for v in inner.value.tolist()]
            return RObject("character", texts, attributes)
        raise RFormatError(f"it uses the ALTREP class {name[:40]!r}, which only R can expand")

    def sequence(self, state: RObject) -> np.ndarray:
        """Spell out a compact sequence from its length, its first value and its step."""
        if state.kind != "double" or len(state.value) != 3:
            raise RFormatError("a compact sequence is damaged")
        count, first, step = state.value.tolist()
        if not (count >= 0 and abs(first) < 2**53 and abs(step) == 1):
            raise RFormatError("a compact sequence is damaged")
        self.expand(count)
        return np.asarray(first + step * np.arange(int(count)))

    def expand(self, count: float) -> None:
        """Count values that take no room in the file against a limit of their own."""
        if count > self.expansion_left:
            raise RLimitError(f"its sequences pass the limit of {limits.MAX_R_OBJECTS:,} values")
        self.expansion_left -= int(count)

    def skip(self, flags: int, depth: int) -> None:
        """Step over an object that holds no data of ours."""
        code = flags & 0xFF
        if code in _SINGLETONS:
            return
        if code in (_ENVIRONMENT, _EXTERNAL_POINTER, _WEAK_REFERENCE, *_NAMED_ELSEWHERE):
            self.references.append(_OPAQUE)
        if code == _ENVIRONMENT:
            self.integer()  # whether it is locked
            for _ in range(4):  # enclosure, frame, hash table, attributes
                self.item(depth)
            return
        if code in _NAMED_ELSEWHERE:
            self.integer()
            self.strings(self.length(_ITEM_SIZES[_STRINGS]))
            return
        if code == _EXTERNAL_POINTER:
            self.item(depth)  # what it protects
            self.item(depth)  # its tag
        elif code in _PRIMITIVES:
            self.take(self.integer())  # its name
        elif code == _BYTECODE:
            self.integer()  # the number of shared calls
            self.skip_bytecode(depth)
        elif code != _WEAK_REFERENCE:  # which has no body
            raise RFormatError(f"the object at byte {self.at - 4} has the unknown type {code}")
        if flags & _HAS_ATTRIBUTES:
            self.item(depth)

    def skip_bytecode(self, depth: int) -> None:
        """Step over compiled code: its instructions, and then its constants."""
        self.item(depth)
        for _ in range(self.length(4)):
            self.spend(1)
            code = self.integer()
            if code == _BYTECODE:
                self.skip_bytecode(depth + 1)
            else:
                self.skip_call(code, depth + 1)

    def skip_call(self, code: int, depth: int) -> None:
        """Step over one constant of compiled code, in which calls have a format of their own."""
        while code in (_PAIRLIST, _CALL, *_CALLS_WITH_ATTRIBUTES, _SHARED_CALL):
            self.spend(1)
            if code == _SHARED_CALL:
                self.integer()  # the number by which it is used again
                code = self.integer()
            if code in _CALLS_WITH_ATTRIBUTES:
                self.item(depth)
            self.item(depth)  # the tag
            self.skip_call(self.integer(), depth + 1)  # the head
            code = self.integer()  # the type of the tail
        if code == _SHARED_CALL_AGAIN:
            self.integer()
        else:
            self.item(depth)


def _first(state: RObject) -> RObject:
    """Return the first item of a pairlist or a list, or NULL."""
    if state.kind == "pairlist":
        head: RObject = state.value[0][1]
        return head
    return state.value[0] if state.kind == "list" and state.value else NULL
