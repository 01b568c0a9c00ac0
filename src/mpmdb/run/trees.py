"""Trees as sources."""

from pathlib import Path

from mpmdb.run.locate import Located
from mpmdb.run.report import SourceReport
from mpmdb.store.database import Connection
from mpmdb.store.staging import Staged


def stage(located: Located, folder: Path) -> tuple[Staged, SourceReport] | None:
    """The staged tree, or None if the source is no tree."""
    return None


def update(con: Connection, changed: set[str], report: list[SourceReport]) -> None:
    """Keep the matches to species current."""
