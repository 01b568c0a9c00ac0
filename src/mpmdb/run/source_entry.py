"""Write a request as the entry of mpmdb.toml that would make it again."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpmdb.run.request import RELEASE, Request


def _toml(value: Any) -> str:
    """JSON's strings, numbers and switches are TOML's too, but for a few control characters."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {_toml(v)}" for key, v in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    text = json.dumps(value, ensure_ascii=False)
    return re.sub(r"[\x7f-\x9f\ud800-\udfff]", lambda found: f"\\u{ord(found[0]):04x}", text)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)


def source_entry(request: Request) -> str:
    """Paths are as they were given, and so suit a file in the working folder."""
    source = request.target
    if request.kind == "path":
        source = Path(source).as_posix()
        source = f"./{source}" if RELEASE.fullmatch(source) else source
    keys = {"source": source} | ({"name": request.name} if request.named else {})
    lines = (f"{key} = {_toml(v)}" for key, v in (keys | request.options.given()).items())
    return "\n".join(["[[sources]]", *lines])
