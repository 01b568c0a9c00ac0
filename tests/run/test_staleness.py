"""What a refresh makes again and why, what it refuses, and what `--dry-run` and `status` say."""

import copy
import shutil
from pathlib import Path

import pandas as pd
import pytest

import mpmdb
from lab import Lab, assert_same_rows, rows_of_entry, rows_of_source
from mpmdb import MpmdbError
from mpmdb.run import holdings, runner
from support import flat_file, rows, run, write

pytestmark = pytest.mark.slow

SLOPES = "SELECT variant, term, estimate FROM fit_coefficients ORDER BY ALL"
# DuckDB 1 refuses a view whose table has changed a type, until it is created again.
RETYPE = "ALTER TABLE habits ALTER diet TYPE VARCHAR; CREATE OR REPLACE VIEW diets AS FROM habits"


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    made = Lab(tmp_path_factory.mktemp("study") / "lab")
    assert made.build_afresh(made.db).ok
    shutil.copytree(made.folder, made.folder.with_name("kept"))
    return made


@pytest.fixture
def lab(first):
    """The refreshed study, back where it was made, so that none of its files has moved."""
    shutil.rmtree(first.folder, ignore_errors=True)
    shutil.copytree(first.folder.with_name("kept"), first.folder)
    return copy.deepcopy(first)


def causes(report):
    return {part.name: part.causes for part in (*report.sources, *report.analyses) if part.causes}


def query(lab, text):
    return rows(mpmdb.connect(lab.db), text)


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("edit", "label", "cause"),
    [
        ("DELETE FROM wanted WHERE name = 'Rana una'", "fit size", "the table wanted changed"),
        (RETYPE, "fit size", "the table habits changed"),
        ("CREATE OR REPLACE VIEW diets AS FROM habits LIMIT 8", "fit size", "its rows changed"),
        (
            "DELETE FROM notes.picks WHERE name = 'Rana una'",
            "analysis_picked",
            "the table notes.picks changed",
        ),
    ],
)
def test_an_edit_of_the_users_own_tables_is_followed(lab, tmp_path, edit, label, cause):
    before = rows_of_entry(lab.db, label)
    lab.sql(edit)
    planned = causes(lab.refresh(dry_run=True))
    assert list(planned) == [label] and cause in planned[label]
    assert causes(lab.refresh()) == planned
    lab.build_afresh(tmp_path / "fresh")
    assert_same_rows(rows_of_entry(lab.db, label), rows_of_entry(tmp_path / "fresh", label))
    with pytest.raises(AssertionError):
        assert_same_rows(rows_of_entry(lab.db, label), before)


def test_a_fit_fails_with_the_analysis_that_it_reads_in_quotes(lab):
    lab.pace["where"] = "error('too bad')"
    errors = {entry.name: entry.error for entry in lab.refresh().analyses}
    assert "It reads analysis_pace, which is out of date" in errors["fit size"]


def test_vary_says_so_if_it_cannot_reach_an_analysis(lab):
    lab.save()
    write(lab.config, lab.config.read_text().replace("'analysis_pace'", "warehouse.analysis_pace"))
    assert "vary cannot reach analysis_pace" in str(mpmdb.refresh(lab.config))
    assert {variant for variant, *_ in query(lab, SLOPES)} == {None}


def test_a_dry_run_and_status_give_the_causes_and_change_nothing(lab):
    assert "Nothing is out of date" in run("refresh", "--dry-run", cwd=lab.folder).stdout
    assert "Everything is current" in run("status", "--db", lab.db).stdout
    lab.corrections[1] = "exclude", "true"
    lab.picked["start"] = 2
    lab.fit["name"] = "other"
    lab.save()
    before = files(lab.folder)
    for said in run("refresh", "--dry-run", cwd=lab.folder), run("status", "--db", lab.db):
        for line in (
            "pond: due, because its file of corrections changed",
            "populations: due, because it is made from pond",
            "analysis_pace: perhaps due, because it reads pond",
            "analysis_picked: due, because its settings changed",
            "fit other: due, because it is new",
            "fit size: would be removed",
        ):
            assert line in said.stdout
        assert "marsh: due" not in said.stdout
    assert "picked: 9 rows, out of date" in said.stdout
    assert "out of date" in run("measure", "--list", "--db", lab.db).stdout
    assert files(lab.folder) == before

    Path(lab.folder / "marsh.csv").unlink()
    assert "marsh: would fail" in run("refresh", "--dry-run", cwd=lab.folder, status=1).stdout
    assert (
        "fit other: due"
        in run("refresh", "--dry-run", "--db", "no", cwd=lab.folder, status=1).stdout
    )
    assert not (lab.folder / "no").exists()


def test_status_names_a_changed_file_that_no_config_lists():
    mpmdb.build(flat_file("a.csv", [1]))
    flat_file("a.csv", [2])
    assert "a is out of date, because its file changed" in run("status").stdout


def test_force_builds_everything(lab):
    report = lab.refresh(force=True)
    assert {source.outcome for source in report.sources} == {"built"}
    assert len(report.analyses) == 3


def test_a_renamed_source_is_not_stored_twice(lab):
    lab.marsh.name = "fen"
    lab.marsh.content[6] = 9  # its path still shows that it is the same
    report = lab.refresh()
    assert not report.ok and "run `mpmdb remove marsh`" in report.sources[1].error
    assert query(lab, "SELECT count(*) FROM species_summary") == [(9,)]
    runner.remove(["marsh"], lab.db)
    assert lab.refresh().ok
    assert query(lab, "SELECT count(*), min(source) FROM species_summary") == [(9, "fen")]


def test_a_renamed_file_is_not_stored_twice_but_another_part_of_one_is():
    config = write("mpmdb.toml", 'sources = ["a.csv"]')
    flat_file("a.csv", [1])
    mpmdb.refresh()
    Path("a.csv").rename("b.csv")
    assert "a holds the same file" in str(mpmdb.refresh(write(config, 'sources = ["b.csv"]')))
    mpmdb.build(write("two.csv", "0,2\n0.5,0.4\n0,3\n0.5,0.4\n"), range="A1:B2", name="top")
    assert mpmdb.refresh(write(config, 'sources = [{source = "two.csv", range = "A3:B4"}]')).ok


def test_what_is_read_but_no_longer_listed_is_named_every_night(lab):
    lab.pace["name"] = "speed"
    lab.mass.listed = lab.marsh.listed = False
    for _ in "as it happens", "and in an idle refresh":
        marsh, mass, pace = lab.refresh().notes
        assert "the source marsh" in marsh and "analysis_picked, analysis_speed" in marsh
        assert "read by fit size" in mass and "`mpmdb remove mass`" in mass
        assert "read by fit size" in pace and "`mpmdb measure --remove pace`" in pace
    assert query(lab, "SELECT outcome FROM runs ORDER BY run_id")[-1] == ("unchanged",)


def test_moved_files_get_their_new_origin_and_are_not_built_again(lab):
    lab.pond.file = "field/pond.csv"
    report = lab.refresh()
    assert causes(report) == {} and "now read from" in str(report)
    stored = pd.read_parquet(lab.db / "parquet/sources").set_index("source").loc["pond"]
    assert Path(stored["origin"]) == (lab.folder / "field/pond.csv").resolve()
    assert "field" in stored["options"]


def test_a_table_takes_a_new_case_and_a_taken_name_costs_only_its_source(lab):
    lab.mass.name = "Mass"
    lab.pond.content[0] = 7
    assert lab.refresh().ok
    assert query(lab, "SELECT source FROM sources WHERE kind = 'table'") == [("Mass",)]
    assert [len(pd.read_parquet(path)) for path in lab.db.glob("parquet/outside_*")] == [9]

    runner.remove(["Mass"], lab.db)
    lab.sql("CREATE TABLE outside_mass AS SELECT 1 AS mine")
    lab.pond.content[0] = 8
    pond, *_, mass = lab.refresh().sources
    assert (pond.outcome, mass.outcome) == ("built", "failed")
    assert query(lab, "FROM outside_mass") == [(1,)]


def test_the_last_correction_can_be_withdrawn(lab):
    lab.corrections[1] = "exclude", "true"
    lab.refresh()
    assert query(lab, "SELECT count(excluded) FROM matrices") == [(1,)]
    lab.corrections.clear()
    assert lab.refresh().ok and query(lab, "SELECT count(excluded) FROM matrices") == [(0,)]


def test_the_report_has_the_config_of_the_last_refresh_and_says_if_it_is_behind(lab):
    def page():
        done = run("report", "--db", lab.db)
        return Path("report.html").read_text("utf-8"), done.stderr

    lab.comment = "Second thoughts"
    lab.refresh()
    text, warned = page()
    assert "Second thoughts" in text and "has been edited" not in text and "Warning" not in warned
    lab.fit["formula"] = "generation_time_years ~ g"
    lab.save()
    text, warned = page()
    assert "has been edited" in text and "fit size: due" in text and "fit size: due" in warned


@pytest.mark.wine
def test_a_dropped_outside_table_keeps_its_copy_and_comes_back(lab):
    before = rows_of_source(lab.db, "mass")
    lab.execute("DROP TABLE outside_mass")
    assert causes(lab.refresh(dry_run=True))["fit size"] == ["it reads mass"]
    mpmdb.build(flat_file("other.csv", [1]), db=lab.db)
    lab.mass.listed = False
    assert "mass: damaged. outside_mass is missing" in str(lab.refresh())
    assert len(pd.read_parquet(lab.db / "parquet/outside_mass")) == 9
    lab.mass.listed = True
    assert causes(lab.refresh())["mass"] == ["outside_mass is missing"]
    assert_same_rows(rows_of_source(lab.db, "mass"), before)


def test_a_repair_names_an_outside_table_that_is_gone_from_both(lab):
    lab.execute("DROP TABLE outside_mass")
    shutil.rmtree(lab.db / "parquet/outside_mass")
    assert "Lost: the source mass" in str(runner.repair(lab.db))
    assert lab.refresh().ok


@pytest.mark.parametrize("beside", ["SELECT 1", "DROP TABLE concerns"])
def test_a_repair_remakes_or_names_what_it_cannot_check(lab, beside):
    slopes = query(lab, SLOPES)
    pond = rows_of_source(lab.db, "pond")
    lab.execute(f"UPDATE fit_coefficients SET estimate = 42; UPDATE matrices SET lat = 1; {beside}")
    lab.execute("UPDATE populations SET generation_time_years = 99")
    for table in "fit_coefficients", "matrices", "populations":
        shutil.rmtree(lab.db / "parquet" / table)
    with pytest.raises(MpmdbError):  # a run that fails must not copy the edits out either
        mpmdb.build("absent.csv", db=lab.db)
    said = str(runner.repair(lab.db))
    assert "Made again: " in said and "Not checked: " in said
    assert "matrices" in said.partition("Not checked: ")[2]
    assert query(lab, SLOPES) == slopes
    assert 42 not in pd.read_parquet(lab.db / "parquet/fit_coefficients")["estimate"].tolist()
    assert lab.refresh().ok
    assert_same_rows(rows_of_source(lab.db, "pond"), pond)


def test_a_lost_fit_leaves_no_coefficients(lab):
    (lab.db / "mpmdb.duckdb").unlink()
    shutil.rmtree(lab.db / "parquet/fits")
    assert "Lost: the table fits" in str(runner.repair(lab.db))
    assert query(lab, SLOPES) == [] and pd.read_parquet(lab.db / "parquet/fit_statistics").empty


@pytest.mark.parametrize("edit", ["DROP TABLE elements", "DELETE FROM sources WHERE kind = 'user'"])
def test_a_refresh_leaves_to_a_repair_what_it_cannot_mend(lab, edit):
    lab.execute(edit)
    before = files(lab.db)
    with pytest.raises(MpmdbError, match="mpmdb repair"):
        lab.refresh()
    assert files(lab.db) == before
    assert runner.repair(lab.db).ok and causes(lab.refresh()) == {}


@pytest.mark.wine
def test_the_tables_are_compared_only_after_another_program_has_written(lab, monkeypatch):
    compared = []
    monkeypatch.setattr(holdings, "_edited", lambda con, folder: compared.append(folder) or {})
    lab.refresh()
    mpmdb.build(flat_file("other.csv", [1]), db=lab.db)
    lab.refresh()
    assert compared == []
    lab.sql("CREATE TABLE mine AS SELECT 1")
    lab.refresh(), lab.refresh()
    assert compared == [lab.db]
