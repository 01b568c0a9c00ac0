"""Saved analyses: kept current, listed, removed and described."""

import json
from pathlib import Path

import duckdb
import pandas as pd
import pytest
from typer.testing import CliRunner

import mpmdb
from mpmdb import MpmdbError
from mpmdb.cli import app
from support import assert_parquet_in_step, flat_file, rows, write

SOURCE = '[[sources]]\nsource = "lab.csv"\n'


def command(*words, status=0):
    done = CliRunner().invoke(app, list(words), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.stdout


def edit(db, statement):
    with duckdb.connect(db.path / "mpmdb.duckdb") as con:
        con.execute(statement)


def in_both(db, name, column):
    """A column of a saved table, which DuckDB and Parquet must agree on."""
    stored = db.table(f"analysis_{name}")[column].tolist()
    assert pd.read_parquet(db.path / "parquet" / f"analysis_{name}")[column].tolist() == stored
    return stored


@pytest.mark.slow
def test_a_saved_table_follows_builds_and_removals(warehouse):
    options = "--where", "source = $s", "--param", "s=lab", "--by", "source,dimension"
    assert "No matrix is selected" in command("measure", *options, "--start", "2", "--save", "Lab")
    assert "analysis_Lab: updated, 1 row from 2" in str(mpmdb.build(flat_file("lab.csv", [1, 3])))
    assert in_both(warehouse, "Lab", "max_f") == [2]
    ((settings, run),) = rows(warehouse, "SELECT settings, run_id FROM analyses")
    pd.testing.assert_frame_equal(
        warehouse.table("analysis_Lab"), warehouse.measure(**json.loads(settings))
    )
    assert warehouse.table("analysis_Lab")["start_stage"].tolist() == [2]

    assert mpmdb.build(flat_file("other.csv", [9]), "lab.csv").analyses == []
    assert rows(warehouse, "SELECT run_id FROM analyses") == [(run,)]
    mpmdb.build(flat_file("lab.csv", [1, 5]))
    assert in_both(warehouse, "Lab", "max_f") == [3]
    assert "start 2" in command("measure", "--list")
    command("remove", "lab")
    assert in_both(warehouse, "Lab", "max_f") == []

    command("measure", "--remove", "lab")
    assert rows(warehouse, "FROM analyses") == rows(warehouse, "FROM analysed_matrices") == []
    assert not list(warehouse.path.glob("parquet/analysis_Lab/*"))
    assert_parquet_in_step(warehouse.path)


@pytest.mark.slow
def test_analyses_of_the_config():
    flat_file("lab.csv", [1, 3, 8])
    write("groups.csv", '"","matrix_id","site"\n"1","lab:1",7\n"2","lab:2",7\n"3","lab:3",9\n')
    declared = SOURCE + '[[analyses]]\nname = "sites"\nby = "groups.csv"\n'
    write("mpmdb.toml", declared)
    assert mpmdb.refresh().ok
    db = mpmdb.connect()
    assert (in_both(db, "sites", "site"), in_both(db, "sites", "max_f")) == ([7, 9], [2, 8])
    assert mpmdb.refresh().analyses == []

    write("mpmdb.toml", declared + "survival-cap = 0.45\n")
    assert mpmdb.refresh().sources[0].outcome == "unchanged"
    assert in_both(db, "sites", "max_survival") == pytest.approx([0.45, 0.45])
    assert [outcome for (outcome,) in rows(db, "SELECT outcome FROM runs ORDER BY run_id")] == [
        "succeeded",
        "unchanged",
        "succeeded",
    ]

    flat_file("lab.csv", [2, 3])
    assert "lacks: lab:3" in str(mpmdb.refresh())
    assert rows(db, "SELECT max_f, undefined->>'max_f' FROM analysis_sites") == [
        (2.5, None),
        (None, "missing_matrix"),
    ]


@pytest.mark.slow
def test_groups_of_row_numbers_stop_when_the_rows_move():
    mpmdb.build(flat_file("lab.csv", [1, 3]))
    write("groups.csv", "matrix_id,site\nlab:1,a\n")
    command("measure", "--by", "groups.csv", "--save", "sites")
    assert "lab:1, which has become another" in str(mpmdb.build(flat_file("lab.csv", [9, 1, 3])))
    assert "out of date" in command("recompute", status=1)
    assert in_both(mpmdb.connect(), "sites", "max_f") == [1]
    write("groups.csv", "matrix_id,site\nlab:2,a\n")
    assert "replaced" in command("measure", "--by", "groups.csv", "--save", "sites")


@pytest.mark.slow
def test_one_that_stops_working_keeps_its_table_and_says_so():
    flat_file("lab.csv", [1, 3])
    picky = "if(max_f > 5, error('too fertile'), true)"
    write(
        "mpmdb.toml",
        f'{SOURCE}[[analyses]]\nname = "picky"\nwhere = "{picky}"\n[[analyses]]\nname = "whole"\n',
    )
    assert mpmdb.refresh().ok
    flat_file("lab.csv", [1, 7])
    db = mpmdb.connect()
    for _ in "as the source changes", "and while nothing does":
        report = mpmdb.refresh()
        assert (report.ok, "too fertile" in str(report)) == (False, True)
        assert rows(db, "SELECT outcome FROM runs ORDER BY run_id")[-1] == ("partial",)
    assert (in_both(db, "picky", "max_f"), in_both(db, "whole", "max_f")) == ([1, 3], [1, 7])
    assert "out of date" in command("measure", "--list")
    with pytest.raises(MpmdbError, match="out of date"):
        command("methods", "picky")
    flat_file("lab.csv", [1, 4])
    assert mpmdb.refresh().ok
    assert in_both(db, "picky", "max_f") == [1, 4]


@pytest.mark.slow
def test_a_refresh_follows_the_users_own_table_and_restores_a_dropped_one():
    flat_file("lab.csv", [1, 3])
    write("mpmdb.toml", SOURCE)
    mpmdb.refresh()
    db = mpmdb.connect()
    edit(db, "CREATE TABLE Picks AS SELECT 'lab:1' AS id")
    command("measure", "--where", "matrix_id IN (FROM picks)", "--save", "picked")
    assert mpmdb.refresh().analyses == []
    for statement in "INSERT INTO picks VALUES ('lab:2')", "DROP TABLE analysis_picked":
        edit(db, statement)
        assert mpmdb.refresh().ok
        assert in_both(db, "picked", "max_f") == [1, 3]


def test_saved_sql_can_only_read_the_warehouse():
    write("ids.csv", "matrix_id\nlab:1\n")
    conditions = [
        "true); DELETE FROM metrics; SELECT (1",
        "true); COPY metrics TO 'leak.csv'; SELECT (1",
        "matrix_id IN (FROM 'ids.csv')",
        "matrix_id IN (SELECT matrix_id FROM analysed_matrices)",
    ]
    entries = (f'[[analyses]]\nname = "a{i}"\nwhere = "{c}"\n' for i, c in enumerate(conditions))
    flat_file("lab.csv", [1, 3])
    write("mpmdb.toml", SOURCE + "".join(entries))
    report = mpmdb.refresh()
    assert [told.outcome for told in report.analyses] == ["failed"] * len(conditions)
    assert rows(mpmdb.connect(), "SELECT count(*) FROM metrics") == [(2,)]
    assert not Path("leak.csv").exists()


@pytest.mark.slow
def test_what_cannot_be_saved_changes_nothing(warehouse):
    command("measure", "--where", "genus = 'Rana'", "--save", "frogs")
    edit(warehouse, "CREATE TABLE analysis_Mine AS SELECT 1 AS kept")
    write("groups.csv", "matrix_id,site\nexamples:newt,a\n")
    for words, message in [
        (("--save", "Ready"), "one of the warehouse's views"),
        (("--save", "../x"), "cannot name"),
        (("--save", "FROGS"), "case does not tell"),
        (("--save", "mine"), "mpmdb did not make"),
        (("--save", "frogs", "--where", "nonsense"), "nonsense"),
        (("--save", "frogs", "--by", "groups.csv"), "lacks: examples:newt"),
        (("--save", "x", "--extra", "a=b.py:c"), "not saved"),
        (("--remove", "toads"), "Unknown analysis"),
        (("--list", "--start", "1"), "go alone"),
    ]:
        with pytest.raises(MpmdbError, match=message):
            command("measure", *words)
    assert rows(warehouse, "SELECT name, error FROM analyses") == [("frogs", None)]
    assert in_both(warehouse, "frogs", "matrix_id") == ["examples:frog"]
    assert rows(warehouse, "FROM analysis_mine") == [(1,)]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("[analyses]\nname = 'a'", "two pairs"),
        ("[[analyses]]\nstart = 1", "analysis 1: It needs a line"),
        ("[[analyses]]\nname = 'a'\ncutof = 0.1", "Did you mean 'cutoff'"),
        ("[[analyses]]\nname = 'a'\ncutoff = 2", "analysis 1: cutoff is 2"),
        ("[[analyses]]\nname = 'a'\nparams = [2020-01-01]", "dates in quotes"),
        ("[[analyses]]\nname = 'a'\nby = 'absent.csv'", "does not exist"),
        ("[[analyses]]\nname = 'a'\n[[analyses]]\nname = 'A'", "analysis 2: An earlier"),
    ],
)
def test_mistakes_in_the_config(entry, message):
    write("mpmdb.toml", SOURCE + entry)
    with pytest.raises(MpmdbError, match=message):
        mpmdb.refresh()


def test_the_command_writes_what_the_call_gives(examples):
    write("mine.py", "def trace(model):\n    return model.A.trace()\n")
    choices = {"start": "offspring", "reproduction": "F", "cutoff": 0.05, "survival_cap": 0.9}
    options = [f"--{name.replace('_', '-')}={value}" for name, value in choices.items()]
    command(
        "measure", *options, "--extra=t=mine.py:trace", "-o", "out.parquet", f"--db={examples.path}"
    )
    expected = examples.measure(**choices, extra={"t": lambda m: m.A.trace()})
    pd.testing.assert_frame_equal(examples.sql("FROM 'out.parquet'"), expected)


def test_methods_are_true_of_the_table(warehouse):
    where = "source = 'examples' AND dimension > $n"
    choices = "--start=1", "--reproduction=F", "--cutoff=plateau", "--survival-cap=0.95"
    command("measure", "--where", where, "--param", "n=2", "--by=source", *choices, "--save=k")
    text, table = command("methods", "k"), warehouse.table("analysis_k")
    for phrase in (
        f"We selected the {table['n_matrices'].sum()} matrices that met the SQL condition “{where}”",
        '$n being "2"',
        "by source (1 group)",
        "No mean was taken for 1 group because the group's matrices differ in their stages",
        "more than 0.95",
        "Cohorts started in stage 1.",
        "only sexual offspring",
        "within 5% of its limit",
        "We made no corrections",
        "λ is defined for 0 of 1 group",
        warehouse.cite(f"FROM summary WHERE {where}", {"n": 2}),
    ):
        assert phrase in text
    command("methods", "analysis_k", "-o", "k.bib")
    assert "@article{Biek2002" in Path("k.bib").read_text("utf-8")


@pytest.mark.slow
def test_corrections_reach_the_means_and_the_methods():
    fixes = "matrix_id,column,value,reason\nlab:3,exclude,true,a typo\nlab:1,country,NOR,p. 4\n"
    mpmdb.build(flat_file("lab.csv", [1, 3, 80]), corrections=write("fixes.csv", fixes))
    db = mpmdb.connect()
    assert db.measure()["max_f"].tolist() == [1, 3, 80]
    alone = db.measure(by="matrix_id").iloc[2]
    assert (alone["n_matrices"], json.loads(alone["undefined"])["r0"]) == (0, "excluded")
    command("measure", "--by", "source", "--save", "all")
    assert rows(db, "SELECT n_matrices, max_f FROM analysis_all") == [(2, 2)]
    text = command("methods", "all")
    assert "set country to NOR in 1 matrix, 1 of them selected (p. 4)" in text
    assert "(a typo). We left 1 matrix marked for exclusion out of the means." in text
    assert "In 2 matrices, survival (U) and reproduction (F) were not given apart" in text
