"""Arguments mean what was typed, on every system, and every command finds the same warehouse."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import mpmdb
from mpmdb import MpmdbError
from mpmdb.core.files import warehouse_folder
from mpmdb.run.config import load
from mpmdb.run.request import requests_for
from support import flat_file, rows, write


def test_quoted_arguments_are_not_expanded(cli, monkeypatch):
    monkeypatch.setenv("os", "Windows_NT")
    mine = write("plot1.csv", "mine")
    cli("query", "SELECT '$os %os%' AS a, $os AS b", "--param", "os=x", "-o", "plot[1].csv")
    assert mine.read_text() == "mine"
    assert Path("plot[1].csv").read_text() == "a,b\n$os %os%,x\n"


@pytest.mark.parametrize(
    ("typed", "names"),
    [
        ("m[1].csv", ["m[1]"]),
        ("m[12].csv", ["m1", "m2"]),
        ("m?.csv", ["m1", "m2"]),
        ("plots [2020]/*.csv", ["a", "b"]),
        ("none*.csv", ["none*"]),
    ],
)
def test_wildcards_are_for_a_source_that_does_not_exist_as_written(typed, names):
    for name in "m[1]", "m1", "m2", *(f"plots [2020]/{name}" for name in ("a", "b", "~$a")):
        flat_file(f"{name}.csv", [1])
    assert [request.name for request in requests_for([typed], None, {})] == names


def test_only_a_bare_tilde_is_the_home_folder(cli, monkeypatch):
    for variable in "HOME", "USERPROFILE":
        monkeypatch.setenv(variable, str(Path("me").absolute()))
    monkeypatch.setenv("USERNAME", "me")
    for name in "~root", "~old":
        assert warehouse_folder(f"{name}/db") == Path(name, "db").absolute()
    for typed, folder in ("~old", "~old"), ("~", "me"):
        Path(folder).mkdir()
        cli("query", "SELECT 1", "-o", f"{typed}/out.csv")
        assert Path(folder, "out.csv").exists()


def test_every_command_finds_the_warehouse_of_mpmdb_toml(cli, monkeypatch):
    Path("warehouse").rename("lab")
    config = write("mpmdb.toml", 'db = "lab"\nsources = ["m.csv"]')
    assert "examples" in cli("status")
    assert "No analysis is saved here" in cli("methods", "mine", status=1)
    assert mpmdb.connect().path == load(None, None).folder == Path("lab").absolute()
    assert warehouse_folder("given") == Path("given").absolute()
    write(config, "db = 3")
    with pytest.raises(MpmdbError, match=r"mpmdb.toml: db is 3"):
        mpmdb.connect()
    monkeypatch.setenv("MPMDB_DB", "other")
    assert warehouse_folder(None) == Path("other").absolute()


@pytest.mark.skipif(os.name != "nt", reason="only Windows locks an open file")
def test_an_output_file_that_is_open_in_excel(cli):
    with write("out.csv", "mine").open():
        told = cli("query", "SELECT 1", "-o", "out.csv", status=1)
    assert "Excel" in told and Path("out.csv").read_text() == "mine"


@pytest.mark.slow
def test_python_without_docstrings_builds_the_same_warehouse(examples):
    subprocess.run([sys.executable, "-OO", "-c", "import mpmdb; mpmdb.build()"], check=True)
    comments = "SELECT table_name, column_name, comment FROM duckdb_columns() ORDER BY ALL"
    for query in comments, "FROM metrics ORDER BY ALL":
        assert rows(mpmdb.connect(), query) == rows(examples, query)
