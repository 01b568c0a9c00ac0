"""What follows from declaring a derived table: its order, its checks, staleness and failure."""

import gzip
import importlib
import subprocess
import sys
from pathlib import Path

import pandera.errors
import pandera.pandas
import pytest

import mpmdb
from mpmdb.derive import GRAPH, LAYOUT, graph
from mpmdb.query.methods import describe
from mpmdb.run import history, holdings, runner
from mpmdb.store import parquet, stamps
from mpmdb.store.database import reading
from support import ROOT, assert_parquet_in_step, flat_file, rows, write

concerns = importlib.import_module("mpmdb.analysis.auditing")
CONFIG = 'sources = ["a.csv", "b.csv"]\n[[analyses]]\nname = "all"\n'
COUNTS = "SELECT source, count(*) FROM populations GROUP BY 1 ORDER BY 1"


@pytest.fixture
def lab():
    flat_file("a.csv", [1]), flat_file("b.csv", [1])
    assert mpmdb.refresh(write("mpmdb.toml", CONFIG)).ok
    return mpmdb.connect()


def made_by_last_run(db):
    query = (
        "SELECT DISTINCT table_name FROM derivations WHERE run_id = (SELECT max(run_id) FROM runs)"
    )
    return {name for (name,) in rows(db, query)}


def test_each_step_follows_what_it_needs():
    for position, step in enumerate(GRAPH):
        assert all(GRAPH.index(before) < position for before in graph.upstream(step))


@pytest.mark.slow
def test_a_failing_audit_costs_only_its_own_source(lab, monkeypatch):
    def audit(records):
        if records.matrices["source"][0] == "a":
            raise ZeroDivisionError("a bug")
        return real(records)

    real = concerns.audit
    flat_file("a.csv", [1, 2]), flat_file("b.csv", [1, 2, 3])
    with monkeypatch.context() as broken:
        broken.setattr(concerns, "audit", audit)
        a, b = mpmdb.refresh().sources
        assert (a.outcome, a.error, b.outcome) == (
            "failed",
            "The step concerns failed: a bug",
            "built",
        )
        with pytest.raises(ZeroDivisionError):
            mpmdb.build("a.csv")
    assert rows(lab, COUNTS) == [("a", 1), ("b", 3)]
    assert rows(lab, "SELECT outcome FROM runs WHERE run_id > 1") == [("partial",), ("failed",)]
    assert_parquet_in_step(lab.path)
    assert mpmdb.refresh().ok and rows(lab, COUNTS) == [("a", 2), ("b", 3)]


def test_new_code_remakes_its_own_table_and_what_follows_from_it(lab, monkeypatch):
    real = graph.code_digest
    monkeypatch.setattr(graph, "code_digest", lambda name: real(name) + "2" * ("concerns" in name))
    assert [source.outcome for source in mpmdb.refresh().sources] == ["unchanged"] * 2
    assert made_by_last_run(lab) == {
        *("concerns", "year_concerns", "summary", "analysis_ready"),
        *("matrix_traits", "population_traits", "species_summary"),
        *("intervals", "population_intervals"),
    }
    mpmdb.refresh()
    assert rows(lab, "SELECT outcome FROM runs WHERE run_id > 1") == [
        ("succeeded",),
        ("unchanged",),
    ]


def test_parquet_that_is_written_beside_later_steps_is_current(monkeypatch):
    mpmdb.build(flat_file("large.csv", range(1, 300)))
    real = graph.code_digest
    for code in "first", "second":
        with reading(mpmdb.connect().path) as con:
            for piece in parquet.pieces(con, LAYOUT, None):
                file = mpmdb.connect().path / "parquet" / piece.table / piece.file
                assert stamps.footer(file)[stamps.STAMP] == piece.stamp, (code, piece.table)
        monkeypatch.setattr(graph, "code_digest", lambda name: real(name) + "2")
        if code == "first":
            mpmdb.build(flat_file("small.csv", [1]))


@pytest.mark.slow
def test_other_measuring_code_measures_stored_sources_again(lab, monkeypatch):
    Path("a.csv").unlink()
    monkeypatch.setattr(holdings, "measuring_code", lambda: "newer")
    assert mpmdb.build("b.csv").upgraded == ["a"]
    assert mpmdb.build("b.csv").upgraded == []


@pytest.mark.slow
def test_a_format_2_warehouse_is_upgraded_once():
    fixture = ROOT / "tests/store/format-2.duckdb.gz"
    write("warehouse/mpmdb.duckdb", gzip.decompress(fixture.read_bytes()))
    db = mpmdb.connect()
    counts = {name: len(db.table(name)) for name in ("matrices", "tree_matches", "analysis_kept")}
    assert runner.execute([], db.path, runner.Policy()).upgraded
    assert {name: len(db.table(name)) for name in counts} == counts
    assert not runner.execute([], db.path, runner.Policy()).upgraded


@pytest.mark.slow
def test_pandera_sees_every_column_of_every_table_that_has_rows(monkeypatch):
    seen, real = set(), pandera.pandas.DataFrameSchema.validate

    def validate(schema, frame, **options):
        seen.update((schema.name, column) for column in schema.columns)
        return real(schema, frame, **options)

    flat_file("a.csv", [1]), flat_file("b.csv", [1]), write("t.tre", "(A_bb:1,A_cc:1);")
    mpmdb.build("a.csv")
    monkeypatch.setattr(pandera.pandas.DataFrameSchema, "validate", validate)
    write("a.csv", "matA,SpeciesAccepted\n[0 0 0.5 0.4],A bb\n[-1],A cc\n")
    mpmdb.refresh(write("mpmdb.toml", CONFIG.replace('"b.csv"', '"t.tre"')))
    db = mpmdb.connect()
    filled = [table for name, table in LAYOUT.tables.items() if len(db.table(name))]
    assert {"changes", "concerns", "tree_matches", "rejected"} <= {table.name for table in filled}
    assert {(table.name, name) for table in filled for name in table.names} <= seen
    assert {("entries", "A"), ("metadata", "lat"), ("analysis_all", "lambda1")} <= seen


def test_a_derived_row_that_breaks_its_declaration_is_not_stored(monkeypatch):
    real = concerns.audit
    monkeypatch.setattr(
        concerns, "audit", lambda r: [real(r)[0] | {"severity": ["grave"]}, real(r)[1]]
    )
    with pytest.raises(pandera.errors.SchemaError, match="severity"):
        mpmdb.build(flat_file("a.csv", [0]))


NEW_TABLE = """
from mpmdb.core.schema.column import Table, required
from mpmdb.derive.graph import derived
from mpmdb.store.frames import frame_of
from mpmdb.store.tables import SOURCE

TALLY = Table("tally", "Populations by source.", (SOURCE, required("n", "INTEGER", "How many.")))

@derived(TALLY, needs=["populations"], per="source")
def tally(con):
    yield {"tally": frame_of(TALLY, con.sql("SELECT source, count(*) AS n FROM populations GROUP BY 1").df())}
"""
WITH_NEW_TABLE = """
import pkgutil, sys
real = pkgutil.iter_modules
def with_ours(path):
    if path[0].endswith("derive"):
        path.append("more")
    return real(path)
pkgutil.iter_modules = with_ours
import mpmdb, pathlib, shutil
from mpmdb.run import runner
assert mpmdb.refresh().ok
pathlib.Path("warehouse/mpmdb.duckdb").unlink(), shutil.rmtree("warehouse/parquet/tally")
assert runner.repair(pathlib.Path("warehouse").absolute()).ok
"""


@pytest.mark.slow
def test_a_new_derived_table_is_one_file(lab):
    """It is made for sources that have not changed, and again by a repair."""
    write("more/tally.py", NEW_TABLE)
    subprocess.run([sys.executable, "-c", WITH_NEW_TABLE], check=True)
    assert rows(lab, "FROM tally ORDER BY 1") == [("a", 1), ("b", 1)]
    assert Path("warehouse/parquet/tally").is_dir()
    assert_parquet_in_step(lab.path)


@pytest.mark.slow
def test_methods_cite_the_version_that_measured(lab, monkeypatch):
    monkeypatch.setattr(history, "version", lambda name: "9.9.9")
    mpmdb.build(write("t.tre", "(A_bb:1,A_cc:1);"))
    assert f"with mpmdb {mpmdb.__version__}," in describe(lab.path, "all")
    mpmdb.build(flat_file("a.csv", [2]))
    assert "with mpmdb 9.9.9," in describe(lab.path, "all")
