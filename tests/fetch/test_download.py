"""Downloads, against a server of our own on loopback."""

import gzip
import hashlib
import threading
import time
from email.utils import parsedate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from socketserver import StreamRequestHandler, TCPServer
from types import SimpleNamespace

import pytest

import mpmdb
from mpmdb import MpmdbError
from mpmdb.export import xdr
from mpmdb.fetch import download
from mpmdb.run.standing import out_of_date
from support import FROG, free_port, rows, write

RELEASE = gzip.compress(
    xdr.workspace(
        {
            "compadre": xdr.named(
                {
                    "metadata": xdr.data_frame({"MatrixID": [5], "Authors": ["Biek"]}),
                    "mat": xdr.items([xdr.named({"matA": xdr.matrix(FROG)})]),
                    "version": xdr.named(
                        {"Database": xdr.vector(["COMPADRE"]), "Version": xdr.vector(["7.1"])}
                    ),
                }
            )
        }
    )
)
GOOD = (200, {"ETag": '"v1"'}, RELEASE)


@pytest.fixture
def site(monkeypatch):
    """Gives `answers` in turn, and the last one for ever."""
    state = SimpleNamespace(answers=[GOOD], requests=[], waits=[])

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests.append((self.path, self.headers))
            status, headers, body = (
                state.answers.pop(0) if len(state.answers) > 1 else state.answers[0]
            )
            if status is None:
                return time.sleep(1)
            if self.headers.get("If-None-Match", 0) == headers.get("ETag"):
                status, body = 304, b""
            since, changed = self.headers.get("If-Modified-Since"), headers.get("Last-Modified")
            if since and changed and parsedate(changed) <= parsedate(since):
                status, body = 304, b""
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        state.url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("MPMDB_BASE_URL", state.url)
        monkeypatch.setattr(
            download, "time", SimpleNamespace(sleep=state.waits.append, time=time.time)
        )
        yield state
        server.shutdown()


def cached():
    return [
        path.read_bytes() for path in Path(".cache").rglob("*") if path.suffix in (".data", ".part")
    ]


def test_a_release_is_recorded_and_cited(site):
    site.answers = [(302, {"Location": "/files/latest"}, b""), GOOD]
    (report,) = mpmdb.build("compadre").sources
    assert [path for path, _ in site.requests] == ["/Data/CompadreDownload", "/files/latest"]
    db = mpmdb.connect()
    ((origin, version, licence, day),) = rows(
        db, "SELECT origin, version, licence, downloaded_at FROM sources"
    )
    assert (origin, version, licence) == (
        f"{site.url}/Data/CompadreDownload",
        "7.1",
        "CC BY-SA 4.0",
    )
    assert f"downloaded {day:%Y-%m-%d}" in report.citation
    assert f"Downloaded {day:%Y-%m-%d}." in db.cite("FROM summary")
    mpmdb.build("compadre@7.1")
    assert site.requests[-1][0] == "/Data/Download/COMPADRE_v.7.1.RData"


@pytest.mark.slow
def test_an_unchanged_file_is_not_fetched_again(site):
    url = site.url.replace("//", "//me:secret@") + "/my%20frogs.rds"
    write("mpmdb.toml", f'sources = ["{url}"]')
    assert [mpmdb.refresh().sources[0].outcome for _ in range(2)] == ["built", "unchanged"]
    assert site.requests[1][1]["If-None-Match"] == '"v1"'
    assert rows(mpmdb.connect(), "SELECT source, origin FROM sources") == [
        ("my frogs", f"{site.url}/my%20frogs.rds")
    ]
    site.answers = [(200, {"ETag": '"v2"'}, b"matA\n[2]\n")]
    assert mpmdb.refresh().sources[0].outcome == "built"


@pytest.mark.parametrize("said", [{"Last-Modified": "Mon, 01 Jan 2024 00:00:00 GMT"}, GOOD[1]])
def test_a_redirect_to_another_file_is_not_asked_about_the_last(site, said):
    def fetched(name, content):
        site.answers = [(302, {"Location": name}, b""), (200, said, content)]
        return download.fetch(f"{site.url}/latest").path.read_bytes()

    assert fetched("/v1", b"first") == b"first"
    assert fetched("/v1", b"the server answers 304") == b"first"
    assert fetched("/v2", b"second") == b"second"


def test_retries_back_off_and_honour_retry_after(site):
    site.answers = [(503, {"Retry-After": "7"}, b""), (500, {}, b""), (200, {}, RELEASE[:-9]), GOOD]
    assert mpmdb.build("compadre").stored == 1
    assert site.waits == [7, 1, 2]


@pytest.mark.parametrize(
    ("answer", "message", "tries"),
    [
        ((200, {"Content-Length": str(len(RELEASE))}, RELEASE[:50]), "cut off", 4),
        ((200, {}, RELEASE[:50]), "cut off", 4),
        ((200, {}, b"<html><body>Sign in</body></html>"), "web page", 1),
        ((200, {}, b"Service unavailable"), "other than a release", 1),
        ((404, {}, b""), "404", 1),
        ((429, {"Retry-After": "Fri, 01 Jan 2100 00:00:00 GMT"}, b""), "429", 1),
        ((200, {"Content-Length": str(2**40)}, b"x"), "larger than", 1),
        ((302, {"Location": "/again"}, b""), "leads to no file", 21),
    ],
)
def test_nothing_bad_enters_the_cache(site, answer, message, tries):
    site.answers = [answer]
    with pytest.raises(MpmdbError, match=message):
        mpmdb.build("compadre")
    assert (cached(), len(site.requests)) == ([], tries)


def test_a_silent_server(site, monkeypatch):
    monkeypatch.setenv("MPMDB_TIMEOUT", "0.1")
    site.answers = [(None, {}, b"")]
    with pytest.raises(MpmdbError, match="silent"):
        mpmdb.build("compadre")


def test_a_pin(site):
    with pytest.raises(MpmdbError, match="SHA-256"):
        mpmdb.build("compadre", sha256="0" * 64)
    assert cached() == []
    for _ in range(2):
        mpmdb.build("compadre", sha256=hashlib.sha256(RELEASE).hexdigest())
    assert (cached(), len(site.requests)) == ([RELEASE], 2)


def test_no_network_names_the_manual_route(site, monkeypatch):
    monkeypatch.setenv("MPMDB_BASE_URL", f"http://127.0.0.1:{free_port()}")
    with pytest.raises(MpmdbError, match=r"no network.*mpmdb build FILE"):
        mpmdb.build("comadre")


def test_a_proxy_is_used(site, monkeypatch):
    elsewhere = f"http://127.0.0.1:{free_port()}/frogs.rds"
    monkeypatch.setenv("http_proxy", site.url)
    monkeypatch.setenv("NO_PROXY", "fe80::/10")
    assert mpmdb.build(elsewhere).stored == 1
    assert site.requests[0][0] == elsewhere


@pytest.mark.parametrize("speaks_socks", [True, False])
def test_a_socks_proxy(monkeypatch, speaks_socks):
    """The proxy answers the request itself, so only it can have."""

    class Socks(StreamRequestHandler):
        def handle(self):
            self.rfile.read(3)
            if not speaks_socks:
                return self.wfile.write(b"HTTP/1.0 400 Bad Request\r\n\r\n")
            self.wfile.write(b"\5\0")
            self.wfile.write(b"\5\0" + self.rfile.read(10)[2:])
            while self.rfile.readline().strip():
                pass
            self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + RELEASE)

    monkeypatch.setenv("MPMDB_RETRIES", "0")
    url = f"http://127.0.0.1:{free_port()}/frogs.rds"
    with TCPServer(("127.0.0.1", 0), Socks) as proxy:
        threading.Thread(target=proxy.handle_request, daemon=True).start()
        monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{proxy.server_address[1]}")
        if speaks_socks:
            assert download.fetch(url).path.read_bytes() == RELEASE
        else:
            with pytest.raises(MpmdbError, match="through the proxy socks5://127"):
                download.fetch(url)


@pytest.mark.slow
def test_a_dry_run_asks_the_site_and_status_does_not(site):
    mpmdb.refresh(write("mpmdb.toml", 'sources = ["compadre"]'))
    site.answers = [(200, {"ETag": '"v2"'}, gzip.compress(gzip.decompress(RELEASE), mtime=1))]
    asked = len(site.requests)
    assert out_of_date(mpmdb.connect().path).sources == [] and len(site.requests) == asked
    assert mpmdb.refresh(dry_run=True).sources[0].causes == ["its file changed"]
    write("mpmdb.toml", 'sources = ["compadre@7.0"]')
    assert out_of_date(mpmdb.connect().path).sources[0].outcome == "due"
