"""A parser for R's XDR serialisation, versions 2 and 3 (R Internals, "Serialization Formats")."""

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

_HAS_ATTRIBUTES, _HAS_TAG, _LATIN1, _UTF8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15
_SYMBOL, _ENVIRONMENT, _CHARS, _STRINGS, _BYTECODE, _S4, _ALTREP = 1, 4, 9, 16, 21, 25, 238
_NIL, _REFERENCE = 254, 255
_PAIRS = (2, 3, 5, 6, 17)  # pairlist, closure, promise, call, dots
_LISTS = (19, 20)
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
_REMEMBERED = 6

Attributes = dict[str, RObject]
T = TypeVar("T")


class Parser:
    """Reads one serialised object. Every declared length is checked before it is allocated."""

    def __init__(self, data: bytes, position: int) -> None:
        self.data = data
        self.at = position
        self.references: list[RObject] = []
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
            self.take(8)
            if version == 3:
                self.declare_encoding(self.take(self.integer()).decode("ascii", "replace"))
            return self.item(0)
        except struct.error:
            raise RFormatError("it ends too early") from None

    def declare_encoding(self, name: str) -> None:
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
        count = self.integer()
        if count == -1:
            count = (self.integer() << 32) + (self.integer() & 0xFFFFFFFF)
        if not 0 <= count * item_size <= len(self.data) - self.at:
            raise RFormatError(f"it ends before the {count} values declared at byte {self.at}")
        return count

    def spend(self, count: int) -> None:
        self.objects_left -= count
        if self.objects_left < 0:
            raise RLimitError(f"it holds more than the limit of {limits.MAX_R_OBJECTS:,} objects")

    def item(self, depth: int) -> RObject:
        if depth > limits.MAX_NESTING:
            raise RFormatError(f"it is nested deeper than the limit of {limits.MAX_NESTING}")
        data, start = self.data, self.at
        flags = _int(data, start)[0]
        code = flags & 0xFF
        self.at = start + 4
        if code not in _ITEM_SIZES:
            return self.other(flags, depth + 1)
        count = _int(data, start + 4)[0]
        self.at = start + 8
        if not 0 <= count * _ITEM_SIZES[code] <= len(data) - start - 8:
            self.at = start + 4
            count = self.length(_ITEM_SIZES[code])
        value: object
        if code == _STRINGS:
            kind, value = "character", self.remembered((code, count, 0), self.strings, count)
        elif code in _LISTS:
            self.spend(count)
            kind, value = "list", [self.item(depth + 1) for _ in range(count)]
        else:
            kind, dtype = _ARRAYS[code]
            value = np.frombuffer(data, dtype, count, self.at)
            self.at += count * dtype.itemsize
        if flags & _HAS_ATTRIBUTES:
            return RObject(
                kind, value, self.remembered((code, count, 1), self.attributes, depth + 1)
            )
        return RObject(kind, value, NULL.attributes)

    def strings(self, count: int) -> list[str | None]:
        self.spend(count)
        data, at, end, native = self.data, self.at, len(self.data), self.encoding
        texts: list[str | None] = []
        last, text = b"", None  # a column often repeats its last value: share that string
        for _ in range(count):
            if not data.startswith(last, at) or not texts:
                flags, size = _two_ints(data, at)
                if flags & 0xFF != _CHARS or not -1 <= size <= end - at - 8:
                    raise RFormatError(f"the text at byte {at} is damaged or cut off")
                last = data[at : at + 8 + max(size, 0)]
                encoding = "cp1252" if flags & _LATIN1 else "utf-8" if flags & _UTF8 else native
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

    def remembered(self, key: tuple[int, int, int], parse: Callable[[int], T], argument: int) -> T:
        """Most of a release is the same names over and over: parse equal bytes only once."""
        recent, data, start = self.recent[key], self.data, self.at
        value: T
        for raw, value in recent:
            if data.startswith(raw, start):
                self.at = start + len(raw)
                return value
        known = len(self.references)
        value = parse(argument)
        if len(self.references) == known and self.at - start < 1 << 16:
            recent.appendleft((data[start : self.at], value))
        return value

    def other(self, flags: int, depth: int) -> RObject:
        code = flags & 0xFF
        if code == _NIL:
            return NULL
        if code == _REFERENCE:
            index = flags >> 8 or self.integer()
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
        pairs: list[tuple[str, RObject]] = []
        kind = "pairlist" if flags & 0xFF == 2 else "opaque"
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
        info, state, attributes = self.item(depth), self.item(depth), self.attributes(depth)
        name = _first(info).value if _first(info).kind == "symbol" else "unnamed"
        if name in ("compact_intseq", "compact_realseq"):
            if state.kind != "double" or len(state.value) != 3:
                raise RFormatError("a compact sequence is damaged")
            count, first, step = state.value.tolist()
            if not (count >= 0 and abs(first) < 2**53 and abs(step) == 1):
                raise RFormatError("a compact sequence is damaged")
            self.expand(count)
            values = first + step * np.arange(int(count))
            if name == "compact_realseq":
                return RObject("double", values, attributes)
            return RObject("integer", values.astype(np.int64), attributes)
        inner = _first(state)
        if name.startswith("wrap_"):
            return RObject(inner.kind, inner.value, attributes)
        if name == "deferred_string" and inner.kind in ("integer", "double"):
            self.expand(len(inner.value))
            missing = NA_INTEGER if inner.kind == "integer" else None
            texts = [None if v != v or v == missing else f"{v:.15g}" for v in inner.value.tolist()]
            return RObject("character", texts, attributes)
        raise RFormatError(f"it uses the ALTREP class {name[:40]!r}, which only R can expand")

    def expand(self, count: float) -> None:
        if count > self.expansion_left:
            raise RLimitError(f"its sequences pass the limit of {limits.MAX_R_OBJECTS:,} values")
        self.expansion_left -= int(count)

    def skip(self, flags: int, depth: int) -> None:
        """Step over an object that holds no data of ours."""
        code = flags & 0xFF
        if code in _SINGLETONS:
            return
        if code in (_ENVIRONMENT, 22, 23, 247, 248, 249):
            self.references.append(_OPAQUE)
        if code == _ENVIRONMENT:
            self.integer()
            for _ in range(4):  # enclosure, frame, hash table, attributes
                self.item(depth)
            return
        if code in (247, 248, 249):  # persistent name, package, namespace
            self.integer()
            self.strings(self.length(8))
            return
        if code == 22:  # external pointer
            self.item(depth)
            self.item(depth)
        elif code in (7, 8):  # special, builtin
            self.take(self.integer())
        elif code == _BYTECODE:
            self.integer()
            self.skip_bytecode(depth)
        elif code != 23:  # a weak reference has no body
            raise RFormatError(f"the object at byte {self.at - 4} has the unknown type {code}")
        if flags & _HAS_ATTRIBUTES:
            self.item(depth)

    def skip_bytecode(self, depth: int) -> None:
        self.item(depth)
        for _ in range(self.length(4)):
            self.spend(1)
            code = self.integer()
            if code == _BYTECODE:
                self.skip_bytecode(depth + 1)
            else:
                self.skip_call(code, depth + 1)

    def skip_call(self, code: int, depth: int) -> None:
        while code in (2, 6, 239, 240, 244):
            self.spend(1)
            if code == 244:  # the first use of a shared call
                self.integer()
                code = self.integer()
            if code in (239, 240):
                self.item(depth)
            self.item(depth)
            self.skip_call(self.integer(), depth + 1)
            code = self.integer()
        if code == 243:  # a later use
            self.integer()
        else:
            self.item(depth)


def _first(state: RObject) -> RObject:
    if state.kind == "pairlist":
        head: RObject = state.value[0][1]
        return head
    return state.value[0] if state.kind == "list" and state.value else NULL
