"""The report, opened in a browser."""

import json
from pathlib import Path

import pandas as pd
import pytest

import mpmdb
from mpmdb import phylo
from mpmdb.report.page import page
from mpmdb.report.parts import shown
from support import ROOT, release, rows, run, shared, write

NASTY = "<img src=x onerror=document.title=1></pre><script>document.title=2</script>{{ 7 * 7 }}$^"


@pytest.fixture
def opened(browser):
    """It may ask for nothing but its own file."""
    tab, asked = browser.new_page(), []
    tab.on("request", lambda request: asked.append(request.url))

    def open_file(name):
        tab.goto(Path(name).absolute().as_uri())
        return tab

    yield open_file
    assert [url for url in asked if not url.startswith(("data:", "file:"))] == []
    assert tab.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    tab.close()


def downloaded(tab, name):
    with tab.expect_download() as download:
        tab.get_by_role("link", name=name).click()
    return download.value.path()


@pytest.mark.slow
def test_the_example_study(study):
    text = page(study.path, "Sizes")
    ((slope,),) = rows(
        study,
        "SELECT max(estimate) FROM fit_coefficients WHERE variant IS NULL AND term LIKE 'log%'",
    )
    for said in (
        f"ln adult length (m) is {shown(slope)}",
        "Under 6 variants",
        "Round figures for teaching",
    ):
        assert said in text
    assert str(ROOT) not in text


@pytest.mark.slow
def test_a_warehouse_with_no_study(examples):
    text = page(examples.path, "Plain")
    assert "species_summary.csv" in text and "built by commands" in text and "Biek" in text


@pytest.mark.slow
def test_users_text_stays_text(opened):
    sizes = pd.read_csv(ROOT / "data/study/size.csv").assign(**{NASTY: "=1+1"})
    sizes.to_csv("size.csv", index=False)
    pd.read_csv(ROOT / "data/examples.csv").assign(Authors=NASTY).to_csv("lab.csv", index=False)
    text = (ROOT / "data/study/mpmdb.toml").read_text("utf-8").replace("../examples", "lab")
    for old in (
        '"allometry"',
        '"Round figures for teaching, from general knowledge. Do not cite them"',
    ):
        text = text.replace(old, json.dumps(NASTY))
    assert mpmdb.refresh(write("mpmdb.toml", f"{text}# https://me:secret@example.org/a\n")).ok
    run("report", "--title", NASTY)
    tab = opened("report.html")
    assert tab.title() == NASTY and tab.locator("script").count() == 0
    assert tab.locator("h3").first.inner_text() == NASTY
    assert "secret" not in tab.inner_text("body")
    assert set(pd.read_csv(downloaded(tab, "data_"))[NASTY]) == {"'=1+1"}


@pytest.mark.slow
def test_generation_time_and_body_mass_in_comadre(opened):
    files = [
        release("COMADRE_v.4.23.3.1"),
        shared("trees/COMPADRE-COMADRE_Phylo_June_16_2019.tre"),
        shared("studies/anage.csv"),
    ]
    matrices, tree, masses = (json.dumps(str(file)) for file in files)
    formula = "log(generation_time_years) ~ log(adult_mass_g)"
    config = f"""
    sources = [{matrices}, {{ source = {tree}, name = "june" }}]
    tables = [{{ name = "mass", source = {masses}, species = "species" }}]
    analyses = [{{ name = "pace", level = "population", where = "taxon_class = 'Mammalia'" }}]
    [[fits]]
    name = "allometry"
    data = "FROM analysis_pace JOIN outside_mass USING (binomial)"
    tree = "june"
    formula = "{formula}"
    groups = ["study_id"]
    vary = {{ reproduction = ["F", "F+C"], quality = ["strict", "broad"] }}
    """
    write("mpmdb.toml", config)
    run("refresh")
    run("report", "-o", "study.html")
    tab = opened("study.html")
    found = pd.read_csv(downloaded(tab, "fit_coefficients.csv")).query("term != '(Intercept)'")
    assert len(found) == 5 and found["estimate"].between(0.18, 0.3).all()  # about a quarter power
    data = pd.read_csv(downloaded(tab, "data_allometry.csv"))
    again = phylo.mixed(mpmdb.connect().tree("june"), data, formula, groups=["study_id"])
    slope = again.coefficients["estimate"].iloc[1]
    assert found["estimate"].iloc[0] == pytest.approx(slope, 1e-5)
    assert again.n == data["dropped"].isna().sum()
    text = tab.inner_text("body")
    for said in f"(g) is {shown(slope)}", "4.23.3.1", "wrong_step", "restricted maximum", formula:
        assert said in text
    assert tab.locator("figure img").count() == 2 and tab.pdf().startswith(b"%PDF")
