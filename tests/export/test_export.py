import csv
import io
from pathlib import Path

import pandas as pd
import pytest

import mpmdb
from mpmdb import MpmdbError
from mpmdb.core.options import Options
from mpmdb.export.models import export
from mpmdb.export.tables import write_csv
from mpmdb.read.findings import Findings
from mpmdb.read.layouts.contents import read_bytes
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
            "MatrixPopulation": "+N",
            "MatrixComposite": "Mean",
            "stage_types": "[prop||NA]",
            "matA": "[0 1 1 0]",
            "matU": NA,
            "matF": NA,
            "matC": NA,
        },
        {
            "MatrixID": 9,
            "YearPublication": 2001,
            "AnnualPeriodicity": "0.2; 1",
            "stage_types": "[NA||active]",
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


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward")
    assert mpmdb.build(AWKWARD, db=folder).stored == 4
    return mpmdb.connect(folder)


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


@pytest.mark.slow
@pytest.mark.wine
@pytest.mark.parametrize("ending", ENDINGS)
def test_round_trip(awkward, ending):
    assert_round_trip(awkward, "data", ending)


@pytest.mark.slow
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


def test_no_cell_becomes_a_formula(awkward):
    import zipfile

    awkward.export("out.csv")
    awkward.export("out.xlsx")
    with Path("out.csv").open(encoding="utf-8", newline="") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert [cell for cell in cells if cell.startswith(tuple("=+-@"))] == ["+N"]
    assert b"<f>" not in zipfile.ZipFile("out.xlsx").read("xl/worksheets/sheet1.xml")


def as_csv(text):
    file = io.StringIO()
    write_csv(file, ["a"], [[text]])
    return list(csv.reader(io.StringIO(file.getvalue())))[1][0]


@pytest.mark.parametrize("text", ["+N", "+N -P", "-grazing", "-", "-3.5e2", "a=b"])
def test_plain_words_and_numbers_get_no_apostrophe(text):
    assert as_csv(text) == text


@pytest.mark.parametrize(
    "text",
    ["=N", "@N", "+A1", "-1+2", "+cmd|' /C calc'!A", "-RAND()", " =1", "\t=1", "+N\n=1", "'+N"],
)
def test_what_a_spreadsheet_would_work_out_gets_one(text):
    assert as_csv(text) == f"'{text}"


def test_rcompadre_gets_what_it_needs(awkward):
    """Its cdb_collapse compares MatrixComposite in an `if`, and mpm_first_active seeks "active"."""
    for ending in "rds", "csv":
        awkward.export(f"out.{ending}")
    rscript("""
    db <- readRDS("out.rds"); flat <- read.csv("out.csv")
    types <- lapply(db$matrixClass, `[[`, "MatrixClassOrganized")
    stopifnot(identical(types, strsplit(gsub("[][]", "", flat$MatrixClassOrganized), "||", TRUE)),
              identical(types, list(c("active", "active"), c("prop", "active"), c("N/A", "active"), "dorm")))
    for (table in list(db$metadata, flat))
      stopifnot(identical(any(table$MatrixComposite == "Seasonal"), FALSE),
                identical(table$StageTypesAssumed, c("Yes", "Yes", NA, NA)),
                table$MatrixPopulation[2] == "+N")""")


@pytest.mark.parametrize("ending", ["rds", "mat"])
@pytest.mark.parametrize("stored", [{"date_created": "Aug_14_2025"}, {}])
def test_a_release_keeps_its_own_date(awkward, ending, stored):
    sources = [{"source": "data", "database_name": "COMPADRE", "version": "6.25.8.0"} | stored]
    export(Path(f"out.{ending}"), awkward.models, sources)
    findings = Findings()
    read_bytes(Path(f"out.{ending}").read_bytes(), "out", Options(), findings)
    (release,) = findings.releases
    assert (release["version"], release["date_created"]) == ("6.25.8.0", stored.get("date_created"))


def test_the_date_of_a_real_release(releases):
    releases.export("out.rds", "source = 'compadre' AND source_row = 1")
    assert rscript('cat(readRDS("out.rds")$version$DateCreated)') == "Aug_14_2025"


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
