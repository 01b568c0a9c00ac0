"""A fingerprint of the code behind a module: a version that nobody must remember to raise."""

import hashlib
import re
from functools import cache
from importlib import resources
from pathlib import Path

PACKAGE = Path(__file__).parents[1]

_IMPORT = re.compile(r"^ *from mpmdb\.([\w.]+) import (\([^)]*\)|.+)", re.MULTILINE)
_BUNDLED = re.compile(r'"(\w+\.(?:sql|json|csv))"')
_NO_CODE = re.compile(r"^[ \t]*(#.*)?\n", re.MULTILINE)


@cache
def _text(path: Path) -> str:
    """Return a file's text, without blank lines and lines of comment."""
    return _NO_CODE.sub("", path.read_text("utf-8"))


@cache
def _files_of(package: Path, module: str) -> list[Path]:
    """Return the file of a module, such as "store.swap", or nothing if there is no such module.

    A package that imports its own modules by name stands for all of its files.
    """
    path = package.joinpath(*module.split("."))
    init = path / "__init__.py"
    if init.exists():
        return list(path.rglob("*.py")) if "import_module(" in _text(init) else [init]
    file = path.with_suffix(".py")
    return [file] if file.exists() else []


@cache
def _bundled() -> dict[str, Path]:
    """Return the files of data and SQL that come with the package, by name."""
    folders = (Path(str(resources.files(f"mpmdb.{name}"))) for name in ("data", "sql"))
    return {path.name: path for folder in folders for path in folder.rglob("*.*")}


@cache
def _used_by(path: Path) -> list[Path]:
    """Return the modules that a file imports, even in functions, and the bundled files it names."""
    if path.suffix != ".py":
        return []
    text = _text(path)
    used = [_bundled()[name] for name in _BUNDLED.findall(text) if name in _bundled()]
    for module, imported in _IMPORT.findall(text):
        used += _files_of(PACKAGE, module)
        for name in re.findall(r"\b[a-z]\w*", imported):  # each may be a module too
            used += _files_of(PACKAGE, f"{module}.{name}")
    return used


def files_behind(module: str) -> set[Path]:
    """Return a module's file, and every file of ours that it uses, directly or not."""
    waiting = list(_files_of(PACKAGE, module.removeprefix("mpmdb.")))
    reached = set()
    while waiting:
        path = waiting.pop()
        if path not in reached:
            reached.add(path)
            waiting += _used_by(path)
    return reached


@cache
def code_digest(module: str) -> str:
    """Return a digest that changes with the module's code, or with any of ours that it uses."""
    texts = sorted(map(_text, files_behind(module)))
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()
