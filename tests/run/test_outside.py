"""Outside tables and rasters as sources: refreshed, cited and repaired like any other."""

import shutil
from pathlib import Path

import duckdb
import pandas as pd
import pytest

import mpmdb
from mpmdb import MpmdbError
from mpmdb.run import config, runner
from support import assert_parquet_in_step, raster, rows, write

pytestmark = pytest.mark.slow

HEAD = (
    "MatrixID,SpeciesAccepted,Country,Lat,Lon,ProjectionInterval,MatrixStartYear,MatrixStartMonth,"
    "MatrixEndYear,MatrixEndMonth,matA\n"
)
LAB = {
    "june": "Rana temporaria,FRA,46.5,2.5,1,2000,6,2001,6",
    "calendar": "Rana temporaria,FRA,46.5,2.5,1,2001,1,2001,12",
    "summer": "Rana temporaria,FRA,46.5,2.5,0.25,2000,6,,",
    "unstated": "Rana temporaria,FRA,46.5,2.5,1,2000,,2001,",
    "late": "Bufo bufo,FRA,46.5,2.5,1,2001,6,2002,6",
    "swapped": "Bufo bufo,FRA,3.5,46.5,1,2000,6,2001,6",
    "lake": "Hyla arborea,FRA,46.5,3.5,1,2000,6,2001,6",
    "far": "Hyla arborea,NOR,61,9,1,2000,6,2001,6",
}
CONFIG = """
[[sources]]
source = "lab.csv"
[[tables]]
name = "mass"
source = "mass.csv"
citation = "Nobody 2020"
[[tables]]
name = "heat"
source = "heat/*.tif"
"""


def lab(matrices):
    lines = (f"{k},{v},[0 {i + 1} 0.5 0.4]\n" for i, (k, v) in enumerate(matrices.items()))
    write("lab.csv", HEAD + "".join(lines))


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The heat is the month's number in 2000, and 10 more in 2001."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("study"))
        lab(LAB)
        write("mass.csv", "species,g\nRana temporaria,22\nBufo buffo,40\nUrsus arctos,-999\n")
        for year in 0, 1:
            for month in range(1, 13):
                name = f"heat/CHELSA_tas_{month:02}_200{year}_V.2.1.tif"
                raster(name, [[2 * (month + 10 * year), 0]], 2, 47, 1, scale=0.5, nodata=0)
        report = mpmdb.refresh(write("mpmdb.toml", CONFIG))
    assert report.ok, report
    return folder, str(report)


@pytest.fixture
def db(built, tmp_path):
    shutil.copytree(built[0], tmp_path, dirs_exist_ok=True)
    write("mpmdb.toml", CONFIG.replace('"lab.csv"', '"lab.csv"\nname = "lab"'))
    assert mpmdb.refresh().ok  # its paths have changed
    return mpmdb.connect()


def outcomes(report):
    return {p.name: p.outcome.split(",")[0] for p in (*report.sources, *report.analyses)}


def test_what_a_refresh_says(built):
    for said in (
        "it has 1 of the 3 species of lab",
        "Bufo buffo (for Bufo bufo?)",
        "'-999'",
        "24 rasters, from 2000-01",
        "× 0.5 +0",
        "1 with a value",
        "1 whose coordinates the audit doubts",
    ):
        assert said in built[1]
    db = mpmdb.connect(built[0] / "warehouse")
    assert_parquet_in_step(db.path)
    assert pd.read_parquet(db.path / "parquet/outside_mass")["g"].sum() == 62
    assert "Nobody 2020" in db.cite("FROM 'outside_mass' WHERE g > $g", {"g": 1})
    assert "Nobody 2020" not in db.cite("SELECT matrix_id, 1 AS outside_mass FROM summary")
    assert "Nobody 2020. From mass.csv" in db.cite(
        "FROM summary JOIN outside_mass USING (binomial)"
    )


def test_weather(built):
    db = mpmdb.connect(built[0] / "warehouse")
    found = db.recipe("weather").set_index("matrix_id").rename(lambda name: name[4:])
    assert found["mean"].dropna().to_dict() == pytest.approx(
        {"june": 6.5 + 10 * 5 / 12, "calendar": 16.5, "summer": 7}
    )
    assert found["anomaly"].dropna().to_dict() == pytest.approx(
        {"june": 10 * 5 / 12 - 5, "calendar": 5, "summer": -5}
    )
    assert found["reason"].dropna().to_dict() == {
        "unstated": "no_month",
        "late": "outside_series",
        "swapped": "doubted_place",
        "lake": "no_data",
        "far": "outside_raster",
    }
    assumed = db.recipe("weather", month=6).set_index("matrix_id")["mean"]
    assert assumed["lab:unstated"] == assumed["lab:june"]
    with pytest.raises(MpmdbError, match="from 1 to 12"):
        db.recipe("weather", month="June")


def test_a_cell_at_its_files_ceiling_is_kept_with_a_note(db):
    raster("wet/CHELSA_bio12_1981-2010_V.2.1.tif", [[65535, 7]], 2, 47, 1, scale=0.1)
    config = Path("mpmdb.toml").read_text("utf-8") + '[[tables]]\nname = "wet"\nsource = "wet"'
    assert "At 1 site a cell holds the highest" in str(mpmdb.refresh(write("mpmdb.toml", config)))
    assert rows(db, "SELECT max(value) FROM outside_wet") == [(6553.5,)]


def test_only_what_depends_on_an_edit_is_made_again(db):
    idle = dict.fromkeys(("lab", "mass", "heat"), "unchanged")
    assert outcomes(mpmdb.refresh()) == idle
    others = "FROM derivations WHERE source IS DISTINCT FROM 'mass' ORDER BY ALL"
    made = rows(db, others)
    write("mass.csv", "species,kg\nRana temporaria,0.02\nBufo bufo,0.04\n")
    assert outcomes(mpmdb.refresh()) == idle | {"mass": "built"}
    assert rows(db, others) == made
    assert rows(db, "SELECT sum(kg) FROM outside_mass") == [(0.06,)]
    lab(LAB | {"lake": LAB["june"].replace("2.5", "2.6")})
    assert outcomes(mpmdb.refresh()) == idle | {"lab": "built", "outside_heat": "read again"}
    assert rows(db, "SELECT count(value) FROM outside_heat WHERE lon = 2.6") == [(24,)]
    assert_parquet_in_step(db.path)


def test_a_broken_or_shrunken_source_keeps_its_table(db):
    write("mass.csv", "species,g\nRana temporaria,1\n")
    write("heat/CHELSA_tas_01_2002_V.2.1.tif", "cut short")
    assert outcomes(mpmdb.refresh()) == {"lab": "unchanged", "mass": "held back", "heat": "failed"}
    assert [len(db.table(f"outside_{name}")) for name in ("mass", "heat")] == [3, 96]


def test_lost_rasters_stop_no_build_and_come_back(db):
    Path("heat").rename("away")
    report = mpmdb.build([[0.5]], name="more", set={"lat": 46.2, "lon": 2.2})
    assert report.stored == 1 and "mpmdb remove heat" in str(report) and not report.ok
    Path("away").rename("heat")
    assert mpmdb.refresh().ok and len(db.table("outside_heat")) == 120


def test_edited_or_dropped_values_of_rasters_are_read_again(db):
    before = db.table("outside_heat")
    for edit in "UPDATE outside_heat SET value = 0", "DROP TABLE outside_heat":
        with duckdb.connect(db.path / "mpmdb.duckdb") as con:
            con.execute(edit)
        assert outcomes(mpmdb.refresh(dry_run=True)) == {"outside_heat": "due"}
        assert mpmdb.refresh().ok
        pd.testing.assert_frame_equal(db.table("outside_heat"), before)


def test_repair_and_remove(db):
    before = [db.table(f"outside_{name}") for name in ("mass", "heat")]
    (db.path / "mpmdb.duckdb").unlink()
    shutil.rmtree(db.path / "parquet/outside_heat")
    assert runner.repair(db.path).ok
    for name, frame in zip(("mass", "heat"), before, strict=True):
        pd.testing.assert_frame_equal(db.table(f"outside_{name}"), frame)
    assert rows(db, "SELECT count(mean) FROM weather('heat')") == [(3,)]
    (db.path / "mpmdb.duckdb").unlink()
    shutil.rmtree(db.path / "parquet/outside_mass")
    done = runner.repair(db.path)
    assert not done.ok and "Lost: the source mass" in str(done)
    runner.remove(["heat"], db.path)
    assert not [name for name in db.sql("SHOW TABLES")["name"] if name.startswith("outside_")]
    assert not list(db.path.glob("parquet/outside_*"))


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        ('name = "a b"\nsource = "x.csv"', "cannot name a table"),
        ('source = "x.csv"', "needs a line such as name"),
        ('name = "a"\nsource = "x.csv"\nspecis = "x"', "species"),
        ('name = "a"\nsource = "compadre"', r"\[\[sources\]\]"),
    ],
)
def test_a_wrong_entry(entry, said):
    with pytest.raises(MpmdbError, match=f"table 1: .*{said}"):
        config.load(write("mpmdb.toml", f"[[tables]]\n{entry}"), None)
