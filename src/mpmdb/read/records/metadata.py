"""Bring any source's metadata to the typed columns. What will not parse is kept in `extra`."""

import json
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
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
from mpmdb.read.records.quantities import UNPARSED, coordinate, parse_quantity
from mpmdb.read.values.names import plain

_Columns = dict[str, list[Any]]  # each has a value for every record
_Extras = dict[int, dict[str, str | None]]  # what goes to `extra`, by the record's position

_STEP = "projection_interval"
_BRIEF = 2  # columns that a short note names
_BY_NAME = {plain(name): column for column in METADATA for name in (column.name, *column.aliases)}
_STEPS_PER_YEAR = "annualperiodicity"  # an old heading for the step, which holds its inverse
_BY_NAME[_STEPS_PER_YEAR] = _BY_NAME["projectioninterval"]
_BINOMIAL = re.compile(r"[A-Z]\S+ \S")
_NO_TEXT = frozenset({"", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "-", "–", "—"})


def column_named(heading: str) -> Column | None:
    return _BY_NAME.get(plain(heading))


def column_key(heading: str) -> str:
    """Return one key for all the headings that stand for the same column."""
    column = column_named(heading)
    return column.name if column else plain(heading)


def overlay(record: Record, values: Mapping[str, Any]) -> None:
    """Set metadata, in place of what the record has for the same columns under any heading."""
    taken = set(map(column_key, values))
    kept = {
        heading: value
        for heading, value in record.metadata.items()
        if column_key(heading) not in taken
    }
    record.metadata = kept | dict(values)


def as_text(value: Any) -> str | None:
    """Return a value as text, or None if it is missing. A list is written as JSON."""
    if isinstance(value, list | np.ndarray):
        return label(to_json(value))
    text = label(value)
    return None if text in _NO_TEXT else text


def _texts(values: Sequence[Any]) -> list[str | None]:
    """Apply `as_text` to a column, once for each distinct value."""
    try:
        texts = {value: as_text(value) for value in set(values)}
    except TypeError:  # lists and arrays
        return [as_text(value) for value in values]
    return list(map(texts.get, values))


def _parsed(heading: str, column: Column, values: list[Any], marks: list[str | None]) -> list[Any]:
    """Return values in the column's type, or UNPARSED. `marks` has each record's decimal mark."""
    texts = _texts(values)
    if column.name == "species_accepted":
        return [text and " ".join(text.replace("_", " ").split()) for text in texts]
    if column.type == "VARCHAR":
        return texts
    unit = "per year" if plain(heading) == _STEPS_PER_YEAR else column.unit
    whole = column.type == "INTEGER"
    pairs = list(zip(texts, marks, strict=True))
    numbers = {(text, mark): parse_quantity(text, mark, unit, whole) for text, mark in set(pairs)}
    return list(map(numbers.get, pairs))


def _first_known(preferred: list[Any], fallback: list[Any]) -> list[Any]:
    return [other if one is None else one for one, other in zip(preferred, fallback, strict=True)]


def _join_degrees(raw: _Columns, axis: str, hemisphere_suffix: str) -> None:
    """Fill in "lat" or "lon" from columns such as LatDeg, LatMin, LatSec and LatNS.

    The oldest releases have these. Values that were used are cleared, to keep them out of `extra`.
    """
    headings = {plain(heading): heading for heading in raw}
    if f"{axis}deg" not in headings:
        return
    blank = [None] * len(raw[headings[f"{axis}deg"]])
    suffixes = ("deg", "min", "sec", hemisphere_suffix)
    columns = [raw.get(headings.get(axis + suffix, ""), blank) for suffix in suffixes]
    coordinates = []
    for i, (*parts, hemisphere) in enumerate(zip(*map(_texts, columns), strict=True)):
        angle = coordinate(parts, hemisphere)
        coordinates.append(angle)
        if angle is not None:
            for column in columns:
                column[i] = None
    raw[axis] = _first_known(raw.get(axis, coordinates), coordinates)


def _by_heading(records: Sequence[Record]) -> _Columns:
    """Turn the records' metadata into columns, under the source's own headings."""
    layouts = dict.fromkeys(tuple(record.metadata) for record in records)
    if len(layouts) == 1:  # as in a release, where this is much quicker
        columns = zip(*(record.metadata.values() for record in records), strict=True)
        return dict(zip(records[0].metadata, map(list, columns), strict=True))
    headings = dict.fromkeys(heading for layout in layouts for heading in layout)
    return {heading: [record.metadata.get(heading) for record in records] for heading in headings}


def _entries(heading: str, text: str) -> dict[str, str]:
    """Return what a value adds to `extra`. Our own `extra`, read back, is unpacked."""
    if heading == "extra" and text.startswith("{"):
        with suppress(ValueError, RecursionError):
            return {label(key): label(str(value)) for key, value in json.loads(text).items()}
    return {label(heading): text}


def frame(columns: Mapping[str, Any], rows: Sequence[int] | np.ndarray) -> pd.DataFrame:
    """Return a batch's metadata from typed columns. Any that is not given is missing throughout."""
    index = pd.Index(np.asarray(rows, dtype=np.int64), name="source_row")
    dtypes = {column.name: PANDAS_TYPES[column.type] for column in METADATA}
    dtypes |= dict.fromkeys(("key", "place", "extra", "split_method", "split_confidence"), TEXT)
    empty = {dtype: pd.Series(None, index=index, dtype=dtype) for dtype in set(dtypes.values())}
    series = {}
    for name, dtype in dtypes.items():
        if name in columns:
            series[name] = pd.Series(columns[name], index=index, dtype=dtype)
        else:
            series[name] = empty[dtype]
    return pd.DataFrame(series)


def _unparsed_note(unparsed: Mapping[str, list[Any]]) -> str:
    """Say which columns had values that went to `extra`.

    The step comes first, since every figure in years rests on it. Then come those with the most.
    """
    headings = sorted(unparsed, key=lambda h: (column_key(h) != _STEP, -len(unparsed[h])))
    clauses = []
    for heading in headings:
        texts = unparsed[heading]
        clauses.append(f"{len(texts):,} of {heading}, such as {str(mode(texts))[:40]!r}")
    start = (
        "Metadata values that would not parse, or that another column contradicts, went to `extra`"
    )
    in_full = f"{start}: {'; '.join(clauses)}."
    more = len(clauses) - _BRIEF
    if more <= 1:
        return detail(in_full)
    in_brief = f"{start}: {'; '.join(clauses[:_BRIEF])}; and some in {more} more columns."
    return detail(in_full, in_brief)


def _is_current(heading: str) -> bool:
    """Whether a heading is our name for a column or COMPADRE's present one, and no other alias."""
    column = column_named(heading)
    if column is None:
        return False
    return plain(heading) in (plain(column.name), plain(column.aliases[0]))


def _typed_columns(
    raw: _Columns, marks: list[str | None], notes: list[str] | None
) -> tuple[_Columns, _Extras]:
    """Parse each column that has a known heading. Return them, and all that is left over.

    Where two headings stand for one column, the current one wins and the other fills its gaps.
    """
    typed: _Columns = {}
    extras: _Extras = defaultdict(dict)
    unparsed: dict[str, list[str | None]] = defaultdict(list)
    for heading in sorted(raw, key=lambda heading: not _is_current(heading)):
        values = raw[heading]
        column = column_named(heading)
        if column is None:
            for i, text in enumerate(_texts(values)):
                if text is not None:
                    extras[i] |= _entries(heading, text)
            continue
        parsed = _parsed(heading, column, values, marks)
        if column.name not in typed and UNPARSED not in parsed:
            typed[column.name] = parsed
            continue
        kept = typed.setdefault(column.name, [None] * len(values))
        for i, value in enumerate(parsed):
            if kept[i] is None and value is not UNPARSED:
                kept[i] = value
            elif value is not None and value != kept[i]:
                text = as_text(values[i])
                extras[i][heading] = text
                unparsed[heading].append(text)
    if unparsed and notes is not None:
        notes.append(_unparsed_note(unparsed))
    return typed, extras


def _species_name(genus: str | None, species: str | None) -> str | None:
    """Return a binomial from the column `species`, which may hold one or only the epithet."""
    if not species:
        return None
    name = f"{genus} {species}" if genus and species.islower() else species.replace("_", " ")
    return name if _BINOMIAL.match(name) else None


def _extra_column(extras: _Extras, count: int) -> list[str | None]:
    """Write each record's leftovers as JSON. Many records have the same, which is written once."""
    written: dict[tuple[Any, ...], str | None] = {(): None}
    column = []
    for i in range(count):
        items = tuple(extras[i].items())
        if items not in written:
            written[items] = json.dumps(extras[i], ensure_ascii=False, sort_keys=True)
        column.append(written[items])
    return column


def normalise(records: Sequence[Record], notes: list[str] | None = None) -> dict[str, list[Any]]:
    """Return the typed columns that the records have values for, and `extra`.

    A record named wet, with {"Lat": "45°N", "StudyStart": "spring", "soil": "peat"}, gives

        lat           [45.0]
        study_start   [None]
        matrix_name   ["wet"]
        extra         ['{"StudyStart": "spring", "soil": "peat"}']

    `notes` is told of the values that would not parse.
    """
    raw = _by_heading(records)
    _join_degrees(raw, "lat", "ns")
    _join_degrees(raw, "lon", "we")
    typed, extras = _typed_columns(raw, [record.decimal for record in records], notes)
    names = _texts([record.name for record in records])
    typed["matrix_name"] = _first_known(typed.get("matrix_name", names), names)
    if "species" in typed and "species_accepted" not in typed:
        genera = typed.get("genus", [None] * len(records))
        typed["species_accepted"] = list(map(_species_name, genera, typed["species"]))
    typed["extra"] = _extra_column(extras, len(records))
    return typed
