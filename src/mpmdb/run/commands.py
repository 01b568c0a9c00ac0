"""build, refresh and recompute, on the direct path."""

import os
from collections.abc import Sequence
from typing import Any

from mpmdb.ground.errors import choose
from mpmdb.ground.files import warehouse_folder
from mpmdb.run import config as configuration
from mpmdb.run import runner
from mpmdb.run.report import Report
from mpmdb.run.request import Request, requests_for
from mpmdb.store.database import reading

Folder = str | os.PathLike[str] | None


def build(
    *sources: Any, db: Folder = None, name: str | None = None, strict: bool = False, **options: Any
) -> Report:
    """Add each source to the warehouse in the folder `db`, or replace the one of that name.

    A source is "compadre", "comadre", "compadre@6.25.8.0", a URL, the path of a file, folder,
    zip or generator spec, a DataFrame, an array, a Model, a list or dict of those, or a set from
    `mpmdb.generate`. With none, the bundled examples are built. `options` are those of
    `mpmdb build`, such as `layout="long"`. Either everything is stored, or MpmdbError is raised
    and nothing is.
    """
    given = [item for source in sources for item in (source if _is_paths(source) else [source])]
    requests = requests_for(given, name, options)
    return runner.execute(requests, warehouse_folder(db), runner.Policy(strict=strict))


def _is_paths(source: Any) -> bool:
    several = isinstance(source, list | tuple) and len(source) > 0
    return several and all(isinstance(item, str | os.PathLike) for item in source)


def refresh(config: Folder = None, *, db: Folder = None, force: bool = False) -> Report:
    """Build those sources of mpmdb.toml that have changed.

    A source that fails keeps its old data and raises nothing: look at `report.ok`.
    """
    listed = configuration.load(config, db)
    policy = runner.Policy("refresh", force=force, amend=listed.amend())
    return runner.execute(listed.requests, listed.folder, policy)


def recompute(names: Sequence[str], db: Folder) -> Report:
    folder = warehouse_folder(db)
    with reading(folder) as con:
        known = [
            name for (name,) in con.execute("SELECT source FROM sources ORDER BY 1").fetchall()
        ]
    chosen = dict.fromkeys(choose("source", name, known) for name in names) or known
    requests = [Request("stored", folder, name, named=True) for name in chosen]
    return runner.execute(requests, folder, runner.Policy("recompute"))
