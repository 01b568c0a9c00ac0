"""The real releases, against reference values computed in exact arithmetic."""

import subprocess
import sys

import pytest

import mpmdb
from support import release, rows, shared


def check_expected(folder, source, name):
    command = [
        sys.executable,
        shared("check-expected"),
        folder,
        source,
        shared(f"expected/{name}.csv.gz"),
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert not done.stderr
    return done.stdout.splitlines()


def assert_no_difference(folder, source, name):
    (summary,) = check_expected(folder, source, name)
    assert ": 0 of " in summary


@pytest.mark.parametrize("name", ["COMPADRE_v.6.25.8.0", "COMADRE_v.4.23.3.1"])
def test_current_releases(releases, name):
    assert_no_difference(releases.path, name.partition("_")[0].lower(), name)
    assert_no_difference(releases.path, name.partition("_")[0].lower(), f"adult/{name}")


@pytest.mark.slow
def test_old_release():
    report = mpmdb.build(release("COMPADRE_v.4.0.1"))
    assert (report.read, report.rejected) == (7024, 1)
    db = mpmdb.connect()
    # The reference rejects 23 more, whose negative entries are rounding. No value of it differs.
    stored, rejected, total = check_expected("warehouse", "compadre", "COMPADRE_v.4.0.1")
    assert stored.startswith("summary: 23 rows missing or extra, such as source_row [3898,")
    assert rejected.startswith("rejected: 23 rows")
    assert ": 46 of " in total
    assert any("3898: U[1,3] is -3.19051e-08" in note for note in report.sources[0].notes)
    assert rows(db, "SELECT database_name, version FROM sources") == [("COMPADRE", "4.0.1")]
    # AnnualPeriodicity 0.2 is a five-year step, and "0.2; 1" will not parse.
    assert rows(db, "SELECT count(*) FROM matrices WHERE projection_interval = 5")[0][0] > 80
    odd = "SELECT DISTINCT projection_interval FROM matrices WHERE extra->>'AnnualPeriodicity' = '0.2; 1'"
    assert rows(db, odd) == [(None,)]


def test_traps():
    mpmdb.build(shared("traps.csv"))
    assert_no_difference("warehouse", "traps", "traps")


@pytest.mark.slow
def test_s4_release():
    assert mpmdb.build(release("COMADRE_v.3.0.1")).stored == 2277
    humans = "SELECT mode(projection_interval) FROM matrices WHERE genus = 'Homo'"
    assert rows(mpmdb.connect(), humans) == [(5,)]
    assert mpmdb.connect().model("comadre:1").stage_names[:2] == ["Age 0", "Early juvenile"]


@pytest.mark.slow
def test_changes_between_releases():
    assert mpmdb.build(release("COMPADRE_v.6.23.5.0")).stored == 8994
    (report,) = mpmdb.build(release("COMPADRE_v.6.25.8.0")).sources
    assert (report.changes["added"], report.changes["removed"]) == (181, 29)
    assert rows(mpmdb.connect(), "SELECT count(*) FROM changes WHERE a_changed") == [(25,)]


@pytest.mark.parametrize(
    ("table", "reasons", "key"),
    [
        ("metrics", "undefined_metrics", "matrix_id"),
        ("populations", "undefined_population_metrics", "population_id"),
    ],
)
def test_every_null_has_one_reason(releases, table, reasons, key):
    values = releases.table(table).set_index(key).loc[:, "dimension":].isna().stack()
    told = rows(releases, f"SELECT {key}, metric FROM {reasons}")
    assert sorted(told) == sorted(values[values].index)


def test_no_nan_or_infinity_is_stored(releases):
    listed = "SELECT table_name, list(column_name) FROM duckdb_columns() WHERE data_type = 'DOUBLE' AND NOT internal GROUP BY 1"
    tables = dict(rows(releases, listed))
    assert sum(map(len, tables.values())) > 100
    for table in tables.keys() - {"summary", "analysis_ready"}:
        odd = " OR ".join(f"NOT isfinite({column})" for column in tables[table])
        assert rows(releases, f"SELECT count(*) FROM {table} WHERE {odd}") == [(0,)], table


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "count", "stages", "growth"),
    [
        ("teasel_labelled.csv", 1, 6, 2.3218801),
        ("pine_semicolons.csv", 1, 12, 1.3535959),
        ("one_matrix_per_row.txt", 461, 4, 0.81779228),
        ("turtle_worksheet.xlsx", 1, 5, 0.94194766),
        ("flat_and_lists.Rdata", 10, 2, 1.0164252),
        ("list_without_extension", 454, 6, 1.5298313),
        ("life_table.csv", 1, 16, None),
    ],
)
def test_users_files(name, count, stages, growth):
    report = mpmdb.build(shared(f"userfiles/{name}"))
    assert (report.stored, report.rejected) == (count, 0)
    (first,) = mpmdb.connect().models("source_row = 1")
    assert len(first.A) == stages
    assert growth is None or first.lambda1 == pytest.approx(growth, rel=1e-7)
    assert "pine" not in name or first.U[0, 0] == 0.72
