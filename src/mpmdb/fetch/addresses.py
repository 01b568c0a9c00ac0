"""Where the releases are, as Rcompadre 1.5.0 has it."""

import os
from urllib.parse import urlsplit

from mpmdb.core.releases import SITE


def release_url(database: str, version: str | None) -> str:
    base = (os.environ.get("MPMDB_BASE_URL") or SITE).rstrip("/")
    if version is None:
        return f"{base}/Data/{database.title()}Download"
    return f"{base}/Data/Download/{database.upper()}_v.{version.lstrip('vV.')}.RData"


def public(url: str) -> str:
    """The address without any user name and password, for messages and the warehouse."""
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
