"""`by` as the command line and mpmdb.toml give it: columns of summary, or a file of groups."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mpmdb.core.errors import MpmdbError
from mpmdb.core.files import home_expanded, read_file
from mpmdb.core.options import Options

_WHOLE = re.compile(r"0|-?[1-9]\d{0,14}")  # so that 007 stays a name
_MISSING = ("", "NA")


def _values(texts: Sequence[str]) -> list[Any]:
    """Return a column as whole numbers if all its values are such, and otherwise as text."""
    all_whole = all(_WHOLE.fullmatch(text) for text in texts if text not in _MISSING)
    convert = int if all_whole else str
    return [None if text in _MISSING else convert(text) for text in texts]


def _read(path: Path) -> dict[str, list[Any]]:
    """Read a file of groups.

    matrix_id,plot
    mine:a,1          ->  {"matrix_id": ["mine:a", "mine:b"], "plot": [1, None]}
    mine:b,NA
    """
    from mpmdb.read.decode.sheet import label
    from mpmdb.read.findings import Findings
    from mpmdb.read.records.side_table import read_table

    table = read_table(read_file(path), path.name, Options(), Findings())
    id_position = table.find("matrix_id")
    if id_position is None:
        raise MpmdbError(f"{path} has no column matrix_id. Give it one, beside the group columns.")
    columns = {}
    for position, heading in enumerate(table.headings):
        # R and pandas write row numbers under no heading, which would make each row a group.
        if heading == f"column_{position + 1}":
            continue
        name = "matrix_id" if position == id_position else heading
        columns[name] = _values([label(cell) for cell in table.column(position)])
    return columns


def grouping(given: Any, base: Path) -> Any:
    """Return the `by` of `Settings.of`: a list of column names, or the columns of a file.

    A dot tells them apart, since a file's name has one and no column of summary does.
    """
    items = [given] if isinstance(given, str) else given
    if not isinstance(items, list) or not all(isinstance(item, str) for item in items):
        return given
    if not any("." in item for item in items):
        return [name.strip() for item in items for name in item.split(",")]
    if len(items) > 1:
        raise MpmdbError(
            "Group by columns of summary, or by one file. Put every column in the file."
        )
    return _read(base / home_expanded(items[0]))
