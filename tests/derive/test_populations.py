"""Variation between years: the tables of populations, any group, and the reference values."""

import json

import numpy as np
import pandas as pd
import pytest

import mpmdb
from mpmdb.app.pages import species_variation
from mpmdb.measure import variation
from support import rows, shared, write

U = "[0 0 0.5 0.8]"
CELLS = [column.name for column in variation.CELL_COLUMNS]
SITES = {
    "Lean": [(U, f"[0 {f} 0 0]") for f in (0, 0, 3)],
    "Shuffled": [(U, f"[0 {f} 0 0]") for f in (3, 0, 0)],
    "Steady": [(U, "[0 0.7 0 0]")] * 3,
    "Two": [(U, "[0 1 0 0]"), (U, "[0 2 0 0]")],
    "Doomed": [("[0 0 0.5 0]", f"[0 {f} 0 0]") for f in (0, 4, 5)],
    "Gap": [(U, "[0 NA 0 0]"), (U, "[0 1 0 0]"), (U, "[0 2 0 0]")],
    "Over": [(f"[0 0 0.5 {s}]", "[0 1 0 0]") for s in (0.9, 1.1, 1.3)],
}


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    folder = tmp_path_factory.mktemp("years")
    lines = [
        f"Poa demo,{site},Individual,1,{2000 + year},{u},{f}\n"
        for site, years in SITES.items()
        for year, (u, f) in enumerate(years)
    ]
    head = "SpeciesAccepted,MatrixPopulation,MatrixComposite,ProjectionInterval,MatrixStartYear"
    mpmdb.build(write(folder / "lab.csv", f"{head},matU,matF\n" + "".join(lines)), db=folder / "db")
    return mpmdb.connect(folder / "db")


@pytest.fixture(scope="module")
def totals(db):
    return db.measure(by=["matrix_population"]).set_index("matrix_population")


@pytest.fixture(scope="module")
def cells(db):
    found = db.measure(by=["matrix_population"], cells=True)
    return found.set_index(["matrix_population", "to_stage", "from_stage"])


def test_a_year_of_zero_counts(totals, cells):
    births = cells.loc["Lean", 1, 2]
    assert births[["a", "f", "u", "a_sd", "f_sd", "u_sd"]].tolist() == pytest.approx(
        [1, 1, 0, 3**0.5, 3**0.5, 0]
    )
    own = [0.8, 0.8, max(np.linalg.eigvals([[0, 3], [0.5, 0.8]]))]
    assert totals.loc["Lean", "lambda_variance"] == pytest.approx(np.var(own, ddof=1))
    assert births["variance_contribution"] == pytest.approx(3 * births["sensitivity"] ** 2)
    assert cells.loc["Lean", "stochastic_elasticity"].sum() == pytest.approx(1)
    assert totals.loc["Lean", "elas_variance"] == pytest.approx(births["elas_variance"])
    assert births["elas_variance"] < -0.05


def test_a_group_gives_what_its_population_does(db, totals, cells):
    stored = db.table("populations").set_index("matrix_population").loc[totals.index]
    pd.testing.assert_frame_equal(stored[variation.NAMES], totals[variation.NAMES])
    stored = db.sql(
        "SELECT matrix_population, e.* FROM population_elements e JOIN populations "
        "USING (population_id) ORDER BY 1, to_stage, from_stage"
    )
    pd.testing.assert_frame_equal(stored[CELLS], cells.reset_index()[CELLS])


def test_the_order_of_the_years_does_not_matter(totals):
    lean, shuffled = (totals.loc[site, variation.NAMES].tolist() for site in ("Lean", "Shuffled"))
    assert lean == pytest.approx(shuffled, rel=1e-12, nan_ok=True)


def test_equal_years_have_no_variation(totals, cells):
    steady = totals.loc["Steady"]
    assert steady[["lambda_variance", "elas_variance"]].tolist() == pytest.approx([0, 0], abs=1e-14)
    assert steady["lambda_s_simulated"] == pytest.approx(steady["lambda1"])
    own = cells.loc["Steady"]
    assert own["stochastic_elasticity"].tolist() == pytest.approx(own["elasticity"].tolist())
    assert own["a_sd"].tolist() == [0, 0, 0]


def test_every_null_has_its_reason(totals, cells):
    why = totals["undefined"].map(json.loads).map(lambda reasons: reasons.get("elas_variance"))
    assert why.dropna().to_dict() == {
        "Doomed": "dies_out",
        "Gap": "missing_entry",
        "Two": "too_few_matrices",
    }
    for _, row in cells.iterrows():
        assert set(json.loads(row["undefined"])) == set(row.index[row.isna()]) - {"concerns"}
    assert cells.loc["Two", 1, 2]["a_sd"] == pytest.approx(0.5**0.5)
    assert cells.loc["Gap", 1, 2]["a"] == 1.5


def test_plots_of_the_same_years_give_no_trait_of_variation(tmp_path):
    dates = {
        "Plots": ["2000,", "2000,", "2000,"],
        "Two years": ["2000,", "2000,", "2001,", "2001,"],
        "Three years": ["2000,", "2000,", "2001,", "2002,"],
        "Months": ["2000,3", "2000,4", "2000,5"],
        "Undated": [",", ",", ","],
    }
    lines = [
        f"Poa {site.replace(' ', '').lower()},{site},Individual,1,{date},{U},[0 0.{4 + i} 0 0]\n"
        for site, each in dates.items()
        for i, date in enumerate(each)
    ]
    head = "SpeciesAccepted,MatrixPopulation,MatrixComposite,ProjectionInterval,MatrixStartYear"
    mpmdb.build(
        write(tmp_path / "lab.csv", f"{head},MatrixStartMonth,matU,matF\n" + "".join(lines))
    )
    db = mpmdb.connect()
    traits = db.traits(level="population").set_index("matrix_population")
    periods = {"Plots": 1, "Two years": 2, "Three years": 3, "Months": 3, "Undated": 3}
    assert traits["n_periods"].to_dict() == periods
    for name in "lambda_variance", "lambda_variance_linear", "elas_variance", "elas_variance_se":
        why = {site: json.loads(row).get(name) for site, row in traits["undefined"].items()}
        assert why == {site: "too_few_periods" if n < 3 else None for site, n in periods.items()}
        assert traits[name].isna().to_dict() == {site: n < 3 for site, n in periods.items()}
    assert traits["generation_time_years"].notna().all()
    assert db.table("populations")["elas_variance"].notna().all()
    query = "SELECT elas_variance, undefined->>'elas_variance' FROM species_summary"
    assert rows(db, f"{query} WHERE species_accepted = 'Poa plots'") == [(None, "too_few_periods")]
    assert set(db.recipe("buffering")["matrix_population"]) == {"Three years", "Months", "Undated"}
    panels = [species_variation.variation(db, name, "") for name in ("Poa plots", "Poa months")]
    assert list(map(len, panels)) == [0, 1]


def test_a_cap_lowers_every_year_alike(db):
    found = db.measure("matrix_population = 'Over'", by=["source"], cells=True, survival_cap=0.55)
    assert found.iloc[-1][["a", "u", "a_sd", "u_sd"]].tolist() == pytest.approx(
        [0.55] * 2 + [0.1] * 2
    )


def test_a_group_with_no_mean_keeps_a_row(examples):
    found = examples.measure("source = 'examples'", by=["source"], cells=True)
    assert [json.loads(why)["a"] for why in found["undefined"]] == ["mixed_stages"]
    with pytest.raises(mpmdb.MpmdbError, match="Leave out extra or cells"):
        examples.measure(cells=True, extra={"n": len})


def test_a_population_id_gives_the_mean_model(db):
    ids = dict(rows(db, "SELECT matrix_population, population_id FROM populations"))
    assert [db.model(ids[site]).A[0, 1] for site in ("Lean", "Gap")] == [1, 1.5]


def test_each_stage_has_its_vital_rates(examples):
    query = "SELECT growth, shrinkage, stasis, fecundity, clonality FROM stages"
    found = rows(examples, f"{query} WHERE matrix_id = 'examples:frog' ORDER BY stage")
    expected = [(1, 0, 0, 0, 0), (0.08 / 0.33, 0, 0.25 / 0.33, 52, 0), (0, 0, 1, 279.5, 0)]
    np.testing.assert_allclose(found, expected)


@pytest.mark.slow
def test_buffering_and_the_traits(releases):
    from scipy.stats import spearmanr

    found = releases.recipe("buffering").dropna(subset="rank_correlation").head(40)
    cells = releases.sql("FROM population_elements WHERE a > 0 AND a_sd > 0")
    for row in found.itertuples():
        own = cells[cells["population_id"] == row.population_id]
        expected = spearmanr(own["elasticity"].round(12), (own["a_sd"] / own["a"]).round(12))
        assert row.rank_correlation == pytest.approx(expected.statistic)
    assert releases.recipe("buffering", min_years=10)["years"].min() == 10


def test_the_reference_groups(releases):
    listed = pd.read_csv(shared("expected/years/groups.csv"))
    groups = listed.assign(matrix_id="compadre:" + listed.pop("original_id").astype(str))
    expected = pd.read_csv(shared("expected/years/years.csv"), index_col="group")
    found = releases.measure(by=groups).set_index("group").loc[expected.index]
    for name in "n_matrices", "lambda_variance", "lambda_variance_linear":
        np.testing.assert_allclose(found[name].astype(float), expected[name], 1e-6, 1e-12)
    growth, error = found["lambda_s_simulated"], found["lambda_s_se"]
    assert (abs(np.log(growth) - expected["log_lambda_s"]) < 4 * error / growth + 0.003).all()
    missed = abs(found["elas_variance"] - expected["elas_variance"])
    assert (missed < 4 * found["elas_variance_se"] + 0.003).all()

    keys = ["group", "to_stage", "from_stage"]
    expected = pd.read_csv(shared("expected/years/cells.csv.gz"), index_col=keys)
    found = releases.measure(by=groups, cells=True).astype(dict.fromkeys(keys[1:], int))
    found = found.set_index(keys).query("a > 0")
    assert set(found.index) == set(expected.index)
    found = found.loc[expected.index]
    for name in "a", "a_sd", "variance_contribution":
        np.testing.assert_allclose(found[name], expected[name], 1e-6, 1e-12)
    for name in "stochastic_elasticity", "elas_variance":
        assert (abs(found[name] - expected[name]) < 0.02).mean() > 0.99


def test_a_total_with_no_finite_mean_is_null(releases):
    where = "source = 'compadre' AND original_id::INTEGER BETWEEN 242784 AND 242788"
    (found,) = releases.measure(where, by=["source"]).itertuples()
    assert json.loads(found.undefined)["elas_variance"] == "not_settled"


def test_the_reference_values_of_recovery(releases):
    expected = pd.read_csv(shared("expected/years/spread.csv.gz"), index_col="source_row")
    found = releases.sql(
        f"SELECT source_row, {', '.join(expected)} FROM summary WHERE source = 'compadre'"
    ).set_index("source_row")
    for name, column in expected.items():
        known = column.dropna()
        np.testing.assert_allclose(found.loc[known.index, name], known, 1e-6, 1e-6, err_msg=name)
