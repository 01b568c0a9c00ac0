"""How to read and split one source. The command line, Python and mpmdb.toml share these."""

import codecs
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from mpmdb.ground.errors import MpmdbError, choose, whole_number

LAYOUTS = ("auto", "grid", "rows", "cells", "long", "life-table", "stage-table", "fates")
SPLITS = ("auto", "first-row", "none")
ROLES = (
    *("A", "U", "F", "C", "id", "from", "to", "value", "part"),
    *("age", "px", "lx", "mx", "stage", "duration", "fate", "offspring", "count"),
)
PATH_OPTIONS = frozenset({"metadata", "corrections", "synonyms"})

Stage = int | str


@dataclass(frozen=True)
class Options:
    layout: str = "auto"
    columns: Mapping[str, str] = field(default_factory=dict)  # role → the user's heading
    sheet: str | None = None
    range: str | None = None
    transpose: bool = False
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    census: str | None = None
    metadata: str | None = None  # path of a side table
    corrections: str | None = None  # path of a table of corrections
    set: Mapping[str, Any] = field(default_factory=dict)
    split: str = "auto"
    split_undivided: bool = False
    fecundity_cells: Sequence[tuple[Stage, Stage]] = ()  # (row, column)
    offspring_stages: Sequence[Stage] = ()
    sha256: str | None = None
    take: Sequence[str] = ()  # names of things to read although they seem to be no models
    unroll: bool = False  # turn a stage table's stages into ages
    dead: str | None = None  # the fate that means death
    tree_number: int | None = None  # which tree of a file, from 1
    synonyms: str | None = None  # path of a table of species and their names in a tree
    attach_to_genus: bool = False
    grafen: bool = False

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        """Check and coerce what a user gave."""
        names = [item.name for item in fields(cls)]
        values = {choose("option", k, names): v for k, v in given.items() if v is not None}
        for key, value in values.items():
            values[key] = _coerce(key, value)
        options = cls(**values)
        if options.split != "auto" and (options.fecundity_cells or options.offspring_stages):
            raise MpmdbError("Give either split or the fecundity cells and stages, not both.")
        return options

    def given(self) -> dict[str, Any]:
        """The options that differ from the defaults."""
        defaults = asdict(Options())
        return {k: v for k, v in asdict(self).items() if v != defaults[k]}


def _coerce(key: str, value: Any) -> Any:
    choices = {"layout": LAYOUTS, "split": SPLITS, "census": ("pre", "post"), "decimal": (".", ",")}
    if key in choices:
        return choose(key, value, choices[key])
    if key in ("transpose", "split_undivided", "unroll", "attach_to_genus", "grafen"):
        return _expect(isinstance(value, bool), key, value, "true or false")
    if key in ("columns", "set"):
        _expect(isinstance(value, Mapping), key, value, "a table of name = value")
        if key == "set":
            return {str(name): str(text) for name, text in value.items()}
        return {choose("column role", role, ROLES): str(name) for role, name in value.items()}
    if key == "tree_number":
        return whole_number(value, key, 1, 10**9)
    if key == "synonyms":
        _expect(isinstance(value, str | os.PathLike), key, value, "the path of a CSV file")
    if key == "take":
        return tuple(map(str, value)) if isinstance(value, list | tuple) else (str(value),)
    if key == "offspring_stages":
        return tuple(_stage(stage) for stage in _items(value, ","))
    if key == "fecundity_cells":
        cells = [_items(cell, ",") for cell in _items(value, ";")]
        _expect(all(len(cell) == 2 for cell in cells), key, value, "row,column pairs, as '1,4;2,4'")
        return tuple((_stage(row), _stage(column)) for row, column in cells)
    text = str(value)
    if key == "delimiter":
        text = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
        _expect(len(text) == 1 and text not in '"\r\n', key, value, "one character, tab or space")
    elif key == "sha256":
        text = text.lower()
        _expect(bool(re.fullmatch("[0-9a-f]{64}", text)), key, value, "64 hexadecimal digits")
    elif key == "encoding":
        try:
            codecs.encode("a", text).decode(text)
        except (LookupError, AttributeError, TypeError):
            _expect(False, key, value, "the name of an encoding, such as cp1250 or mac-roman")
    return text


def _expect(right: bool, key: str, value: Any, wanted: str) -> Any:
    if not right:
        raise MpmdbError(f"The option {key} takes {wanted}, not {value!r}.")
    return value


def _items(value: Any, separator: str) -> list[Any]:
    if isinstance(value, str):
        return [item.strip() for item in value.split(separator) if item.strip()]
    return list(value) if hasattr(value, "__iter__") else [value]


def _stage(value: Any) -> Stage:
    text = str(value)
    return int(text) if text.isdecimal() else text
