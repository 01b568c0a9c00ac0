"""A user who follows the docs gets a sound answer."""

import re
import shlex
import shutil
import tomllib
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import mpmdb
from mpmdb import phylo
from mpmdb.cli import app
from support import ROOT, release, rows, shared, write


def blocks(page, language):
    text = (ROOT / page).read_text("utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)


def command(*words):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output


def test_the_readmes_table_counts_the_species_behind_each_median(releases):
    (query,) = re.findall(r'^mpmdb query "(.*)"', "".join(blocks("README.md", "sh")), re.M)
    lines = blocks("README.md", "text")[0].splitlines()[2:]
    printed = [(form, int(n), float(t)) for form, n, t in map(partial(re.split, "  +"), lines)]
    assert printed == rows(releases, query)
    trees = releases.traits("source = 'compadre'").query("organism_type == 'Tree'")
    times = trees["generation_time_years"].dropna()
    assert ("Tree", len(times), round(times.median(), 1)) in printed


@pytest.mark.slow
def test_the_analysis_in_the_conventions_averages_every_year():
    (entry,) = blocks("docs/conventions.md", "toml")
    years = [f"Poa una,Plantae,Individual,1,[0 0; .5 .8],[0 {f}; 0 0]\n" for f in (0, 0, 3)]
    headings = "SpeciesAccepted,Kingdom,MatrixComposite,ProjectionInterval,matU,matF\n"
    write("lab.csv", headings + "".join(years))
    write("mpmdb.toml", f'[[sources]]\nsource = "lab.csv"\n{entry}')
    assert mpmdb.refresh().ok
    saved = mpmdb.connect().table("analysis_" + tomllib.loads(entry)["analyses"][0]["name"])
    assert saved["lambda_annual"].round(3).tolist() == [1.212]


@pytest.mark.slow
def test_a_regression_on_a_saved_analysis_has_the_audit(releases):
    shutil.copytree(releases.path, "warehouse")
    where = "source = 'comadre' AND taxon_class IN ('Aves', 'Mammalia')"
    command("traits", "--where", where, "--save", "pace")
    db, masses = mpmdb.connect(), pd.read_csv(shared("studies/anage.csv"))
    tree = phylo.read(shared("trees/COMPADRE-COMADRE_Phylo_June_16_2019.tre"))

    def signal(table):
        query = f"""SELECT species_accepted, median(generation_time_years) AS years,
                           median(adult_mass_g) AS mass
                    FROM {table} t JOIN masses ON binomial = masses.species WHERE {where} GROUP BY 1"""
        return phylo.pgls(tree, db.sql(query, masses=masses), "log(years) ~ log(mass)").pagel_lambda

    assert signal("analysis_pace") == pytest.approx(signal("species_summary"))
    assert signal("analysis_pace") > 0.75
    assert signal("(FROM populations WHERE analysis_ready)") < 0.4  # with no audit


@pytest.mark.slow
def test_the_tutorial_ends_in_real_data_alone_and_a_report():
    files = {"compadre": release("COMPADRE_v.6.25.8.0"), "comadre": release("COMADRE_v.4.23.3.1")}
    write("meadow.csv", blocks("docs/tutorial.md", "csv")[0])
    shutil.copy(shared("studies/anage.csv"), "mass.csv")
    (study,) = blocks("docs/tutorial.md", "toml")
    write("mpmdb.toml", study.replace('"comadre"', f"'{files['comadre']}'"))
    for line in "".join(blocks("docs/tutorial.md", "sh")).splitlines():
        command(*(files.get(word, word) for word in shlex.split(line)[1:]))
    table = pd.read_csv("traits.csv")
    assert set(table["source"]) == {"compadre", "comadre"}
    assert len(table) > 800
    assert "meadow" not in Path("methods.txt").read_text("utf-8")
    assert "log(adult_mass_g)" in Path("study.html").read_text("utf-8")
