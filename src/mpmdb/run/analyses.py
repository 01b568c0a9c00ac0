"""Saved analyses."""

from mpmdb.run.report import Report
from mpmdb.store.database import Connection


def update(con: Connection, run_id: int, changed: set[str], report: Report) -> None:
    """Keep every saved analysis current."""
