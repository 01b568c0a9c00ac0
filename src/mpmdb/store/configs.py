"""The mpmdb.toml that a warehouse's last refresh followed."""

from pathlib import Path
from typing import NamedTuple

from mpmdb.core.connections import Connection
from mpmdb.core.errors import MpmdbError
from mpmdb.core.files import config_text
from mpmdb.store.database import records


class Followed(NamedTuple):
    text: str
    path: str | None  # an older warehouse does not say

    @property
    def is_edited(self) -> bool:
        """Whether the file is still there, and now reads otherwise."""
        try:
            return self.path is not None and config_text(Path(self.path)) != self.text
        except (MpmdbError, OSError):
            return False


def last_config(con: Connection) -> Followed | None:
    """Return the last config that a run recorded, or None if there has been no refresh."""
    if "config" not in con.sql("FROM runs").columns:
        return None
    runs = records(con, "FROM runs WHERE config IS NOT NULL ORDER BY run_id DESC LIMIT 1")
    return Followed(runs[0]["config"], runs[0].get("config_path")) if runs else None
