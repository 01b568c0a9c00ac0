"""The choice of a proxy. Nothing here opens a connection."""

import os
import urllib.request

import pytest

from mpmdb import MpmdbError
from mpmdb.fetch import proxies

PROXY = "http://127.0.0.1:3128"


@pytest.mark.parametrize(
    ("exceptions", "url", "direct"),
    [
        ("fe80::/10", "https://data.test/x", False),
        ("fe80::/10, 127.0.0.0/8", "https://127.0.0.1/x", True),
        ("[::1]", "https://[::1]:8/x", True),
        ("::1", "https://[::1]/x", True),
        ("*.data.test <local>", "https://www.DATA.test/x", True),
        (".data.test", "https://data.test/x", True),
        ("data.test", "https://mydata.test/x", False),
        ("data.test:443", "https://data.test/x", True),
        ("data.test:8443", "https://data.test/x", False),
        ("*", "https://data.test/x", True),
    ],
)
def test_exceptions(monkeypatch, exceptions, url, direct):
    monkeypatch.setenv("HTTPS_PROXY", "127.0.0.1:3128")
    monkeypatch.setenv("NO_PROXY", exceptions)
    assert proxies.proxy_for(url) == (None if direct else PROXY)


def test_the_systems_proxy_outlasts_no_proxy(monkeypatch):
    def as_on_windows_and_macos():
        return urllib.request.getproxies_environment() or {"https": PROXY}

    monkeypatch.setattr(urllib.request, "getproxies", as_on_windows_and_macos)
    monkeypatch.setenv("no_proxy", "lab.test")
    before = dict(os.environ)
    with proxies.others_use(None):
        assert urllib.request.getproxies() == {"no": "*"}
        assert proxies.proxy_for("https://data.test") == PROXY
        assert proxies.proxy_for("https://lab.test") is None
    assert proxies.proxy_for("https://data.test") == PROXY
    with proxies.others_use(PROXY):
        assert urllib.request.getproxies() == {"http": PROXY, "https": PROXY}
    assert dict(os.environ) == before


@pytest.mark.parametrize(
    "proxy", ["socks4://me:secret@127.0.0.1:1", "http://127.0.0.1:port", "http://"]
)
def test_an_unusable_proxy_is_named_only_when_it_would_be_used(monkeypatch, proxy):
    monkeypatch.setenv("ALL_PROXY", proxy)
    monkeypatch.setenv("HTTPS_PROXY", PROXY)
    assert proxies.proxy_for("https://data.test") == PROXY
    with pytest.raises(MpmdbError, match="ALL_PROXY is") as told:
        proxies.proxy_for("http://data.test")
    assert "secret" not in str(told.value)
