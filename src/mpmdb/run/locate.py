"""The first step: find or download a source, and take its checksum."""

import hashlib
import json
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from mpmdb.core.errors import MpmdbError
from mpmdb.core.files import file_digest, folder_files, matching
from mpmdb.core.rasters import RASTER_FORMATS
from mpmdb.run.request import RELEASE, Request, data_digest, example_file, file_name


@dataclass(frozen=True)
class Located:
    """A source that has been found, and is ready to be read."""

    request: Request
    target: Any  # a Path, or the data itself; None if it was not fetched
    place: str  # how messages name it
    origin: str  # its path or address, as `sources` records it
    sha256: str | None
    times: dict[str, datetime] = field(default_factory=dict)  # downloaded_at or modified_at


def _digest(path: Path) -> str:
    """Return the SHA-256 of a file, or of the names and contents of a folder's files."""
    if not path.is_dir():
        return file_digest(path)
    files = folder_files(path)
    listing = [(file.relative_to(path).as_posix(), file_digest(file)) for file in files]
    return hashlib.sha256(json.dumps(listing).encode()).hexdigest()


def _address(request: Request) -> tuple[str, str]:
    """Return the URL of a release or another download, and how messages name it."""
    from mpmdb.fetch import addresses

    release = RELEASE.fullmatch(request.target) if request.kind == "release" else None
    if release:
        return addresses.release_url(release[1], release[2]), request.target
    return request.target, file_name("url", request.target)


def _download(request: Request) -> Located:
    from mpmdb.fetch import addresses, download

    url, place = _address(request)
    cached = download.fetch(url, request.options.sha256, release=request.is_release)
    times = {"downloaded_at": cached.downloaded_at}
    return Located(request, cached.path, place, addresses.public(url), cached.sha256, times)


def as_last_downloaded(request: Request, row: dict[str, Any]) -> Located:
    """Stand in for a download, given the source's row of `sources`. The network is not used."""
    from mpmdb.fetch import addresses

    url, place = _address(request)
    origin = addresses.public(url)
    return Located(request, None, place, origin, row["sha256"] if origin == row["origin"] else None)


def has_changed(row: dict[str, Any]) -> bool:
    """Return whether the file or folder that a source was built from is no longer as it was."""
    is_local = row["modified_at"] is not None
    return is_local and _digest(Path(row["origin"])) != row["sha256"]


def _rasters(request: Request) -> Located:
    """Find a series of rasters. It is too large to hash, so its sizes and times stand for it."""
    pattern = Path(request.target)
    files = folder_files(pattern) if pattern.is_dir() else map(Path, matching(request.target))
    paths = [path for path in files if path.suffix.lower() in RASTER_FORMATS and path.is_file()]
    if not paths:
        raise MpmdbError(
            f"No GeoTIFF, NetCDF or .bil file matches {pattern}. Check the path, and unpack any "
            ".zip or .gz."
        )
    parts = list(paths)
    for path in paths:
        companions = map(path.with_suffix, RASTER_FORMATS[path.suffix.lower()].companions)
        parts += filter(Path.is_file, companions)
    stats = [(str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns) for path in parts]
    digest = hashlib.sha256(json.dumps(stats).encode()).hexdigest()
    return Located(request, paths, pattern.name, str(pattern), digest)


def _local_path(request: Request) -> Located:
    path = Path(request.target)
    digest = _digest(path)
    pinned = request.options.sha256
    if pinned not in (None, digest):
        raise MpmdbError(
            f"{path} has the SHA-256 {digest}, not {pinned}. Check the file or the pin."
        )
    modified = datetime.fromtimestamp(path.stat().st_mtime, UTC).replace(tzinfo=None)
    place = file_name("path", request.target)
    return Located(request, path, place, str(path.resolve()), digest, {"modified_at": modified})


def locate(request: Request) -> Located:
    """Find or download the source, and take its checksum."""
    if request.kind in ("release", "url"):
        return _download(request)
    if request.kind == "rasters":
        return _rasters(request)
    if request.kind == "stored":
        return Located(request, request.target, request.name, "", None)
    if request.kind == "data":
        digest = data_digest(request.target)
        return Located(request, request.target, "The data", f"python:{digest[:12]}", digest)
    if request.kind == "example":
        path = example_file(request.target)
        return Located(request, path, path.name, f"bundled:{request.target}", _digest(path))
    return _local_path(request)
