"""Nothing damages the warehouse: kills, full disks, notebooks, other builds, other files."""

import gzip
import os
import shutil
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

import duckdb
import numpy as np
import pyarrow.parquet as pq
import pytest

import mpmdb
from mpmdb import MpmdbError
from mpmdb.core import progress
from mpmdb.derive import LAYOUT
from mpmdb.query.sql import table_names
from mpmdb.run import commands, history
from mpmdb.store import parquet, swap
from mpmdb.store.commit import drafting
from mpmdb.store.workspace import workspace
from support import (
    LESLIE_SPEC,
    MPMDB,
    ROOT,
    assert_parquet_in_step,
    assert_same_tables,
    background,
    flat_file,
    need,
    rows,
    run,
    write,
)

DB = "warehouse/mpmdb.duckdb"
OURS = {"mpmdb.duckdb", "parquet", ".mpmdb.lock"}

# Runs a build, and dies without warning just before it flushes a file, or renames one to this.
DIES = """
import os, pathlib, sys, mpmdb
def fatal(real):
    def call(*arguments):
        if sys.argv[1] in f"{real.__name__} {pathlib.Path(str(arguments[-1])).as_posix()}":
            os._exit(9)
        return real(*arguments)
    return call
pathlib.Path.replace, os.fsync = fatal(pathlib.Path.replace), fatal(os.fsync)
mpmdb.build("m.csv")
"""


def whole_state():
    """How many matrices every table of the database agrees that there are."""
    for path in Path("warehouse/parquet").rglob("*.*"):
        pq.read_table(path)
    tables = ["matrices", "flags", "metrics", "stages", "elements", "life_tables"]
    counts = [f"SELECT count(DISTINCT matrix_id) FROM {table}" for table in tables]
    ((count,),) = rows(
        mpmdb.connect(), " UNION ".join([*counts, "SELECT sum(n_stored)::BIGINT FROM sources"])
    )
    return count


def next_run_tidies_up():
    mpmdb.build(flat_file("other.csv", [1]))
    assert {path.name for path in Path("warehouse").iterdir()} <= OURS
    assert_parquet_in_step("warehouse")


@pytest.mark.parametrize(
    ("moment", "count"),
    [("fsync", 2), ("mpmdb.duckdb", 2), ("parquet/runs", 3), ("parquet/metrics", 3)],
)
@pytest.mark.slow
def test_killed_around_the_commit(moment, count):
    mpmdb.build(flat_file("m.csv", [1, 2]))
    flat_file("m.csv", [3, 4, 5])
    assert subprocess.run([sys.executable, "-c", DIES, moment]).returncode == 9
    assert whole_state() == count
    next_run_tidies_up()
    outcome = "interrupted" if count == 2 else "succeeded"
    assert rows(mpmdb.connect(), "SELECT outcome FROM runs ORDER BY run_id")[1:] == [
        (outcome,),
        ("succeeded",),
    ]


@pytest.mark.slow
def test_killed_at_any_moment():
    command = [*MPMDB, "build", "--direct", write("m.toml", LESLIE_SPEC.format(n=1500))]
    start = time.monotonic()
    subprocess.run(command, check=True, capture_output=True)
    duration, killed = time.monotonic() - start, 0
    for i in range(10):
        before = whole_state()
        write("m.toml", LESLIE_SPEC.format(n=1501 + i))
        with background(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            time.sleep(duration * (0.25 + 0.09 * i))
            process.kill()
            killed += process.wait() != 0
        assert whole_state() in (before, 1501 + i)
    assert killed
    next_run_tidies_up()


@pytest.mark.parametrize("room", [20_000, 1_500_000])
@pytest.mark.slow
def test_out_of_disk(warehouse, room):
    resource = pytest.importorskip("resource", reason="needs a limit on file size")
    shutil.copytree("warehouse", "before")
    write("m.toml", LESLIE_SPEC.format(n=100))

    def shrink():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    assert (
        "Free some disk space"
        in run("build", "--direct", "m.toml", status=1, preexec_fn=shrink).stderr
    )
    assert_same_tables("before", "warehouse")
    next_run_tidies_up()


NOTEBOOK = """
import duckdb, sys
con = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True")
print("open", flush=True)
for line in sys.stdin:
    print(con.execute(line).fetchall(), flush=True)
"""


def notebook(read_only):
    command = [sys.executable, "-c", NOTEBOOK, DB, read_only]
    return background(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def ask(process, query):
    print(query, file=process.stdin, flush=True)
    return process.stdout.readline().strip()


def test_a_reader_is_undisturbed_and_on_windows_waited_for(warehouse):
    count, waits = "SELECT count(lambda1) FROM summary", []
    with notebook(True) as other, duckdb.connect(DB, read_only=True) as here:
        other.stdout.readline()

        def leave():
            assert ask(other, count) == "[(408,)]" and here.execute(count).fetchall() == [(408,)]
            here.close(), other.communicate("")

        def listen(activity, *_):
            if activity.startswith("Waiting") and not waits:
                waits.append(activity), leave()

        with progress.listening(listen):
            mpmdb.build(flat_file("m.csv", [1]))
        assert rows(warehouse, count) == [(409,)]
        assert len(waits) == (os.name == "nt")
        if not waits:
            leave()


def test_a_writer_gets_the_build_refused_and_loses_nothing(warehouse):
    flat_file("m.csv", [1])
    with notebook(False) as other:
        other.stdout.readline()
        ask(other, "CREATE TABLE mine AS SELECT 42 AS x")
        with pytest.raises(MpmdbError, match=r"open for writing.*Close it"):
            mpmdb.build("m.csv")
        ask(other, "CREATE VIEW my_view AS SELECT count(*) FROM summary, mine")
        other.kill()  # so that its work is only in the write-ahead log
    assert Path(DB + ".wal").exists()
    mpmdb.build("m.csv")
    assert not Path(DB + ".wal").exists()
    assert (rows(warehouse, "FROM mine"), rows(warehouse, "FROM my_view")) == ([(42,)], [(409,)])
    with duckdb.connect(DB), pytest.raises(MpmdbError, match="open for writing"):
        mpmdb.build("m.csv")


def test_no_writer_can_slip_in_during_the_commit(warehouse, monkeypatch):
    """The writer is locked out or, on Windows, where it can get in as we wait, keeps its work."""
    real, attempts = swap.try_replace, []

    def refused_once(*arguments):
        if attempts:
            return real(*arguments)
        code = f"import duckdb; duckdb.connect({DB!r}).execute('CREATE TABLE mine AS SELECT 42')"
        attempts.append(subprocess.run([sys.executable, "-c", code], capture_output=True))
        return False

    monkeypatch.setattr(swap, "try_replace", refused_once)
    if os.name == "nt":
        with pytest.raises(MpmdbError, match="Another program wrote"):
            mpmdb.build(flat_file("m.csv", [1]))
        assert rows(warehouse, "FROM mine") == [(42,)]
    else:
        mpmdb.build(flat_file("m.csv", [1]))
        assert b"lock" in attempts[0].stderr


def test_a_slow_parquet_file_does_not_fail_the_checkpoint(warehouse, monkeypatch):
    """DuckDB refuses a checkpoint while a reader from before a change to the catalogue is open."""
    reading, awaited = threading.Event(), threading.Event()
    real_finish = parquet.Update.finish

    def slow_job(con):
        with con.cursor() as own:
            own.execute("BEGIN; SELECT count(*) FROM new.matrices")
            reading.set()
            awaited.wait(5)

    def jobs(writer, pieces):
        yield partial(slow_job, writer._con)

    def finish(update):
        awaited.set()
        real_finish(update)

    monkeypatch.setattr(parquet.Writer, "jobs", jobs)
    monkeypatch.setattr(parquet.Update, "finish", finish)
    shutil.rmtree("warehouse/parquet/matrices")
    started = history.started("build", "direct")
    with workspace(Path("warehouse"), LAYOUT) as space, drafting(space, started) as draft:
        draft.settle(["matrices"])
        assert reading.wait(5)
        draft.con.execute("CREATE OR REPLACE VIEW summary AS SELECT 42")
        with draft.sealed() as con:
            assert con.execute("FROM summary").fetchall() == [(42,)]


def test_a_file_that_cannot_be_replaced(warehouse, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "The process cannot access the file")

    monkeypatch.setattr(Path, "replace", refuse)
    monkeypatch.setattr(time, "sleep", lambda _: None)
    monkeypatch.setattr(swap, "PATIENCE_SECONDS", 0.1)
    with pytest.raises(MpmdbError, match="Close any notebook"):
        mpmdb.build(flat_file("m.csv", [1]))
    assert whole_state() == 408
    with pytest.raises(MpmdbError, match="most often Excel"):
        warehouse.export("out.csv", "source = 'examples'")


@pytest.mark.slow
@pytest.mark.wine
def test_two_builds_take_turns():
    def start(name):
        command = [*MPMDB, "build", "--direct", write(f"{name}.toml", LESLIE_SPEC.format(n=500))]
        return background(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    with start("a") as one, start("b") as other:
        assert (one.wait(), other.wait()) == (0, 0)
    assert whole_state() == 1000
    assert_parquet_in_step("warehouse")


def test_other_peoples_files_are_left_alone():
    theirs = [
        write(f"warehouse/{name}", "mine")
        for name in ("notes.txt", "parquet/x.parquet", "parquet/runs/_notes", "tmp/y")
    ]
    mpmdb.build(flat_file("m.csv", [1]))
    mpmdb.build(flat_file("m.csv", [2]))
    assert [path.read_text() for path in theirs] == ["mine"] * 4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("UPDATE warehouse_info SET format_version = 99", "newer mpmdb"),
        ("DROP TABLE warehouse_info", "not made by mpmdb"),
    ],
)
def test_a_newer_or_foreign_database_is_refused_untouched(warehouse, change, message):
    with duckdb.connect(DB) as con:
        con.execute(change)
    before = Path(DB).read_bytes()
    for attempt in mpmdb.build, mpmdb.connect:
        with pytest.raises(MpmdbError, match=message):
            attempt()
    assert Path(DB).read_bytes() == before


def test_lost_parquet_files_come_back(warehouse):
    shutil.rmtree("warehouse/parquet/metrics")
    next(Path("warehouse/parquet/stages").iterdir()).write_text("damaged")
    next_run_tidies_up()


def test_a_format_1_warehouse_opens_whole():
    """The fixture was written by the first release. Never regenerate it."""
    write(DB, gzip.decompress((ROOT / "tests/store/format-1.duckdb.gz").read_bytes()))
    db = mpmdb.connect()
    listed = "SELECT table_name, column_name, data_type FROM duckdb_columns() WHERE NOT internal"
    columns, cells = (
        set(rows(db, listed)),
        rows(db, "SELECT * EXCLUDE (sensitivity, elasticity) FROM elements ORDER BY ALL"),
    )
    counts = {
        name: len(db.table(name)) for name in ("matrices", "rejected", "parameters", "changes")
    }
    assert all(counts.values())
    commands.recompute([], None)
    assert (
        rows(db, "SELECT * EXCLUDE (sensitivity, elasticity) FROM elements ORDER BY ALL") == cells
    )
    assert {name: len(db.table(name)) for name in counts} == counts
    mpmdb.build(db="fresh")
    assert columns <= set(rows(db, listed)) & set(rows(mpmdb.connect("fresh"), listed))


def test_a_format_2_warehouse_opens_whole():
    """The fixture was written when the format was new. Never regenerate it."""
    write(DB, gzip.decompress((ROOT / "tests/store/format-2.duckdb.gz").read_bytes()))
    db = mpmdb.connect()
    names = (
        "matrices",
        "concerns",
        "corrections",
        "tree_matches",
        "analysis_kept",
        "species_summary",
    )
    counts = {name: len(db.table(name)) for name in names}
    assert all(counts.values())
    concerns = "SELECT matrix_id, concern FROM concerns"
    before = rows(db, concerns)
    commands.recompute([], None)
    assert set(before) <= set(rows(db, concerns))  # a later audit may find more
    del counts["concerns"]
    assert {name: len(db.table(name)) for name in counts} == counts


@pytest.mark.slow
def test_a_format_3_warehouse_opens_whole():
    """The fixture was written when the format was new. Never regenerate it."""
    write(DB, gzip.decompress((ROOT / "tests/store/format-3.duckdb.gz").read_bytes()))
    db = mpmdb.connect()
    listed = rows(db, "SELECT table_name FROM duckdb_tables()")
    # A run adds to these, and a later release may have more to say in them.
    growing = ("runs", "derivations", "concerns", "undefined_")
    names = [name for (name,) in listed if not name.startswith(growing)]
    counts = {name: len(db.table(name)) for name in [*names, "species_summary"]}
    assert [name for name in counts if not counts[name]] == ["tree_synonyms"]
    slopes = "SELECT estimate FROM fit_coefficients ORDER BY variant, term"
    before = np.array(rows(db, slopes))
    commands.recompute([], None)
    assert {name: len(db.table(name)) for name in counts} == counts
    assert np.array(rows(db, slopes)) == pytest.approx(before)


@pytest.mark.slow
@pytest.mark.wine
def test_duckdb_1_1_reads_every_table_and_view(warehouse):
    mpmdb.build()  # a second time, so that rows have been deleted
    if not (old := os.environ.get("OLD_DUCKDB")):  # .ci/windows brings its own, having no pip
        old, pip = "old", [sys.executable, "-m", "pip", "install", "-q", "--only-binary=:all:"]
        done = subprocess.run([*pip, "--target", old, "duckdb==1.1.3"], capture_output=True)
        need(done.returncode == 0, "DuckDB 1.1 from PyPI")
    names = table_names(warehouse.path)
    assert set(names) > set(LAYOUT.tables)
    code = f"""import duckdb
con = duckdb.connect({DB!r}, read_only=True)
print(duckdb.__version__, [len(con.execute("FROM " + name).fetchall()) for name in {names!r}])
assert con.execute("SELECT binomial('Otus Otus scops')").fetchone() == ('Otus scops',)
con.execute("CREATE TEMP TABLE rain AS SELECT 1 lat, 1 lon, 2000 AS year, 1 AS month, 1 AS value")
con.execute("FROM weather('rain', lag := 1, calendar := [4], census_month := 6)").fetchall()"""
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | {"PYTHONPATH": old},
        capture_output=True,
        text=True,
    )
    assert not done.stderr
    assert done.stdout.strip() == f"1.1.3 {[len(warehouse.table(name)) for name in names]}", (
        done.stderr
    )
