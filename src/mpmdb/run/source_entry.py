"""Write a request as the entry of mpmdb.toml that would make it again."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpmdb.run.request import RELEASE, Request


def _escape(character: re.Match[str]) -> str:
    return f"\\u{ord(character[0]):04x}"


def _toml(value: Any) -> str:
    """Return a value written as TOML, on one line."""
    if isinstance(value, Mapping):
        pairs = [f"{_key(key)} = {_toml(item)}" for key, item in value.items()]
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    # JSON's strings, numbers and booleans are TOML's too, but for a few control characters.
    text = json.dumps(value, ensure_ascii=False)
    return re.sub(r"[\x7f-\x9f\ud800-\udfff]", _escape, text)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)


def source_entry(request: Request) -> str:
    """Return a request's entry. Paths stay as given, and so suit a file in the working folder.

    mpmdb inspect frogs.csv --layout long   ->  [[sources]]
                                                source = "frogs.csv"
                                                layout = "long"
    """
    source = request.target
    if request.kind == "path":
        source = Path(source).as_posix()
        if RELEASE.fullmatch(source):  # a file named compadre must not be taken for the release
            source = f"./{source}"
    entry = {"source": source}
    if request.named:
        entry["name"] = request.name
    entry |= request.options.given()
    lines = [f"{key} = {_toml(value)}" for key, value in entry.items()]
    return "\n".join(["[[sources]]", *lines])
