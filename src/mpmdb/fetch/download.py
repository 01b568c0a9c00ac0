"""Download a file: streamed, retried, checked, and only then cached."""

import os
import time
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path

import httpx
from filelock import FileLock
from socksio import SOCKSError

from mpmdb.core import limits, progress
from mpmdb.core.errors import MpmdbError
from mpmdb.core.files import file_digest, is_web_page
from mpmdb.fetch import cache, proxies
from mpmdb.fetch.addresses import public
from mpmdb.read.decode.r import files as r_files
from mpmdb.read.decode.r.objects import RFormatError

_PASSING_STATUSES = (408, 425, 429, 500, 502, 503, 504)
_LONGEST_WAIT = 300  # seconds
_MANUAL = "Or download the file in a browser, and run `mpmdb build FILE`."
_HEADERS = {"User-Agent": "mpmdb"}
# The headers that identify a version of a file, and those that ask whether it is still current.
_VALIDATORS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}
_ZIP_TAIL_BYTES = 66_000  # a zip's end record lies within these, even after the longest comment


class _Passing(Exception):
    """A fault that another try may not meet."""

    def __init__(self, what: str, wait: float = 0) -> None:
        super().__init__(what)
        self.wait = wait


class _Routes(httpx.BaseTransport):
    """Choose the proxy for each request, since a redirect may lead to another host."""

    def __init__(self) -> None:
        self._open: dict[str | None, httpx.HTTPTransport] = {}

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        proxy = proxies.proxy_for(str(request.url))
        if proxy not in self._open:
            self._open[proxy] = httpx.HTTPTransport(proxy=proxy)
        try:
            return self._open[proxy].handle_request(request)
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError, SOCKSError) as error:
            through = f" through the proxy {public(proxy)}" if proxy else ""
            reason = f"no network connection to it could be made{through} ({error})"
            raise _Passing(reason) from None

    def close(self) -> None:
        for transport in self._open.values():
            transport.close()


def _setting(name: str, default: float) -> float:
    """Return a number from the environment."""
    text = os.environ.get(name) or str(default)
    if not text.replace(".", "", 1).isdecimal():
        raise MpmdbError(f"{name} is {text!r}. Set it to a number, such as {default:g}.")
    return float(text)


def _retry_after(header: str) -> float:
    """Return the seconds to wait, from a Retry-After header that gives a number or a date."""
    if header.strip().isdecimal():
        return float(header)
    try:
        return parsedate_to_datetime(header).timestamp() - time.time()
    except ValueError:
        return 0


def _receive(response: httpx.Response, part: Path, name: str) -> None:
    length = response.headers.get("content-length", "")
    total = int(length) if length.isdecimal() else None
    with part.open("wb") as file:
        for piece in response.iter_bytes():
            if max(total or 0, file.tell() + len(piece)) > limits.MAX_UNPACKED_BYTES:
                raise MpmdbError(f"{name} is larger than {limits.size_limit()}. Check the address.")
            file.write(piece)
            progress.report(f"Downloading {name}", response.num_bytes_downloaded, total)


def _lacks_its_end(data: bytes) -> bool:
    """Whether data is empty, or is a zip or a Parquet file without its closing mark."""
    if data.startswith(b"PK\x03\x04"):
        return b"PK\x05\x06" not in data[-_ZIP_TAIL_BYTES:]
    if data.startswith(b"PAR1"):
        return not data.endswith(b"PAR1")
    return not data


def _check(part: Path, name: str, release: bool) -> None:
    """Refuse a download that is not the whole of what was asked for.

    Servers send error pages with status 200, and cut transfers whose length they never gave.
    """
    data = part.read_bytes()
    if is_web_page(data[:2000].decode("utf-8-sig", "replace")):
        raise MpmdbError(f"{name} sent a web page, not data. Check the address. {_MANUAL}")
    content = data
    try:
        if r_files.is_packed(data):
            content = r_files.unpack(data)
        elif r_files.is_r_data(data):  # with no compression, only parsing shows a cut
            r_files.parse(data)
    except RFormatError:
        raise _Passing("the transfer was cut off") from None
    if _lacks_its_end(data):
        raise _Passing("the transfer was cut off")
    if release and not (r_files.is_r_data(content) or content.lstrip().startswith(b'{"metadata"')):
        raise MpmdbError(f"{name} sent something other than a release. Try later. {_MANUAL}")


def _conditions(old: cache.Cached | None, url: httpx.URL) -> dict[str, str]:
    """Return the headers that ask whether the cached file is current, if it came from this address.

    A date or a tag speaks of one file, and a redirect may now lead to another.
    """
    return old.validators if old and old.resource == cache.address_digest(url) else {}


def _request(url: str, part: Path, old: cache.Cached | None) -> httpx.Response | None:
    """Fill `part` and return the answer, or None if the old file is still current."""

    def set_conditions(request: httpx.Request) -> None:
        for header in _VALIDATORS.values():
            request.headers.pop(header, None)
        request.headers.update(_conditions(old, request.url))

    name = public(url)
    timeout = _setting("MPMDB_TIMEOUT", 60)
    hooks = {"request": [set_conditions]}
    try:
        with (
            httpx.Client(transport=_Routes(), timeout=timeout, event_hooks=hooks) as client,
            client.stream("GET", url, headers=_HEADERS, follow_redirects=True) as answer,
        ):
            if answer.status_code == 304 and _conditions(old, answer.url):
                return None
            status = f"the server answered {answer.status_code} {answer.reason_phrase}"
            if answer.status_code in _PASSING_STATUSES:
                raise _Passing(status, _retry_after(answer.headers.get("retry-after", "")))
            if answer.status_code != 200:
                raise MpmdbError(f"{name}: {status}. Check the address or version. {_MANUAL}")
            _receive(answer, part, name)
            return answer
    except httpx.TimeoutException:
        raise _Passing(f"the server was silent for {timeout:g} s") from None
    except (httpx.TooManyRedirects, httpx.UnsupportedProtocol, httpx.InvalidURL) as error:
        raise MpmdbError(
            f"{name} leads to no file ({error}). Check the address. {_MANUAL}"
        ) from None
    except httpx.HTTPError as error:
        raise _Passing(f"the transfer was cut off ({error})") from None


def _attempt(
    url: str, part: Path, old: cache.Cached | None, pin: str | None, release: bool
) -> cache.Cached:
    """Try once to download, check and cache a file. `pin` is the SHA-256 that it must have."""
    answer = _request(url, part, None if pin else old)
    if answer is None:
        assert old is not None
        return old
    _check(part, public(url), release)
    digest = file_digest(part)
    if pin not in (None, digest):
        raise MpmdbError(
            f"{public(url)} has the SHA-256 {digest}, not {pin}, and was not kept. If the file was "
            "meant to change, update the pin."
        )
    if old and old.sha256 == digest:
        downloaded_at = old.downloaded_at
    else:
        downloaded_at = datetime.now(UTC).replace(tzinfo=None)
    validators = {
        condition: answer.headers[header]
        for header, condition in _VALIDATORS.items()
        if header in answer.headers
    }
    path = part.with_name(f"{digest}.data")
    new = cache.Cached(path, digest, downloaded_at, validators, cache.address_digest(answer.url))
    cache.keep(part, new, old)
    return new


def _gave_up(url: str, fault: _Passing, old: cache.Cached | None) -> MpmdbError:
    message = (
        f"Could not download {public(url)}: {fault}. Check the network and any "
        f"proxy (HTTPS_PROXY), or try later. {_MANUAL}"
    )
    if old:
        message += f" The copy downloaded {old.downloaded_at:%Y-%m-%d} is {old.path}."
    return MpmdbError(message)


def fetch(url: str, pin: str | None = None, release: bool = False) -> cache.Cached:
    """Return the current file at an address. A cached one that matches the pin needs no network."""
    folder = cache.folder_for(url)
    folder.mkdir(parents=True, exist_ok=True)
    part = folder / "download.part"
    retries = int(_setting("MPMDB_RETRIES", 3))
    with FileLock(folder / "lock"):
        old = cache.load(folder)
        if old and old.sha256 == pin:
            return old
        attempt = 0
        while True:
            try:
                return _attempt(url, part, old, pin, release)
            except _Passing as fault:
                if attempt >= retries or fault.wait > _LONGEST_WAIT:
                    raise _gave_up(url, fault, old) from None
                wait = max(fault.wait, 0.5 * 2**attempt)
                progress.report(f"Trying {public(url)} again in {wait:.2g} s, as {fault}")
                time.sleep(wait)
                attempt += 1
            finally:
                part.unlink(missing_ok=True)
