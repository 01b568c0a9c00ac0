"""The explorer, in a real browser."""

import shutil
import subprocess

import httpx
import numpy as np
import pandas as pd
import pytest

import mpmdb
from support import FROG, MPMDB, background, need

pytestmark = pytest.mark.slow

NASTY = "<img src=x onerror=document.title=1>Rana mala"


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explored")
    mpmdb.build(db=folder)
    nasty = mpmdb.Model(FROG, stage_names=[NASTY, "b", "c"])
    mpmdb.build(
        nasty, db=folder, set=dict.fromkeys(("species_accepted", "authors", "organism_type"), NASTY)
    )
    with background(
        [*MPMDB, "explore", "--no-browser", "--db", folder], stdout=subprocess.PIPE
    ) as app:
        yield app.stdout.readline().split()[2]


@pytest.fixture
def page(url):
    chromium = need(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking"]
        )
        page, trouble = browser.new_page(viewport={"width": 1400, "height": 1000}), []
        page.on("pageerror", lambda error: trouble.append(error))
        page.on(
            "request", lambda r: r.url.startswith((url, "data:", "blob:")) or trouble.append(r.url)
        )
        page.goto(url)
        page.wait_for_selector("#triangle img")
        yield page
        assert (trouble, page.locator(".shiny-output-error").count(), page.title()) == (
            [],
            0,
            "mpmdb",
        )
        browser.close()


def shows(page, selector, text):
    from playwright.sync_api import expect

    expect(page.locator(selector)).to_contain_text(text, timeout=20_000)


def open_species(page, words, matrix_id):
    page.fill("#search", words)
    shows(page, "#count", "Matrices: 1.")
    page.get_by_text(matrix_id).click()
    shows(page, "#heading", matrix_id)


def radius(A):
    return f"{max(abs(np.linalg.eigvals(A))):.6g}"


def slide(page, slider, value):
    page.evaluate(
        f"$('#{slider}').data('ionRangeSlider').update({{from: {value}}}); $('#{slider}').trigger('change')"
    )


def test_filter_open_and_edit(page):
    open_species(page, "rana TEMPORARIA", "examples:frog")
    shows(page, "#lambda_edited", radius(FROG))
    edited = FROG.copy()
    edited[2, 1] = 0.2
    page.get_by_label("row 3, column 2").fill("1/5")
    shows(page, "#lambda_edited", radius(edited))
    shows(page, "#lambda_original", radius(FROG))

    page.get_by_label("row 2, column 1").fill("-3")
    shows(page, "td:has(input[name='1,0'])", "Cannot be negative")
    slide(page, "percent", 50)
    edited[0] /= 2
    shows(page, "#lambda_edited", radius(edited))
    page.get_by_role("tab", name="Sensitivity").click()
    shows(page, "#elasticity_edited", f"{mpmdb.Model(edited).elasticity[2, 2]:.3g}")
    for i, tab in enumerate(["Life cycle", "Stable stages", "Matrix", "Eigenvalues", "Curves"]):
        page.get_by_role("tab", name=tab).click()
        page.wait_for_selector(f"#plot{i}_edited img")
    page.get_by_role("button", name="Undo all edits").click()
    shows(page, "#lambda_edited", radius(FROG))


def test_a_blank_matrix(page):
    page.get_by_role("tab", name="Model").click()
    for label, value in {"row 1, column 2": "8", "row 2, column 1": "0.5"}.items():
        page.get_by_label(label).fill(value)
    shows(page, "#lambda_edited", "2")
    page.fill("#wanted", "nothing:1")
    page.get_by_role("button", name="Open", exact=True).click()
    shows(page, "#refusal", "There is no matrix")


def test_filters_and_download(page):
    page.select_option("#kingdom", "Plantae")
    shows(page, "#count", "Matrices: 2.")
    with page.expect_download() as download:
        page.click("#download")
    assert list(pd.read_csv(download.value.path())["genus"]) == ["Dipsacus", "Astrocaryum"]
    for tab, output in ("λ by group", "growth"), ("Trait against trait", "traits"):
        page.get_by_role("tab", name=tab).click()
        page.wait_for_selector(f"#{output} img")


def test_generate(page):
    page.get_by_role("tab", name="Generate").click()
    shows(page, "#headline", "1.43967")
    page.select_option("#mortality", "weibull")
    slide(page, "weibull_b0", 0.8)
    shows(page, "#headline", "infinite")
    page.check("#exact")
    weibull = {"model": "weibull", "b0": 0.8, "b1": 0.18}
    model = mpmdb.generate.leslie(
        weibull, {"model": "step", "a": 3, "maturity": 3}, integration="exact"
    )
    shows(page, "#headline", radius(model.A))
    page.click("#adopt")
    shows(page, "#lambda_original", radius(model.A))


def test_metadata_is_text(page):
    open_species(page, "mala", "data:1")
    page.get_by_role("tab", name="Metadata").click()
    shows(page, "#metadata", NASTY)
    assert page.locator("img[src='x']").count() == 0


def test_only_its_own_page_is_answered(url):
    assert url.startswith("http://127.0.0.1:")
    assert httpx.get(url, timeout=30).status_code == 200
    for headers in {"Host": "elsewhere.invalid"}, {"Origin": "http://elsewhere.invalid"}:
        assert httpx.get(url, headers=headers).status_code == 403
