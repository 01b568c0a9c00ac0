"""mpmdb.toml: the sources and analyses that a refresh keeps up to date."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from mpmdb.ground.errors import MpmdbError, choose
from mpmdb.ground.files import home_expanded, read_toml, warehouse_folder
from mpmdb.ground.options import PATH_OPTIONS, Options
from mpmdb.query import settings
from mpmdb.run import analyses, staleness
from mpmdb.run.group_file import grouping
from mpmdb.run.report import Report
from mpmdb.run.request import Request, check_distinct, request_for
from mpmdb.store.analysis_tables import table_of
from mpmdb.store.database import Connection

DEFAULT_FILE = "mpmdb.toml"
KEYS = ("db", "sources", "analyses")
SOURCE_KEYS = ("source", "name")  # and the reading options
_SAMPLE = '[[sources]]\nsource = "compadre"'


@dataclass(frozen=True)
class Config:
    folder: Path
    requests: list[Request]
    analyses: dict[str, settings.Settings]

    def amend(self) -> Callable[[Connection, Report], None] | None:
        """The edit that enters the analyses, or None if every saved one is declared and current."""
        due = staleness.pending(self.folder, self.analyses)
        return partial(analyses.declare, self.analyses) if due else None


def _request(entry: Any, base: Path) -> Request:
    given = {"source": entry} if isinstance(entry, str) else entry
    if not isinstance(given, dict) or not isinstance(given.get("source"), str):
        raise MpmdbError('It needs a line such as source = "compadre" or source = "my.csv".')
    options = {key.replace("-", "_"): v for key, v in given.items() if key not in SOURCE_KEYS}
    for key in PATH_OPTIONS & options.keys():
        options[key] = base / home_expanded(str(options[key]))
    name = str(given["name"]) if "name" in given else None
    return request_for(given["source"], name, Options.of(options), base)


def _analyses(entries: Any, file: Path) -> dict[str, settings.Settings]:
    if not isinstance(entries, list):
        raise MpmdbError(
            f"{file}: start each analysis with [[analyses]], in two pairs of brackets."
        )
    found: dict[str, settings.Settings] = {}
    for number, entry in enumerate(entries, 1):
        try:
            if not isinstance(entry, dict) or not isinstance(entry.get("name"), str):
                raise MpmdbError('It needs a line such as name = "fast_slow".')
            if "extra" in entry:
                raise MpmdbError("Python functions are not saved. Leave out `extra`.")
            keys = ("name", *settings.KEYS)
            given = {choose("key", k.replace("-", "_"), keys): value for k, value in entry.items()}
            table_of(name := given.pop("name"))
            if name.lower() in map(str.lower, found):
                raise MpmdbError(f"An earlier one is named {name!r}, case aside. Rename one.")
            given["by"] = grouping(given.get("by"), file.parent)
            found[name] = settings.Settings.of(**given)
            found[name].to_json()  # refuses what cannot be saved
        except MpmdbError as error:
            raise MpmdbError(f"{file}, analysis {number}: {error}") from None
    return found


def load(path: str | os.PathLike[str] | None, db: str | os.PathLike[str] | None) -> Config:
    """Paths in the file start from its folder. `db`, then $MPMDB_DB, overrule the file's `db`."""
    file = home_expanded(path or DEFAULT_FILE).absolute()
    if not file.exists():
        raise MpmdbError(f"{file} does not exist. Name one with --config, or write:\n\n{_SAMPLE}")
    document = read_toml(file)
    for key in document:
        choose(f"key in {file}:", key, KEYS)
    entries, declared = document.get("sources", []), _analyses(document.get("analyses", []), file)
    if not isinstance(entries, list) or not (entries or declared):
        raise MpmdbError(f"{file} lists no sources. Add a table for each, like this:\n\n{_SAMPLE}")
    requests = []
    for number, entry in enumerate(entries, 1):
        try:
            requests.append(_request(entry, file.parent))
        except MpmdbError as error:
            raise MpmdbError(f"{file}, source {number}: {error}") from None
    check_distinct(requests)
    listed = file.parent / home_expanded(str(document["db"])) if "db" in document else None
    return Config(warehouse_folder(db or os.environ.get("MPMDB_DB") or listed), requests, declared)
