"""A folder for each address, holding its last good download and what the server said of it."""

import hashlib
import json
import os
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from platformdirs import user_cache_path

from mpmdb.core.durable import flush, replace_file
from mpmdb.core.files import file_digest, home_expanded


@dataclass(frozen=True)
class Cached:
    path: Path
    sha256: str
    downloaded_at: datetime
    validators: dict[str, str]  # the headers of a conditional request
    resource: str | None  # a digest of the address that sent them, after any redirects


def cache_folder() -> Path:
    root = os.environ.get("MPMDB_CACHE") or user_cache_path("mpmdb", appauthor=False)
    return home_expanded(root).absolute()


def address_digest(url: object) -> str:
    return hashlib.sha256(str(url).encode()).hexdigest()[:16]


def folder_for(url: str) -> Path:
    return cache_folder() / "downloads" / address_digest(url)


def load(folder: Path) -> Cached | None:
    """Return the folder's download, unless it is absent or damaged."""
    try:
        entry = json.loads((folder / "entry.json").read_text("utf-8"))
        digest = entry["sha256"]
        path = folder / f"{digest}.data"
        downloaded_at = datetime.fromisoformat(entry["at"])
        if file_digest(path) != digest:
            return None
        return Cached(path, digest, downloaded_at, entry["validators"], entry.get("resource"))
    except (OSError, ValueError, KeyError):
        return None


def keep(part: Path, new: Cached, old: Cached | None) -> None:
    """Move a checked download into place. The one before stays, as a run may be reading it."""
    flush(part)
    replace_file(part, new.path)
    entry = {
        "sha256": new.sha256,
        "at": new.downloaded_at.isoformat(),
        "validators": new.validators,
        "resource": new.resource,
    }
    part.write_text(json.dumps(entry), "utf-8")
    replace_file(part, part.with_name("entry.json"))
    for path in part.parent.glob("*.data"):
        if path != new.path and (old is None or path != old.path):
            path.unlink()
