"""What a person sees in a terminal, and that a pipe gets everything."""

import csv
import gzip
import io
import re
from pathlib import Path

import pytest
from rich.cells import cell_len

import mpmdb
from mpmdb.measure.metrics import FLAGS, METRICS
from mpmdb.query.recipes import recipes
from support import ROOT, write

WIDE = "SELECT matrix_id, species_accepted, authors, lambda1, r0, generation_time_years FROM summary ORDER BY 1"


def words(text):
    return " ".join(text.split())


@pytest.mark.parametrize("columns", [80, pytest.param(60, marks=pytest.mark.slow)])
def test_everything_fits(cli, columns):
    for command in (
        ["summary"],
        ["query", "--list"],
        ["query", "FROM summary"],
        ["query", "FROM summary", "--format", "record"],
        ["query", "SELECT repeat('界', 90) AS text, i / 7 AS x FROM range(3) t(i)"],
        ["show", "examples:palm", "--all"],
        ["find", "Animalia"],
        ["describe", "metrics"],
        ["project", "examples:palm", "--steps", "2"],
    ):
        assert max(map(cell_len, cli(*command, columns=columns).splitlines())) <= columns, command


def test_a_wide_result_names_what_it_leaves_out(cli):
    seen = cli("query", WIDE, columns=80)
    assert seen.split("\n")[0].split() == ["matrix_id", "species_accepted", "authors"]
    assert "Left out, to fit the terminal: lambda1, r0, generation_time_years." in seen
    assert "--format record" in seen and "examples:killer_whale" in seen
    piped = cli("query", WIDE)
    assert "generation_time_years" in piped.split("\n")[0]
    assert "Henschke; Smith; Everett; Suthers" in piped
    cli("query", WIDE, "-o", "all.txt", columns=80)
    assert Path("all.txt").read_text("utf-8") == piped
    header = cli("project", "examples:palm", "--steps", "2", columns=80).split("\n")[0]
    assert header.split()[-2:] == ["total", "growth"]


def test_records(cli):
    one = "FROM summary WHERE matrix_id = 'examples:frog'"
    for text in cli("query", one, columns=80), cli("query", one, "--format", "record"):
        assert re.search(r"^lambda1 +1\.33\d+$", text, re.M)
        assert all(re.search(f"^{name} ", text, re.M) for name in METRICS)
    many = cli("query", "FROM range(30)", "--format", "record", columns=80)
    assert "Row 20" in many and "The first 20 of 30 rows" in many


def test_a_cut_never_leaves_part_of_a_number(cli):
    query = "SELECT repeat('a ', 12) || '123456789 cm' AS t, repeat('b ', 40) AS u, u AS v, u AS w FROM range(2)"
    seen = cli("query", query, columns=60)
    assert "a…" in seen and "12" not in seen


def test_wrapping_loses_nothing(cli):
    listed = cli("query", "--list", columns=80)
    assert "Left out" not in listed
    for recipe in recipes().values():
        assert set(recipe.question.split()) | {recipe.name} <= set(listed.split())
    matrix = cli("show", "examples:palm", columns=80).partition("\nA\n")[2].split()
    assert {"0.037349", "23.594", "0.995"} <= set(matrix)


def test_show_leads_with_the_model(cli):
    seen = cli("show", "examples:human", columns=80)
    lead = words("\n".join(seen.splitlines()[:22]))
    for text in "Homo sapiens", "a step of 5 years", "Keyfitz", "1.04975 per step", "Concerns":
        assert text in lead
    assert re.search(r"Generation time 26\.\d+ years", lead)
    assert "source_row" not in seen and "--verbose" in seen
    for whole in cli("show", "examples:human"), cli("show", "examples:human", "--all", columns=80):
        assert all(
            re.search(f"^{name} ", whole, re.M)
            for name in [*FLAGS, *METRICS, "source_row", "genus"]
        )
    assert re.search(r"Not analysis-ready: .*generated", cli("show", "examples_siler:1"))


def test_find(cli):
    seen = cli("find", "orcinus", "ocra", columns=80)
    assert "The nearest" in seen and "mpmdb show examples:killer_whale" in seen
    found = csv.DictReader(io.StringIO(cli("find", "Amphibia", "--format", "csv")))
    assert [row["matrix_id"] for row in found] == ["examples:frog", "examples:toad"]
    assert "Nothing matches" in cli("find", "zzzzzz", columns=80)
    assert "generated" in cli("find", "examples_siler:3", "--matrices", columns=80)


def test_describe(cli, tmp_path):
    column = words(cli("describe", "generation_time_years"))
    assert "Unit years" in column and METRICS["generation_time"].column.description in column
    assert "Column sum of N" in cli("describe", "stages.life_expectancy")
    assert "Column sum of N" not in cli("describe", "metrics.life_expectancy")
    assert "repeats well" in column
    assert "does not repeat" in words(cli("describe", "lambda1"))
    assert "taxon_order" in cli("describe", "Order")
    assert "some individuals never die" in cli("describe", "immortal")
    assert "Did you mean longevity" in cli("describe", "longevitty", status=1)
    assert "no warehouse" in cli("describe", "r0", "--db", "nowhere", status=1)
    (tmp_path / "warehouse").rename("away")
    assert re.search(r"lambda_annual +per year", cli("describe", "species_summary"))
    assert "species_summary" in cli("describe")


def test_cite_takes_ids(cli):
    both = cli("cite", "examples:frog, examples:killer_whale")
    assert "Biek" in both and "Brault" in both and "Cochran" not in both
    study = mpmdb.connect().model("examples:palm").metadata["study_id"]
    assert "@article{Cochran1992" in cli("cite", study, "--format", "bibtex")
    assert "Did you mean examples:frog?" in cli("cite", "examples:forg", status=1)


@pytest.mark.slow
def test_concerns_corrections_and_trees(cli):
    write(
        "lab.csv",
        "MatrixID,SpeciesAccepted,Authors,Country,Lat,Lon,ProjectionInterval,matA\n"
        "a,Rana mea,Gil,ESP,-40,-4,2,[0 2 0.5 0.4]\n",
    )
    write("fix.csv", "matrix_id,column,value,reason\nlab:a,projection_interval,1,see Methods\n")
    write("frogs.tre", "((Rana_mea:1,Rana_temporaria:1):1,Homo_sapiens:2);")
    mpmdb.build("lab.csv", corrections="fix.csv")
    mpmdb.build("frogs.tre")
    lead = words(cli("show", "lab:a").partition("\nstage ")[0])
    assert "outside_country" in lead and "Spain" in lead
    assert re.search(r"projection_interval is 1\S*, published as 2\S*: see Methods", lead)
    assert "as a concern" in cli("describe", "outside_country")
    for command in "summary", "status":
        assert "frogs (tree): 3 tips; 3 of 8 species matched" in cli(command)
    assert cli("summary").count("\ndimension") == cli("summary").count(" stored")
    assert "Trees\nfrogs" in cli("cite", "FROM trees")
    assert "Tree frogs: 3 tips" in mpmdb.connect()._repr_html_()


def test_a_format_1_warehouse(cli):
    stored = (ROOT / "tests" / "store" / "format-1.duckdb.gz").read_bytes()
    write("warehouse/mpmdb.duckdb", gzip.decompress(stored))
    first = mpmdb.connect().sql("SELECT min(matrix_id) AS id FROM matrices")["id"][0]
    assert "Concerns: not looked for yet" in cli("show", first)
    assert first in cli("find", first)
    assert "does not have it yet" in cli("describe", "concerns")
    assert "stored" in cli("summary") and "stored" in cli("status")
    assert cli("cite", "FROM species_summary")
    assert "generation_time_years" in cli("query", "--recipe", "fast_slow")
    assert "not been audited" in cli("plot", "traits", "-o", "a.svg", columns=80)
