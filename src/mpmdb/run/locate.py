"""The first step: find or download a source, and tell whether it has changed."""

import hashlib
import json
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

from mpmdb.ground.errors import MpmdbError
from mpmdb.ground.files import file_digest, folder_files
from mpmdb.run.request import RELEASE, Request, data_digest, example_file, file_name

_DEFINING = (
    *("ground", "read", "synthesis", "validate", "split", "measure", "audit", "phylo"),
    *("store", "run"),
)


@dataclass(frozen=True)
class Located:
    request: Request
    target: Any  # a Path, or the data itself
    place: str  # how messages name it
    origin: str
    sha256: str | None
    times: dict[str, datetime] = field(default_factory=dict)

    @property
    def fingerprint(self) -> str:
        options = self.request.options.given()
        for key in {"metadata", "corrections", "synonyms"} & options.keys():
            options[key] = file_digest(Path(options[key]))
        stated = json.dumps([self.sha256, options, definitions()], sort_keys=True)
        return hashlib.sha256(stated.encode()).hexdigest()


@cache
def definitions() -> str:
    """A digest of the code that fills the tables: a version that nobody must remember to raise."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    views = Path(str(resources.files("mpmdb.sql"))) / "views"
    found = [*((package / part).rglob("*.py") for part in _DEFINING), views.glob("*.sql")]
    for paths in found:
        for path in sorted(paths, key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def _digest(path: Path) -> str:
    if not path.is_dir():
        return file_digest(path)
    listing = [(p.relative_to(path).as_posix(), file_digest(p)) for p in folder_files(path)]
    return hashlib.sha256(json.dumps(listing).encode()).hexdigest()


def _download(request: Request) -> Located:
    from mpmdb.fetch import addresses, download

    release = RELEASE.fullmatch(request.target) if request.kind == "release" else None
    url = addresses.release_url(release[1], release[2]) if release else request.target
    cached = download.fetch(url, request.options.sha256, release=request.is_release)
    place = request.target if release else file_name("url", url)
    times = {"downloaded_at": cached.downloaded_at}
    return Located(request, cached.path, place, addresses.public(url), cached.sha256, times)


def locate(request: Request) -> Located:
    if request.kind in ("release", "url"):
        return _download(request)
    if request.kind == "stored":
        return Located(request, request.target, request.name, "", None)
    if request.kind == "data":
        digest = data_digest(request.target)
        return Located(request, request.target, "The data", f"python:{digest[:12]}", digest)
    if request.kind == "example":
        path = example_file(request.target)
        return Located(request, path, path.name, f"bundled:{request.target}", _digest(path))
    path = Path(request.target)
    digest, pinned = _digest(path), request.options.sha256
    if pinned not in (None, digest):
        raise MpmdbError(
            f"{path} has the SHA-256 {digest}, not {pinned}. Check the file or the pin."
        )
    modified = datetime.fromtimestamp(path.stat().st_mtime, UTC).replace(tzinfo=None)
    place = file_name("path", request.target)
    return Located(request, path, place, str(path.resolve()), digest, {"modified_at": modified})
