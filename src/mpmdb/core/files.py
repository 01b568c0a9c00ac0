"""Users' files and folders on disk."""

import hashlib
import os
import re
import tomllib
from contextlib import suppress
from glob import glob
from pathlib import Path
from typing import Any

from mpmdb.core import limits
from mpmdb.core.errors import MpmdbError
from mpmdb.core.text import detect

DATABASE_FILE, PARQUET_FOLDER, STAGING_FOLDER = "mpmdb.duckdb", "parquet", ".mpmdb-staging"
LOG_FILE = f"{DATABASE_FILE}.wal"  # DuckDB's write-ahead log
CONFIG_FILE = "mpmdb.toml"

# A NUL, or bytes that are no UTF-8. Elsewhere than on Windows, DuckDB also misreads a backslash.
_UNUSABLE = re.compile(r"[\x00\ud800-\udfff]" if os.name == "nt" else r"[\x00\ud800-\udfff\\]")


def _listed_folder(config: Path) -> Path | None:
    """Return the folder that an mpmdb.toml names, if there is such a file and it names one."""
    listed = read_toml(config).get("db") if os.path.isfile(config) else None  # noqa: PTH113
    if listed is not None and not isinstance(listed, str):
        raise MpmdbError(f'{config}: db is {listed!r}. Give a folder, as in db = "warehouse".')
    return None if listed is None else config.parent / home_expanded(listed)


def warehouse_folder(given: str | os.PathLike[str] | None, config: Path | None = None) -> Path:
    """Return the folder `given`, else $MPMDB_DB, else the `db` of mpmdb.toml, else ./warehouse."""
    named = given or os.environ.get("MPMDB_DB")
    listed = named or _listed_folder((config or Path(CONFIG_FILE)).absolute())
    folder = home_expanded(listed or "warehouse").absolute()
    if odd := _UNUSABLE.search(str(folder)) or _UNUSABLE.search(os.path.realpath(folder)):
        raise MpmdbError(
            f"DuckDB cannot use the path {odd.string!a}, because of the character {odd[0]!a} in "
            "it. Rename that folder, or choose another --db."
        )
    return folder


def home_expanded(path: str | os.PathLike[str]) -> Path:
    """Only ~ by itself is the home folder. A name such as ~old or ~backup stays as it is."""
    with suppress(RuntimeError):  # this user has no home
        if Path(path).parts[:1] == ("~",):
            return Path(path).expanduser()
    return Path(path)


def file_of(origin: str) -> str:
    """Return the last part of a source's path or address, whichever system wrote it."""
    return re.split(r"[/\\]", origin)[-1]


def matching(pattern: str) -> list[str]:
    """Return the files that a pattern such as *.csv stands for, which Windows's shells leave to
    the program. A path that exists as written, or matches nothing, stands for itself."""
    path = str(home_expanded(pattern))
    if not re.search(r"[*?\[]", path) or os.path.lexists(path):
        return [pattern]
    for wild in path.replace("[", "[[]"), path:  # brackets are more often part of a name
        if found := [name for name in glob(wild) if not is_hidden(Path(name).name)]:  # noqa: PTH207
            return sorted(found)
    return [pattern]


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
    try:
        path.open("rb").close()
    except PermissionError:
        raise MpmdbError(
            f"{path} may not be read by this user. Check its permissions, and close it in Excel "
            "or any other program that has locked it."
        ) from None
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


def read_text(path: Path) -> str:
    return detect(read_file(path)).text


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise MpmdbError(f"{path} nests its brackets too deeply to be read. Correct it.") from None
    except ValueError as error:
        paths = " Put Windows paths in 'single quotes'." if "\\" in text else ""
        raise MpmdbError(f"{path} is not valid TOML: {error}. Correct that line.{paths}") from None
