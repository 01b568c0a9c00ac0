"""The warehouse's views. Each is declared by its file in sql/views.

A file opens with a comment: what the view holds, a line `column: meaning` for each column of its
own, and `@parquet ORDER` if the Parquet copy should have it, with its rows in that order.
"""

import re
from dataclasses import dataclass
from functools import cache
from graphlib import TopologicalSorter

from mpmdb.store.fragments import expanded, sql_files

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


def _view(name: str, template: str) -> View:
    """Read a view's file.

        -- One row per study.
        -- n: Its matrices.
        -- @parquet study_id
        CREATE OR REPLACE VIEW studies AS ...

    This gives the description "One row per study.", the meanings {"n": "Its matrices."}, the
    parquet_order "study_id", and the SQL from CREATE on.
    """
    head, create, body = expanded(template).partition("\nCREATE ")
    prose = _PARQUET.sub("", _COLUMN_NOTE.sub("", head))
    sentences = [line.removeprefix("-- ") for line in prose.splitlines() if line]
    parquet = _PARQUET.search(head)
    return View(
        name,
        sql=(create + body).strip().rstrip(";"),
        description=" ".join(sentences),
        meanings=dict(_COLUMN_NOTE.findall(head)),
        parquet_order=parquet[1] if parquet else None,
    )


@cache
def views() -> dict[str, View]:
    """Return every view, each after those that it reads."""
    by_name = {name: _view(name, text) for name, text in sql_files("views").items()}
    reads = {name: view.reads for name, view in by_name.items()}
    order = TopologicalSorter(reads).static_order()
    return {name: by_name[name] for name in order if name in by_name}


def in_parquet() -> dict[str, str]:
    """Return the views that Parquet has a copy of, with the order of their rows."""
    return {name: view.parquet_order for name, view in views().items() if view.parquet_order}
