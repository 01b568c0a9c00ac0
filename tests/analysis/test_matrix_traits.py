"""The audited table of single matrices, on made-up years."""

import json

import numpy as np
import pandas as pd
import pytest

import mpmdb
from mpmdb import MpmdbError
from mpmdb.core.schema.traits import TRAITS
from support import rows, run

OF_MATRICES = [name for name, trait in TRAITS.items() if not trait.between_years]


def year(name, start, young=0.4, old=0.7, births=0.8, **more):
    return {
        "MatrixID": name,
        "SpeciesAccepted": "Avis varia",
        "OrganismType": "Aves",
        "MatrixComposite": "Individual",
        "MatrixStartYear": start,
        "ProjectionInterval": 1,
        "matU": f"[0 0 {young} {old}]",
        "matF": f"[0 {births} 0 0]",
    } | more


OTHER = {"SpeciesAccepted": "Avis altera"}
YEARS = [
    year("usual", 2001),
    year("barren", 2002, births=0),
    year("undying", 2003, old=0.9999),
    year("immortal", 2004, old=1),
    year("rounded", 2005, old=1.004),
    year("poor", 2006, old=0.3, young=0.1),
    year("own_mean", 2001, old=0.75, MatrixComposite="Mean"),
    year("odd_mean", 2001, old=0.99999, MatrixComposite="Mean"),
    year("treated", 2001, MatrixTreatment="Culled"),
    year("captive", 2001, MatrixCaptivity="C", MatrixPopulation="Zoo"),
    year("season", 2001, MatrixComposite="Seasonal"),
    year("unmeasured", 2001, births=0.6, MatrixFec="No", **OTHER),
    year("misplaced", 2001, births=0.9, Country="USA", Lat=80.4, Lon=41.5, SpeciesAccepted="Avis vaga"),
    year("placed", 2001, births=0.7, Country="USA", Lat=41.5, Lon=-80.4, SpeciesAccepted="Avis domi"),
    year("boom", 2001, births=60, SpeciesAccepted="Herba una", OrganismType="Annual"),
    year("slip", 2002, matF="[1500 1 0 0]", SpeciesAccepted="Herba una", OrganismType="Annual"),
    *(year(f"calm{i}", 2003 + i, births=1 + i / 10, SpeciesAccepted="Herba una", OrganismType="Annual") for i in range(5)),
]  # fmt: skip


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    folder = tmp_path_factory.mktemp("years")
    mpmdb.build(pd.DataFrame(YEARS), name="y", db=folder)
    return mpmdb.connect(folder)


def by_name(frame):
    return frame.set_index(frame["matrix_id"].str.removeprefix("y:").rename("name"))


@pytest.fixture(scope="module")
def audited(db):
    return by_name(db.table("matrix_traits"))


def reason(row, trait):
    return json.loads(row["undefined"])[trait]


def test_the_metadata_alone_choose_the_rows(audited):
    left_out = {each["MatrixID"] for each in YEARS} - set(audited.index)
    assert left_out == {"treated", "captive", "season", "unmeasured"}
    assert set(audited.index[~audited["in_mean"]]) == {"own_mean", "odd_mean"}


def test_every_year_keeps_its_lambda(db, audited):
    years = ["usual", "barren", "undying", "immortal", "rounded", "poor"]
    raw = by_name(db.table("summary")).loc[years, "lambda_annual"]
    assert audited.loc[years, "lambda_annual"].tolist() == raw.tolist()
    assert audited.loc["barren", "lambda_annual"] == pytest.approx(0.7)


def test_a_year_with_no_recruits_keeps_what_it_can_give(audited):
    barren = audited.loc["barren"]
    assert barren["life_expectancy_years"] == pytest.approx(1 + 0.4 / 0.3)
    assert barren["r0"] == 0
    assert pd.isna(barren["generation_time_years"])
    assert barren["concerns"] == "never_renews"


@pytest.mark.parametrize(
    ("name", "why", "keeps_survival"),
    [
        ("undying", "nearly_immortal", True),
        ("immortal", "immortal", True),
        ("rounded", "immortal", False),
    ],
)
def test_a_year_that_could_not_last_has_no_traits_of_a_life(audited, name, why, keeps_survival):
    row = audited.loc[name]
    assert row[["generation_time_years", "life_expectancy_years", "r0"]].isna().all()
    assert reason(row, "r0") == why
    assert pd.notna(row["survival_annual"]) == keeps_survival


def test_an_odd_year_or_an_odd_published_mean_costs_its_population_nothing(db, audited):
    query = "SELECT left_out, concerns FROM population_traits WHERE species_accepted = 'Avis varia'"
    assert rows(db, query) == [(None, None)]
    assert reason(audited.loc["odd_mean"], "lambda_annual") == "nearly_immortal"
    assert audited.loc["own_mean", OF_MATRICES].notna().sum() > 25
    population = audited.loc["usual", "population_id"]
    assert "Concerns: none" in run("show", population, "--db", db.path).stdout
    assert "[nearly_immortal; affects long_run]" in " ".join(
        run("show", "y:undying", "--db", db.path).stdout.split()
    )


def test_only_a_year_beyond_all_belief_loses_its_lambda(audited):
    assert audited.loc["boom", "lambda_annual"] > 5
    assert reason(audited.loc["slip"], "lambda_annual") == "implausible_growth"


def test_a_doubted_place_is_null(db, audited):
    for table in audited, db.table("population_traits"):
        by_species = table.set_index("species_accepted")
        misplaced = by_species.loc["Avis vaga"]
        assert misplaced[["lat", "lon"]].isna().all()
        assert misplaced["concerns"] == reason(misplaced, "lat") == "outside_country"
        assert misplaced["generation_time_years"] > 0
        assert by_species.loc["Avis domi", "lat"] == 41.5
    assert rows(db, "SELECT max(lat) FROM populations") == [(80.4,)]


def test_raw_tables_keep_their_values_and_say_so(db):
    query = "SELECT concerns, life_expectancy_years > 1000 FROM {} WHERE matrix_id = 'y:undying'"
    for table in "summary", "analysis_ready":
        ((concerns, is_absurd),) = rows(db, query.format(table))
        assert "nearly_immortal" in concerns
        assert is_absurd
    comments = dict(
        rows(db, "SELECT view_name, comment FROM duckdb_views() UNION SELECT table_name, comment FROM duckdb_tables()")
    )  # fmt: skip
    for table in "summary", "analysis_ready", "populations", "metrics":
        assert comments[table].startswith("Raw, not audited")
    for table in "species_summary", "population_traits", "matrix_traits":
        assert comments[table].startswith("Audited")
    listed = db.describe()["name"].tolist()
    assert listed[:3] == ["species_summary", "population_traits", "matrix_traits"]
    assert "nearly_immortal" in db.measure("matrix_id = 'y:undying'")["concerns"][0]


@pytest.mark.parametrize(
    "choices", [{}, {"start": 2}, {"survival_cap": 0.95}, {"cutoff": "plateau"}]
)
def test_every_null_has_its_reason(db, choices):
    table = db.traits(level="matrix", **choices)
    for (_, values), text in zip(table[OF_MATRICES].iterrows(), table["undefined"], strict=True):
        assert set(json.loads(text)) - {"lat", "lon"} == set(values.index[values.isna()])


def test_the_view_its_parquet_copy_and_traits_agree(db):
    view = db.sql("FROM matrix_traits ORDER BY source_row")
    pd.testing.assert_frame_equal(db.traits(level="matrix"), view)
    pd.testing.assert_frame_equal(db.traits(level="matrix", start=1), view)
    copy = pd.read_parquet(db.path / "parquet" / "matrix_traits")
    np.testing.assert_array_equal(copy[OF_MATRICES], view[OF_MATRICES])


def test_conventions_and_conditions(db):
    late = "matrix_start_year >= $first AND in_mean AND species_accepted = 'Avis varia'"
    adults = by_name(db.traits(late, {"first": 2004}, level="matrix", start=2, survival_cap=0.9))
    assert adults["survival_capped"].to_dict() == {"immortal": True, "rounded": True, "poor": False}
    assert adults["life_expectancy_years"].tolist() == pytest.approx([10, 10, 1 / 0.7])
    barely = by_name(db.traits(late, {"first": 2004}, level="matrix", survival_cap=0.9999))
    assert reason(barely.loc["immortal"], "r0") == "nearly_immortal"
    assert list(db.traits("false", level="matrix", survival_cap=0.9)) == list(adults)
    with pytest.raises(MpmdbError, match="no single ones"):
        db.traits(level="matrix", quality="broad")


@pytest.mark.slow
def test_a_saved_analysis_of_years_has_its_methods_and_stays_current():
    mpmdb.build(pd.DataFrame(YEARS[:3]), name="y")
    run("traits", "--level", "matrix", "--where", "in_mean", "--save", "years")
    methods = " ".join(run("methods", "years").stdout.split())
    assert "the 3 matrices that met" in methods
    assert "λ is defined for 3 of 3 matrices" in methods
    assert "averaged" not in methods
    mpmdb.build(pd.DataFrame(YEARS[:7]), name="y")
    assert rows(mpmdb.connect(), "SELECT count(lambda_annual) FROM analysis_years") == [(6,)]
