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
from mpmdb.core.rasters import RASTER_FORMATS
from mpmdb.core.releases import release_name

RELEASE = re.compile(r"(comp?adre)(?:@(.*))?", re.I)

Kind = Literal["release", "url", "path", "example", "data", "stored", "rasters"]


@dataclass(frozen=True)
class Request:
    kind: Kind
    target: Any  # the text that names it, or the data itself
    name: str
    named: bool = False  # the user chose the name, so it may replace any source
    options: Options = field(default_factory=Options)
    outside: dict[str, Any] | None = (
        None  # for an entry of [[tables]], the keys that only those have
    )

    @property
    def is_release(self) -> bool:
        """Whether it is a whole release, which replaces any earlier release of its database."""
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
    """Return requests for the bundled examples. The generated ones take no reading options."""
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


def _name_from_file(kind: Kind, target: Any) -> str:
    """Return the usual name of a source at a path or URL: "data/frogs.csv.gz" gives "frogs"."""
    file = file_name(kind, target)
    uncompressed = re.sub(r"\.(gz|bz2|xz)$", "", file)
    is_folder = kind == "path" and Path(target).is_dir()
    stem = uncompressed if is_folder else Path(uncompressed).stem
    return release_name(file) or re.sub(r"[:\x00-\x1f]", "_", stem)


def request_for(
    source: Any, name: str | None, options: Options, base: Path | None = None
) -> Request:
    """Return the request for one source. A relative path starts from the folder `base`.

    source                           kind      name, unless one is given
    "compadre@6.25.8.0"              release   compadre
    "https://example.org/toads.csv"  url       toads
    "data/frogs.csv"                 path      frogs
    a DataFrame, array or Model      data      data
    """
    release = RELEASE.fullmatch(source) if isinstance(source, str) else None
    kind: Kind
    if not isinstance(source, str | os.PathLike):
        kind = "data"
        usual_name = "data"
    elif release:
        database, version = release.groups()
        if version is not None and not re.fullmatch(r"v?\.?\d+(\.\d+)*", version):
            raise MpmdbError(f"{source!r} names no version. Write it as compadre@6.25.8.0.")
        kind = "release"
        usual_name = database.lower()
    elif re.match(r"https?://", str(source), re.I):
        kind = "url"
        usual_name = _name_from_file(kind, source)
    else:
        kind = "path"
        source = str((base or Path()) / home_expanded(source))
        usual_name = _name_from_file(kind, source)
    final_name = _checked(usual_name if name is None else name)
    return Request(kind, source, final_name, named=name is not None, options=options)


def outside_request(request: Request, settings: dict[str, Any]) -> Request:
    """Turn a request into one for an outside table, or for rasters if its path suggests them."""
    if request.kind == "release":
        raise MpmdbError(f"{request.target} holds matrices. List it under [[sources]].")
    path = Path(request.target)
    ending = Path(path.name.lower().removesuffix(".gz")).suffix  # CRU's are packed
    rasters = ending in RASTER_FORMATS or "*" in path.name or path.is_dir()
    if "variable" in settings and not rasters:
        raise MpmdbError("The key variable is for NetCDF, and this is a table. Take it out.")
    if rasters and request.kind == "url":
        raise MpmdbError("Rasters are not downloaded. Save them in a folder, and give its path.")
    return replace(request, kind="rasters" if rasters else request.kind, outside=settings)


def requests_for(
    sources: Sequence[Any], name: str | None, given: Mapping[str, Any]
) -> list[Request]:
    """Return a request for each source or file that a pattern matches, or else the examples'."""
    options = Options.of(given)
    expanded: list[Any] = []
    for source in sources:
        expanded += matching(source) if isinstance(source, str) else [source]
    if name is not None and len(expanded) != 1:
        raise MpmdbError("--name names one source. Give exactly one, or build them one at a time.")
    requests = [request_for(source, name, options) for source in expanded] or _examples(options)
    check_distinct(requests)
    return requests


def check_distinct(requests: Sequence[Request]) -> None:
    """Refuse two requests with the same name."""
    by_name: dict[str, Request] = {}
    for request in requests:
        first = by_name.setdefault(request.name, request)
        if first is request:
            continue
        both = "Two sources" if first.kind == "data" else f"{first.target} and {request.target}"
        raise MpmdbError(
            f"{both} would both be named {request.name!r}. Give each its own name: build "
            "them one at a time with --name, or set `name` in mpmdb.toml."
        )
