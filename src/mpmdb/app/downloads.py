"""Files for the browser to save. They travel over the page's own connection, so that a refusal
is a message on the page."""

import base64
import io
import re
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
from htmltools import Tag, tags

from mpmdb.export.tables import rows_of, write_csv, write_xlsx

MODEL_FORMATS = {
    "csv": "CSV, as COMPADRE's flat table",
    "xlsx": "Excel",
    "RData": "R workspace",
    "rds": "R object",
    "mat": "MATLAB",
}
CITATION_FORMATS = {"txt": "text", "bib": "bibtex"}  # by the file's ending
_LONGEST_NAME = 80


@dataclass(frozen=True)
class File:
    name: str
    content: bytes

    def as_message(self) -> dict[str, object]:
        return {"name": self.name, "content": base64.b64encode(self.content).decode()}


Maker = Callable[[str], File]  # from the name of the button that asked


def file_name(stem: str, ending: str) -> str:
    """Return a name that is safe for a file: "examples:frog" and "csv" give examples-frog.csv."""
    safe = re.sub(r"[^\w]+", "-", stem).strip("-")[:_LONGEST_NAME]
    return f"{safe or 'mpmdb'}.{ending}"


def buttons(choices: Mapping[str, str]) -> list[Tag]:
    """Return a button for each choice. A click hands its key to the page's Maker."""
    return [tags.button(words, data_download=name) for name, words in choices.items()]


def heading(words: str) -> Tag:
    return tags.h6(words)


def model_buttons(title: str) -> list[Tag]:
    choices = {ending: f"{words} (.{ending})" for ending, words in MODEL_FORMATS.items()}
    return [heading(title), *buttons(choices)]


def citation_buttons(title: str) -> list[Tag]:
    return [heading(title), *buttons({"txt": "Citations (.txt)", "bib": "BibTeX (.bib)"})]


def citation_file(ending: str, text: str) -> File:
    return File(f"mpmdb-citations.{ending}", f"{text}\n".encode())


def csv_file(stem: str, names: Sequence[str], rows: Iterable[Sequence[Any]]) -> File:
    text = io.StringIO()
    write_csv(text, names, rows)
    return File(file_name(stem, "csv"), text.getvalue().encode())


def table_file(stem: str, ending: str, table: pa.Table) -> File:
    names = table.column_names
    rows = rows_of(table)
    if ending == "csv":
        return csv_file(stem, names, rows)
    return written(stem, "xlsx", lambda path: write_xlsx(path, "result", names, rows))


def written(stem: str, ending: str, write: Callable[[Path], object]) -> File:
    """Return the file that `write` makes when it is given a path."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, file_name(stem, ending))
        write(path)
        return File(path.name, path.read_bytes())
