"""mpmdb.toml: the sources, tables, analyses and fits that a refresh keeps up to date."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from mpmdb.analysis import settings
from mpmdb.analysis.fit_settings import Fit
from mpmdb.core.errors import MpmdbError, choose
from mpmdb.core.files import (
    CONFIG_FILE,
    config_text,
    home_expanded,
    read_toml,
    warehouse_folder,
)
from mpmdb.core.options import OPTIONS, PATH_OPTIONS, Options
from mpmdb.core.settings import SETTINGS
from mpmdb.derive.graph import Listed
from mpmdb.run.group_file import grouping
from mpmdb.run.kinds import CREDIT
from mpmdb.run.policy import Policy
from mpmdb.run.request import Request, check_distinct, outside_request, request_for
from mpmdb.store import outside_tables
from mpmdb.store.analysis_tables import table_of

KEYS = ("db", "sources", "tables", "analyses", "fits")
SOURCE_KEYS = ("source", "name")  # and the reading options
TABLE_KEYS = (*SOURCE_KEYS, "species", "missing", "variable", *CREDIT)  # and tables' options
_SAMPLE = '[[sources]]\nsource = "compadre"'

T = TypeVar("T")


@dataclass(frozen=True)
class Config:
    folder: Path
    requests: list[Request]
    listed: Listed

    def policy(self, force: bool) -> Policy:
        return Policy("refresh", force=force, listed=self.listed)


def _request(entry: Any, base: Path) -> Request:
    """Read an entry of [[sources]], which may be just a source's text. Paths start from `base`."""
    given = {"source": entry} if isinstance(entry, str) else entry
    if not isinstance(given, dict) or not isinstance(given.get("source"), str):
        raise MpmdbError('It needs a line such as source = "compadre" or source = "my.csv".')
    options = {
        key.replace("-", "_"): value for key, value in given.items() if key not in SOURCE_KEYS
    }
    for key in PATH_OPTIONS & options.keys():
        options[key] = base / home_expanded(str(options[key]))
    name = str(given["name"]) if "name" in given else None
    return request_for(given["source"], name, Options.of(options), base)


def _with_known_keys(entry: dict[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    """Return an entry with each key spelled as in `keys`. Any other key is refused."""
    return {choose("key", key.replace("-", "_"), keys): value for key, value in entry.items()}


def _texts(value: Any) -> list[str]:
    """Return one value, or a list of them, as a list of texts."""
    items = value if isinstance(value, list) else [value]
    return [str(item) for item in items]


def _table(name: str, entry: dict[str, Any], base: Path) -> Request:
    """Read an entry of [[tables]]."""
    outside_tables.table_of(name)  # refuses a name that no table can have
    table_options = [key for key, option in OPTIONS.items() if outside_tables.TABLE in option.of]
    given = _with_known_keys(entry, [*TABLE_KEYS, *table_options])
    if not isinstance(given.get("source"), str):
        raise MpmdbError('It needs a line such as source = "mass.csv" or source = "chelsa/*.tif".')
    table_settings: dict[str, Any] = {
        key: _texts(given.pop(key)) for key in ("species", "missing") if key in given
    }
    if "variable" in given:
        table_settings["variable"] = str(given.pop("variable"))

    # citation, licence and version are short for the same keys of `set`, which overrule them.
    credit = {key: given.pop(key) for key in CREDIT if key in given}
    if credit:
        already_set = given["set"] if isinstance(given.get("set"), dict) else {}
        given["set"] = credit | already_set
    request = _request(given | {"name": name}, base)
    return outside_request(request, table_settings)


def _analysis(name: str, entry: dict[str, Any], base: Path) -> settings.Settings:
    """Read an entry of [[analyses]]."""
    table_of(name)  # refuses a name that no table can have
    if "extra" in entry:
        raise MpmdbError("Python functions are not saved. Leave out `extra`.")
    given = _with_known_keys(entry, ("name", *SETTINGS))
    given["by"] = grouping(given.get("by"), base)
    analysis = settings.Settings.of(**given)
    analysis.to_json()  # refuses what cannot be saved
    return analysis


def _fit(name: str, entry: dict[str, Any], base: Path) -> Fit:
    """Read an entry of [[fits]]."""
    return Fit.of(entry)


def _named_entries(
    document: dict[str, Any],
    key: str,
    noun: str,
    file: Path,
    read_entry: Callable[[str, dict[str, Any], Path], T],
) -> dict[str, T]:
    """Read each entry of [[key]], and return them by name. Messages call one entry a `noun`."""
    entries = document.get(key, [])
    if not isinstance(entries, list):
        raise MpmdbError(f"{file}: start each {noun} with [[{key}]], in two pairs of brackets.")
    by_name: dict[str, T] = {}
    for number, entry in enumerate(entries, 1):
        try:
            if not isinstance(entry, dict) or not isinstance(entry.get("name"), str):
                raise MpmdbError(f'It needs a line such as name = "my_{noun}".')
            other_keys = dict(entry)
            name = other_keys.pop("name")
            if name.lower() in map(str.lower, by_name):
                raise MpmdbError(f"An earlier one is named {name!r}, case aside. Rename one.")
            by_name[name] = read_entry(name, other_keys, file.parent)
        except MpmdbError as error:
            raise MpmdbError(f"{file}, {noun} {number}: {error}") from None
    return by_name


def _source_requests(entries: list[Any], file: Path) -> list[Request]:
    requests = []
    for number, entry in enumerate(entries, 1):
        try:
            requests.append(_request(entry, file.parent))
        except MpmdbError as error:
            raise MpmdbError(f"{file}, source {number}: {error}") from None
    return requests


def load(path: str | os.PathLike[str] | None, db: str | os.PathLike[str] | None) -> Config:
    """Read an mpmdb.toml.

        [[sources]]
        source = "compadre"     ->  a request for that release

        [[tables]]
        name = "mass"
        source = "mass.csv"     ->  a request for an outside table, after those for the sources

        [[analyses]]
        name = "sexual"
        reproduction = "F"      ->  the settings listed.analyses["sexual"]

    Paths in the file start from its folder. `db`, then $MPMDB_DB, overrule the file's `db`.
    """
    file = home_expanded(path or CONFIG_FILE).absolute()
    if not file.exists():
        raise MpmdbError(f"{file} does not exist. Name one with --config, or write:\n\n{_SAMPLE}")
    document = read_toml(file)
    for key in document:
        choose(f"key in {file}:", key, KEYS)
    tables = _named_entries(document, "tables", "table", file, _table)
    listed_analyses = _named_entries(document, "analyses", "analysis", file, _analysis)
    listed_fits = _named_entries(document, "fits", "fit", file, _fit)
    sources = document.get("sources", [])
    if not isinstance(sources, list) or not (sources or tables or listed_analyses or listed_fits):
        raise MpmdbError(f"{file} lists no sources. Add a table for each, like this:\n\n{_SAMPLE}")
    requests = [*_source_requests(sources, file), *tables.values()]
    check_distinct(requests)
    listed = Listed(
        str(file),
        config_text(file),
        sources=[request.name for request in requests],
        analyses={name: analysis.to_json() for name, analysis in listed_analyses.items()},
        fits={name: fit.to_json() for name, fit in listed_fits.items()},
    )
    return Config(warehouse_folder(db, file), requests, listed)
