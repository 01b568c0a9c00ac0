"""Ctrl-C, wherever it comes: no traceback, a whole warehouse, and a row for a run that began."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import duckdb
import pytest

import mpmdb
from mpmdb.analysis.settings import Settings
from mpmdb.core import interrupts, progress
from mpmdb.derive import LAYOUT
from mpmdb.run import chunks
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
class Fleeting:
    def __del__(self): press()
before(layout, 'ensure', Fleeting)""",
    "in a query": """
from mpmdb.store import layout
def query(con, layout):
    threading.Timer(0.3, press).start()
    con.execute('SELECT sum(hash(range)) FROM range(1000000000000)')
layout.ensure = query""",
    "as the database is replaced": "from mpmdb.store import swap\nbefore(swap, 'try_replace', press)",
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
    begun = "loading" not in moment
    assert rows(warehouse, OUTCOMES) == [("succeeded" if too_late else "interrupted",)] * begun
    assert rows(warehouse, "SELECT count(*) FROM matrices") == [(408 + too_late,)]
    assert_parquet_in_step("warehouse")


@pytest.mark.skipif(os.name == "nt", reason="sends SIGINT")
@pytest.mark.slow
def test_ctrl_c_while_another_run_has_the_warehouse(warehouse):
    from mpmdb.store.workspace import workspace

    command = [*MPMDB, "build", "--direct", write("m.toml", LESLIE_SPEC.format(n=2))]
    with workspace(warehouse.path, LAYOUT), background(command, stderr=subprocess.PIPE) as waiting:
        assert "Waiting" in waiting.stderr.readline()
        time.sleep(0.1)
        waiting.send_signal(signal.SIGINT)
        assert (waiting.stderr.read(), waiting.wait()) == ("Stopped.\n", 130)
    mpmdb.build("m.toml")
    assert rows(warehouse, OUTCOMES) == [("succeeded",)]


def test_an_interrupt_from_python_stops_a_whole_refresh(warehouse, monkeypatch):
    def as_duckdb_does(*arguments, **options):
        raise RuntimeError("Query interrupted")

    monkeypatch.setattr(chunks, "tabulate", as_duckdb_does)
    flat_file("a.csv", [1]), flat_file("b.csv", [1])
    with pytest.raises(KeyboardInterrupt):
        mpmdb.refresh(write("mpmdb.toml", 'sources = ["a.csv", "b.csv"]'))
    assert rows(warehouse, OUTCOMES) == [("interrupted",)]


@pytest.mark.skipif(os.name == "nt", reason="sends SIGINT")
def test_ctrl_c_during_a_saved_analysis_is_no_failure_and_commits_nothing(warehouse):
    slow = "CASE WHEN source = 'm' THEN (SELECT sum(hash(range, dimension)) FROM range(1000000000000)) > 0 END"
    with duckdb.connect("warehouse/mpmdb.duckdb") as con:
        settings = Settings.of(slow).to_json()
        con.execute("INSERT INTO analyses (name, settings) VALUES ('slow', ?)", [settings])

    def press(activity, done, total):
        if "analyses" in activity:
            threading.Timer(1, os.kill, [os.getpid(), signal.SIGINT]).start()

    with progress.listening(press), pytest.raises(KeyboardInterrupt):
        mpmdb.build(flat_file("m.csv", [1]))
    assert rows(warehouse, OUTCOMES) == [("interrupted",)]
    assert rows(warehouse, "SELECT error FROM analyses") == [(None,)]
    assert rows(warehouse, "FROM sources WHERE source = 'm'") == []
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.skipif(os.name == "nt", reason="sends SIGINT")
def test_ctrl_c_in_a_notebook_ends_the_query_itself(examples):
    """Only a query that one of DuckDB's own threads took up is left running, so try several."""
    code = f"""{PRELUDE}
import mpmdb
db = mpmdb.connect(sys.argv[1])
db.sql("SELECT 1")
for _ in range(6):
    try:
        threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
        db.sql("SELECT sum(hash(range)) FROM range(1000000000000)")
    except KeyboardInterrupt:
        print("stopped")
print(len(db.table("matrices")), signal.getsignal(signal.SIGINT) is signal.default_int_handler)"""
    command = [sys.executable, "-c", code, examples.path]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=60)
    assert done.stdout.split() == [*["stopped"] * 6, "408", "True"], done.stderr


def test_queries_are_ended_before_ctrl_c_is_raised_however_many_connections_came_since():
    class Busy:
        def interrupt(self):
            ended_by.append(threading.current_thread())

    ended_by, busy = [], Busy()
    with pytest.raises(KeyboardInterrupt), interrupts.listening():
        interrupts.watch(busy)
        for _ in range(200):
            interrupts.watch(Busy())
        signal.raise_signal(signal.SIGINT)
    assert threading.current_thread() in ended_by  # the repeating thread may come too late


def test_a_swallowed_ctrl_c_comes_again():
    with pytest.raises(KeyboardInterrupt), interrupts.listening():
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        for _ in range(1000):
            time.sleep(0.01)
        pytest.fail("it was lost")
