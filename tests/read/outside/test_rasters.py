from pathlib import Path

import numpy as np
import pytest

from mpmdb import MpmdbError
from mpmdb.read.outside.raster_names import layer_of
from mpmdb.read.outside.rasters import Sites
from mpmdb.read.outside.series import in_order, series_of, understood
from support import netcdf, raster, write


@pytest.mark.parametrize(
    ("name", "year", "month"),
    [
        ("CHELSA_tas_01_1980_V.2.1", 1980, 1),
        ("CHELSA_pr_11_2012_V.2.1", 2012, 11),
        ("CHELSA_tmean_1979_02_V1.2.1", 1979, 2),
        ("CHELSAcruts_tmax_9_1901_V.1.0", 1901, 9),
        ("CHELSA_tas_07_1981-2010_V.2.1", None, 7),
        ("CHELSA_bio12_1981-2010_V.2.1", None, None),
        ("CHELSA_bio10_01", None, None),
        ("wc2.1_2.5m_tmin_2010-12", 2010, 12),
        ("wc2.1_cruts4.06_10m_prec_1960-01", 1960, 1),
        ("wc2.1_30s_tavg_03", None, 3),
        ("wc2.1_10m_bio_12", None, None),
        ("wc2.0_bio_2.5m_12", None, None),
        ("chirps-v2.0.1981.01", 1981, 1),
        ("chirps-v2.0.2000", 2000, None),
        ("CHELSA_bio1_2041-2070_mpi-esm1-2-hr_ssp126_V.2.1", None, None),
        ("CHELSA_bio1_2041-2070_mri-esm2-0_ssp126_V.2.1", None, None),
        ("CHELSA_ukesm1-0-ll_r1i1p1f1_w5e5_ssp585_pr_07_2041_2070_norm", None, 7),
        ("wc2.1_30s_elev", None, None),
        ("PRISM_ppt_stable_4kmM3_201006_bil", 2010, 6),
        ("PRISM_tmean_stable_4kmM3_2010_bil", 2010, None),
        ("PRISM_ppt_30yr_normal_800mM4_04_bil", None, 4),
        ("prism_tmean_us_25m_202001", 2020, 1),
        ("prism_ppt_us_30s_202003_avg_30y", None, 3),
    ],
)
def test_dates_as_the_providers_write_them(name, year, month):
    assert layer_of(Path(f"{name}.tif"))[2:4] == (year, month)


@pytest.mark.parametrize(
    ("names", "said"),
    [
        (["prism_ppt_us_25m_20200115"], "not daily"),
        (["chirps-v2.0.2000.06.15"], "not daily"),
        (["chirps-v2.0.2000.06.1"], "not daily"),
        (["CHELSA_tas_15_01_1980_V.2.1"], "not daily"),
        (["CHELSA_tas_01_1980", "CHELSA_pr_02_1980"], "differ in more than their dates"),
        (["a/t_1980_01", "b/t_1980_1"], "both of 1980-01"),
    ],
)
def test_names_that_would_mislead(names, said):
    with pytest.raises(MpmdbError, match=said):
        in_order([layer_of(Path(f"{name}.tif")) for name in names])


def test_a_gap_in_a_series_is_told():
    layers = in_order(
        [layer_of(Path(f"t_{date}.tif")) for date in ("1981_02", "1980_11", "1980_12")]
    )
    assert understood(layers).endswith("There is none for 1981-01.")


def at(path, *sites):
    """The values of the last raster in a file."""
    last = series_of([path]).layers[-1]
    (values,), inside, _ = Sites(*np.array(sites, float).T).values_in(
        path, last.variable, [last.band]
    )
    return [
        (None if np.isnan(v) else pytest.approx(v)) if i else "out"
        for v, i in zip(values, inside, strict=True)
    ]


def test_scale_offset_and_no_data():
    path = raster(
        "t.tif", [[2830, 65535], [2731, 0]], 10, 50, 1, scale=0.1, offset=-273.1, nodata=65535
    )
    sites = (49.5, 10.5), (49.5, 11.9), (48.01, 10), (50.1, 10.5), (49, 9.99)
    assert at(path, *sites) == [9.9, None, 0, "out", "out"]


def test_the_highest_number_is_a_value_unless_it_is_declared_missing():
    path = raster("t.tif", [[65535, 65534]], 10, 50, 1)
    read = Sites(np.array([49.5, 49.5]), np.array([10.5, 11.5])).values_in(path, None, [1])
    assert (read.values.tolist(), read.at_ceiling.tolist()) == ([[65535, 65534]], [True, False])


def test_a_bil_needs_its_header():
    path = raster(
        "PRISM_ppt_stable_4kmM3_201006_bil.bil", [[1, 2], [3, 4]], -100, 40, 1, crs="EPSG:4269"
    )
    assert at(path, (39.5, -98.5), (38.5, -99.5)) == [2, 3]
    path.with_suffix(".hdr").unlink()
    with pytest.raises(MpmdbError, match=r"Keep its \.hdr"):
        at(path, (0, 0))


DAYS = "days since 2000-01-01"


def grid(
    times, units=DAYS, lat=(10, 20, 30), lon=(-20, -10, 0, 10), beside=(), name="a.nc", **more
):
    """A cell holds 1000 × its step + 10 × its latitude + its longitude east of Greenwich / 10."""
    plane = np.add.outer(10.0 * np.array(lat), np.array(lon) % 360 / 10)
    values = {"pre": np.add.outer(1000 * np.arange(len(times)), plane)}
    values |= {other: more.pop(other, -values["pre"]) for other in beside}
    return netcdf(name, values, lat, lon, times, units, **more)


@pytest.mark.parametrize("order", [("time", "lat", "lon"), ("time", "lon", "lat")])
@pytest.mark.parametrize("lat", [(10, 20, 30), (30, 20, 10)])
@pytest.mark.parametrize("lon", [(-20, -10, 0), range(0, 360, 10), (330, 340, 350)])
def test_netcdf_in_any_order_and_range(order, lat, lon):
    path = grid([14, 45], lat=lat, lon=list(lon), order=order, beside=["stn"])
    assert at(path, (29, -11), (12, -19), (40, -10)) == [1335, 1134, "out"]


@pytest.mark.parametrize(
    ("times", "units", "more", "dates"),
    [
        ([36539, 36570], "days since 1900-1-1", {}, [(2000, 1), (2000, 2)]),
        ([877320, 878016], "hours since 1900-01-01 00:00:00.0", {}, [(2000, 2), (2000, 3)]),
        ([944006400, 946684800], "seconds since 1970-01-01", {}, [(1999, 12), (2000, 1)]),
        ([12, 756], "hours since 1999-12-31T12:00:00", {}, [(2000, 1), (2000, 2)]),
        ([11.5, 12.5], "months since 1960-01-01", {}, [(1960, 12), (1961, 1)]),
        ([36500, 36559], DAYS, {"time_calendar": "noleap"}, [(2100, 1), (2100, 3)]),
        ([3630, 3660], DAYS, {"time_calendar": "360_day"}, [(2010, 2), (2010, 3)]),
        ([19790101, 19790201], "", {}, [(1979, 1), (1979, 2)]),
        ([0, 366, 731], DAYS, {}, [(2000, None), (2001, None), (2002, None)]),
        ([152, 517], DAYS, {"pre_long_name": "Monthly mean"}, [(2000, 6), (2001, 6)]),
        ([105, 470], DAYS, {}, [(2000, 4), (2001, 4)]),
        ([14, 45], DAYS, {"time_climatology": "bounds"}, [(None, 1), (None, 2)]),
        ([31, 60], DAYS, {"bnds": [[0, 31], [31, 60]]}, [(2000, 1), (2000, 2)]),
        ([182], DAYS, {"bnds": [[0, 366]]}, [(2000, None)]),
    ],
)
def test_the_time_axis(times, units, more, dates):
    if "bnds" in more:
        more = more | {"beside": ["bnds"], "time_bounds": "bnds"}
    assert [layer[2:4] for layer in series_of([grid(times, units, **more)]).layers] == dates


def test_packed_netcdf_with_its_unit_and_both_marks():
    values = {"tp": np.array([[[100, -32767], [-1, 4]]], "h")}
    marks = {"tp__FillValue": np.int16(-32767), "tp_missing_value": np.int16(-1)}
    more = {"tp_scale_factor": 0.5, "tp_add_offset": 10.0, "tp_units": "m"}
    path = netcdf("a.nc", values, [1, 2], [1, 2], [0], DAYS, **marks, **more)
    assert at(path, (1, 1), (1, 2), (2, 1), (2, 2)) == [60, None, None, 12]
    assert "unit is given as m." in series_of([path]).notes[1]


def test_netcdf_that_would_mislead():
    def refused(said, *paths):
        with pytest.raises(MpmdbError, match=said):
            series_of(paths)

    refused("not daily", grid([0, 1]))
    refused("give no dates", grid([0, 1], "fortnights"))
    refused("no even grid", grid([0], lat=(10, 11, 30)))
    refused(
        "differ in their unit", grid([0], pre_units="m"), grid([40], name="b.nc", pre_units="mm")
    )
    refused("neither a month", grid([45], beside=["bnds"], bnds=[[0, 91]], time_bounds="bnds"))
    refused('variables pre, tmp.*variable = "NAME"', both := grid([0], beside=["tmp"]))
    assert series_of([both], "TMP").layers[0].variable == "tmp"


def test_longitudes_from_0_to_360():
    assert at(raster("t.tif", [[1, 2, 3, 4]], 0, 45, 90), (0, 10), (0, -10), (0, -170)) == [1, 4, 3]


def test_a_projected_raster():
    """In UTM zone 33, 15° E is at x = 500 km, and 45° N at y = 4983 km."""
    path = raster("t.tif", [[1, 2], [3, 4]], 400_100, 5_090_000, 100_000, crs="EPSG:32633")
    assert at(path, (45, 15), (45.5, 15.5), (-45, -165), (0, 105)) == [3, 2, "out", "out"]


def test_only_the_blocks_with_a_site_are_read(monkeypatch):
    import rasterio

    values = np.arange(1024**2).reshape(1024, 1024) % 60_000
    path, sizes = raster("t.tif", values, 0, 64, 1 / 16, tiled=True), []
    real = rasterio.DatasetReader.read
    monkeypatch.setattr(
        rasterio.DatasetReader,
        "read",
        lambda *a, **k: (cells := real(*a, **k), sizes.append(cells.size))[0],
    )
    assert at(path, (63.99, 0.01), (0.01, 63.99)) == [0, values[-1, -1]]
    assert sizes == [1, 1]


def test_files_that_cannot_be_placed():
    with pytest.raises(MpmdbError, match="where on Earth"):
        at(raster("t.tif", [[1]], 5, 5, 1, crs=None), (0, 0))
    with pytest.raises(MpmdbError, match="cannot be read as a GeoTIFF"):
        at(write("page.tif", "<html>Not found</html>"), (0, 0))
