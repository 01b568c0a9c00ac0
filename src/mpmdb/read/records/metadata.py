"""Bring any source's metadata to the typed columns. What will not parse is kept in `extra`."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from statistics import mode
from typing import Any

import numpy as np
import pandas as pd

from mpmdb.core.batch import to_json
from mpmdb.core.notes import detail
from mpmdb.core.schema.column import Column
from mpmdb.core.schema.dtypes import PANDAS_TYPES, TEXT
from mpmdb.core.schema.metadata import METADATA
from mpmdb.read.decode.sheet import label
from mpmdb.read.findings import Record
from mpmdb.read.values.names import plain
from mpmdb.read.values.numbers import AmbiguousNumberError, is_missing, to_number

_STEP, _BRIEF = "projection_interval", 2  # columns that a short note names
_BY_NAME = {plain(name): c for c in METADATA for name in (c.name, *c.aliases)}
_STEPS_PER_YEAR = "annualperiodicity"
_BY_NAME[_STEPS_PER_YEAR] = _BY_NAME["projectioninterval"]
_YEARS_IN = {"y": 1, "m": 1 / 12, "w": 7 / 365, "d": 1 / 365}
_DURATION = re.compile(r"(\S+?)\s*(y|yrs?|years?|months?|weeks?|days?)", re.I)
_PERIODS: dict[str, float] = {"annual": 1, "annually": 1, "yearly": 1, "year": 1, "biennial": 2}
_PERIODS |= {"monthly": _YEARS_IN["m"], "weekly": _YEARS_IN["w"], "daily": _YEARS_IN["d"]}
_ANGLE = re.compile(
    r"(?P<side>[NSEW])?\s*(?P<degrees>-?\d+(?:[.,]\d+)?)\s*[°º]?\s*"
    r"(?:(?<=[°º ])(?P<minutes>\d+(?:[.,]\d+)?)\s*['′’]\s*"
    r"(?:(?P<seconds>\d+(?:[.,]\d+)?)\s*(?:[\"″”]|'')\s*)?)?(?(side)|(?P<after>[NSEW])?)"
)
_SIDES = {"degrees north": {"N": 1, "S": -1}, "degrees east": {"E": 1, "W": -1}}
_UNPARSED = object()
_NO_TEXT = frozenset({"", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "-", "–", "—"})


def column_named(heading: str) -> Column | None:
    return _BY_NAME.get(plain(heading))


def column_key(heading: str) -> str:
    """What the headings of one column have in common."""
    column = column_named(heading)
    return column.name if column else plain(heading)


def overlay(record: Record, values: Mapping[str, Any]) -> None:
    """Set metadata, in place of what the record has for the same columns under any heading."""
    taken = set(map(column_key, values))
    kept = {h: v for h, v in record.metadata.items() if column_key(h) not in taken}
    record.metadata = kept | dict(values)


def as_text(value: Any) -> str | None:
    if isinstance(value, list | np.ndarray):
        return label(to_json(value))
    text = label(value)
    return None if text in _NO_TEXT else text


def _angle(text: str, sides: dict[str, int]) -> float | None:
    """A latitude or longitude such as 45°N or 12° 30' W."""
    found = _ANGLE.fullmatch(text)
    side = found and (found["side"] or found["after"])
    if not found or (side and (side not in sides or "-" in text)) or not (side or "°" in text):
        return None
    parts = (found[part] or "0" for part in ("degrees", "minutes", "seconds"))
    degrees, minutes, seconds = (abs(float(part.replace(",", "."))) for part in parts)
    sign = sides[side] if side else -1 if "-" in text else 1
    return sign * (degrees + minutes / 60 + seconds / 3600) if max(minutes, seconds) < 60 else None


@lru_cache(maxsize=1 << 14, typed=True)
def _parse_number(value: Any, decimal: str | None, unit: str, whole: bool) -> Any:
    if is_missing(value):
        return None
    if unit in _SIDES and (angle := _angle(str(value), _SIDES[unit])) is not None:
        return angle
    if unit in ("years", "per year") and str(value).casefold() in _PERIODS:
        return float(_PERIODS[str(value).casefold()])
    scale = 1.0
    if unit == "years" and (duration := _DURATION.fullmatch(str(value).strip())):
        value, scale = duration[1], _YEARS_IN[duration[2][0].lower()]
    elif isinstance(value, str) and "/" in value and not unit.endswith(("years", "year")):
        return _UNPARSED  # 5/6 is May or June
    try:
        number = to_number(value, decimal if whole or "," in str(value) else ".")
    except AmbiguousNumberError:
        return _UNPARSED
    if number is None or not math.isfinite(number):
        return _UNPARSED
    if unit == "per year":
        return 1 / number if number > 1e-9 else _UNPARSED
    if whole:
        return int(number) if number.is_integer() and abs(number) < 2**31 else _UNPARSED
    return number * scale


def _texts(values: Sequence[Any]) -> list[str | None]:
    try:
        texts = {value: as_text(value) for value in set(values)}
    except TypeError:  # lists and arrays
        return [as_text(value) for value in values]
    return list(map(texts.get, values))


def _parsed(heading: str, column: Column, values: list[Any], marks: list[str | None]) -> list[Any]:
    texts = _texts(values)
    if column.name == "species_accepted":
        return [text and " ".join(text.replace("_", " ").split()) for text in texts]
    if column.type == "VARCHAR":
        return texts
    unit = "per year" if plain(heading) == _STEPS_PER_YEAR else column.unit
    pairs = list(zip(texts, marks, strict=True))
    numbers = {pair: _parse_number(*pair, unit, column.type == "INTEGER") for pair in set(pairs)}
    return list(map(numbers.get, pairs))


def _from_degrees(given: dict[str, list[Any]], axis: str, side: str) -> list[Any] | None:
    """The oldest releases give places in degrees, minutes, seconds and a hemisphere."""
    headings = {plain(heading): heading for heading in given}
    if f"{axis}deg" not in headings:
        return None
    blank = [None] * len(given[headings[f"{axis}deg"]])
    keys = [headings.get(axis + part, "") for part in ("deg", "min", "sec", side)]
    places: list[Any] = []
    for i, (*parts, half) in enumerate(
        zip(*(_texts(given.get(k, blank)) for k in keys), strict=True)
    ):
        numbers = [_parse_number(part, ".", "", False) for part in parts]
        sign = {"n": 1, "e": 1, "s": -1, "w": -1}.get((half or "").casefold())
        if sign is None or numbers[0] is None or _UNPARSED in numbers:
            places.append(None)
            continue
        degrees, minutes, seconds = (number or 0 for number in numbers)
        sound = 0 <= minutes <= 60 and 0 <= seconds <= 60 and (degrees >= 0 or sign < 0)
        places.append(sign * (abs(degrees) + minutes / 60 + seconds / 3600) if sound else None)
        for key in keys if sound else ():
            given.get(key, blank)[i] = None
    return places


def _by_heading(records: Sequence[Record]) -> dict[str, list[Any]]:
    layouts = dict.fromkeys(tuple(record.metadata) for record in records)
    if len(layouts) == 1:
        rows = zip(*(record.metadata.values() for record in records), strict=True)
        return dict(zip(records[0].metadata, map(list, rows), strict=True))
    headings = dict.fromkeys(heading for layout in layouts for heading in layout)
    return {h: [record.metadata.get(h) for record in records] for h in headings}


def _entries(heading: str, text: str) -> dict[str, str]:
    """What a value adds to `extra`. Our own `extra`, read back, is unpacked."""
    if heading == "extra" and text.startswith("{"):
        with suppress(ValueError, RecursionError):
            return {label(key): label(str(value)) for key, value in json.loads(text).items()}
    return {label(heading): text}


def frame(columns: Mapping[str, Any], rows: Sequence[int] | np.ndarray) -> pd.DataFrame:
    """A batch's metadata from typed columns. Those that are not given are missing throughout."""
    index = pd.Index(np.asarray(rows, dtype=np.int64), name="source_row")
    types = {column.name: PANDAS_TYPES[column.type] for column in METADATA}
    types |= dict.fromkeys(("key", "place", "extra", "split_method", "split_confidence"), TEXT)
    empty = {kind: pd.Series(None, index=index, dtype=kind) for kind in set(types.values())}
    return pd.DataFrame(
        {
            name: pd.Series(columns[name], index=index, dtype=kind)
            if name in columns
            else empty[kind]
            for name, kind in types.items()
        }
    )


def _unparsed_note(unparsed: Mapping[str, list[Any]]) -> str:
    """The step comes first, since every figure in years rests on it. Then the commonest."""
    headings = sorted(unparsed, key=lambda h: (column_key(h) != _STEP, -len(unparsed[h])))
    told = [
        f"{len(unparsed[h]):,} of {h}, such as {str(mode(unparsed[h]))[:40]!r}" for h in headings
    ]
    start = (
        "Metadata values that would not parse, or that another column contradicts, went to `extra`"
    )
    rest = f"; and some in {len(told) - _BRIEF} more columns" * (len(told) > _BRIEF + 1)
    return detail(
        f"{start}: {'; '.join(told)}.", rest and f"{start}: {'; '.join(told[:_BRIEF])}{rest}."
    )


def normalise(records: Sequence[Record], notes: list[str] | None = None) -> dict[str, list[Any]]:
    """The typed columns that the records have values for, and `extra`.

    `notes` is told of the values that would not parse.
    """
    given = _by_heading(records)
    marks = [record.decimal for record in records]
    for axis, side in ("lat", "ns"), ("lon", "we"):
        if places := _from_degrees(given, axis, side):
            given[axis] = [
                p if own is None else own
                for p, own in zip(places, given.get(axis, places), strict=True)
            ]
    typed: dict[str, list[Any]] = {}
    unparsed: dict[str, list[str | None]] = defaultdict(list)
    extra: dict[int, dict[str, str | None]] = defaultdict(dict)

    def todays_first(heading: str) -> bool:
        column = column_named(heading)
        return column is None or plain(heading) not in (
            plain(column.name),
            plain(column.aliases[0]),
        )

    for heading in sorted(given, key=todays_first):
        values, column = given[heading], column_named(heading)
        if column is None:
            for i, text in enumerate(_texts(values)):
                if text is not None:
                    extra[i] |= _entries(heading, text)
            continue
        parsed = _parsed(heading, column, values, marks)
        if column.name not in typed and _UNPARSED not in parsed:
            typed[column.name] = parsed
            continue
        kept = typed.setdefault(column.name, [None] * len(records))
        for i, value in enumerate(parsed):
            if kept[i] is None and value is not _UNPARSED:
                kept[i] = value
            elif value is not None and value != kept[i]:
                extra[i][heading] = as_text(values[i])
                unparsed[heading].append(extra[i][heading])
    if unparsed and notes is not None:
        notes.append(_unparsed_note(unparsed))

    def fill(name: str, fallback: list[Any]) -> None:
        own = typed.get(name, fallback)
        typed[name] = [b if a is None else a for a, b in zip(own, fallback, strict=True)]

    fill("matrix_name", _texts([record.name for record in records]))
    if "species" in typed and "species_accepted" not in typed:  # binomials, or epithets
        genera = typed.get("genus", [None] * len(records))
        names = [
            f"{genus} {name}"
            if genus and name and name.islower()
            else (name or "").replace("_", " ")
            for genus, name in zip(genera, typed["species"], strict=True)
        ]
        fill(
            "species_accepted", [name if re.match(r"[A-Z]\S+ \S", name) else None for name in names]
        )
    written: dict[tuple[Any, ...], str | None] = {(): None}
    typed["extra"] = []
    for i in range(len(records)):
        items = tuple(extra[i].items())
        if items not in written:
            written[items] = json.dumps(extra[i], ensure_ascii=False, sort_keys=True)
        typed["extra"].append(written[items])
    return typed
