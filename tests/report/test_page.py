"""The report, opened in a browser."""

import json
import re
from pathlib import Path

import numpy as np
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
        "Of 6 variants",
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
def test_each_groups_slope_what_it_hangs_on_and_the_users_own_columns(opened):
    rng = np.random.default_rng(0)
    x = rng.normal(size=40)
    kind = np.resize(["bird", "mammal"], 40)
    y = np.where(kind == "bird", x, 0) + 0.3 * rng.normal(size=40)
    x[1], y[1] = 9, 4  # one mammal makes its group's slope
    names = [f"Genus {a}{b}us" for a in "abcdefgh" for b in "abcde"]
    data = pd.DataFrame({"species": names, "x": x, "kind": kind, "y": y, "dropped": "mine"})
    data.to_csv("rows.csv", index=False)
    fits = (
        f'{{ name = "{name}", data = "FROM outside_rows", formula = "y ~ x * kind" }}'
        for name in ("a b", "a-B")
    )
    assert mpmdb.refresh(
        write(
            "mpmdb.toml",
            f'tables = [{{ name = "rows", source = "rows.csv" }}]\nfits = [{", ".join(fits)}]',
        )
    ).ok
    run("report")
    tab = opened("report.html")
    findings = tab.locator(".findings li").all_inner_texts()
    for finding, (name, group) in zip(findings, data.groupby("kind"), strict=False):
        slope = np.polyfit(group["x"], group["y"], 1)[0]
        assert finding.startswith(f"Where kind is {name}, the slope of x is {shown(slope)} (95%")
    hinges = tab.locator(".hinge")
    assert f"without {names[1]} (" in hinges.filter(has_text="kind is mammal").first.inner_text()
    assert hinges.filter(has_text="kind is bird").count() == 0
    for file in "data_a_b.csv", "data_a_B_2.csv":
        found = pd.read_csv(downloaded(tab, re.compile(re.escape(file))))
        assert set(found["dropped"]) == {"mine"} and found.columns[-1] == "dropped_2"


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
    assert "Of 4 variants, 2 gave the fit as declared, and 2 gave 1 other fit." in text
    broad = mpmdb.connect().traits(
        level="population", quality="broad", where="taxon_class = 'Mammalia'"
    )
    broad = broad.merge(mpmdb.connect().table("outside_mass"), on="binomial")
    used = broad.drop(phylo.mixed(mpmdb.connect().tree("june"), broad, formula).dropped.index)
    studies = tab.locator("h3:text-is('Studies') + ul li")
    assert studies.count() == used["study_id"].nunique() < broad["study_id"].nunique()
    for said in f"(g) is {shown(slope)}", "4.23.3.1", "wrong_step", "restricted maximum", formula:
        assert said in text
    assert tab.locator("figure img").count() == 3 and tab.pdf().startswith(b"%PDF")
