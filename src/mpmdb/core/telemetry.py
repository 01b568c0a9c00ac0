"""Prefect reports usage by default, from its server and from its import. We default both to off."""

import os

QUIET = {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}


def opt_out() -> None:
    """Call this before Prefect is imported. A value that the user has set stays."""
    for name, value in QUIET.items():
        os.environ.setdefault(name, value)
