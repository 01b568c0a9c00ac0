import sys

import duckdb
import pytest

from mpmdb.cli import main


@pytest.mark.parametrize(("version", "freezes"), [("2.0.0", 0), ("2.0.1", 1)])
def test_the_last_collection_runs_where_duckdb_would_report_leaks(monkeypatch, version, freezes):
    calls = []
    monkeypatch.setattr(duckdb, "__version__", version)
    monkeypatch.setattr(sys, "argv", ["mpmdb", "--version"])
    monkeypatch.setattr("gc.set_threshold", lambda count: None)
    monkeypatch.setattr("gc.freeze", lambda: calls.append(1))
    with pytest.raises(SystemExit):
        main()
    assert len(calls) == freezes
