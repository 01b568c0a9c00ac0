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

DATABASE_FILE, PARQUET_FOLDER, STAGING_FOLDER = "mpmdb.duckdb", "parquet", ".mpmdb-staging"
LOG_FILE = f"{DATABASE_FILE}.wal"  # DuckDB's write-ahead log

# A NUL, or bytes that are no UTF-8. Elsewhere than on Windows, DuckDB also misreads a backslash.
_UNUSABLE = re.compile(r"[\x00\ud800-\udfff]" if os.name == "nt" else r"[\x00\ud800-\udfff\\]")


def warehouse_folder(given: str | os.PathLike[str] | None) -> Path:
    folder = home_expanded(given or os.environ.get("MPMDB_DB") or "warehouse").absolute()
    if odd := _UNUSABLE.search(str(folder)) or _UNUSABLE.search(os.path.realpath(folder)):
        raise MpmdbError(
            f"DuckDB cannot use the path {odd.string!a}, because of the character {odd[0]!a} in "
            "it. Rename that folder, or choose another --db."
        )
    return folder


def home_expanded(path: str | os.PathLike[str]) -> Path:
    """A name that starts with ~ and is nobody's home, such as ~old, stays as it is."""
    try:
        return Path(path).expanduser()
    except (RuntimeError, ValueError):
        return Path(path)


def shell_word(text: str) -> str:
    """Text for a command that a message suggests."""
    return text if all(c.isalnum() or c in "_-.:/\\" for c in text) else f'"{text}"'


def is_hidden(name: str) -> bool:
    """Files that systems and spreadsheets leave about."""
    return name.startswith((".", "~$", "__MACOSX")) or name.lower() in ("thumbs.db", "desktop.ini")


def folder_files(folder: Path) -> list[Path]:
    """The files below a folder, apart from hidden ones and any warehouse."""
    found = []
    for root, folders, names in os.walk(folder):
        if DATABASE_FILE in names or ".mpmdb.lock" in names:
            folders[:] = [name for name in folders if name != PARQUET_FOLDER]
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
