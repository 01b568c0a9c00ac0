"""A refresh with nothing to do adds its row to the database in place, and is as safe as any."""

import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import duckdb
import pandas as pd
import pytest

import mpmdb
from mpmdb.store import commit, database
from support import background, flat_file, rows, run, write

DB = Path("warehouse/mpmdb.duckdb")
in_place = pytest.mark.skipif(not database.SEES_OWN_PROCESS, reason="needs DuckDB 2")


@pytest.fixture
def db():
    flat_file("m.csv", [1, 2])
    mpmdb.refresh(write("mpmdb.toml", 'sources = ["m.csv"]'))
    return mpmdb.connect()


def outcomes(db):
    """As the database and its Parquet copy both have them."""
    found = [outcome for (outcome,) in rows(db, "SELECT outcome FROM runs ORDER BY run_id")]
    assert list(pd.read_parquet("warehouse/parquet/runs")["outcome"]) == found
    return found


def identities():
    return {path: path.stat().st_ino for path in [DB, *Path("warehouse").rglob("*.parquet")]}


@in_place
def test_it_copies_nothing_and_readers_wait_for_it(db, monkeypatch):
    before, seen, real = identities(), [], commit._lock_in_place
    reader = threading.Thread(target=lambda: seen.extend(rows(db, "SELECT count(*) FROM runs")))

    def slowly(*arguments):
        locked = real(*arguments)
        reader.start()
        time.sleep(0.2)
        return locked

    monkeypatch.setattr(commit, "_lock_in_place", slowly)
    assert mpmdb.refresh().run_id == 2
    reader.join()
    assert seen == [(2,)]
    assert [path.parent.name for path, now in identities().items() if now != before[path]] == [
        "runs"
    ]
    assert outcomes(db) == ["succeeded", "unchanged"]
    assert {path.name for path in DB.parent.iterdir()} <= {DB.name, "parquet", ".mpmdb.lock"}


# What DuckDB 2.0 leaves as its log if it is killed in a checkpoint.
CHECKPOINT_BEGAN = bytes.fromhex(
    "640062650002ffff 170000000000000007ce7264ebb55642 6400636500640096808080808080801d650008ffffffff"
    "0500000000000000e7fe7d722fed3d5e 640064ffff"
)


@pytest.mark.parametrize("log", [None, b"", CHECKPOINT_BEGAN], ids=["no log", "empty", "killed"])
def test_a_reader_that_holds_the_file_neither_blocks_nor_is_disturbed(db, log):
    if log is not None:
        write(f"{DB}.wal", log)
    with duckdb.connect(DB, read_only=True) as notebook, DB.open("rb") as held:
        before = held.read()
        report = mpmdb.refresh()
        assert report.ok and report.run_id == (None if os.name == "nt" else 2)
        held.seek(0)
        assert held.read() == before
        assert notebook.execute("SELECT count(*) FROM runs").fetchall() == [(1,)]
    mpmdb.refresh()
    assert outcomes(db) == ["succeeded", "unchanged", "unchanged"]
    assert not Path(f"{DB}.wal").exists()


APPENDS = """
import mpmdb
from mpmdb.run import history
from mpmdb.store.commit import record_run
from mpmdb.derive import LAYOUT
from mpmdb.store.workspace import workspace
with workspace(mpmdb.connect().path, LAYOUT) as space:
    while True:
        print(record_run(space, history.started("refresh", "direct") | {"outcome": "unchanged"}).run_id, flush=True)
"""


@pytest.mark.slow
@in_place
@pytest.mark.wine
def test_killed_as_it_writes_in_place(db):
    cells, size = rows(db, "FROM elements"), DB.stat().st_size
    for attempt in range(4):
        with background([sys.executable, "-c", APPENDS], stdout=subprocess.PIPE) as process:
            recorded = int(process.stdout.readline())
            notice = DB.parent / ".mpmdb-staging" / database.APPENDING
            while not notice.exists():
                assert process.poll() is None
            time.sleep(0.008 * attempt)
            process.kill()
        assert rows(
            db, "SELECT max(run_id) = count(*) AND count(*) >= ? FROM runs", [recorded]
        ) == [(True,)]
        assert rows(db, "FROM elements") == cells
    assert mpmdb.refresh().ok and outcomes(db)[-1] == "unchanged"
    assert DB.stat().st_size < 2 * size


@pytest.mark.slow
def test_out_of_disk_it_loses_nothing_and_is_recorded_later(db):
    resource = pytest.importorskip("resource", reason="needs a limit on file size")

    def shrink():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    assert "Free some disk space" in run("refresh", "--direct", status=1, preexec_fn=shrink).stderr
    assert len(db.models()) == 2 and not Path(f"{DB}.wal").exists()
    mpmdb.refresh()
    assert outcomes(db) == ["succeeded", "failed", "unchanged"]
