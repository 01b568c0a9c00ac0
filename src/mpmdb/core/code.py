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
    """A package that imports its own modules by name stands for all of them."""
    path = package.joinpath(*module.split("."))
    if not (init := path / "__init__.py").exists():
        return [file] if (file := path.with_suffix(".py")).exists() else []
    return list(path.rglob("*.py")) if "import_module(" in _text(init) else [init]


@cache
def _bundled() -> dict[str, Path]:
    folders = (Path(str(resources.files(f"mpmdb.{name}"))) for name in ("data", "sql"))
    return {path.name: path for folder in folders for path in folder.rglob("*.*")}


@cache
def _used_by(path: Path) -> list[Path]:
    """The modules that a file imports, inside functions too, and the bundled files it names."""
    text = _text(path) if path.suffix == ".py" else ""
    found = [_bundled()[name] for name in _BUNDLED.findall(text) if name in _bundled()]
    for module, names in _IMPORT.findall(text):
        for name in module, *(f"{module}.{name}" for name in re.findall(r"\b[a-z]\w*", names)):
            found += _files_of(PACKAGE, name)
    return found


def files_behind(module: str) -> set[Path]:
    waiting, found = [*_files_of(PACKAGE, module.removeprefix("mpmdb."))], set()
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            waiting += _used_by(path)
    return found


@cache
def code_digest(module: str) -> str:
    """Return a digest that changes with the module's code, or with any of ours that it uses."""
    texts = sorted(map(_text, files_behind(module)))
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()
