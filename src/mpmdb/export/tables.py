"""Write a query's result. Text never turns into a spreadsheet formula."""

import csv
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, TextIO

from mpmdb.core.durable import replace_file
from mpmdb.core.errors import MpmdbError
from mpmdb.core.files import DATABASE_FILE, home_expanded
from mpmdb.core.rows import Rows

# The most that a sheet holds: characters in a cell, and rows under the header.
XLSX_CELL = 32_767
XLSX_ROWS = 1_048_575
# The start of text that a spreadsheet would take for a formula, perhaps after apostrophes.
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
# A number, or signs and words such as "+N -P": no function, cell or program can be named in them.
_HARMLESS = re.compile(r"[-+]?\d+\.?\d*(e[-+]?\d+)?|[-+]([-+ ]|[^\W\d_])*", re.I)


def _cell(value: Any, missing: str) -> Any:
    """Return a value for a CSV file. An apostrophe keeps text from being taken for a formula."""
    if isinstance(value, str):
        is_risky = _FORMULA.match(value) and not _HARMLESS.fullmatch(value)
        return f"'{value}" if is_risky else value
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"  # as R, pandas and spreadsheets all read it
    return missing if value is None else value


def write_csv(
    file: TextIO, names: Sequence[str], rows: Iterable[Sequence[Any]], missing: str = ""
) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([_cell(name, missing) for name in names])
    writer.writerows([_cell(value, missing) for value in row] for row in rows)


def write_json(file: TextIO, names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a list with one object on each line. JSON has no NaN or infinity, so they are null."""

    def plain(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    file.write("[")
    for i, row in enumerate(rows):
        record = dict(zip(names, map(plain, row), strict=True))
        separator = ",\n" if i else "\n"
        file.write(separator + json.dumps(record, ensure_ascii=False, default=str))
    file.write("\n]\n")


class _Exact(float):
    """A float that is written in full. XlsxWriter's 16 digits are one too few for some."""

    def __format__(self, spec: str) -> str:
        return repr(float(self))


def _is_a_sheet_number(value: Any) -> bool:
    """Whether a spreadsheet, which has only finite doubles, can hold this value as a number."""
    if not isinstance(value, int | float) or not math.isfinite(value):
        return False
    return isinstance(value, float) or abs(value) <= 2**53


def write_xlsx(path: Path, title: str, names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write one sheet. Whatever is no number or truth value is written as text."""
    import xlsxwriter

    with xlsxwriter.Workbook(str(path), {"constant_memory": True}) as book:
        sheet = book.add_worksheet(title)
        sheet.freeze_panes(1, 0)
        for r, row in enumerate(chain([names], rows)):
            if r > XLSX_ROWS:
                raise MpmdbError(f"A sheet holds {XLSX_ROWS:,} rows at most. Write .parquet.")
            for c, value in enumerate(row):
                if isinstance(value, bool):
                    sheet.write_boolean(r, c, value)
                elif _is_a_sheet_number(value):
                    sheet.write_number(r, c, _Exact(value))
                elif value is not None:
                    text = str(value)
                    if len(text) > XLSX_CELL:
                        raise MpmdbError(
                            f"{names[c]} in row {r} is too long for a spreadsheet's cell. "
                            "Write .csv."
                        )
                    sheet.write_string(r, c, text)


def rows_of(table: Any) -> Iterator[tuple[Any, ...]]:
    """The rows of an Arrow table, or of Rows."""
    if isinstance(table, Rows):
        yield from table.rows
        return
    for batch in table.to_batches(10_000):
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


def _belongs_to_a_warehouse(target: Path) -> bool:
    parquet_folders = (folder for folder in target.parents if folder.name == "parquet")
    if any((folder.parent / DATABASE_FILE).exists() for folder in parquet_folders):
        return True
    return target.name.lower().startswith((DATABASE_FILE, ".mpmdb"))


@contextmanager
def output_file(path: Path) -> Iterator[Path]:
    """Give a temporary path that becomes `path` once it is whole. Refuse a warehouse's files."""
    target = home_expanded(path).resolve()
    if _belongs_to_a_warehouse(target):
        raise MpmdbError(f"{path} belongs to a warehouse. Write the output somewhere else.")
    if target.exists() and not target.is_file():
        raise MpmdbError(f"{path} is not an ordinary file. Give a file's name.")
    partial = target.with_name(f".{target.stem}.part{target.suffix}")
    try:
        partial.touch()
        yield partial
        replace_file(partial, target)
    except OSError as error:
        raise MpmdbError(
            f"Cannot write {path}: {error.strerror or error}. Check that the folder exists and "
            "has room."
        ) from None
    finally:
        if partial.exists():
            partial.unlink()
