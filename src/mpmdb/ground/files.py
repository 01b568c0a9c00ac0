"""Users' files and folders on disk."""

import codecs
import hashlib
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from mpmdb.ground import limits
from mpmdb.ground.errors import MpmdbError

DATABASE_FILE = "mpmdb.duckdb"


def warehouse_folder(given: str | os.PathLike[str] | None) -> Path:
    return Path(given or os.environ.get("MPMDB_DB") or "warehouse").expanduser().absolute()


def is_hidden(name: str) -> bool:
    """Files that systems and spreadsheets leave about."""
    return name.startswith((".", "~$", "__MACOSX")) or name.lower() in ("thumbs.db", "desktop.ini")


def folder_files(folder: Path) -> list[Path]:
    """The files below a folder, apart from hidden ones and any warehouse."""
    found = []
    for root, folders, names in os.walk(folder):
        if DATABASE_FILE in names or ".mpmdb.lock" in names:
            folders[:] = [name for name in folders if name != "parquet"]
        folders[:] = [name for name in folders if not is_hidden(name)]
        paths = (Path(root, n) for n in names if not (is_hidden(n) or n.startswith(DATABASE_FILE)))
        found += [path for path in paths if path.is_file()]
    return sorted(found)


def check_file(path: Path) -> None:
    if not path.exists():
        raise MpmdbError(f"{path} does not exist. Check the path.")
    if not path.is_file():
        raise MpmdbError(f"{path} is not an ordinary file. Give the path of a file.")
    if not os.access(path, os.R_OK):
        raise MpmdbError(f"{path} may not be read by this user. Check its permissions.")
    if path.stat().st_size > limits.MAX_UNPACKED_BYTES:
        raise MpmdbError(f"{path} is larger than {limits.size_limit()}. Split it up.")


def read_file(path: Path) -> bytes:
    check_file(path)
    return path.read_bytes()


def file_digest(path: Path) -> str:
    check_file(path)
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_web_page(text: str) -> bool:
    start = text[:2000].lstrip()
    return start.startswith("<") and bool(
        re.search(r"<(!doctype|\?xml|html|head|body|h1)", start, re.I)
    )


def read_toml(path: Path) -> dict[str, Any]:
    data = read_file(path)
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return tomllib.loads(data.decode("utf-16" if wide else "utf-8-sig"))
    except UnicodeError:
        raise MpmdbError(f"{path} is not UTF-8 text. Save it again as UTF-8.") from None
    except RecursionError:
        raise MpmdbError(f"{path} nests its brackets too deeply to be read. Correct it.") from None
    except ValueError as error:
        paths = " Put Windows paths in 'single quotes'." if b"\\" in data else ""
        raise MpmdbError(f"{path} is not valid TOML: {error}. Correct that line.{paths}") from None
