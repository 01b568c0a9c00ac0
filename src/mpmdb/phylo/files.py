"""Users' text files: trees, synonyms and traits."""

import csv
import io
from pathlib import Path

import pandas as pd

from mpmdb.core.errors import MpmdbError
from mpmdb.core.files import read_file
from mpmdb.core.options import Options
from mpmdb.read.decode.text import plain_text
from mpmdb.read.findings import Findings, NoMatrixError

_DELIMITERS = "\t;,"


def read_text(path: Path, place: str, wanted: str, encoding: str | None = None) -> str:
    """Return a file's text. In an error, `place` names the file and `wanted` its proper format."""
    try:
        return plain_text(read_file(path), place, Options(encoding=encoding), Findings())
    except NoMatrixError:
        raise MpmdbError(f"{place} is not plain text. Unpack it, or save it as {wanted}.") from None


def _delimiter(text: str) -> str:
    """Return the delimiter that is commonest in the first line."""
    first_line = text.partition("\n")[0]
    return max(_DELIMITERS, key=first_line.count)


def _no_table(path: Path, error: Exception) -> MpmdbError:
    return MpmdbError(f"{path} is not a table: {str(error).strip()}. Save it as CSV.")


def read_cells(path: Path) -> list[list[str]]:
    """Return a table's rows as text, with any heading as the first row.

    species;tip                  [["species", "tip"],
    Poa annua;Poa_infirma    →    ["Poa annua", "Poa_infirma"]]
    """
    text = read_text(path, str(path), "CSV").strip()
    try:
        return list(csv.reader(io.StringIO(text, newline=None), delimiter=_delimiter(text)))
    except csv.Error as error:
        raise _no_table(path, error) from None


def read_rows(path: Path) -> pd.DataFrame:
    """Return a table whose first line is its heading.

    species;height
    Poa annua;0,25    →    one row, whose height is the number 0.25
    """
    text = read_text(path, str(path), "CSV")
    delimiter = _delimiter(text)
    # As R's write.csv2, and spreadsheets in much of Europe, write it.
    decimal = "," if delimiter == ";" and text.count(",") > text.count(".") else "."
    try:
        return pd.read_csv(io.StringIO(text), sep=delimiter, decimal=decimal, low_memory=False)
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise _no_table(path, error) from None
