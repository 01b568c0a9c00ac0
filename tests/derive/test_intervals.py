"""Sample sizes, from the file to the tables of intervals and to a fit."""

import re

import numpy as np
import pandas as pd
import pytest
from simulated_studies import CHECKED, coverage, share_explained, stack_of, studies, truth

import mpmdb
from mpmdb import MpmdbError, generate
from mpmdb.core.sample_sizes import sizes_in
from mpmdb.measure.intervals import intervals_of
from mpmdb.measure.sampling import variance_of_lambda
from support import ROOT, Reading, run, shared, write

HERB = "[0.3 0; 0.4 0.8],[0 1.5; 0 0]"


def sizes_read(target, **options):
    (model,) = Reading(target, **options).models
    sizes = sizes_in(model.metadata.get("extra"), model.stage_names)
    return None if sizes is None else sizes.tolist()


@pytest.mark.parametrize("cell", ["[40 60]", '"[40, 60]"', '"c(40,60)"', "40;60", "[40.0 60.0]"])
@pytest.mark.parametrize("heading", ["N", "Nx", "SampleSizes", "sample size"])
def test_sample_sizes_in_a_table_of_models(heading, cell):
    assert sizes_read(write("m.csv", f"matU,matF,{heading}\n{HERB},{cell}\n")) == [40, 60]


def test_sample_sizes_under_another_heading_in_a_list_and_beside_an_unnamed_matrix():
    path = write("m.csv", f"matU,matF,N,marked\n{HERB},[1 1],[40 60]\n")
    assert sizes_read(path, columns={"N": "marked"}) == [40, 60]
    with pytest.raises(MpmdbError, match="no column 'tagged'"):
        sizes_read(path, columns={"N": "tagged"})
    U, F = truth("shrub")
    assert sizes_read({"matU": U, "matF": F, "N": [9, 8, 7, 6]}) == [9, 8, 7, 6]
    assert sizes_read(pd.DataFrame({"kernel": [U + F], "N": [[9, 8, 7, 6]]})) == [9, 8, 7, 6]


@pytest.mark.parametrize("cell", ["100", "[40 60 5]", "[0.4 0.6]", "[-1 60]", "many"])
def test_a_sample_size_is_never_guessed(cell):
    path = write("m.csv", f"matU,matF,N\n{HERB},{cell}\n")
    assert sizes_read(path) is None
    assert "'N' gives no sample sizes for 1 matrix" in Reading(path).notes


@pytest.mark.parametrize(
    ("name", "size", "years"), [("herb", 25, 1), ("tree", 25, 1), ("bird", 120, 1), ("herb", 25, 4)]
)
@pytest.mark.slow
def test_intervals_cover_the_truth(name, size, years):
    for metric, share in coverage(name, size, 400, years, replicates=400).items():
        assert 0.90 <= share <= 0.98, metric


@pytest.mark.parametrize("name", ["herb", "biennial"])
def test_sampling_explains_the_variation_of_years_that_differ_by_chance(name):
    sizes = np.random.default_rng(0).integers(25, 121, (500, 3))
    assert 0.8 <= share_explained(name, sizes, 100, 5) <= 1.25


def test_the_sampling_variance_of_one_stage_is_binomial_plus_poisson():
    one = stack_of(np.array([[[0.6]]]), np.array([[[0.5]]]), np.array([[50]]))
    variance = variance_of_lambda(one, sensitivity=np.ones((1, 1, 1)))
    assert variance == pytest.approx([0.6 * 0.4 / 49 + 0.5 / 50])


def test_an_interval_agrees_with_the_beta_where_that_is_exact():
    from scipy.stats import beta

    def life_expectancy(survival, size):
        one = stack_of(np.array([[[survival]]]), np.array([[[0.5]]]), np.array([[size]]))
        return intervals_of(one, 1, ["life_expectancy"], 40_000)["life_expectancy"]

    found = life_expectancy(0.6, 30)
    exact = 1 / (1 - beta(18.5, 12.5).ppf([0.025, 0.975]))
    assert [found.lower, found.upper] == pytest.approx(exact, rel=0.01)
    assert life_expectancy(0.6, 3000).log_se == pytest.approx(found.log_se / 10, rel=0.05)


def test_a_stage_in_which_everyone_survived_still_has_spread():
    U = np.array([[[0, 0], [1.0, 0]]])
    F = np.array([[[0, 2.0], [0, 0]]])
    found = intervals_of(stack_of(U, F, np.array([[10.0, 10]])), 1, ["life_expectancy"], 1000)
    assert found["life_expectancy"].lower < 1.85 and found["life_expectancy"].upper == 2

    model = mpmdb.Model(U=U[0], F=F[0])
    assert generate.resample(model, 10, "life_expectancy").std().item() == 0
    assert generate.resample(model, 10, "life_expectancy", method="posterior").std().item() > 0.03
    assert (
        generate.confidence_intervals(model, 10, "life_expectancy", method="posterior").lower.item()
        < 1.85
    )


def test_the_order_of_the_years_does_not_matter():
    years = studies("herb", 40, 4, np.random.default_rng(0))
    backwards = years.take(np.arange(4)[::-1])
    forwards, backwards = (intervals_of(each, 1, CHECKED, 100) for each in (years, backwards))
    for name in CHECKED:
        assert forwards[name][:-1] == pytest.approx(backwards[name][:-1], rel=1e-9)


ROWS = {
    "fen": f"{HERB},[40 60]",
    "large": f"{HERB},[4000 6000]",
    "copy": f"{HERB},[40 60]",
    "unsampled": f"{HERB},NA",
    "seedbank": f"{HERB},[NA 60]",
    "seedlings": f"{HERB},[40 0]",
    "barren": "[0.3 0; 0.4 0.8],[0 0; 0 0],[40 60]",
    "impossible": "[0.9 0; 0.4 0.8],[0 1.5; 0 0],[40 60]",
}


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sampled")
    lines = [f"{name},{name},Poa annua,{row}\n" for name, row in ROWS.items()]
    lines += [
        f"y{i},years,Poa alpina,[0.3 0; 0.4 0.8],[0 {f}; 0 0],[40 60]\n"
        for i, f in enumerate([1, 1.5, 2])
    ]
    path = write(folder / "m.csv", "MatrixID,site,SpeciesAccepted,matU,matF,N\n" + "".join(lines))
    known = {"projection_interval": "2", "matrix_composite": "Individual"}
    mpmdb.build(path, db=folder / "w", set=known, replicates=400)
    return mpmdb.connect(folder / "w")


def test_the_table_of_intervals(db):
    rows = db.sql("FROM intervals").set_index(["metric", "matrix_id"])
    growth = rows.loc["lambda1"]
    assert growth.loc["m:fen"].equals(growth.loc["m:copy"])
    assert growth.se["m:large"] == pytest.approx(growth.se["m:fen"] / 10, rel=0.2)
    assert "m:unsampled" not in growth.index
    assert growth.stages_held["m:seedbank"] == 1 and growth.se["m:seedbank"] < growth.se["m:fen"]
    assert growth.reason["m:seedlings"] == "mostly_unsampled"
    assert growth.reason["m:impossible"] == "survival_above_1"
    assert rows.reason["r0", "m:barren"] and growth.lower["m:barren"] > 0
    assert (rows.lower.isna() == rows.reason.notna()).all()

    in_steps, in_years = (
        rows.loc[name, "m:fen"] for name in ("generation_time", "generation_time_years")
    )
    assert (in_years.upper, in_years.log_se) == pytest.approx((2 * in_steps.upper, in_steps.log_se))
    assert in_years.estimate == db.model("m:fen").metrics()["generation_time_years"]
    sizes = "SELECT sample_size FROM stages WHERE matrix_id = 'm:seedbank' ORDER BY stage"
    assert db.sql(sizes).sample_size.isna().tolist() == [True, False]


def test_a_populations_interval_and_its_sampling_variance(db):
    means = db.sql(
        "FROM populations JOIN population_intervals USING (population_id, source) WHERE metric = 'lambda1'"
    ).set_index("matrix_population")
    single = db.sql("SELECT se FROM intervals WHERE matrix_id = 'm:fen' AND metric = 'lambda1'").se[
        0
    ]
    years = means.loc["years"]
    assert means.se["fen"] == single and years.estimate == years.lambda1
    assert years.se == pytest.approx(single / np.sqrt(3), rel=0.15)
    assert years.lambda_variance_sampling == pytest.approx(single**2, rel=0.2)
    grouped = db.measure("species_accepted = 'Poa alpina'", by=["species_accepted"])
    assert grouped.lambda_variance_sampling[0] == pytest.approx(years.lambda_variance_sampling)
    with pytest.raises(MpmdbError, match="Give sample_sizes"):
        generate.confidence_intervals(db.model(years.population_id))


@pytest.mark.parametrize("ending", ["csv", "parquet", "xlsx", "RData", "mat"])
def test_exports_keep_sample_sizes(db, ending):
    db.export(f"out.{ending}", where="matrix_id = 'm:seedbank'")
    np.testing.assert_equal(sizes_read(f"out.{ending}"), [np.nan, 60])


@pytest.mark.slow
def test_show_and_inspect_print_the_stored_interval(db):
    row = db.sql("FROM intervals WHERE matrix_id = 'm:fen' AND metric = 'lambda1'").iloc[0]
    interval = f"{row.lower:.4g} to {row.upper:.4g}"
    assert f"(95%: {interval})" in run("show", "m:fen", "--db", db.path).stdout
    assert "or wider" in run("show", "m:seedbank", "--db", db.path).stdout
    write("one.csv", f"matU,matF,N\n{ROWS['fen']}\n")
    assert interval in run("inspect", "one.csv", "--replicates", "400").stdout
    assert "95%" not in run("inspect", "one.csv", "--replicates", "0").stdout
    assert "(95%: " in run("show", "one.csv").stdout


@pytest.mark.slow
def test_corrections_add_sample_sizes_and_a_recompute_keeps_them_and_the_replicates():
    path = write("m.csv", f"MatrixID,matU,matF\na,{HERB}\nb,{HERB}\nc,{HERB}\n")
    top = "matrix_id,column,value,reason\n"
    fixes = write(
        "fix.csv", top + "m:a,N,[40 60],Table 1\nm:c,N,[40 60],Table 1\nm:c,exclude,true,A pot\n"
    )
    mpmdb.build(path, corrections=fixes, replicates=50)
    db = mpmdb.connect()
    before = db.sql("FROM intervals ORDER BY ALL")
    assert before.groupby("matrix_id").reason.first().fillna("").to_dict() == {
        "m:a": "",
        "m:c": "excluded",
    }
    assert db.sql("SELECT value FROM corrections WHERE column_name = 'N'").value[0] == "[40 60]"
    run("recompute")
    assert db.sql("FROM intervals ORDER BY ALL").equals(before)

    mpmdb.build(path, corrections=fixes, replicates=0)
    assert db.sql("FROM intervals").empty and db.sql("FROM population_intervals").empty
    with pytest.raises(MpmdbError, match=r"fix.csv, line 2: N is '\[40\]'.* has 2 stages"):
        mpmdb.build(path, corrections=write("fix.csv", top + "m:a,N,[40],Table 1\n"))


@pytest.mark.slow
def test_the_yearly_models_of_a_census_form_a_series():
    rng = np.random.default_rng(0)
    rows = [
        (
            year,
            year + 1,
            size,
            survived,
            size + rng.normal(1, 3) if survived else None,
            rng.poisson(size / 8),
        )
        for year in range(2001, 2007)
        for size, survived in zip(rng.uniform(0, 10, 80), rng.integers(0, 3, 80) > 0, strict=True)
    ]
    frame = pd.DataFrame(
        rows, columns=["year_t", "year_t1", "size", "surv", "sizeNext", "recruits"]
    )
    mpmdb.build(frame, name="herb", breaks=[-20, 5], set={"species_accepted": "Poa annua"})
    db = mpmdb.connect()
    assert db.sql("SELECT sum(sample_size) FROM stages").iloc[0, 0] == 480
    assert 0.3 < db.recipe("buffering").sampling_share.item() < 4


@pytest.mark.slow
def test_real_matrices_obey_the_audit_and_feed_the_fit_in_the_manual():
    example = re.search(r"```toml\n(.*?)```", (ROOT / "docs/sampling.md").read_text("utf-8"), re.S)[
        1
    ]
    source = shared("userfiles/one_matrix_per_row.txt").as_posix()
    entry = f'[[sources]]\nsource = "{source}"\nreplicates = 100\nset = {{ projection_interval = "1" }}\n'
    entry += """sql = "SELECT *, 'Herba ' || lower(SPP) AS species_accepted FROM data"\n"""
    write("mpmdb.toml", f"{entry}\n{example}")
    run("refresh", "--direct")
    db = mpmdb.connect()
    assert db.sql("SELECT count(DISTINCT matrix_id) FROM intervals").iloc[0, 0] == 461
    for table, traits, key in (
        ("intervals", "matrix_traits", "matrix_id"),
        ("population_intervals", "population_traits", "population_id"),
    ):
        for name in "lambda_annual", "r0", "generation_time_years", "adult_longevity_years":
            both = db.sql(f"FROM {table} JOIN {traits} USING ({key}) WHERE metric = '{name}'")
            has_interval = both.lower.notna()
            assert has_interval.mean() > 0.6 and both[name].isna().any() == (
                name != "lambda_annual"
            )
            np.testing.assert_allclose(both.estimate[has_interval], both[name][has_interval])
    assert len(db.sql("FROM fit_coefficients WHERE p IS NOT NULL")) == 2
