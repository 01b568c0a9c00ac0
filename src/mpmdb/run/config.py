"""mpmdb.toml: the sources that a refresh keeps up to date."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpmdb.ground.errors import MpmdbError, choose
from mpmdb.ground.files import read_toml, warehouse_folder
from mpmdb.ground.options import Options
from mpmdb.run.request import Request, check_distinct, request_for

DEFAULT_FILE = "mpmdb.toml"
KEYS = ("db", "sources")
SOURCE_KEYS = ("source", "name")  # and the reading options
_SAMPLE = '[[sources]]\nsource = "compadre"'


@dataclass(frozen=True)
class Config:
    folder: Path
    requests: list[Request]


def _request(entry: Any, base: Path) -> Request:
    given = {"source": entry} if isinstance(entry, str) else entry
    if not isinstance(given, dict) or not isinstance(given.get("source"), str):
        raise MpmdbError('It needs a line such as source = "compadre" or source = "my.csv".')
    options = {key.replace("-", "_"): v for key, v in given.items() if key not in SOURCE_KEYS}
    for key in {"metadata", "corrections"} & options.keys():
        options[key] = base / Path(str(options[key])).expanduser()
    name = str(given["name"]) if "name" in given else None
    return request_for(given["source"], name, Options.of(options), base)


def load(path: str | os.PathLike[str] | None, db: str | os.PathLike[str] | None) -> Config:
    """Paths in the file start from its folder. `db`, then $MPMDB_DB, overrule the file's `db`."""
    file = Path(path or DEFAULT_FILE).expanduser().absolute()
    if not file.exists():
        raise MpmdbError(f"{file} does not exist. Name one with --config, or write:\n\n{_SAMPLE}")
    document = read_toml(file)
    for key in document:
        choose(f"key in {file}:", key, KEYS)
    entries = document.get("sources")
    if not isinstance(entries, list) or not entries:
        raise MpmdbError(f"{file} lists no sources. Add a table for each, like this:\n\n{_SAMPLE}")
    requests = []
    for number, entry in enumerate(entries, 1):
        try:
            requests.append(_request(entry, file.parent))
        except MpmdbError as error:
            raise MpmdbError(f"{file}, source {number}: {error}") from None
    check_distinct(requests)
    listed = file.parent / Path(str(document["db"])).expanduser() if "db" in document else None
    return Config(warehouse_folder(db or os.environ.get("MPMDB_DB") or listed), requests)
