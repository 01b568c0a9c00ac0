"""How to read and split one source.

Each option is declared once, here. Its flag and help, its key in mpmdb.toml, its argument in Python
and its checks all follow from the declaration.
"""

import codecs
import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from mpmdb.core.errors import MpmdbError, choose, whole_number
from mpmdb.core.files import shell_word

LAYOUTS = ("auto", "grid", "rows", "cells", "long", "life-table", "stage-table", "fates", "census")
SPLITS = ("auto", "first-row", "none")
ROLES = (
    *("A", "U", "F", "C", "N", "id", "from", "to", "value", "part"),
    *("age", "px", "lx", "qx", "mx", "stage", "duration", "fate", "offspring", "count"),
    *("individual", "year", "size", "alive", "recruit"),
)
REPLICATES = 1000
NO_COLUMN = "none"  # as the heading for `count`, `id`, `alive` or `recruit`

Stage = int | str
Parse = Callable[[str, Any], Any]  # given an option's name and what the user wrote


def _expect(is_valid: object, key: str, value: Any, wanted: str) -> None:
    """Refuse an option's value unless `is_valid` is true. `wanted` says what the option takes."""
    if not is_valid:
        raise MpmdbError(f"The option {key} takes {wanted}, not {value!r}.")


def _text(key: str, value: Any) -> str:
    return str(value)


def _path(key: str, value: Any) -> str:
    _expect(isinstance(value, str | os.PathLike), key, value, "the path of a file")
    return str(value)


def _switch(key: str, value: Any) -> bool:
    _expect(isinstance(value, bool), key, value, "true or false")
    return bool(value)


def _one_of(*choices: str) -> Parse:
    return lambda key, value: choose(key, value, choices)


def _names(key: str, value: Any) -> tuple[str, ...]:
    return tuple(map(str, value)) if isinstance(value, list | tuple) else (str(value),)


def _pairs(key: str, value: Any) -> dict[str, str]:
    _expect(isinstance(value, Mapping), key, value, "a table of name = value")
    return {str(name): str(text) for name, text in value.items()}


def _roles(key: str, value: Any) -> dict[str, str]:
    return {choose("column role", role, ROLES): name for role, name in _pairs(key, value).items()}


def _items(value: Any, separator: str) -> list[Any]:
    """Return the items of a text such as "a, b", or of a list. Any other value is one item."""
    if isinstance(value, str):
        return [item.strip() for item in value.split(separator) if item.strip()]
    return list(value) if hasattr(value, "__iter__") else [value]


def _stages(key: str, value: Any) -> tuple[Stage, ...]:
    """Parse numbers and names of stages: "1,adult" gives (1, "adult")."""
    texts = map(str, _items(value, ","))
    return tuple(int(text) if text.isdecimal() else text for text in texts)


def _cells(key: str, value: Any) -> tuple[tuple[Stage, ...], ...]:
    """Parse pairs of a row and a column: "1,4;2,4" gives ((1, 4), (2, 4))."""
    cells = tuple(_stages(key, cell) for cell in _items(value, ";"))
    _expect(all(len(cell) == 2 for cell in cells), key, value, "row,column pairs, as '1,4;2,4'")
    return cells


def _breaks(key: str, value: Any) -> tuple[float, ...]:
    try:
        numbers = tuple(map(float, _items(value, ",")))
    except (TypeError, ValueError):
        numbers = (math.nan,)  # which is refused below
    rising = all(map(math.isfinite, numbers)) and all(a < b for a, b in pairwise(numbers))
    _expect(rising, key, value, "the lower bound of each class, in rising order, as 0,5,10")
    return numbers


def _replicates(key: str, value: Any) -> int:
    count = whole_number(value, key, 0, 10**6)
    _expect(count != 1, key, value, "0, or at least 2")
    return count


def _delimiter(key: str, value: Any) -> str:
    text = {"tab": "\t", "\\t": "\t", "space": " "}.get(str(value), str(value))
    _expect(len(text) == 1 and text not in '"\r\n', key, value, "one character, tab or space")
    return text


def _checksum(key: str, value: Any) -> str:
    _expect(re.fullmatch("[0-9a-fA-F]{64}", str(value)), key, value, "64 hexadecimal digits")
    return str(value).lower()


def _encoding(key: str, value: Any) -> str:
    try:
        codecs.encode("a", str(value)).decode(str(value))
    except (LookupError, AttributeError, TypeError):
        _expect(False, key, value, "the name of an encoding, such as cp1250 or mac-roman")
    return str(value)


@dataclass(frozen=True)
class Option:
    """The declaration of one option."""

    metavar: str  # empty for a switch
    help: str
    parse: Parse = _text
    flag: str = ""  # where it is not named as the option is
    of: tuple[str, ...] = ("matrices",)  # the kinds of source that it applies to

    @property
    def repeats(self) -> bool:
        """Whether the flag is given once for each item."""
        return self.parse in (_names, _pairs, _roles)

    @property
    def is_path(self) -> bool:
        return self.parse is _path

    def typed(self, value: Any) -> list[str]:
        """Return a value as the words that would follow the flag, one for each use of the flag."""
        if isinstance(value, Mapping):
            return [f"{name}={text}" for name, text in value.items()]
        if self.repeats:
            return list(value)
        if self.parse is _cells:
            return [";".join(f"{row},{column}" for row, column in value)]
        if isinstance(value, list | tuple):
            return [",".join(map(str, value))]
        return [str(value).replace("\t", "tab")]


def _flag(help: str, of: tuple[str, ...] = ("matrices",)) -> Option:
    return Option("", help, _switch, of=of)


def _first_message(error: ValidationError) -> str:
    """Return what our own parser said of the first bad option, else a general message."""
    first = error.errors()[0]
    fallback = f"The option {first['loc'][0]} cannot be {first['input']!r}."
    return str(first.get("ctx", {}).get("error", fallback))


_TREE = ("tree",)
_TABULAR = ("matrices", "table")
_ANY = ("matrices", "tree", "table")
Text = str | None


class Options(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    sha256: Annotated[
        Text, Option("HEX", "Refuse a file with another checksum.", _checksum, of=_ANY)
    ] = None
    layout: Annotated[str, Option("KIND", f"{', '.join(LAYOUTS[1:])}.", _one_of(*LAYOUTS))] = "auto"
    columns: Annotated[
        Mapping[str, str], Option("ROLE=HEADING", f"Roles: {', '.join(ROLES)}.", _roles, "--column")
    ] = {}
    sheet: Annotated[Text, Option("NAME", "Read only this sheet.", of=_TABULAR)] = None
    range: Annotated[Text, Option("B2:F6", "Read only these cells.", of=_TABULAR)] = None
    take: Annotated[
        tuple[str, ...], Option("NAME", "Read or confirm something doubted, or all.", _names)
    ] = ()
    skip: Annotated[tuple[str, ...], Option("NAME", "Leave something out.", _names)] = ()
    sql: Annotated[Text, Option("QUERY", "Reshape the file's table, which is called data.")] = None
    transpose: Annotated[bool, _flag("Rows are the stage now, and columns the next.")] = False
    encoding: Annotated[Text, Option("NAME", "Code page, as cp1250.", _encoding, of=_ANY)] = None
    delimiter: Annotated[
        Text, Option("CHAR", "A character, tab or space.", _delimiter, of=_TABULAR)
    ] = None
    decimal: Annotated[
        Text, Option("MARK", "The decimal mark: . or ,", _one_of(".", ","), of=_TABULAR)
    ] = None
    census: Annotated[
        Text, Option("pre|post", "Fold survival into a table's fecundity.", _one_of("pre", "post"))
    ] = None
    unroll: Annotated[bool, _flag("Turn a stage table's stages into ages.")] = False
    dead: Annotated[Text, Option("FATE", "The marks that mean death, such as NA or DS,DC.")] = None
    breaks: Annotated[
        tuple[float, ...], Option("SIZES", "Where each class of size starts, as 0,5,10.", _breaks)
    ] = ()
    parents: Annotated[
        Text, Option("NAME", "Share the newcomers among these stages, or by this column.")
    ] = None
    replicates: Annotated[
        int, Option("N", f"Draws for each interval: {REPLICATES}. 0 makes none.", _replicates)
    ] = REPLICATES
    metadata: Annotated[Text, Option("FILE", "A side table of metadata.", _path)] = None
    corrections: Annotated[Text, Option("FILE", "A table of corrections.", _path)] = None
    set: Annotated[
        Mapping[str, str],
        Option("COLUMN=VALUE", "Metadata for every matrix.", _pairs, of=(*_ANY, "rasters")),
    ] = {}
    split: Annotated[
        str, Option("RULE", "How to split a bare A: auto, first-row or none.", _one_of(*SPLITS))
    ] = "auto"
    split_undivided: Annotated[bool, _flag("Split a release's undivided matrices too.")] = False
    fecundity_cells: Annotated[
        tuple[tuple[Stage, Stage], ...],
        Option("CELLS", 'The cells that are F, as "row,column;row,column".', _cells),
    ] = ()
    offspring_stages: Annotated[
        tuple[Stage, ...],
        Option("STAGES", "Entries from later stages into these are F, as 1,2.", _stages),
    ] = ()
    tree_number: Annotated[
        int | None,
        Option(
            "N",
            "Which of a file's trees, from 1.",
            lambda key, value: whole_number(value, key, 1, 10**9),
            of=_TREE,
        ),
    ] = None
    synonyms: Annotated[
        Text, Option("FILE", "For a tree: species, and their names in it.", _path, of=_TREE)
    ] = None
    attach_to_genus: Annotated[
        bool, _flag("For a tree: add missing species beside their congeners.", _TREE)
    ] = False
    grafen: Annotated[bool, _flag("For a tree: replace its branch lengths by Grafen's.", _TREE)] = (
        False
    )

    @field_validator("*", mode="before")
    @classmethod
    def _parsed(cls, value: Any, info: ValidationInfo) -> Any:
        key = str(info.field_name)
        return None if value is None else OPTIONS[key].parse(key, value)

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        """Check and coerce what a user gave."""
        values = {
            choose("option", name, OPTIONS): value
            for name, value in given.items()
            if value is not None
        }
        try:
            options = cls(**values)
        except ValidationError as error:
            raise MpmdbError(_first_message(error)) from None
        if options.split != "auto" and (options.fecundity_cells or options.offspring_stages):
            raise MpmdbError("Give either split or the fecundity cells and stages, not both.")
        return options

    def changed(self, changes: Mapping[str, Any]) -> "Options":
        """Return these options with others on top. Columns are added to those that are named."""
        columns = {**self.columns, **changes.get("columns", {})}
        return Options.of({**self.given(), **changes, "columns": columns})

    def given(self) -> dict[str, Any]:
        """Return the options that differ from the defaults."""
        return self.model_dump(exclude_defaults=True)


OPTIONS: dict[str, Option] = {name: each.metadata[0] for name, each in Options.model_fields.items()}
PATH_OPTIONS = frozenset(name for name, option in OPTIONS.items() if option.is_path)


def flag_of(name: str) -> str:
    return OPTIONS[name].flag or "--" + name.replace("_", "-")


def as_flags(given: Mapping[str, Any]) -> str:
    """Return options as they are typed on the command line, to put in a message."""
    words = []
    for name, value in given.items():
        if value is True:
            words.append(flag_of(name))
        else:
            typed = OPTIONS[name].typed(value)
            quoted = typed if name == "breaks" else map(shell_word, typed)
            words += [f"{flag_of(name)} {word}" for word in quoted]
    return " ".join(words)
