"""What a user asks to have built, and the name that it will have."""

import hashlib
import os
import pickle
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import resources
from pathlib import Path, PurePosixPath
from typing import Any, Literal
from urllib.parse import unquote, urlsplit

from mpmdb.core.errors import MpmdbError
from mpmdb.core.examples import EXAMPLES, bundled_sources
from mpmdb.core.files import home_expanded, matching
from mpmdb.core.options import Options
from mpmdb.core.releases import release_name

RELEASE = re.compile(r"(comp?adre)(?:@(.*))?", re.I)
RASTER_ENDINGS = (".tif", ".tiff")

Kind = Literal["release", "url", "path", "example", "data", "stored", "rasters"]


@dataclass(frozen=True)
class Request:
    kind: Kind
    target: Any  # the text that names it, or the data itself
    name: str
    named: bool = False  # the user chose the name, so it may replace any source
    options: Options = field(default_factory=Options)
    outside: dict[str, Any] | None = None  # for an entry of [[tables]], its species and missing

    @property
    def is_release(self) -> bool:
        """Whether it is a whole release, which replaces any earlier one of its database."""
        if self.kind in ("path", "url"):
            return release_name(file_name(self.kind, self.target)) is not None
        return self.kind == "release"


def file_name(kind: Kind, target: str) -> str:
    if kind == "url":
        return PurePosixPath(unquote(urlsplit(target).path)).name or str(urlsplit(target).hostname)
    return Path(os.path.abspath(target)).name  # noqa: PTH100 (a link keeps its own name)


def data_digest(data: Any) -> str:
    return hashlib.sha256(pickle.dumps(data)).hexdigest()


def example_file(name: str) -> Path:
    return Path(str(resources.files("mpmdb.data"))) / name


def _examples(options: Options) -> list[Request]:
    """The options are for reading matrices, so the generated examples take none."""
    return [
        Request("example", file, name, options=options if name == EXAMPLES else Options())
        for name, file in bundled_sources().items()
    ]


def _checked(name: str) -> str:
    if not name.strip() or ":" in name or not name.isprintable():
        raise MpmdbError(
            f"{name!r} cannot name a source: a name is one line of text with no colon, since a "
            "colon ends it in a matrix_id. Choose another --name."
        )
    return name


def request_for(
    source: Any, name: str | None, options: Options, base: Path | None = None
) -> Request:
    """`base` is the folder that a relative path starts from."""
    kind: Kind
    if not isinstance(source, str | os.PathLike):
        kind, default = "data", "data"
    elif isinstance(source, str) and (release := RELEASE.fullmatch(source)):
        kind, default = "release", release[1].lower()
        if release[2] is not None and not re.fullmatch(r"v?\.?\d+(\.\d+)*", release[2]):
            raise MpmdbError(f"{source!r} names no version. Write it as compadre@6.25.8.0.")
    else:
        kind = "url" if re.match(r"https?://", str(source), re.I) else "path"
        if kind == "path":
            source = str((base or Path()) / home_expanded(source))
        file = file_name(kind, source)
        plain = re.sub(r"\.(gz|bz2|xz)$", "", file)
        stem = plain if kind == "path" and Path(source).is_dir() else Path(plain).stem
        default = release_name(file) or re.sub(r"[:\x00-\x1f]", "_", stem)
    return Request(
        kind, source, _checked(default if name is None else name), name is not None, options
    )


def outside_request(request: Request, settings: dict[str, Any]) -> Request:
    """Make a request one for an outside table or, by its path, a series of rasters."""
    if request.kind == "release":
        raise MpmdbError(f"{request.target} holds matrices. List it under [[sources]].")
    path = Path(request.target)
    rasters = path.suffix.lower() in RASTER_ENDINGS or "*" in path.name or path.is_dir()
    if rasters and request.kind == "url":
        raise MpmdbError("Rasters are not downloaded. Save them in a folder, and give its path.")
    return replace(request, kind="rasters" if rasters else request.kind, outside=settings)


def requests_for(
    sources: Sequence[Any], name: str | None, given: Mapping[str, Any]
) -> list[Request]:
    options = Options.of(given)
    sources = [one for s in sources for one in (matching(s) if isinstance(s, str) else [s])]
    if name is not None and len(sources) != 1:
        raise MpmdbError("--name names one source. Give exactly one, or build them one at a time.")
    requests = [request_for(source, name, options) for source in sources] or _examples(options)
    check_distinct(requests)
    return requests


def check_distinct(requests: Sequence[Request]) -> None:
    seen: dict[str, Request] = {}
    for request in requests:
        if (first := seen.setdefault(request.name, request)) is not request:
            which = (
                "Two sources" if first.kind == "data" else f"{first.target} and {request.target}"
            )
            raise MpmdbError(
                f"{which} would both be named {request.name!r}. Give each its own name: build "
                "them one at a time with --name, or set `name` in mpmdb.toml."
            )
