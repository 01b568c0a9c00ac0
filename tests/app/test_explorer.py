"""The explorer, in a real browser."""

import base64
import gzip
import subprocess
import zipfile
from contextlib import contextmanager
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import mpmdb
from support import FROG, MPMDB, ROOT, Reading, background, write

pytestmark = pytest.mark.slow

GROWTH = "section:not([hidden]) [data-trait=lambda1]"
SITES = [*(("Lean", f) for f in (0, 0, 3)), *(("Rich", f) for f in (1, 2, 3, 4))]
VIEWS = {
    "Stages": "reproductive_value",
    "Sensitivity": "sensitivity-edited",
    "Elasticity": "elasticity-edited",
    "Matrix": "matrix-a-edited",
    "Eigenvalues": "eigenvalues",
    "Curves": "hazard",
    "Projection": "projection",
}


@contextmanager
def serving(folder=None):
    command = [*MPMDB, "explore", "--no-browser", *(["--db", folder] if folder else [])]
    with background(command, stdout=subprocess.PIPE) as app:
        yield app.stdout.readline().split()[2]


@pytest.fixture(scope="module")
def url(surveyed):
    with serving(surveyed.path) as address:
        yield address


@pytest.fixture
def page(browser):
    """No script may fail, no panel break, and no request be made, or even tried, elsewhere."""
    page, trouble = browser.new_page(viewport={"width": 1366, "height": 768}), []
    local = "http://127.0.0.1:", "data:", "blob:"
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("console", lambda said: said.type == "error" and trouble.append(said.text))
    page.on("request", lambda r: r.url.startswith(local) or trouble.append(r.url))
    yield page
    trouble = [
        item for item in trouble if "CLOSING or CLOSED" not in str(item)
    ]  # a server was stopped
    assert (trouble, page.locator(".failed").all_inner_texts()) == ([], [])
    assert page.title().endswith("mpmdb")
    page.close()


def expect(locator):
    from playwright.sync_api import expect

    expect.set_options(timeout=20_000)
    return expect(locator)


def shows(page, selector, text):
    expect(page.locator(selector)).to_contain_text(text)


def box(page, row, column):
    return page.get_by_label(f"row {row}, column {column}", exact=True)


def drawn(page, name):
    """The traces of a chart, once it is drawn."""
    plot = page.locator(f"section:not([hidden]) [data-name='{name}'] .js-plotly-plot")
    return plot.evaluate("plot => plot.data")


def point_at(page, marker):
    """plotly.js lays a sheet over its markers, so the mouse goes to one by its place."""
    expect(marker).to_be_visible()
    at = marker.bounding_box()
    page.mouse.move(at["x"] + at["width"] / 2, at["y"] + at["height"] / 2, steps=3)


def click(page):
    page.mouse.down()
    page.mouse.up()


def saved(page, button, menu=True):
    if menu:
        page.locator("section:not([hidden]) summary", has_text="Download").click()
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    download.value.save_as(download.value.suggested_filename)
    return Path(download.value.suggested_filename)


def radius(A):
    return f"{max(abs(np.linalg.eigvals(A))):.6g}"


def test_from_a_mistyped_search_to_a_download(page, url):
    page.goto(url)
    page.get_by_label("Search").fill("ursos arctus")
    shows(page, "#count", "2 matrices of 1 species")
    shows(page, "#count", "Analysis-ready” hides 1 more")
    page.get_by_role("button", name="Show all 3").click()
    shows(page, "#rows", "Hunted")
    shows(page, "#rows tbody tr >> nth=0", "Brown bear")
    shows(page, "#rows tbody tr >> nth=0", "Alpha et al.")

    point_at(page, page.locator("#plot .scatterlayer .trace").last.locator(".point"))
    shows(page, "#plot .hoverlayer", "Ursus arctos")
    click(page)
    shows(page, "#taxon", "1 study · 2 populations · 3 matrices, 2 analysis-ready · 2001–2003")
    shows(page, "#taxon", "experimental treatment")

    point_at(page, page.locator("#years .scatterlayer .point").nth(1))
    shows(page, "#years .hoverlayer", "survey:2")
    click(page)
    shows(page, "#heading", "survey:2")
    expect(page.locator("#heading a[target]")).to_have_attribute(
        "href", "https://doi.org/10.1000/bear"
    )
    original, edited = np.array([[0, 0.5], [0.6, 0.8]]), np.array([[0, 0.5], [0.2, 0.8]])
    shows(page, GROWTH, radius(original))

    box(page, 2, 1).fill("1/5")
    shows(page, GROWTH, radius(edited))
    page.reload()
    shows(page, GROWTH, radius(edited))
    shows(page, GROWTH, f"was {radius(original)}")
    expect(box(page, 2, 1)).to_have_value("0.2")

    model = Reading(saved(page, "CSV, as COMPADRE")).gives(edited)
    assert model.metadata["species_accepted"] == "Ursus arctos"
    figure = saved(page, "SVG", menu=False).read_text("utf-8")
    assert "Total, original" in figure and "Total, edited" in figure

    page.go_back()
    expect(box(page, 2, 1)).to_have_value("0.6")
    page.go_back()
    expect(page.locator("#studied")).to_be_visible()
    page.go_back()
    expect(page.get_by_label("Search")).to_have_value("ursos arctus")
    shows(page, "#count", "3 matrices")


def test_scalings_show_in_the_grid_and_add_up(page, url):
    page.goto(f"{url}/#compare?q=examples:forg")
    shows(page, "#count", "Did you mean examples:frog?")
    page.goto(f"{url}/#species?name=Rana+temporaria")
    shows(page, "#taxon", "1 study · 1 population · 1 matrix")
    page.goto(f"{url}/#model?id=examples:forg")
    page.locator("#heading").get_by_role("link", name="examples:frog").click()
    slider, edited = page.get_by_role("slider"), FROG.copy()
    slider.fill("10")
    expect(box(page, 1, 2)).to_have_value("5.2")
    page.select_option("[name=rate]", label="juvenile → adult")
    expect(slider).to_have_value("100")
    slider.fill("200")
    edited[0] /= 10
    edited[2, 1] *= 2
    shows(page, GROWTH, radius(edited))
    box(page, 2, 1).fill("-3")
    shows(page, "td:has([name='A.2.1'])", "Cannot be negative")
    shows(page, GROWTH, radius(edited))

    for tab, chart in VIEWS.items():
        page.get_by_role("tab", name=tab).click()
        traces = drawn(page, chart)
        if tab == "Elasticity":
            assert traces[0]["z"][2][2] == pytest.approx(mpmdb.Model(edited).elasticity[2, 2])
            assert traces[0]["zmax"] == drawn(page, "elasticity-original")[0]["zmax"]
    totals = {trace["name"]: trace["y"][-1] for trace in traces if "yaxis" not in trace}
    for name, A in {"Total, original": FROG, "Total, edited": edited}.items():
        assert totals[name] == pytest.approx(10 * np.linalg.matrix_power(A, 30).sum())
    page.get_by_role("tab", name="Life cycle").click()
    expect(page.get_by_alt_text("Edited life cycle")).to_be_visible()
    page.get_by_role("tab", name="Metrics").click()
    shows(page, "#view tr:has([title$='Column: lambda1'])", radius(edited))

    page.get_by_role("tab", name="U survival").click()
    expect(box(page, 1, 2)).to_have_value("")
    page.get_by_role("button", name="Undo all edits").click()
    expect(box(page, 3, 2)).to_have_value("0.08")
    expect(page.locator(f"{GROWTH} .value")).to_have_text(radius(FROG))


def test_a_populations_variation(page):
    years = [f"Poa demo,{site},Individual,[0 {f} 0.5 0.8]\n" for site, f in SITES]
    write("lab.csv", "SpeciesAccepted,MatrixPopulation,MatrixComposite,matA\n" + "".join(years))
    mpmdb.build("lab.csv")
    with serving("warehouse") as url:
        page.goto(f"{url}/#species?name=Poa+demo")
        shows(page, "#varying", f"λ = {float(radius([[0, 2.5], [0.5, 0.8]])):.3g}")
        page.get_by_label("Population", exact=True).select_option(index=1)
        shows(page, "#varying", "λ = 1.21")
        elasticities, variance = drawn(page, "variation-between-years")
        assert sum(elasticities["x"]) == pytest.approx(1)
        assert variance["x"] == [1, 0, 0]


def test_an_interval_stands_beside_lambda_until_the_matrix_is_edited(page):
    path = write("lab.csv", "MatrixID,matU,matF,N\nfen,[0.2 0 0.5 0.8],[0 1 0 0],[40 60]\n")
    mpmdb.build(path)
    row = mpmdb.connect().sql("FROM intervals WHERE metric = 'lambda1'").iloc[0]
    interval = f"{row.lower:.4g} to {row.upper:.4g}"
    with serving("warehouse") as url:
        page.goto(f"{url}/#model?id=lab:fen")
        shows(page, GROWTH, f"95%: {interval}")
        box(page, 2, 1).fill("0.4")
        shows(page, GROWTH, "was")
        expect(page.locator(GROWTH)).not_to_contain_text("95%")

        page.get_by_role("link", name="Your file").click()
        page.get_by_label("Drop a workbook").set_input_files(path)
        shows(page, "#findings", interval)


def test_a_typed_matrix_becomes_the_baseline(page, url):
    page.goto(f"{url}/#model")
    box(page, 1, 2).fill("8")
    box(page, 2, 1).fill("0.5")
    expect(page.locator(f"{GROWTH} .value")).to_have_text("2")
    page.get_by_role("link", name="Make this the baseline").click()
    shows(page, "#heading", "A typed matrix")
    box(page, 1, 2).fill("18")
    shows(page, GROWTH, "was 2 (+50%)")

    page.locator("summary", has_text="Open").click()
    page.get_by_label("typed or pasted").fill("0 32\n0.5 0")
    page.get_by_role("button", name="Open the matrix").click()
    expect(page.locator(f"{GROWTH} .value")).to_have_text("4")


def test_ten_stages_fit_beside_their_projection(page, url):
    page.goto(f"{url}/#model?id=examples:palm")
    expect(page.get_by_label("start of stage 10")).to_be_in_viewport(ratio=1)
    expect(page.locator("#view .chart")).to_be_in_viewport(ratio=1)


def test_a_trait_that_does_not_repeat_says_so(page, url):
    page.goto(f"{url}/#compare?y=r0")
    shows(page, "#plot", "does not repeat between studies")
    expect(page.locator("[name=x] option[value=r0]")).to_contain_text("not a species trait")


def test_filters_plots_and_tables(page, url):
    page.goto(f"{url}/#compare?kingdom=Plantae")
    shows(page, "#count", "2 matrices")
    assert list(pd.read_csv(saved(page, "A row for each matrix"))["genus"]) == [
        "Dipsacus",
        "Astrocaryum",
    ]
    assert len(Reading(saved(page, "R workspace")).models) == 2
    assert "Cochran" in saved(page, "BibTeX").read_text("utf-8")
    for tab, chart in ("Trait by group", "lambda-by-group"), ("triangle", "elasticity-triangle"):
        page.get_by_role("tab", name=tab).click()
        assert len(drawn(page, chart)) == 2
    heading = page.get_by_role("button", name="Gen. (yr)")
    assert "Unit: years" in heading.get_attribute("title")
    heading.click()
    shows(page, "#rows tbody tr >> nth=0", "examples:teasel")

    page.locator("#kingdom-is").click()
    page.get_by_role("checkbox", name="Plantae").uncheck()
    page.locator("#country-is").click()
    page.get_by_role("checkbox", name="Spain").check()
    page.keyboard.press("Escape")
    page.get_by_role("tab", name="Map").click()
    shows(page, "#plot", "1 site.")
    assert drawn(page, "map")[-1]["x"] == [0.5]
    page.locator("#rows tr", has_text="survey:4").get_by_text("Delta").click()
    shows(page, "#heading .serious", "outside Spain")
    page.get_by_role("link", name="Compare").click()
    shows(page, "#country-is", "Spain")


def test_generate(page, url):
    page.goto(f"{url}/#generate")
    shows(page, GROWTH, "1.43967")
    page.select_option("[name=mortality]", "weibull")
    page.get_by_role("slider", name="Shape: above 1, hazard rises with age, b0").fill("0.8")
    shows(page, "#generated", "infinite")
    page.get_by_label("Exact integration").check()
    weibull = {"model": "weibull", "b0": 0.8, "b1": 0.18}
    model = mpmdb.generate.leslie(
        weibull, {"model": "step", "a": 3, "maturity": 3}, integration="exact"
    )
    shows(page, GROWTH, radius(model.A))
    Reading(saved(page, "R object")).gives(model.A)
    page.get_by_role("link", name="Open on the Model page").click()
    shows(page, "#heading", "A generated model")
    shows(page, GROWTH, radius(model.A))


def test_metadata_is_text(page, url, nasty):
    page.goto(f"{url}/#compare?q=mala")
    shows(page, "#plot .legend", nasty[:20])
    point_at(page, page.locator("#plot .scatterlayer .trace").last.locator(".point"))
    shows(page, "#plot .hoverlayer", nasty)
    page.locator("#names a").click()
    page.locator("#studied .chip").click()
    page.get_by_role("tab", name="Metadata").click()
    shows(page, "#view", nasty)
    assert page.locator("img[src='x']").count() == 0


def test_a_warehouse_of_format_1(page):
    old = gzip.decompress((ROOT / "tests/store/format-1.duckdb.gz").read_bytes())
    Path("mpmdb.duckdb").write_bytes(old)
    with serving(Path.cwd()) as url:
        page.goto(f"{url}/#compare?q=frog")
        page.locator("#names a").first.click()
        assert drawn(page, "traits-among-relatives")
        page.locator("#studied .chip").first.click()
        shows(page, "#heading", "mpmdb recompute")
        shows(page, GROWTH, radius(FROG))
        page.goto(f"{url}/#sql?sql=FROM+matrices+WHERE+genus='Rana'")
        page.get_by_role("button", name="Run").click()
        shows(page, "#answer", "examples:frog")


def test_only_its_own_page_is_answered(url):
    assert url.startswith("http://127.0.0.1:")
    assert "default-src 'self'" in httpx.get(url, timeout=30).headers["content-security-policy"]
    for headers in {"Host": "elsewhere.invalid"}, {"Origin": "http://elsewhere.invalid"}:
        assert httpx.get(url, headers=headers).status_code == 403


def test_a_cell_of_a_large_grid_gets_its_box_when_entered(page, url):
    page.goto(f"{url}/#model?blank=60&A.60.60=0.5")
    corner = page.locator(".grid td", has_text="0.5")
    corner.click()
    page.keyboard.type("0.75")
    expect(page.locator(f"{GROWTH} .value")).to_have_text("0.75")
    page.keyboard.press("ArrowUp")
    expect(box(page, 59, 60)).to_be_focused()


def tab_to(page, control, most=40):
    """Move by Tab alone, and fail if the control is far away."""
    expect(control).to_be_visible()
    for _ in range(most):
        if control.evaluate("control => control === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail(f"{control} is more than {most} presses of Tab away")


def press(page, control, key="Enter"):
    tab_to(page, control)
    page.keyboard.press(key)


def saved_by_keys(page, button):
    with page.expect_download() as download:
        press(page, page.get_by_role("button", name=button))
    download.value.save_as(download.value.suggested_filename)
    return Path(download.value.suggested_filename)


def fits(page, chart):
    """Nothing sticks out sideways, and the chart's own area gets most of the width."""
    area = page.locator(f"section:not([hidden]) [data-name='{chart}'] .nsewdrag").first
    expect(area).to_be_attached()
    assert area.bounding_box()["width"] > 350
    assert page.evaluate("document.documentElement.scrollWidth") <= 683


def workbook(path):
    with xlsxwriter.Workbook(path) as book:
        for name, fecundity in {"North": 2, "South": 3}.items():
            sheet = book.add_worksheet(name)
            rows = [None, "young", "adult"], ["young", 0, fecundity], ["adult", 0.25, 0.5]
            for i, row in enumerate(rows):
                sheet.write_row(i, 0, row)
    return Path(path)


def test_from_a_workbook_to_traits_and_from_a_recipe_to_a_figure_by_keyboard(page, examples):
    """At 683 px, and with no warehouse."""
    page.set_viewport_size({"width": 683, "height": 768})
    menu = page.locator("section:not([hidden]) summary", has_text="Download")
    with serving() as url:
        page.goto(url)
        shows(page, "main > .note", "bundled examples")
        fits(page, "life_expectancy_years-by-generation_time_years")
        press(page, page.get_by_role("link", name="Your file"))
        with page.expect_file_chooser() as chooser:
            press(page, page.get_by_label("Drop a workbook"), "Space")
        chooser.value.set_files(workbook("ponds.xlsx"))
        shows(page, "#findings", "2 models read")
        for label, text in {"Species": "Rana arvalis", "Step, in years": "2"}.items():
            tab_to(page, page.locator("#file-page").get_by_label(label, exact=True))
            page.keyboard.type(text)
        press(page, page.get_by_role("checkbox", name="South"), "Space")
        shows(page, "#entry", "South")
        shows(page, "#findings", "1 model read")
        shows(page, "#beside", "Genus Rana (1)")
        fits(page, "traits-among-relatives")
        press(page, menu)
        (row,) = pd.read_csv(saved_by_keys(page, "population (.csv)")).to_dict("records")
        # λ = 1 and 1.5 steps of life. Parents are 3 steps old, on average.
        assert row["species_accepted"] == "Rana arvalis"
        assert (row["r0"], row["lambda_annual"]) == pytest.approx((1, 1))
        assert (row["life_expectancy_years"], row["generation_time_years"]) == pytest.approx((3, 6))
        press(page, menu)
        entry = saved_by_keys(page, "The entry")

        press(page, page.get_by_role("link", name="SQL"))
        tab_to(page, page.get_by_label("Recipe"))
        page.keyboard.type("fast")
        press(page, page.get_by_role("button", name="Run"))
        shows(page, "#answer", "Rana temporaria")
        fits(page, "query-result")
        figure = saved_by_keys(page, "SVG").read_text("utf-8")
        assert "Generation time (years)" in figure
        times = sorted(x for trace in drawn(page, "query-result") for x in trace["x"])
        assert times == pytest.approx(sorted(examples.recipe("fast_slow")["generation_time_years"]))
    assert not Path("warehouse").exists()
    assert mpmdb.refresh(entry).ok
    (stored,) = mpmdb.connect().traits(level="population").to_dict("records")
    assert stored["generation_time_years"] == pytest.approx(row["generation_time_years"])


def test_a_dropped_file_and_one_too_large(page, url):
    drop = """([name, text, copies]) => {
        const dataTransfer = new DataTransfer();
        const bytes = Uint8Array.from(atob(text.repeat(copies)), (letter) => letter.charCodeAt(0));
        dataTransfer.items.add(new File([bytes], name));
        document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }"""
    page.goto(url)
    shows(page, "#count", "matrices")
    page.evaluate(drop, ["a.xlsx", base64.b64encode(workbook("a.xlsx").read_bytes()).decode(), 1])
    shows(page, "#findings", "2 models read")
    page.evaluate(drop, ["big.csv", "AAAA", 3_400_000])
    shows(page, "#received", "up to 10 MB")
    expect(page.locator("#findings")).to_be_hidden()


def test_a_query_in_a_link_waits_to_be_run(page, url, nasty):
    page.goto(
        f"{url}/#sql?sql=SELECT+matrix_id,common_name,lambda1+FROM+summary+WHERE+source='survey'"
    )
    shows(page, "#outcome", "press Run")
    shows(page, "#columns", "generation_time_years")
    expect(page.locator("#answer")).to_be_hidden()
    page.get_by_label("Query", exact=True).press("Control+Enter")
    shows(page, "#answer", nasty)
    assert "10.1000/bear" in saved(page, "BibTeX").read_text("utf-8")
    assert nasty in set(pd.read_csv(saved(page, "CSV"))["common_name"])
    assert zipfile.is_zipfile(saved(page, "Excel"))
    page.get_by_label("Query", exact=True).fill("DROP TABLE matrices")
    shows(page, "#outcome", "earlier query")
    page.get_by_role("button", name="Run").click()
    shows(page, "#outcome", "read-only")
    assert page.locator("img[src='x']").count() == 0


def test_a_hidden_group_lasts(page, url):
    page.goto(f"{url}/#compare?country=ESP&country=FRA")
    shows(page, "#plot", "3 of 3 species drawn")
    tab_to(page, page.locator("#names a").first, most=20)
    page.keyboard.press("End")
    expect(page.locator("#names a").last).to_be_focused()
    page.keyboard.press("Home")
    tab_to(page, page.get_by_role("tab", name="Trait against trait"), most=2)
    page.locator("#plot .traces", has_text="Mammalia").locator(".legendtoggle").click()
    shows(page, "#plot", "2 of 3 species drawn; 1 in hidden groups")
    page.reload()
    traces = drawn(page, "life_expectancy_years-by-generation_time_years")
    assert [t["name"] for t in traces if t.get("visible") == "legendonly"] == ["Mammalia (1)"]
    page.get_by_role("tab", name="Trait by group").click()
    page.get_by_label("Group", exact=False).select_option("family")
    page.select_option("[name=trait]", "generation_time_years")
    assert len(drawn(page, "generation_time_years-by-group")) == 3
    shows(page, "#plot", "Ursidae (1)")


def test_the_stage_that_a_flag_is_about_is_marked(page, url):
    page.goto(f"{url}/#model?id=examples:frog&U.3.2=0.9")
    shows(page, "#changes", "Survival is above 1 in stage 2 (juvenile; survival 1.15)")
    expect(page.locator(".grid tbody .flagged")).to_have_text(["2 juvenile"])
