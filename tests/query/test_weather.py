"""The macro `weather`, and a study that goes from a series of rain to its report."""

import runpy

import duckdb
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import mpmdb
from mpmdb import MpmdbError
from mpmdb.report.page import page
from support import ROOT, netcdf, write

HEAD = (
    "MatrixID,SpeciesAccepted,Lat,Lon,MatrixComposite,ProjectionInterval,MatrixStartYear,"
    "MatrixStartMonth,MatrixEndYear,MatrixEndMonth,matA\n"
)
LAB = {
    "june": "46.5,2.5,Individual,1,2002,6,2003,6",
    "summer": "46.5,2.5,Individual,0.25,2002,6,2002,9",
    "unstated": "46.5,2.5,Individual,1,2002,,2003,",
    "overlong": "46.5,2.5,Individual,1,2001,6,2004,6",
    "pooled": "46.5,2.5,Pooled,1,2001,6,2004,6",
    "rounded": "46.500333,2.5,Individual,1,2002,6,2003,6",
    "elsewhere": "47.5,2.5,Individual,1,2002,6,2003,6",
}
RAIN = pd.Series(
    np.random.default_rng(0).integers(100, size=72),
    pd.period_range("2000-01", periods=72, freq="M"),
)
STATION = pd.DataFrame(
    {"Lat": 46.5, "Lon": 2.5, "Year": RAIN.index.year, "Month": RAIN.index.month, "Value": RAIN}
)
OWN_TABLES = """
CREATE TABLE monthly AS FROM outside_rain;
CREATE TABLE yearly AS SELECT DISTINCT lat, lon, year, NULL AS month, 600 AS value FROM monthly;
CREATE TABLE twice AS FROM monthly UNION ALL FROM monthly WHERE year = 2003;
CREATE TABLE brief AS FROM monthly WHERE year IN (2002, 2003);
"""


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    folder = tmp_path_factory.mktemp("weather")
    lines = (f"{k},Poa annua,{v},[0 {i + 1} 0.5 0.4]\n" for i, (k, v) in enumerate(LAB.items()))
    write(folder / "lab.csv", HEAD + "".join(lines))
    STATION.to_csv(folder / "rain.csv", index=False)
    config = 'db = "db"\nsources = ["lab.csv"]\ntables = [{ name = "rain", source = "rain.csv" }]'
    assert mpmdb.refresh(write(folder / "mpmdb.toml", config)).ok
    with duckdb.connect(folder / "db/mpmdb.duckdb") as con:
        con.execute(OWN_TABLES)
    return mpmdb.connect(folder / "db")


def weather(db, arguments="'rain'"):
    found = db.sql(f"FROM weather({arguments})").set_index("matrix_id")
    return found.rename(lambda name: name.removeprefix("lab:"))


def by_hand(year, months=range(1, 13)):
    """The columns for June of a year to the next May, in some months."""
    rain = RAIN[RAIN.index.month.isin(months)]
    windows = {start: rain[f"{start}-06" : f"{start + 1}-05"] for start in range(1999, 2006)}
    whole = [each.mean() for each in windows.values() if len(each) == len(months)]
    anomaly = windows[year].mean() - rain.mean()
    return {
        "start_year": year,
        "months": len(months),
        "mean": windows[year].mean(),
        "total": windows[year].sum(),
        "anomaly": anomaly,
        "z": anomaly / np.std(whole, ddof=1),
    }


@pytest.mark.parametrize(
    ("arguments", "right"),
    [
        ("'rain'", by_hand(2002)),
        ("'monthly'", by_hand(2002)),
        ("'RAIN', lag := 2", by_hand(2000)),
        ("'rain', calendar := [4, 5, 6]", by_hand(2002, [4, 5, 6])),
        ("'outside_rain', lag := 1, calendar := [1]", by_hand(2001, [1])),
    ],
)
def test_a_years_weather(db, arguments, right):
    found = weather(db, f"{arguments}, census_month := 6")
    for matrix in "june", "unstated", "rounded":
        assert found.loc[matrix, list(right)].to_dict() == approx(right)


def test_the_reasons(db):
    found = weather(db)
    assert found["reason"].dropna().to_dict() == {
        "unstated": "no_month",
        "overlong": "spans_several_steps",
        "elsewhere": "no_site",
    }
    assert found[found["reason"].notna()][["mean", "anomaly", "total", "z"]].isna().all(axis=None)
    assert weather(db, "'rain', lag := 3")["reason"]["june"] == "outside_series"
    assert weather(db, "'rain', calendar := [1]")["reason"]["summer"] == "outside_calendar"
    assert weather(db, "'twice'")["reason"]["june"] == "repeated_month"
    brief = weather(db, "'brief'").loc["june"]
    assert (brief["total"], brief["other_reason"]) == (by_hand(2002)["total"], "too_few_years")


def test_a_pooled_matrix_has_the_mean_of_its_years(db):
    years = pd.DataFrame(by_hand(year) for year in (2001, 2002, 2003))
    columns = ["mean", "total", "anomaly", "z"]
    assert weather(db).loc["pooled", columns].tolist() == approx(years[columns].mean().tolist())


def test_a_yearly_value_counts_once(db):
    found = weather(db, "'yearly'")
    assert found.loc["june", ["mean", "total", "other_reason"]].tolist() == [
        600,
        600,
        "never_varies",
    ]
    assert pd.isna(found["total"]["summer"]) and "yearly_series" in found["other_reason"]["summer"]
    assert weather(db, "'yearly', calendar := [4]")["reason"]["june"] == "yearly_series"


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("'rain', lag := 0.5", "whole number of years"),
        ("'rain', calendar := [0, 1]", "list of months"),
        ("'rain', census_month := 13", "from 1 to 12"),
        ("'snow'", "(?s)snow.*Hint: weather takes"),
        ("'sources'", "with the numbers lat"),
    ],
)
def test_wrong_arguments(db, arguments, said):
    with pytest.raises(MpmdbError, match=said):
        weather(db, arguments)


def test_the_recipe_is_the_macro_and_says_when_there_is_no_series(db, examples):
    macro = db.sql("FROM weather('rain', census_month := 3)")
    pd.testing.assert_frame_equal(db.recipe("weather", month=3), macro)
    assert examples.recipe("weather")["reason"].tolist() == ["no_series"]


def interaction(db):
    return db.sql("FROM fit_coefficients WHERE term LIKE 'rain:%'").iloc[0]


@pytest.mark.slow
def test_the_example_study_runs_offline():
    assert mpmdb.refresh(ROOT / "data/rain/mpmdb.toml", db="warehouse").ok
    db = mpmdb.connect()
    assert interaction(db)["estimate"] == approx(-0.08, abs=0.02)
    text = page(db.path, "Rain")
    assert "The interaction of rain with ln generation time (years) is −0.0" in text
    assert "Made up, for teaching" in text and "without the study “Made up, site" in text


@pytest.mark.slow
def test_a_response_planted_in_netcdf_is_recovered():
    made_up = runpy.run_path(str(ROOT / "tools/rain_example.py"))
    rng = np.random.default_rng(1)
    rain = made_up["rain_of"](20, rng)
    made_up["plants_of"](rain, 24, rng).to_csv("plants.csv", index=False)
    # As ERA5 has it: from the north down, east of Greenwich, in hours, and here a file a year.
    lat, lon = np.arange(41.25, 33, -0.5), np.arange(252.25, 262, 0.5)
    for year, rows in rain.groupby("year"):
        values = rng.gamma(4, 10, (12, len(lat), len(lon)))
        for row in rows.itertuples():
            values[row.month - 1, lat == row.lat, lon == row.lon + 360] = row.value
        starts = pd.date_range(str(year), periods=12, freq="MS") - pd.Timestamp("1900")
        hours = starts / pd.Timedelta(hours=1)
        netcdf(
            f"rain/{year}.nc",
            {"tp": values},
            lat,
            lon,
            hours,
            "hours since 1900-01-01",
            tp_units="mm",
        )

    text = (ROOT / "data/rain/mpmdb.toml").read_text("utf-8").replace('"rain.csv"', '"rain/*.nc"')
    assert "unit is given as mm" in str(mpmdb.refresh(write("mpmdb.toml", text)))
    db = mpmdb.connect()
    found = interaction(db)
    assert found["estimate"] == approx(made_up["BY_PACE"], abs=2.5 * found["se"])
    assert found["se"] < 0.01 and found["df"] == approx(22, abs=2)
    assert db.sql("SELECT n FROM fit_statistics")["n"].tolist() == [24 * 20]


@pytest.mark.slow
def test_on_real_releases_it_gives_the_same_digits_each_time(releases):
    """Otherwise a fit on it would be out of date as soon as it was made."""
    query = """
        WITH rain AS (
            SELECT *, hash(lat, lon, year, month) % 1000 / 7 AS value
            FROM (SELECT DISTINCT lat, lon FROM matrices),
                 range(1960, 2020) a(year), range(1, 13) b(month)
        )
        SELECT w.*, matrix_composite = 'Individual' AND projection_interval = 1 AS is_one_year
        FROM weather('rain', census_month := 6) w JOIN matrices USING (matrix_id)
        ORDER BY matrix_id"""
    found = releases.sql(query)
    pd.testing.assert_frame_equal(found, releases.sql(query), check_exact=True)
    of_one_year = found[found["is_one_year"].fillna(False)]
    assert (of_one_year["reason"] == "spans_several_steps").sum() == 142
    assert of_one_year["z"].std() == approx(1, abs=0.1)
