"""build, refresh and recompute, run in this process without Prefect."""

import os
from collections.abc import Sequence
from typing import Any

from mpmdb.core.errors import choose
from mpmdb.core.files import warehouse_folder
from mpmdb.run import config as configuration
from mpmdb.run import runner
from mpmdb.run.plan import plan
from mpmdb.run.report import Report
from mpmdb.run.request import Request, requests_for
from mpmdb.store import outside_tables
from mpmdb.store.database import reading

Folder = str | os.PathLike[str] | None


def build(
    *sources: Any, db: Folder = None, name: str | None = None, strict: bool = False, **options: Any
) -> Report:
    """Add each source to the warehouse, or replace the one of that name.

    Either everything is stored, or MpmdbError is raised and nothing is.

    Parameters:
        sources: each is "compadre", "comadre", "compadre@6.25.8.0", a URL, the path of a file,
            folder, zip or generator spec, a DataFrame, an array, a Model, a list or dict of those,
            or a set from `mpmdb.generate`. With none, the bundled examples are built.
        db: the warehouse's folder, as in `connect`.
        name: the source's name. By default it comes from the file's.
        strict: fail if any matrix is rejected.
        options: those of `mpmdb build`, such as `layout="long"`.

    Examples:
        >>> report = mpmdb.build({"meadow": [[0, 2], [0.5, 0.8]]}, name="mine", db="trial")
        >>> report.stored
        1
    """
    given: list[Any] = []
    for source in sources:
        if _is_list_of_paths(source):
            given.extend(source)
        else:
            given.append(source)
    requests = requests_for(given, name, options)
    return runner.execute(requests, warehouse_folder(db), runner.Policy(strict=strict))


def _is_list_of_paths(source: Any) -> bool:
    """Tell several sources from one, since a list may also hold a matrix's rows or some models."""
    if not isinstance(source, list | tuple) or not source:
        return False
    return all(isinstance(item, str | os.PathLike) for item in source)


def refresh(
    config: Folder = None, *, db: Folder = None, force: bool = False, dry_run: bool = False
) -> Report:
    """Make again whatever is out of date among the sources, analyses and fits of mpmdb.toml.

    A source that fails keeps its old data and raises nothing: look at `report.ok`.

    Parameters:
        config: the file's path. By default, the mpmdb.toml in this folder.
        db: the warehouse's folder, in place of the file's.
        force: build every source, changed or not, and accept one that has shrunk.
        dry_run: change nothing, and report what is out of date, with its `causes`.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("meadow.csv").write_text("0,2\\n0.5,0.8")
        >>> _ = Path("study.toml").write_text('[[sources]]\\nsource = "meadow.csv"')
        >>> mpmdb.refresh("study.toml", db="trial").ok
        True
    """
    study = configuration.load(config, db)
    if dry_run:
        return plan(study.requests, study.folder, study.policy(force))
    return runner.execute(study.requests, study.folder, study.policy(force))


def recompute(names: Sequence[str], db: Folder) -> Report:
    """Measure the named sources again from what is stored, or all of them if none is named."""
    folder = warehouse_folder(db)
    with reading(folder) as con:
        kinds = dict(con.execute("SELECT source, kind FROM sources ORDER BY 1").fetchall())
    chosen = dict.fromkeys(choose("source", name, kinds) for name in names) or kinds
    measured = [name for name in chosen if kinds[name] not in outside_tables.KINDS]
    requests = [Request("stored", folder, name, named=True) for name in measured]
    return runner.execute(requests, folder, runner.Policy("recompute"))
