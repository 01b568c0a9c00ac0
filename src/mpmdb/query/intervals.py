"""The intervals that are shown beside a model's metrics, and their words."""

from collections.abc import Iterable
from pathlib import Path

from mpmdb.analysis.intervals import INTERVALS, LIMITS, Row
from mpmdb.store.database import format_of, has_table, reading, records

_SINCE_FORMAT = 4
_OF_ONE_MODEL = """
FROM intervals WHERE matrix_id = $id
UNION ALL BY NAME FROM population_intervals WHERE population_id = $id
"""


def by_metric(rows: Iterable[Row]) -> dict[str, Row]:
    """Return those of one model's rows that have an interval."""
    return {row["metric"]: row for row in rows if row["lower"] is not None}


def stored_intervals(folder: Path, name: str) -> dict[str, Row]:
    """Return the intervals of a matrix_id or a population_id, by their metric."""
    with reading(folder) as con:
        if format_of(con) < _SINCE_FORMAT or not has_table(con, INTERVALS.name):
            return {}
        return by_metric(records(con, _OF_ONE_MODEL, {"id": name}))


def in_words(row: Row) -> str:
    """Return a row's interval for a reader, as "0.93 to 1.12"."""
    span = f"{row['lower']:.4g} to {row['upper']:.4g}"
    return f"{span}, or wider" if row["stages_held"] else span


def caveat(rows: Iterable[Row]) -> str:
    """Say what the intervals that are shown leave out."""
    words = f"A 95% interval is of sampling error alone. {LIMITS}"
    if any(row["stages_held"] for row in rows):
        words += ' "Or wider" says that a stage has no sample size, and was taken as exact.'
    return words
