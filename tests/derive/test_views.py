"""Populations and views, against independent pandas computations."""

import gzip
import itertools

import duckdb
import numpy as np
import pandas as pd
import pytest

import mpmdb
from mpmdb.query.recipes import recipes
from mpmdb.run import commands
from support import ROOT, rows, write


def matrix(
    fecundity, survival=0.5, site="north", composite="Individual", species="Rana una", **more
):
    parts = {"matU": f"[0 0 {survival} 0.4]", "matF": f"[0 {fecundity} 0 0]"}
    about = {"SpeciesAccepted": species, "MatrixPopulation": site, "MatrixComposite": composite}
    return parts | about | {"Authors": "Ames", "ProjectionInterval": 2} | more


def radius(fecundity, survival=0.5):
    return max(abs(np.linalg.eigvals([[0, fecundity], [survival, 0.4]])))


YEARS = [(1, 0.2), (2, 0.5), (6, 0.7), (3, 0.3)]
STUDY = pd.DataFrame(
    [
        *(matrix(*year) for year in YEARS),
        matrix(50, composite="Mean"),
        matrix(0.5, site="south", composite="Mean", Authors="Birch"),
        matrix(0.7, site="south", composite="Pooled", Authors="Birch"),
        matrix(9, MatrixTreatment="Burned"),
        matrix(2, species="Rana altera", composite="Seasonal"),
    ]
)


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    mpmdb.build(STUDY, db=folder, name="one")
    mpmdb.build(STUDY.iloc[:0:-1], db=folder, name="two")
    return mpmdb.connect(folder)


def test_populations_measure_the_mean_matrix(db):
    found = db.sql("FROM populations WHERE source = 'one'")
    assert list(zip(found["averaged"], found["n_averaged"], found["n_matrices"], strict=True)) == [
        ("individual", 4, 5), ("mean_or_pooled", 2, 2), ("individual", 1, 1), ("none", 0, 1),
    ]  # fmt: skip
    means = [radius(*np.mean(YEARS, axis=0)), radius(0.6), radius(9), np.nan]
    np.testing.assert_allclose(found["lambda1"], means)
    assert found["lambda1"][0] != pytest.approx(
        np.mean([radius(*year) for year in YEARS]), rel=1e-3
    )
    why = "SELECT reason FROM undefined_population_metrics WHERE source = 'one' AND metric = 'lambda_s_se'"
    assert rows(db, why) == [("too_few_matrices",), ("too_few_matrices",), ("seasonal",)]


def test_stochastic_growth(db):
    found = db.sql("FROM populations WHERE source = 'one'").iloc[0]
    A = np.array([[[0, f], [s, 0.4]] for f, s in YEARS])
    mean = mpmdb.Model(A.mean(axis=0))
    s, covariance = mean.sensitivity.ravel(), np.cov(A.reshape(4, -1).T, bias=True)
    approximation = mean.lambda1 * np.exp(-s @ covariance @ s / (2 * mean.lambda1**2))
    assert found["lambda_s_tuljapurkar"] == pytest.approx(approximation)

    n, logs = np.ones(2), []
    for year in np.random.default_rng(1).integers(4, size=200_000):
        n = A[year] @ n
        logs.append(np.log(n.sum()))
        n /= n.sum()
    plain_error = np.reshape(logs, (100, -1)).mean(axis=1).std() / 10
    assert 0 < found["lambda_s_se"] < 0.01
    assert abs(np.log(found["lambda_s_simulated"]) - np.mean(logs)) < 4 * np.hypot(
        plain_error, found["lambda_s_se"]
    )


def test_ids_last_and_releases_do_not_blend(db):
    for name in "study_id", "population_id":
        ids = db.sql(f"SELECT source, {name} FROM matrices ORDER BY source, source_row").groupby(
            "source"
        )[name]
        one, two = (ids.get_group(source).str.split(":", expand=True) for source in ("one", "two"))
        assert one[1].tolist()[:0:-1] == two[1].tolist()
        assert (set(one[0]), set(two[0])) == ({"one"}, {"two"})
    # Users save these, so they may never change.
    assert rows(db, "SELECT study_id, population_id FROM matrices WHERE matrix_id = 'one:1'") == [
        ("one:s510667f624c6", "one:pd7b2d4f73957")
    ]


def test_matrices_with_no_species_or_site_are_not_averaged():
    mpmdb.build(STUDY[["matU", "matF"]])
    assert len(mpmdb.connect().table("populations")) == len(STUDY)


def test_species_take_medians_of_mean_matrices_within_and_across_studies():
    sites = [matrix(f, site=f"site {f}", Authors="Long") for f in (1, 2, 3, 4, 20)]
    years = [matrix(f, Authors="Dry") for f in (0, 1, "NA")]  # a year with no recruits counts
    mpmdb.build(pd.DataFrame([*sites, *years, matrix(5, Authors="Short")]))
    db = mpmdb.connect()
    (found,) = db.table("species_summary").to_dict("records")
    assert [found[f"n_{n}"] for n in ("studies", "populations", "matrices")] == [3, 7, 9]
    assert found["lambda_annual"] == pytest.approx(radius(3) ** 0.5)
    assert found["lambda_annual_min"] == pytest.approx(radius(0.5) ** 0.5)
    assert found["lambda_annual_max"] == pytest.approx(radius(20) ** 0.5)
    assert sum(
        v for k, v in found.items() if "elas_" in k and "variance" not in k
    ) == pytest.approx(1)
    dry = "SELECT analysis_ready, n_analysis_ready, lambda_s_simulated FROM populations WHERE authors = 'Dry'"
    assert rows(db, dry) == [(True, 1, None)]


def test_each_criterion_removes_its_matrix():
    zero = "[0 0 0 0]"
    cases = [
        matrix(1, matU="[0.5]", matF="[1]"),
        matrix(1, matU=zero, matF=zero, matA="[0 1 1 0]"),
        matrix(1, matU="[0.5 0 0 0.5]"),
        matrix(0),
        matrix(1, survival=1.2),
        matrix(1, matU="[0 0 0.5 1]"),
        matrix(1, MatrixTreatment="Grazed"),
        matrix(1, MatrixCaptivity="C"),
        matrix(1, MatrixSeasonal="Yes"),
        matrix(1, MatrixFec="No"),
        matrix(
            1, matU="[0 0 0 0.5 0.5 0 0 0.3 0.6]", matF="[0 2 0 0 0 0 0 0 0]", MatrixCaptivity="W"
        ),
    ]
    mpmdb.build(pd.DataFrame(cases).assign(SpeciesAccepted=list("aabbccddeea")))
    db = mpmdb.connect()
    assert rows(db, "SELECT source_row, irreducible FROM analysis_ready") == [(11, False)]
    funnel = db.table("selection_funnel")
    assert funnel["matrices_removed"].tolist() == [0, 0] + [1] * 10
    assert funnel["species_left"].tolist() == [5, 5, 5, 5, 5, 4, 4, 3, 3, 2, 2, 1]


def test_the_views_on_real_releases(releases):
    everything = releases.table("summary")
    generated = everything["source"].str.startswith("examples_")
    sound = (
        everything["components_match"] & everything["lambda_simple"] & (everything["dimension"] > 1)
    )
    sound &= ~(
        everything["survival_gt_1"]
        | everything["immortal"]
        | (everything["zero_f"] & everything["zero_c"])
    )
    marks = {"treatment": "Unmanipulated", "captivity": "W", "seasonal": "No", "fec": "Yes"}
    untreated = ["Control", "Untreated (U)", "Unmanipualted", "FRANK"]
    everything["matrix_treatment"] = everything["matrix_treatment"].replace(untreated, None)
    for name, usual in marks.items():
        sound &= everything[f"matrix_{name}"].fillna(usual) == usual
    ready = everything[sound.fillna(False) & ~generated]
    assert set(ready["matrix_id"]) == set(releases.table("analysis_ready")["matrix_id"])

    keys = ["source", "species_accepted"]
    populations = releases.sql(
        "FROM populations WHERE analysis_ready AND species_accepted IS NOT NULL"
    )
    doubted = releases.sql(
        "SELECT population_id FROM concerns JOIN matrices USING (matrix_id) "
        "WHERE severity = 'serious' AND affects <> 'place'"
    )
    touched = populations["population_id"].isin(doubted["population_id"])
    clean = populations[~touched.groupby([populations[key] for key in keys]).transform("any")]
    logs = clean.assign(log=np.log(clean["generation_time_years"]))
    medians = np.exp(logs.groupby([*keys, "study_id"])["log"].median().groupby(keys).median())
    species = releases.table("species_summary").set_index(keys).sort_index()
    assert len(medians) > 650
    pd.testing.assert_series_equal(
        species["generation_time_years"][medians.index], medians, check_names=False
    )
    ready = ready.dropna(subset="species_accepted")
    assert set(zip(ready["source"], ready["species_accepted"], strict=True)) <= set(species.index)

    pace = species.groupby("organism_type")["generation_time_years"].median()
    for slower, faster in itertools.pairwise(["Tree", "Herbaceous perennial", "Annual"]):
        assert pace[slower] > 2 * pace[faster]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["TABLE", "VIEW"])
def test_an_upgrade_never_replaces_a_users_own_matrix_traits(kind):
    stored = gzip.decompress((ROOT / "tests/store/format-3.duckdb.gz").read_bytes())
    path = write("warehouse/mpmdb.duckdb", stored)
    with duckdb.connect(path) as con:
        con.execute(f"CREATE {kind} matrix_traits AS SELECT 7 AS mine")
    with pytest.raises(mpmdb.MpmdbError, match="RENAME TO my_matrix_traits"):
        commands.recompute([], None)
    with duckdb.connect(path) as con:
        con.execute(f"ALTER {kind} matrix_traits RENAME TO my_matrix_traits")
    commands.recompute([], None)
    assert rows(mpmdb.connect(), "FROM my_matrix_traits") == [(7,)]
    assert len(mpmdb.connect().traits(level="matrix")) > 0


@pytest.mark.slow
def test_format_3_has_the_macro_weather_and_keeps_a_users_own():
    stored = gzip.decompress((ROOT / "tests/store/format-3.duckdb.gz").read_bytes())
    path = write("warehouse/mpmdb.duckdb", stored)
    with pytest.raises(mpmdb.MpmdbError, match="Table with name snow"):
        mpmdb.connect().sql("FROM weather('snow')")
    with duckdb.connect(path) as con:
        con.execute("CREATE MACRO weather() AS TABLE SELECT 7")
    with pytest.raises(mpmdb.MpmdbError, match="macro of your own named weather"):
        commands.recompute([], None)
    assert rows(mpmdb.connect(), "FROM weather()") == [(7,)]


@pytest.mark.slow
def test_a_format_1_warehouse_gains_it_all_at_its_next_run():
    write(
        "warehouse/mpmdb.duckdb",
        gzip.decompress((ROOT / "tests/store/format-1.duckdb.gz").read_bytes()),
    )
    db = mpmdb.connect()
    before = db.table("species_summary")
    for name, recipe in recipes().items():
        if recipe.format_version == 1:
            assert list(db.recipe(name))
        else:
            with pytest.raises(mpmdb.MpmdbError, match="mpmdb recompute"):
                db.recipe(name)
    report = mpmdb.build(STUDY, name="new")
    assert "species_summary, may have changed" in str(report)
    after = db.sql("FROM species_summary WHERE source <> 'new'")
    assert list(after)[: len(before.columns)] == list(before)
    assert set(after["species_accepted"]) == set(before["species_accepted"])
    assert after["adult_longevity_years"].count() > 0
    assert rows(db, "SELECT count(*) > 0 FROM concerns WHERE source <> 'new'") == [(True,)]
    assert not mpmdb.build(STUDY, name="new").upgraded
