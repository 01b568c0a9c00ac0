"""Which proxy, if any, leads to an address: by the environment, or else the system's settings.

Python takes NO_PROXY alone for a full answer and then ignores the system's proxy. httpx refuses
some of its usual entries, and sets up even the proxies that it will not use. So we choose here.
"""

import ipaddress
import json
import os
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

from mpmdb.core.errors import MpmdbError

# The user's settings, while NO_PROXY is ours. Child processes inherit it.
_SAVED = "_MPMDB_PROXIES"
_NO_PROXY = ("no_proxy", "NO_PROXY")
_FROM_SYSTEM = "from system"
_SCHEMES = ("http", "https", "socks5", "socks5h")


@contextmanager
def _environment(changes: dict[str, str | None]) -> Iterator[None]:
    """Change environment variables for a while. None removes one."""

    def assign(values: dict[str, str | None]) -> None:
        for name in values:  # all first, since Windows has one variable for both spellings
            os.environ.pop(name, None)
        os.environ.update({name: value for name, value in values.items() if value is not None})

    before = {name: os.environ.get(name) for name in changes}
    assign(changes)
    try:
        yield
    finally:
        assign(before)


def _settings() -> dict[str, str]:
    """Return the proxy for each scheme, and the exceptions under "no"."""
    saved = os.environ.get(_SAVED)
    if saved:
        return dict(json.loads(saved))
    from_environment = urllib.request.getproxies_environment()
    if from_environment.keys() - {"no"}:
        return from_environment
    hidden = _NO_PROXY if from_environment else ()  # or Python would not ask the system
    with _environment(dict.fromkeys(hidden)):
        return urllib.request.getproxies() | from_environment | {_FROM_SYSTEM: "yes"}


def _covers(entry: str, host: str, port: int) -> bool:
    """Whether an entry of NO_PROXY covers a host.

    An entry is *, a domain, an address or a range of them, perhaps with a scheme or a port.
    """
    name = entry.rpartition("://")[2].rstrip("/").removesuffix(f":{port}").strip("[]")
    with suppress(ValueError):
        return ipaddress.ip_address(host) in ipaddress.ip_network(name, strict=False)
    return name == "*" or f".{host}".endswith(f".{name.lstrip('*.')}")


def _system_exempts(host: str) -> bool:
    """Whether the settings of Windows or macOS say to reach this host directly."""
    names = ("proxy_bypass_registry", "proxy_bypass_macosx_sysconf")
    return any(getattr(urllib.request, name, lambda _: False)(host) for name in names)


def _is_an_address(place: str) -> bool:
    """Whether text is a host, with a valid port if it has one."""
    try:
        parts = urlsplit(f"//{place}")
        return bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def proxy_for(url: str) -> str | None:
    """Return the address of the proxy that leads to a URL, or None to connect directly."""
    parts = urlsplit(url)
    settings = _settings()
    host = parts.hostname or ""
    port = parts.port or (443 if parts.scheme == "https" else 80)
    key = parts.scheme if settings.get(parts.scheme) else "all"
    exceptions = settings.get("no", "").lower().replace(",", " ").split()
    if not settings.get(key) or any(_covers(entry, host, port) for entry in exceptions):
        return None
    if _FROM_SYSTEM in settings and _system_exempts(host):
        return None
    scheme, _, place = settings[key].strip().rpartition("://")
    scheme = scheme.lower() or "http"
    if scheme == "socks":
        scheme = "socks5"
    if scheme in _SCHEMES and _is_an_address(place):
        return f"{scheme}://{place}"
    where = "The system's proxy" if _FROM_SYSTEM in settings else f"{key.upper()}_PROXY"
    raise MpmdbError(
        f"{where} is {scheme}://{place.rpartition('@')[2]}, which mpmdb cannot use. Set "
        f"{key.upper()}_PROXY to http://HOST:PORT or socks5://HOST:PORT, or put {host} in NO_PROXY."
    )


@contextmanager
def others_use(proxy: str | None) -> Iterator[None]:
    """Make libraries that read the environment, as Prefect does, use this one proxy or none.

    Downloads keep to the user's settings.
    """
    changes: dict[str, str | None] = {_SAVED: json.dumps(_settings())}
    changes |= dict.fromkeys(_NO_PROXY, None if proxy else "*")
    if proxy:
        changes |= dict.fromkeys(name for name in os.environ if name.lower().endswith("_proxy"))
        changes |= {"http_proxy": proxy, "https_proxy": proxy}
    with _environment(changes):
        yield
