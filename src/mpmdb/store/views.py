"""The warehouse's views. Each is declared by its file in sql/views.

A file opens with a comment: what the view holds, a line `column: meaning` for each column of its
own, and `@parquet ORDER` if the Parquet copy should have it, with its rows in that order.
"""

import re
from dataclasses import dataclass
from functools import cache
from graphlib import TopologicalSorter
from importlib import resources
from string import Template

from mpmdb.core.schema.kinds import KIND_RANK
from mpmdb.core.schema.selection import CRITERIA
from mpmdb.core.schema.words import VOCABULARIES
from mpmdb.store import traits
from mpmdb.store.database import literal

_COLUMN_NOTE = re.compile(r"^-- (\w+): (.+)$", re.MULTILINE)
_PARQUET = re.compile(r"^-- @parquet (.+)$", re.MULTILINE)
_READS = re.compile(r"\b(?:FROM|JOIN) (\w+)")


@dataclass(frozen=True)
class View:
    name: str
    sql: str
    description: str
    meanings: dict[str, str]  # of the columns of its own
    parquet_order: str | None

    @property
    def reads(self) -> list[str]:
        """The tables and views that it selects from, and any names of its own subqueries."""
        return list(dict.fromkeys(_READS.findall(self.sql)))


def _fragments() -> dict[str, str]:
    """`$NAME` in a file stands for SQL that Python shares, or that repeats for each trait."""
    steps = list(enumerate(CRITERIA, 1))
    return traits.fragments() | {
        "KIND_RANK": KIND_RANK,
        "MEANINGS": ", ".join(f"{words.meaning} AS {name}" for name, words in VOCABULARIES.items()),
        "FAILED_STEP": f"CASE {' '.join(f'WHEN {c.fails} THEN {i}' for i, c in steps)} END",
        "REASONS": f"[{', '.join(literal(c.reason) for c in CRITERIA)}]",
        "CRITERIA": ", ".join(f"({i}, {literal(c.name)})" for i, c in steps),
    }


def _view(name: str, template: str) -> View:
    head, create, rest = Template(template).substitute(_fragments()).partition("\nCREATE ")
    prose = _PARQUET.sub("", _COLUMN_NOTE.sub("", head)).splitlines()
    return View(
        name,
        (create + rest).strip().rstrip(";"),
        " ".join(line[3:] for line in prose if line[3:]),
        dict(_COLUMN_NOTE.findall(head)),
        next(iter(_PARQUET.findall(head)), None),
    )


@cache
def views() -> dict[str, View]:
    """Return every view, each after those that it reads."""
    files = resources.files("mpmdb.sql").joinpath("views").iterdir()
    texts = {file.name[:-4]: file.read_text("utf-8") for file in files if file.name[-4:] == ".sql"}
    found = {name: _view(name, texts[name]) for name in sorted(texts)}
    order = TopologicalSorter({name: view.reads for name, view in found.items()}).static_order()
    return {name: found[name] for name in order if name in found}


def in_parquet() -> dict[str, str]:
    """Return the views that Parquet has a copy of, with the order of their rows."""
    return {name: view.parquet_order for name, view in views().items() if view.parquet_order}
