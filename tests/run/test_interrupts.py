"""Ctrl-C, wherever it comes: no traceback, a whole warehouse, and a row in `runs`."""

import os
import signal
import subprocess
import sys
import time

import pytest

import mpmdb
from mpmdb.run import steps
from support import LESLIE_SPEC, MPMDB, assert_parquet_in_step, background, flat_file, rows, write

OUTCOMES = "SELECT outcome FROM runs WHERE run_id > 1 ORDER BY run_id"
PRELUDE = """
import os, signal, sys, threading
def press(): signal.raise_signal(signal.SIGINT)
def before(owner, name, act):
    real = getattr(owner, name)
    setattr(owner, name, lambda *a, **k: (act(), real(*a, **k))[1])
def importing(module):
    sys.addaudithook(lambda event, details: event == "import" and details[0] == module and press())
"""
MOMENTS = {
    "loading the commands": "importing('typer.main')",
    "loading a library": "importing('numpy._core._multiarray_umath')",
    "in a finalizer": """
from mpmdb.store import layout
before(layout, 'ensure', type('Fleeting', (), {'__del__': lambda _: press()}))""",
    "in a query": """
from mpmdb.store import layout
def query(con):
    threading.Timer(0.3, press).start()
    con.execute('SELECT sum(hash(range)) FROM range(1000000000000)')
layout.ensure = query""",
    "as the database is replaced": "from mpmdb.store import commit\nbefore(commit, 'replace_file', press)",
}


@pytest.mark.parametrize("moment", MOMENTS)
@pytest.mark.slow
def test_ctrl_c_at_awkward_moments(warehouse, moment):
    code = f"{PRELUDE}\n{MOMENTS[moment]}\nfrom mpmdb.cli import main\nmain()"
    command = [sys.executable, "-c", code, "build", "--direct", flat_file("m.csv", [1])]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=200)
    said = [line for line in done.stderr.splitlines() if not line.endswith("…")]
    assert (done.returncode, said) == (130, ["Stopped."])
    too_late = "replaced" in moment
    assert rows(warehouse, OUTCOMES) == [("succeeded" if too_late else "interrupted",)]
    assert rows(warehouse, "SELECT count(*) FROM matrices") == [(408 + too_late,)]
    assert_parquet_in_step("warehouse")


@pytest.mark.skipif(os.name == "nt", reason="sends SIGINT")
@pytest.mark.slow
def test_ctrl_c_while_another_run_has_the_warehouse(warehouse):
    from mpmdb.store.workspace import workspace

    command = [*MPMDB, "build", "--direct", write("m.toml", LESLIE_SPEC.format(n=2))]
    with workspace(warehouse.path), background(command, stderr=subprocess.PIPE) as waiting:
        assert "Waiting" in waiting.stderr.readline()
        time.sleep(0.1)
        waiting.send_signal(signal.SIGINT)
        assert (waiting.stderr.read(), waiting.wait()) == ("Stopped.\n", 130)
    mpmdb.build("m.toml")
    assert rows(warehouse, OUTCOMES) == [("interrupted",), ("succeeded",)]


def test_an_interrupt_from_python_stops_a_whole_refresh(warehouse, monkeypatch):
    def as_duckdb_does(*arguments, **options):
        raise RuntimeError("Query interrupted")

    monkeypatch.setattr(steps, "tabulate", as_duckdb_does)
    flat_file("a.csv", [1]), flat_file("b.csv", [1])
    with pytest.raises(KeyboardInterrupt):
        mpmdb.refresh(write("mpmdb.toml", 'sources = ["a.csv", "b.csv"]'))
    assert rows(warehouse, OUTCOMES) == [("interrupted",)]
