import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import mpmdb
from support import FROG, ROOT, grid, write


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
    write("mine.csv", grid(FROG) + "\n0,-1,2\n0.5,0,0\n0,0.3,0\n")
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
    assert "@article{Biek2002," in Path("refs.bib").read_text("utf-8")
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
        ("plot ltre examples:frog -o a.png", "two ids or files"),
        ("plot matrix examples:frog examples:toad -o a.png", "Only ltre"),
        ("plot ltre examples:frog examples:toad -o a.png", "stages"),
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


def test_find_and_describe_import_no_data_frames(examples):
    """They would take longer than all the rest."""
    code = f"""
import sys; from mpmdb.cli import main
for words in ["find", "frog"], ["describe", "r0"]:
    sys.argv = ["mpmdb", *words, "--db", {str(examples.path)!r}]
    try: main()
    except SystemExit as stop: assert not stop.code
print([name for name in ("pandas", "pyarrow", "scipy") if name in sys.modules])"""
    said = subprocess.check_output([sys.executable, "-c", code], encoding="utf-8")
    assert "Rana temporaria" in said and said.strip().endswith("[]")


def test_find_says_which_database_is_not_built(cli):
    assert "COMADRE, which has the animals, is not built" in cli("find", "birds", columns=100)


def test_show_takes_a_species_or_a_file(cli):
    said = cli("show", "killer", "whale", columns=100)
    assert "Orcinus orca, in examples" in said and "27.9" in said and "outlives_group" in said
    assert "fits 2 species" in cli("show", "mammals", status=1)
    assert "no file, id or species" in cli("show", "zzzz", status=1)
    write("odd.csv", "0,0.001\n0.01,0.9\n")
    said = cli("show", "odd.csv", columns=100)
    assert said.index("never_renews") < said.index("Population growth rate")


def test_a_result_as_a_workbook(cli):
    import pandas as pd

    cli("query", "SELECT '=1+1' AS text, 0.1::DOUBLE + 0.2 AS x, NULL AS none", "-o", "a.xlsx")
    found = pd.read_excel("a.xlsx", engine="calamine")
    assert found.iloc[0, :2].tolist() == ["=1+1", 0.1 + 0.2] and found["none"].isna().all()


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("SpeciesAccepted", "species_accepted"),
        ("s.MatrixTreatment", "matrix_treatment"),
        ("latitude", "lat"),
    ],
)
def test_a_column_under_its_name_in_r(cli, theirs, ours):
    said = cli("query", f"SELECT {theirs} FROM summary s", status=1)
    assert f"In mpmdb it is {ours}:" in said and "Binder" not in said


def test_describe_knows_every_code(examples):
    from mpmdb.analysis.broad import ASSUMPTIONS
    from mpmdb.query.catalogue import stored_catalogue
    from mpmdb.query.describing import explain

    listed = (ROOT / "tests/public-surface.txt").read_text().splitlines()
    codes = [line.split()[1] for line in listed if line.startswith(("reason ", "concern "))]
    tables = stored_catalogue(examples.path).tables
    assert len(codes) > 50
    for code in *codes, *ASSUMPTIONS, "doubted_place", "no_month":
        assert any(entry.kind != "column" for entry in explain(code, tables)), code
    assert examples.describe("r0")["formula"][0] == "the spectral radius of RN"
    assert list(examples.describe("stages")["name"]) == list(examples.table("stages"))


@pytest.mark.slow
def test_a_long_note_is_short_unless_verbose(cli):
    columns = "Lat,Lon,StudyStart,StudyEnd,ProjectionInterval"
    write("odd.csv", f"{columns},matA\n{'FRANK,' * 5}[0 2 0.5 0]\n")
    brief = cli("build", "--direct", "odd.csv")
    assert brief.count("FRANK") == 2 and "1 of ProjectionInterval" in brief and "--verbose" in brief
    assert cli("build", "--direct", "odd.csv", "--verbose").count("FRANK") == 5
