"""Odd names for the warehouse's folder, and many sources in one."""

import os
from pathlib import Path

import duckdb
import pyarrow.parquet as pq
import pytest

import mpmdb
from mpmdb import MpmdbError
from mpmdb.run import runner
from mpmdb.store import stamps
from support import assert_parquet_in_step, assert_same_tables, flat_file, rows, write

ODD = "~x [1] it's 100%20 {a=b} #é" + ("" if os.name == "nt" else ' why? * "')


def test_odd_characters_in_the_folders_name():
    flat_file("m.csv", [1]), write("mpmdb.toml", 'sources = ["m.csv"]')
    assert [mpmdb.refresh(db=ODD).sources[0].outcome for _ in "12"] == ["built", "unchanged"]
    Path(ODD, "mpmdb.duckdb").unlink()
    assert runner.repair(Path(ODD).absolute()).ok
    assert mpmdb.connect(ODD).model("m:1").A[0, 1] == 1
    assert {path.name for path in Path().glob("[!.]*")} == {
        ODD,
        "m.csv",
        "mpmdb.toml",
    }


@pytest.mark.parametrize(
    "name", ["a\0b", "caf\udce9", "x" * 300, "m.csv", "m.csv/below", *["a\\b"] * (os.name != "nt")]
)
def test_a_folder_that_cannot_be_used(name):
    flat_file("m.csv", [1])
    for use in mpmdb.build, mpmdb.connect:
        with pytest.raises(MpmdbError, match=r"--db|Check the path"):
            use(db=name)
    assert list(Path().iterdir()) == [Path("m.csv")]


@pytest.mark.slow
def test_small_sources_share_queries_but_keep_their_own_files(warehouse):
    names = ["m", "m 2", "m's", "m;", "é"]  # on both sides of "m:" in order
    mpmdb.build([flat_file(f"{name}.csv", range(1, i + 2)) for i, name in enumerate(names)])
    again = mpmdb.build("m.csv", flat_file("m;.csv", [9]), "é.csv").sources
    assert [list(source.changes.values()) for source in again] == [[0, 0, 0], [0, 3, 1], [0, 0, 0]]
    assert_parquet_in_step("warehouse")
    for table in "summary", "elements", "matrices":
        folder = warehouse.path / "parquet" / table
        alone = pq.read_schema(folder / stamps.file_name("examples"))
        for name in names:
            path = folder / stamps.file_name(name)
            assert stamps.is_sound(path) and pq.read_schema(path).equals(alone)
            stored = rows(warehouse, f"FROM {table} WHERE starts_with(matrix_id, ?)", [f"{name}:"])
            assert duckdb.execute("FROM read_parquet(?)", [str(path)]).fetchall() == stored != []


@pytest.mark.slow
def test_small_sources_get_the_same_populations_and_concerns_together_as_apart():
    head = "matA,SpeciesAccepted,Authors,MatrixComposite,ProjectionInterval\n"
    years = "".join(f"[0.1 {f} 0.52 0.43],Poa annua,Ames,Individual,1\n" for f in (1.1, 2.2, 3.3))
    copied = "[0.11 1.23 2.34 0.52 0.13 0.07 0.04 0.31 0.43],Poa {0},{0},Individual,1\n"
    files = [
        write("a.csv", head + copied.format("alpina") + years),
        write("b.csv", head + years + "[-1]\n" + copied.format("prima") + copied.format("altera")),
    ]
    together = [source.concerns for source in mpmdb.build(files, db="together").sources]
    assert together == [mpmdb.build(file, db="apart").sources[0].concerns for file in files]
    assert together[0] != together[1]
    assert_same_tables("together", "apart")
