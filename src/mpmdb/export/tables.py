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

XLSX_CELL, XLSX_ROWS = 32_767, 1_048_575  # the most that a sheet holds
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
# A number, or signs and words such as "+N -P": no function, cell or program can be named in them.
_HARMLESS = re.compile(r"[-+]?\d+\.?\d*(e[-+]?\d+)?|[-+]([-+ ]|[^\W\d_])*", re.I)


def _cell(value: Any, missing: str) -> Any:
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) and not _HARMLESS.fullmatch(value) else value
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
    def plain(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    file.write("[")
    for i, row in enumerate(rows):
        record = dict(zip(names, map(plain, row), strict=True))
        file.write(("," if i else "") + "\n" + json.dumps(record, ensure_ascii=False, default=str))
    file.write("\n]\n")


class _Exact(float):
    """XlsxWriter would round to 16 digits, one too few for some doubles."""

    def __format__(self, spec: str) -> str:
        return repr(float(self))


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
                elif (
                    isinstance(value, int | float)
                    and math.isfinite(value)
                    and not (isinstance(value, int) and abs(value) > 2**53)
                ):
                    sheet.write_number(r, c, _Exact(value))
                elif value is not None and len(text := str(value)) > XLSX_CELL:
                    raise MpmdbError(
                        f"{names[c]} in row {r} is too long for a spreadsheet's cell. Write .csv."
                    )
                elif value is not None:
                    sheet.write_string(r, c, text)


def rows_of(table: Any) -> Iterator[tuple[Any, ...]]:
    """The rows of an Arrow table, or of Rows."""
    if isinstance(table, Rows):
        yield from table.rows
        return
    for batch in table.to_batches(10_000):
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


@contextmanager
def output_file(path: Path) -> Iterator[Path]:
    """A place to write, which becomes `path` once it is whole. A warehouse's files are safe."""
    target = home_expanded(path).resolve()
    inside = any((p.parent / DATABASE_FILE).exists() for p in target.parents if p.name == "parquet")
    if inside or target.name.lower().startswith((DATABASE_FILE, ".mpmdb")):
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
