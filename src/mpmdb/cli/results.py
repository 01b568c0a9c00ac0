"""Print or save what a command has found."""

import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any, NoReturn, TextIO

import typer

from mpmdb.cli.console import (
    fitted_table,
    record_texts,
    say,
    screen_width,
    table_text,
    tell,
    whole_table,
)
from mpmdb.core.errors import MpmdbError, choose, counted
from mpmdb.core.rows import Rows

FORMATS = ("table", "record", "csv", "json", "parquet", "xlsx")
_SCREENFUL = {"table": 200, "record": 20}  # the most rows that a terminal gets
_NOT_TEXT = {"parquet": "Parquet", "xlsx": "Excel"}  # with their names in messages


def _to_screen(result: Any, form: str, width: int, keep: Collection[str]) -> None:
    from mpmdb.export.tables import rows_of

    names = result.column_names
    rows = list(rows_of(result.slice(0, _SCREENFUL[form])))
    fitted = fitted_table(names, rows, width) if form == "table" else None
    if fitted:
        say(fitted)
    elif form == "record" or len(rows) == 1:
        say("\n".join(record_texts(names, rows, width)))
    else:
        say(table_text(names, rows, keep=keep))
        tell("For every column in full, use --format record, -o FILE or a pipe.")
    if len(rows) < len(result):
        tell(f"The first {len(rows)} of {len(result):,} rows. For all, use -o FILE or a pipe.")


def _chosen_format(form: str | None, output: Path | None) -> str:
    """Return the format that was asked for, or else the one that the file's ending implies."""
    ending = output.suffix.lstrip(".").lower() if output else ""
    if form is None and ending not in (*FORMATS, "", "txt"):
        raise MpmdbError(f"Cannot write .{ending}. End the name in .csv, .xlsx, .json or .parquet.")
    implied = ending if ending in FORMATS else "table"
    return choose("format", form or implied, FORMATS)


def _to_stream(result: Any, form: str, file: TextIO) -> None:
    """Write a whole result in one of the formats that are text."""
    from mpmdb.export import tables

    names = result.column_names
    rows = tables.rows_of(result)
    if form == "table":
        file.write(whole_table(names, rows) + "\n")
    elif form == "record":
        file.writelines(f"{text}\n" for text in record_texts(names, rows, None))
    elif form == "csv":
        tables.write_csv(file, names, rows)
    else:
        tables.write_json(file, names, rows)


def _to_file(result: Any, form: str, output: Path) -> None:
    from mpmdb.export import tables

    with tables.output_file(output) as path:
        if form == "parquet":
            import pyarrow.parquet as pq

            pq.write_table(result.to_arrow() if isinstance(result, Rows) else result, path)
        elif form == "xlsx":
            tables.write_xlsx(path, "result", result.column_names, tables.rows_of(result))
        else:
            with path.open("w", encoding="utf-8", newline="") as file:
                _to_stream(result, form, file)
    tell(f"Wrote {counted(len(result), 'row', 'rows')} to {output}")


def write_result(
    result: Any, form: str | None, output: Path | None, keep: Collection[str] = ()
) -> None:
    """Print or save an Arrow table or Rows. A narrow terminal drops the columns of `keep` last."""
    form = _chosen_format(form, output)
    if not isinstance(result, Rows):
        from mpmdb.store.arrow import without_decimals

        result = without_decimals(result)
    if output is not None:
        _to_file(result, form, output)
        return
    if form in _NOT_TEXT:
        raise MpmdbError(f"{_NOT_TEXT[form]} goes to a file. Add -o FILE.")
    width = screen_width()
    if width and form in _SCREENFUL:
        _to_screen(result, form, width, keep)
    else:
        _to_stream(result, form, sys.stdout)


def write_text(text: str, output: Path | None) -> None:
    from mpmdb.export.tables import output_file

    if output is None:
        return say(text)
    with output_file(output) as path:
        path.write_text(text + "\n", "utf-8")
    tell(f"Wrote {output}")


def finish(report: Any) -> NoReturn:
    """Print the report of a run or a repair, and exit with 1 unless all went well."""
    say(report)
    raise typer.Exit(0 if report.ok else 1)
