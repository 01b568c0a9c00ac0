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

DATABASE_FILE = "mpmdb.duckdb"
PARQUET_FOLDER = "parquet"
STAGING_FOLDER = ".mpmdb-staging"
LOG_FILE = f"{DATABASE_FILE}.wal"  # DuckDB's write-ahead log
CONFIG_FILE = "mpmdb.toml"

# A NUL, or bytes that are no UTF-8. Elsewhere than on Windows, DuckDB also misreads a backslash.
_UNUSABLE = re.compile(r"[\x00\ud800-\udfff]" if os.name == "nt" else r"[\x00\ud800-\udfff\\]")
# The temporary folder of a process worker, and the one into which a served flow's code is pulled.
_WORKERS_FOLDER = re.compile(r"/(tmp[a-z0-9_]{8}prefect|runner_storage/[0-9a-f-]{36})/")
_PASSWORD = re.compile(r"(?<=://)[^/\s\"']*@")


def _listed_folder(config: Path) -> Path | None:
    """Return the folder that an mpmdb.toml names, if there is such a file and it names one."""
    if not os.path.isfile(config):  # noqa: PTH113
        return None
    listed = read_toml(config).get("db")
    if listed is None:
        return None
    if not isinstance(listed, str):
        raise MpmdbError(f'{config}: db is {listed!r}. Give a folder, as in db = "warehouse".')
    return config.parent / home_expanded(listed)


def warehouse_folder(
    given: str | os.PathLike[str] | None, config: Path | None = None, base: Path | None = None
) -> Path:
    """Return the folder `given`, else $MPMDB_DB, else the `db` of mpmdb.toml, else ./warehouse.

    The file's `db` starts from the file's folder. Any other starts from `base`, or else from here.
    """
    config = config or Path(CONFIG_FILE)
    named = given or os.environ.get("MPMDB_DB") or _listed_folder(config.absolute())
    folder = ((base or Path()) / home_expanded(named or "warehouse")).absolute()
    unusable = _UNUSABLE.search(str(folder)) or _UNUSABLE.search(os.path.realpath(folder))
    if unusable:
        raise MpmdbError(
            f"DuckDB cannot use the path {unusable.string!a}, because of the character "
            f"{unusable[0]!a} in it. Rename that folder, or choose another --db."
        )
    return folder


def is_in_workers_folder(path: Path) -> bool:
    """Return whether a path is in a folder that Prefect makes for a flow run, and then deletes."""
    return _WORKERS_FOLDER.search(f"{Path(os.path.realpath(path)).as_posix()}/") is not None


def home_expanded(path: str | os.PathLike[str]) -> Path:
    """Expand a leading ~ to the home folder. A name such as ~old or ~backup stays as it is."""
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
    with_plain_brackets = path.replace("[", "[[]")  # they are more often part of a name
    for attempt in with_plain_brackets, path:
        files = [name for name in glob(attempt) if not is_hidden(Path(name).name)]  # noqa: PTH207
        if files:
            return sorted(files)
    return [pattern]


def shell_word(text: str) -> str:
    """Return text as one word of a command that a message suggests, in quotes if need be."""
    if all(c.isalnum() or c in "_-.:/\\" for c in text):
        return text
    return '"' + text.replace('"', '\\"') + '"'


def is_hidden(name: str) -> bool:
    """Return whether a file is of the kind that systems and spreadsheets leave about."""
    return name.startswith((".", "~$", "__MACOSX")) or name.lower() in ("thumbs.db", "desktop.ini")


def folder_files(folder: Path) -> list[Path]:
    """Return the files below a folder, apart from hidden ones and any warehouse."""
    files = []
    for root, subfolders, names in os.walk(folder):
        # os.walk enters only the subfolders that stay in this list.
        is_warehouse = DATABASE_FILE in names or ".mpmdb.lock" in names
        if is_warehouse and PARQUET_FOLDER in subfolders:
            subfolders.remove(PARQUET_FOLDER)
        subfolders[:] = [name for name in subfolders if not is_hidden(name)]
        for name in names:
            path = Path(root, name)
            if not is_hidden(name) and not name.startswith(DATABASE_FILE) and path.is_file():
                files.append(path)
    return sorted(files)


def check_file(path: Path) -> None:
    """Refuse a path that is not a readable, ordinary file within the limit on size."""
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
    has_tag = re.search(r"<(!doctype|\?xml|html|head|body|h1)", start, re.I) is not None
    return start.startswith("<") and has_tag


def read_text(path: Path) -> str:
    return detect(read_file(path)).text


def config_text(path: Path) -> str:
    """Return the text of an mpmdb.toml as a warehouse keeps it: with no password in an address."""
    return _PASSWORD.sub("", read_text(path))


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise MpmdbError(f"{path} nests its brackets too deeply to be read. Correct it.") from None
    except ValueError as error:
        hint = " Put Windows paths in 'single quotes'." if "\\" in text else ""
        raise MpmdbError(f"{path} is not valid TOML: {error}. Correct that line.{hint}") from None
