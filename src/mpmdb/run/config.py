"""mpmdb.toml: the sources, tables, analyses and fits that a refresh keeps up to date."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from mpmdb.analysis import settings, staleness
from mpmdb.analysis.fit_settings import Fit
from mpmdb.core.errors import MpmdbError, choose
from mpmdb.core.files import (
    CONFIG_FILE,
    DATABASE_FILE,
    home_expanded,
    read_text,
    read_toml,
    warehouse_folder,
)
from mpmdb.core.options import OPTIONS, PATH_OPTIONS, Options
from mpmdb.core.settings import SETTINGS
from mpmdb.derive import analyses, fits
from mpmdb.derive.graph import Context
from mpmdb.run.group_file import grouping
from mpmdb.run.kinds import CREDIT
from mpmdb.run.one_source import Policy
from mpmdb.run.request import Request, check_distinct, outside_request, request_for
from mpmdb.store import outside_tables
from mpmdb.store.analysis_tables import table_of
from mpmdb.store.database import Connection, reading

KEYS = ("db", "sources", "tables", "analyses", "fits")
SOURCE_KEYS = ("source", "name")  # and the reading options
TABLE_KEYS = (*SOURCE_KEYS, "species", "missing", *CREDIT)  # and those that are about tables
_SAMPLE = '[[sources]]\nsource = "compadre"'
_PASSWORD = re.compile(r"(?<=://)[^/\s\"']*@")

T = TypeVar("T")


@dataclass(frozen=True)
class Config:
    folder: Path
    requests: list[Request]
    analyses: dict[str, settings.Settings]
    fits: dict[str, Fit]
    text: str  # without the passwords of its addresses

    def _enter(self, con: Connection, context: Context) -> None:
        analyses.enter_listed(self.analyses, con, context)
        fits.enter_listed(self.fits, con, context)

    def policy(self, force: bool) -> Policy:
        """Return that of a refresh, which enters any analyses and fits that have been edited."""
        edited = bool(self.analyses or self.fits)
        if (self.folder / DATABASE_FILE).exists():
            with reading(self.folder) as con:
                edited = bool(staleness.differing(con, self.analyses)) or fits.differ(
                    con, self.fits
                )
        return Policy(
            "refresh", force=force, amend=self._enter if edited else None, config=self.text
        )


def _request(entry: Any, base: Path) -> Request:
    given = {"source": entry} if isinstance(entry, str) else entry
    if not isinstance(given, dict) or not isinstance(given.get("source"), str):
        raise MpmdbError('It needs a line such as source = "compadre" or source = "my.csv".')
    options = {key.replace("-", "_"): v for key, v in given.items() if key not in SOURCE_KEYS}
    for key in PATH_OPTIONS & options.keys():
        options[key] = base / home_expanded(str(options[key]))
    name = str(given["name"]) if "name" in given else None
    return request_for(given["source"], name, Options.of(options), base)


def _table(name: str, entry: dict[str, Any], base: Path) -> Request:
    outside_tables.table_of(name)
    keys = [*TABLE_KEYS, *(key for key, each in OPTIONS.items() if outside_tables.TABLE in each.of)]
    given = {choose("key", key.replace("-", "_"), keys): value for key, value in entry.items()}
    if not isinstance(given.get("source"), str):
        raise MpmdbError('It needs a line such as source = "mass.csv" or source = "chelsa/*.tif".')
    own: dict[str, Any] = {key: given.pop(key) for key in ("species", "missing") if key in given}
    listed = {k: list(map(str, v if isinstance(v, list) else [v])) for k, v in own.items()}
    if credit := {key: given.pop(key) for key in CREDIT if key in given}:
        given["set"] = credit | (given["set"] if isinstance(given.get("set"), dict) else {})
    return outside_request(_request(given | {"name": name}, base), listed)


def _analysis(name: str, entry: dict[str, Any], base: Path) -> settings.Settings:
    table_of(name)
    if "extra" in entry:
        raise MpmdbError("Python functions are not saved. Leave out `extra`.")
    keys = ("name", *SETTINGS)
    given = {choose("key", key.replace("-", "_"), keys): value for key, value in entry.items()}
    found = settings.Settings.of(**given | {"by": grouping(given.get("by"), base)})
    found.to_json()  # refuses what cannot be saved
    return found


def _named(
    document: dict[str, Any], key: str, one: str, file: Path, make: Callable[..., T]
) -> dict[str, T]:
    """Return what `make` gives for each of the entries under a key, by its name."""
    if not isinstance(entries := document.get(key, []), list):
        raise MpmdbError(f"{file}: start each {one} with [[{key}]], in two pairs of brackets.")
    found: dict[str, T] = {}
    for number, entry in enumerate(entries, 1):
        try:
            if not isinstance(entry, dict) or not isinstance(name := entry.get("name"), str):
                raise MpmdbError(f'It needs a line such as name = "my_{one}".')
            if name.lower() in map(str.lower, found):
                raise MpmdbError(f"An earlier one is named {name!r}, case aside. Rename one.")
            found[name] = make(name, {k: v for k, v in entry.items() if k != "name"}, file.parent)
        except MpmdbError as error:
            raise MpmdbError(f"{file}, {one} {number}: {error}") from None
    return found


def load(path: str | os.PathLike[str] | None, db: str | os.PathLike[str] | None) -> Config:
    """Paths in the file start from its folder. `db`, then $MPMDB_DB, overrule the file's `db`."""
    file = home_expanded(path or CONFIG_FILE).absolute()
    if not file.exists():
        raise MpmdbError(f"{file} does not exist. Name one with --config, or write:\n\n{_SAMPLE}")
    document = read_toml(file)
    for key in document:
        choose(f"key in {file}:", key, KEYS)
    tables = _named(document, "tables", "table", file, _table)
    declared = _named(document, "analyses", "analysis", file, _analysis)
    fitted = _named(document, "fits", "fit", file, lambda name, entry, base: Fit.of(entry))
    entries = document.get("sources", [])
    if not isinstance(entries, list) or not (entries or tables or declared or fitted):
        raise MpmdbError(f"{file} lists no sources. Add a table for each, like this:\n\n{_SAMPLE}")
    requests = []
    for number, entry in enumerate(entries, 1):
        try:
            requests.append(_request(entry, file.parent))
        except MpmdbError as error:
            raise MpmdbError(f"{file}, source {number}: {error}") from None
    check_distinct(requests := [*requests, *tables.values()])
    text = _PASSWORD.sub("", read_text(file))
    return Config(warehouse_folder(db, file), requests, declared, fitted, text)
