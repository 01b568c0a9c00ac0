"""What a build writes."""

import json
import os
import shutil
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

import mpmdb
from mpmdb import MpmdbError
from mpmdb.core import limits
from mpmdb.derive import LAYOUT
from mpmdb.run import commands, runner
from mpmdb.store.views import views
from support import (
    FROG,
    OTHER,
    assert_parquet_in_step,
    assert_same_tables,
    flat_file,
    grid,
    rows,
    write,
)

MIXED = "MatrixID,Lat,matA\n7,200,[0 2 0.1 NA]\n8,1,[0 2 -0.5 0]\n9,2,[0.30000000000000004]\n"


def test_read_is_stored_plus_rejected():
    report = mpmdb.build(write("mixed.csv", MIXED))
    assert (report.read, report.stored, report.rejected, report.flagged) == (3, 2, 1, 1)
    db = mpmdb.connect()
    assert rows(db, "SELECT matrix_id, source_row, lat FROM matrices") == [
        ("mixed:7", 1, None),
        ("mixed:9", 3, 2),
    ]
    ((row, reason, message, record),) = rows(
        db, "SELECT source_row, reason, message, record FROM rejected"
    )
    assert (row, reason, json.loads(record)["A"]) == (2, "negative_entry", [[0, 2], [-0.5, 0]])
    assert message.startswith("mixed.csv, line 3: A[2,1] is -0.5")
    cells = rows(db, "SELECT from_stage, to_stage, a FROM elements")
    assert cells == [(2, 1, 2), (1, 2, 0.1), (2, 2, None), (1, 1, 0.30000000000000004)]


def test_a_build_is_all_or_nothing(warehouse):
    shutil.copytree("warehouse", "before")
    good = flat_file("good.csv", [1, 2])
    for sources, strict in (
        ([good, write("empty.csv", "")], False),
        ([good, write("m.csv", MIXED)], True),
    ):
        with pytest.raises(MpmdbError):
            mpmdb.build(*sources, strict=strict)
    with pytest.raises(MpmdbError, match=r"no matrix could be stored(.|\n)*A\[1,2\] is -1"):
        mpmdb.build(flat_file("bad.csv", [-1]), name="examples")
    assert_same_tables("before", "warehouse")
    assert rows(warehouse, "SELECT outcome FROM runs WHERE run_id > 1") == [("failed",)] * 3
    assert_parquet_in_step("warehouse")


@pytest.mark.slow
@pytest.mark.wine
def test_a_source_replaces_its_namesake_and_leaves_the_others():
    mpmdb.build(flat_file("a.csv", [1, 2]), flat_file("a2.csv", [3]), flat_file("A.txt", [4]))
    mpmdb.build(flat_file("a.csv", [5]))
    db = mpmdb.connect()
    assert rows(db, "SELECT matrix_id, max_f FROM metrics ORDER BY 1") == [
        ("A:1", 4),
        ("a2:1", 3),
        ("a:1", 5),
    ]
    with pytest.raises(MpmdbError, match="--name a"):
        mpmdb.build(flat_file("elsewhere/a.csv", [6]))
    mpmdb.build("elsewhere/a.csv", name="a")
    assert db.model("a:1").A[0, 1] == 6
    with pytest.raises(MpmdbError, match="both be named"):
        mpmdb.build("a.csv", "elsewhere/a.csv")
    mpmdb.build(FROG)
    with pytest.raises(MpmdbError, match="--name"):
        mpmdb.build(OTHER)
    assert_parquet_in_step("warehouse")


def test_users_text_stays_text():
    name, folder = (
        "../x'); DROP TABLE runs; -- */\\é",
        Path("it's [a] folder" + "*" * (os.name != "nt")),
    )
    mpmdb.build(FROG, name=name, db=folder, set={"species_accepted": name})
    assert mpmdb.connect(folder).model(f"{name}:1").metadata["species_accepted"] == name
    assert [path.name for path in Path().iterdir()] == [folder.name]
    assert len(pd.read_parquet(folder / "parquet" / "summary")) == 1
    with pytest.raises(MpmdbError, match="colon"):
        mpmdb.build(FROG, name="a:b")


def test_the_folder_can_move_and_every_column_is_plain(warehouse):
    Path("warehouse").rename("moved")
    assert_parquet_in_step("moved")
    assert {path.name for path in Path("moved/parquet").iterdir()} >= {*LAYOUT.tables, "summary"}
    with duckdb.connect("moved/mpmdb.duckdb", read_only=True) as con:
        described = con.execute(
            "SELECT table_name, column_name, comment FROM duckdb_columns() WHERE NOT internal"
        ).fetchall()
        for table in {row[0] for row in described}:
            con.execute(
                f"SELECT {', '.join(c for t, c, _ in described if t == table)} FROM {table}"
            )
    assert all(comment for table, _, comment in described if table in LAYOUT.tables)


def test_chunks_do_not_show_in_the_tables(monkeypatch):
    frame = pd.DataFrame(
        {"matA": [f"[0 {f} 0.5 0.4]" for f in (1, 2, -3, 4, 5, 6, 7)] + ["[1 2]", "[2]"]}
    )
    options = {"set": {"species_accepted": "A b", "matrix_composite": "Individual"}}
    mpmdb.build(frame, db="whole", **options)
    monkeypatch.setattr(limits, "BATCH_MATRICES", 2)
    mpmdb.build(frame, db="pieces", **options)
    assert_same_tables("whole", "pieces")


@pytest.mark.slow
@pytest.mark.wine
def test_recompute_needs_no_file(warehouse):
    mpmdb.build(write("mixed.csv", MIXED))
    Path("mixed.csv").unlink()
    shutil.copytree("warehouse", "before")
    with duckdb.connect("warehouse/mpmdb.duckdb") as con:  # as if an older mpmdb had written it
        last = con.table("metrics").columns[-1]
        con.execute(f"UPDATE metrics SET lambda1 = 0; ALTER TABLE metrics DROP COLUMN {last}")
        con.execute(views()["summary"].sql)
    assert commands.recompute([], None).stored == 410
    assert_same_tables("before", "warehouse")
    described = "SELECT * EXCLUDE (run_id, built_at) FROM sources ORDER BY 1"
    assert rows(warehouse, described) == rows(mpmdb.connect("before"), described)
    assert_parquet_in_step("warehouse")


@pytest.mark.slow
@pytest.mark.wine
def test_remove(warehouse):
    with pytest.raises(MpmdbError, match="Did you mean 'examples'"):
        runner.remove(["exampels"], warehouse.path)
    runner.remove(["examples"], warehouse.path)
    assert rows(warehouse, "SELECT count(*) FROM summary") == [(400,)]
    assert_parquet_in_step("warehouse")
    runner.remove(list(warehouse.table("sources")["source"]), warehouse.path)
    for name in LAYOUT.tables.keys() - {"runs", "warehouse_info", "derivations"}:
        assert warehouse.table(name).empty
    assert_parquet_in_step("warehouse")


def test_a_folder_that_holds_its_own_warehouse():
    write("lab/frog.csv", grid(FROG))
    for _ in range(2):
        assert mpmdb.build("lab", db="lab/out").read == 1
    np.testing.assert_array_equal(mpmdb.connect("lab/out").model("lab:1").A, FROG)
