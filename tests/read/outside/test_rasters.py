from pathlib import Path

import numpy as np
import pytest

from mpmdb import MpmdbError
from mpmdb.read.outside.raster_names import layer_of, layers_of, understood
from mpmdb.read.outside.rasters import Sites
from support import raster, write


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
        ("wc2.1_30s_elev", None, None),
        ("PRISM_ppt_stable_4kmM3_201006_bil", 2010, 6),
        ("PRISM_tmean_stable_4kmM3_2010_bil", 2010, None),
        ("PRISM_ppt_30yr_normal_800mM4_04_bil", None, 4),
        ("prism_tmean_us_25m_202001", 2020, 1),
        ("prism_ppt_us_30s_202003_avg_30y", None, 3),
    ],
)
def test_dates_as_the_providers_write_them(name, year, month):
    assert layer_of(Path(f"{name}.tif"))[2:] == (year, month)


@pytest.mark.parametrize(
    ("names", "said"),
    [
        (["prism_ppt_us_25m_20200115"], "not daily"),
        (["CHELSA_tas_15_01_1980_V.2.1"], "not daily"),
        (["CHELSA_tas_01_1980", "CHELSA_pr_02_1980"], "differ in more than their dates"),
        (["a/t_1980_01", "b/t_1980_1"], "both of 1980-01"),
    ],
)
def test_names_that_would_mislead(names, said):
    with pytest.raises(MpmdbError, match=said):
        layers_of([Path(f"{name}.tif") for name in names])


def test_a_gap_in_a_series_is_told():
    layers = layers_of([Path(f"t_{date}.tif") for date in ("1981_02", "1980_11", "1980_12")])
    assert understood(layers).endswith("There is none for 1981-01.")


def at(path, *sites):
    values, inside = Sites(*np.array(sites, float).T).values_in(path)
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


def test_a_mark_that_the_file_forgot_to_declare():
    assert at(raster("t.tif", [[65535, 65534]], 10, 50, 1), (49.5, 10.5), (49.5, 11.5)) == [
        None,
        65534,
    ]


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
