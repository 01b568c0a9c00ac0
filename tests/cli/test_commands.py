import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import mpmdb
from support import FROG, grid, write


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import mpmdb, mpmdb.cli", ["numpy", "pandas", "duckdb", "prefect", "rich"]),
        ("import mpmdb; mpmdb.build([[2]])", ["prefect", "matplotlib", "shiny"]),
    ],
)
def test_heavy_imports_wait(code, absent):
    check = f"{code}; import sys; print([name for name in {absent} if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", check], text=True).strip() == "[]"


def test_build_reports_and_show_marks_the_split(cli):
    write("mine.csv", grid(FROG) + "\n0,-1\n1,0\n")
    report = cli("build", "--direct", "mine.csv", "--set", "species_accepted=Rana mea")
    assert "mine: 2 read, 1 stored, 1 rejected, 0 flagged" in report
    assert all(
        text in report
        for text in (
            "A[1,2] is -1",
            "inferred",
            "mpmdb show mine:1",
            str(Path("warehouse").absolute()),
        )
    )
    shown = cli("show", "mine:1")
    assert all(
        text in shown
        for text in (
            "Rana mea",
            "52*",
            "279.5*",
            "confidence: high",
            "the projection interval is unknown",
        )
    )
    assert "0.019*" not in shown
    assert "was rejected" in cli("show", "mine:2", status=1)
    assert "mine: removed" in cli("remove", "mine")


def test_summary(cli, monkeypatch):
    Path("warehouse").rename("elsewhere")
    assert "mpmdb build" in cli("summary", status=1)
    monkeypatch.setenv("MPMDB_DB", "elsewhere")
    line = next(line for line in cli("summary").splitlines() if line.startswith("dimension"))
    assert line.split()[1:] == ["8", "3", "3.75", "4.5", "5.625", "7", "10"]


def test_query_formats(cli):
    query = "SELECT $x AS text, -1.5 AS number, NULL AS gap, '\x1b[31m' AS colour"
    given = ("query", query, "--param", "x==SUM(A1)")
    assert table(cli(*given, "--format", "csv"))[0] | {"colour": ""} == {
        "text": "'=SUM(A1)",
        "number": "-1.5",
        "gap": "",
        "colour": "",
    }
    assert json.loads(cli(*given, "--format", "json"))[0]["text"] == "=SUM(A1)"
    assert "\x1b" not in cli(*given)
    cli(*given, "-o", "out.parquet")
    assert pd.read_parquet("out.parquet")["number"][0] == -1.5


def test_recipes_cite_and_export(cli):
    assert len(cli("query", "--list").splitlines()) >= 14
    write("names.txt", "Orcinus orca\r\nNo such\r\n", "utf-16")
    found = table(
        cli("query", "--recipe", "species_list", "--param", "species=@names.txt", "--format", "csv")
    )
    assert [row["covered"] for row in found] == ["FALSE", "TRUE"]
    cli("cite", "--recipe", "fast_slow", "-o", "refs.bib")
    assert "@article{Brault1993," in Path("refs.bib").read_text("utf-8")
    assert "Wrote 2 matrices" in cli(
        "export", "--where", "kingdom = 'Plantae'", "-o", "plants.RData"
    )


def test_project(cli):
    def project(*arguments):
        return table(cli("project", *arguments, "--format", "csv"))

    write("frog.csv", grid(FROG))
    assert float(
        project("frog.csv", "--n0", "70,20,10", "--steps", "13")[13]["growth"]
    ) == pytest.approx(1.338596)
    plans = project(
        "examples:toad",
        "--n0",
        "adult=20",
        "--remove",
        "adult=0.5",
        "--remove",
        "1=0.5,2=0.5",
        "--scale",
        "F=1",
    )
    assert [float(row["lambda1"]) for row in plans] == pytest.approx(
        [1.516508, 1.2656308, 1.2006022, 1.516508]
    )
    assert [
        row["stable"]
        for row in project("frog.csv", "--density", "beverton-holt=0.001", "--equilibrium")
    ] == ["FALSE", "TRUE"]
    assert "Jacobian" in cli("project", "frog.csv", "--density", "ricker=0.001", "--equilibrium")
    last = project("frog.csv", "--sigma", "0.5", "--replicates", "200", "--threshold", "1")[-1]
    assert float(last["lower_2_5"]) < float(last["median"]) < float(last["upper_97_5"])
    mpmdb.build([[[2]], [[2]]], set={"species_accepted": "A b", "matrix_composite": "Individual"})
    assert project("data:1", "--yearly", "--steps", "3")[3]["total"] == "80.0"


@pytest.mark.parametrize(
    "arguments",
    ["life-cycle examples:teasel -o a.svg", "trajectory examples:frog --log -o a.pdf", "animation examples:frog --steps 2 -o a.gif",
     "elasticity-triangle -o a.png", "lambda-by-group --by kingdom -o a.png", "traits --x r0 --where r0>0 -o a.png"],
)  # fmt: skip
def test_plot(cli, arguments):
    cli("plot", *arguments.split())
    assert Path(arguments.split()[-1]).stat().st_size > 2000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("build nowhere.csv", "nowhere.csv does not exist"),
        ("build a b --name x", "--name names one source"),
        ("build --direct --layout wide a", "The choices are: auto, grid"),
        ("build --direct --set x a", "NAME=VALUE"),
        ("build --direct --dask local", "Leave out"),
        ("query", "--recipe"),
        ("query --recipe fast_slwo", "Did you mean 'fast_slow'"),
        (
            "query --recipe coverage -o warehouse/mpmdb.duckdb --format csv",
            "belongs to a warehouse",
        ),
        ("plot matrix -o a.png", "MATRIX_ID"),
        ("plot pie -o a.png", "choices"),
        ("project examples:frog --n0 tadpole=1", "pre-juvenile, juvenile, adult"),
        ("project examples:frog --yearly", "two or more"),
        ("project examples:frog --equilibrium", "--density"),
        ("schedule", "--cron"),
        ("schedule --every soon", "30m"),
        ("refresh", "mpmdb.toml does not exist"),
    ],
)
def test_mistakes_get_one_plain_message(cli, arguments, message):
    (error,) = cli(*arguments.split(), status=1).split("Error: ")[1:]
    assert message in error
