import csv
from pathlib import Path

import pandas as pd
import pytest

import mpmdb
from mpmdb import MpmdbError
from support import rows, rscript

ENDINGS = ["csv", "xlsx", "parquet", "mat", "RData", "rds"]
NA, ZERO = "[NA NA NA NA]", "[0 0 0 0]"
AWKWARD = pd.DataFrame(
    [
        {
            "MatrixID": 7,
            "SpeciesAccepted": "=1+1",
            "Authors": 'Gómez; "Ål", 李',
            "Lat": 0.1 + 0.2,
            "matA": "[0 0.30000000000000004 1e-300 NA]",
        },
        {
            "MatrixID": 8,
            "YearPublication": "2013e",
            "Lat": 200,
            "my column": "'@x",
            "matA": "[0 1 1 0]",
            "matU": NA,
            "matF": NA,
            "matC": NA,
        },
        {
            "MatrixID": 9,
            "YearPublication": 2001,
            "AnnualPeriodicity": "0.2; 1",
            "matA": "[0 1 1 0]",
            "matU": ZERO,
            "matF": ZERO,
        },
        {
            "MatrixID": 10,
            "Observations": "-5 m,\nthen; more",
            "matU": "[0.5]",
            "matF": "[1]",
            "matC": "[NA]",
            "stage_names": "[|a, b|]",
            "stage_types": "[dorm]",
        },
    ]
)


def contents(db, source):
    key = "split_part(matrix_id, ':', 2) AS key"
    ours = "matrix_id, source, source_row, study_id, population_id"
    return [
        db.sql(
            f"SELECT {key}, * EXCLUDE ({dropped}) FROM {table} WHERE starts_with(matrix_id, ?) ORDER BY ALL",
            [f"{source}:"],
        )
        for table, dropped in (
            ("matrices", ours),
            ("stages", "matrix_id"),
            ("elements", "matrix_id"),
        )
    ]


def assert_round_trip(db, source, ending):
    db.export(f"out.{ending}", "source = ?", [source])
    mpmdb.build(f"out.{ending}", db="again")
    for before, after in zip(
        contents(db, source), contents(mpmdb.connect("again"), "out"), strict=True
    ):
        pd.testing.assert_frame_equal(before, after, check_exact=True)


@pytest.mark.parametrize("ending", ENDINGS)
def test_round_trip(ending):
    assert mpmdb.build(AWKWARD).stored == 4
    assert_round_trip(mpmdb.connect(), "data", ending)


@pytest.mark.parametrize("ending", ENDINGS)
def test_round_trip_of_one_model(ending):
    mpmdb.build(AWKWARD[3:])
    assert_round_trip(mpmdb.connect(), "data", ending)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "ending"),
    [("compadre", "csv"), ("compadre", "RData"), ("comadre", "mat"), ("comadre", "parquet")],
)
def test_round_trip_of_a_release(releases, source, ending):
    assert_round_trip(releases, source, ending)


def test_no_cell_becomes_a_formula():
    import zipfile

    mpmdb.build(AWKWARD)
    mpmdb.connect().export("out.csv")
    mpmdb.connect().export("out.xlsx")
    with Path("out.csv").open(encoding="utf-8", newline="") as file:
        assert not [
            cell for row in csv.reader(file) for cell in row if cell.startswith(tuple("=+-@"))
        ]
    assert b"<f>" not in zipfile.ZipFile("out.xlsx").read("xl/worksheets/sheet1.xml")


def test_r_reads_the_exports(examples):
    for ending in "RData", "csv":
        examples.export(f"out.{ending}", "source = 'examples'")
    printed = rscript("""
    load("out.RData")
    stopifnot(identical(names(compadre), c("metadata", "matrixClass", "mat", "version")),
              is.data.frame(compadre$metadata), nrow(compadre$metadata) == 8,
              is.integer(compadre$metadata$YearPublication),
              identical(compadre$metadata$ProjectionInterval[7], NA_real_),
              compadre$metadata$Order[1] == "Anura",
              identical(compadre$matrixClass[[4]]$MatrixClassOrganized[2:3], c("prop", "active")))
    flat <- read.csv("out.csv")
    for (i in 1:8) for (part in c("matA", "matU", "matF", "matC")) {
      cells <- scan(text = gsub("[][]", "", flat[i, part]), quiet = TRUE)
      stopifnot(isTRUE(all.equal(matrix(cells, sqrt(length(cells)), byrow = TRUE), compadre$mat[[i]][[part]])))
    }
    stopifnot(flat$MatrixClassAuthor[1] == "[pre-juvenile||juvenile||adult]")
    cat(format(sapply(compadre$mat, function(m) max(Mod(eigen(m$matA)$values))), digits = 12))""")
    stored = [
        growth
        for (growth,) in rows(
            examples, "SELECT lambda1 FROM summary WHERE source = 'examples' ORDER BY source_row"
        )
    ]
    assert list(map(float, printed.split())) == pytest.approx(stored)


@pytest.mark.parametrize(
    ("path", "where", "message"),
    [
        ("out.docx", None, "choices"),
        ("out.csv", "false", "No matrix meets"),
        ("nowhere/out.csv", None, "folder exists"),
        ("warehouse/parquet/runs/x.parquet", None, "belongs to a warehouse"),
    ],
)
def test_mistakes(warehouse, path, where, message):
    with pytest.raises(MpmdbError, match=message):
        warehouse.export(path, where)
    assert not Path(path).exists()
