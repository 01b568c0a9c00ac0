"""A damaged, missing or outdated database: clear messages, nothing deleted, and a way back."""

import gzip
import re
import shutil
import tarfile
from functools import partial
from pathlib import Path

import duckdb
import pytest

import mpmdb
from damage import DB, FOLDER, contents, history, refreshed, repair, spoil, spoil_table
from mpmdb import MpmdbError
from mpmdb.derive import LAYOUT, analyses
from mpmdb.run import runner
from mpmdb.store import stamps
from support import ROOT, assert_parquet_in_step, flat_file, rows, run, write


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    lab = tmp_path_factory.mktemp("full")
    assert refreshed(lab, lab / "warehouse").ok
    return lab / "warehouse"


@pytest.fixture
def before(full):
    shutil.copytree(full, FOLDER)
    return contents(full)


def parquet_bytes():
    return {path: path.read_bytes() for path in (FOLDER / "parquet").rglob("*.parquet")}


def test_a_missing_database_comes_back_whole(before):
    filled = ("concerns", "corrections", "tree_matches", "analysis_mine", "rejected", "parameters")
    assert "[]" not in [before[name] for name in filled]
    DB.unlink()
    with pytest.raises(MpmdbError, match=r"is missing.*mpmdb repair"):
        mpmdb.connect()
    assert repair().ok
    assert contents() == before
    assert rows(mpmdb.connect(), "SELECT command FROM runs") == [("refresh",), ("repair",)]
    assert {path.name for path in FOLDER.iterdir()} <= {DB.name, "parquet", ".mpmdb.lock"}


def test_a_corrupt_block_is_named_everywhere_and_repaired(before):
    with duckdb.connect(DB) as con:
        con.execute("CREATE SCHEMA lab; CREATE TABLE lab.notes AS SELECT 42 AS x")
        con.execute("CREATE VIEW my_view AS SELECT count(*) FROM summary, lab.notes")
    expected, db = contents(), mpmdb.connect()
    spoil_table("elements")
    damaged, copy = DB.read_bytes(), parquet_bytes()
    for use in (
        partial(db.sql, "SELECT sum(a) FROM elements"),
        partial(db.model, "field:1"),
        partial(db.export, "out.csv"),
        partial(runner.remove, ["field"], db.path),
    ):
        with pytest.raises(MpmdbError, match=r"mpmdb.duckdb is damaged. Run `mpmdb repair"):
            use()
    assert (DB.read_bytes(), parquet_bytes()) == (damaged, copy)
    done = repair()
    assert done.ok and "elements is corrupt" in str(done)
    assert [path.read_bytes() for path in done.kept] == [damaged]
    assert contents() == expected
    assert rows(db, "FROM lab.notes") == [(42,)]


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:20_000], lambda data: data[:30] + b"?" + data[31:]],
)
def test_a_file_that_will_not_open_is_not_said_to_be_locked(full, damage):
    folder = Path("a locked block, already")
    write(folder / DB.name, damage((full / DB.name).read_bytes()))
    for use in mpmdb.connect, mpmdb.build:
        with pytest.raises(MpmdbError, match=r"is damaged. Run `mpmdb repair"):
            use(db=folder)
    with pytest.raises(MpmdbError, match="cannot be rebuilt"):
        runner.repair(folder.absolute())


@pytest.mark.slow
def test_a_corrupt_first_table_does_not_cost_the_users_own(before):
    with duckdb.connect(DB) as con:
        con.execute("CREATE TABLE notes AS SELECT range AS x FROM range(3)")
        con.execute("INSERT INTO warehouse_info VALUES (1)")  # or it takes no block
    spoil_table("warehouse_info")
    assert repair().ok
    assert rows(mpmdb.connect(), "SELECT sum(x)::INT FROM notes") == [(3,)]


def test_a_query_that_only_talks_of_damage(examples):
    with pytest.raises(MpmdbError) as told:
        examples.sql("SELECT error('Corrupt database file')")
    assert "repair" not in str(told.value)


def test_a_sound_database_is_left_alone_and_mends_its_copy(before):
    database = DB.read_bytes()
    assert "Nothing to repair" in str(repair())
    cells = FOLDER / "parquet/elements" / stamps.file_name("field")
    spoil(cells, 40)
    shutil.rmtree(FOLDER / "parquet/trees")
    assert repair().rewritten == 4
    assert stamps.is_sound(cells) and DB.read_bytes() == database


@pytest.mark.slow
def test_a_build_after_the_database_was_moved_away_deletes_nothing(before, caplog):
    DB.rename("moved.duckdb")
    files = set(parquet_bytes())
    assert mpmdb.build(flat_file("m.csv", [1])).ok
    assert "was missing" in caplog.text and set(parquet_bytes()) > files
    assert rows(mpmdb.connect(), "SELECT count(*) FROM sources") == [(4,)]
    newer, copy = contents(), parquet_bytes()

    shutil.copy("moved.duckdb", DB)  # as from a backup
    with pytest.raises(MpmdbError, match=r"older copy.*mpmdb repair"):
        runner.remove(["set"], FOLDER.absolute())
    assert parquet_bytes() == copy
    assert repair().ok and contents() == newer


def test_only_files_that_the_database_knows_are_deleted(before, examples):
    theirs = examples.path / "parquet/matrices" / stamps.file_name("examples")
    stranger = Path(shutil.copy(theirs, FOLDER / "parquet/matrices"))
    policy = runner.Policy("remove", removed=["set"], amend=partial(analyses.remove, "mine"))
    runner.execute([], FOLDER.absolute(), policy)
    assert stranger.exists() and not (FOLDER / "parquet/analysis_mine").exists()
    assert not list(FOLDER.rglob(stamps.file_name("set")))


@pytest.mark.slow
def test_what_is_damaged_in_both_copies_is_remade_or_named_never_guessed(before):
    DB.write_text("gone")
    for table, name in ("parameters", "set"), ("life_tables", "field"):
        spoil(FOLDER / "parquet" / table / stamps.file_name(name), 40)
    for table in "tree_matches", "analysis_mine":
        spoil(FOLDER / "parquet" / table / stamps.WHOLE, 40)
    done = repair()
    assert not done.ok and done.sources == ["field", "poa"]
    assert "Lost: the source set" in str(done) and "set.toml" in str(done)
    assert (done.kept[1] / "elements" / stamps.file_name("set")).exists()
    after = contents()
    assert all(after[name] == before[name] for name in ("populations", "tree_matches"))
    assert rows(mpmdb.connect(), "SELECT count(DISTINCT matrix_id) FROM life_tables") == [(3,)]
    assert "Poa annua" in after["analysis_mine"]


@pytest.mark.slow
def test_dropped_tables_and_rows_come_back(before):
    with duckdb.connect(DB) as con:
        con.execute(
            "DROP TABLE concerns; DROP TABLE analysis_mine; DELETE FROM stages WHERE stage = 2"
        )
    assert "concerns is missing" in run("repair").stdout
    assert contents() == before
    assert_parquet_in_step(FOLDER)
    assert "no warehouse" in run("repair", "--db", "nowhere", status=1).stderr
    assert not Path("nowhere").exists()


@pytest.mark.slow
def test_a_format_1_warehouse_comes_back_as_an_upgrade_would_leave_it():
    write(
        "upgraded" / Path(DB.name),
        gzip.decompress((ROOT / "tests/store/format-1.duckdb.gz").read_bytes()),
    )
    with tarfile.open(ROOT / "tests/store/format-1-parquet.tar.gz") as archive:
        for member in archive:
            if member.isfile():
                write(FOLDER / member.name, archive.extractfile(member).read())
    runner.execute([], Path("upgraded").absolute(), runner.Policy())
    assert repair().ok
    after, expected = contents(), contents(Path("upgraded"))
    assert after | {"sources": ""} == expected | {"sources": ""}
    assert_parquet_in_step(FOLDER)


@pytest.mark.slow
@pytest.mark.wine
def test_after_a_repair_of_the_matches_a_refresh_has_nothing_to_do(before, full):
    DB.unlink()
    shutil.rmtree(FOLDER / "parquet/tree_matches")
    assert repair().ok and contents() == before
    report = mpmdb.refresh(full.parent / "mpmdb.toml", db=FOLDER)
    assert report.upgraded == []
    assert rows(mpmdb.connect(), "SELECT outcome FROM runs ORDER BY run_id")[-1] == ("unchanged",)


@pytest.mark.slow
@pytest.mark.wine
def test_stale_parquet_rows_are_not_passed_off_as_current(tmp_path):
    lab = history(tmp_path / "lab")
    shutil.copytree(lab.killed, FOLDER)
    expected = contents()
    assert all(contents(lab.earlier)[n] != expected[n] for n in ("analysis_mine", "tree_matches"))
    spoil_table("analysis_mine", "tree_matches")
    done = repair()
    assert {"analysis_mine is corrupt", "tree_matches is corrupt"} <= set(done.found.faults)
    assert done.ok and contents() == expected

    shutil.rmtree(FOLDER), shutil.copytree(lab.killed, FOLDER), DB.unlink()
    done = repair()
    assert not done.ok and "whatever the last run changed in runs, sources" in str(done)


@pytest.mark.slow
def test_lost_history_analyses_and_tables_of_ones_own_are_named(before, full):
    with duckdb.connect(DB) as con:
        con.execute("CREATE TABLE notes AS SELECT 1")
    mpmdb.build(flat_file("m.csv", [1]))
    DB.unlink()
    for name in "analyses", "runs", "tree_synonyms":  # the last had no rows
        shutil.rmtree(FOLDER / "parquet" / name)
    with pytest.raises(MpmdbError, match="Nothing was changed"):
        mpmdb.build("m.csv")
    lost = re.findall(r"Lost: the \w+ (\w+)", run("repair", status=1).stdout)
    assert lost == ["runs", "analyses", "analysis_mine", "notes"]
    assert rows(mpmdb.connect(), "SELECT run_id FROM runs") == [(3,)]  # as `sources` has 1 and 2
    assert mpmdb.refresh(full.parent / "mpmdb.toml", db=FOLDER).ok
    assert "Poa annua" in contents()["analysis_mine"]
    assert_parquet_in_step(FOLDER)


@pytest.mark.slow
def test_whatever_is_derived_is_made_again(before):
    DB.unlink()
    for name in "metrics", "flags", "derivations", *LAYOUT.derived, "analysis_mine":
        shutil.rmtree(FOLDER / "parquet" / name)
    assert repair().ok and contents() == before


OWN = """
CREATE SEQUENCE numbers;
CREATE TABLE sums (x INT DEFAULT nextval('numbers'), twice AS (2 * x), y INT);
INSERT INTO sums (y) VALUES (7), (8);
CREATE INDEX by_y ON sums (y);
CREATE TABLE kin (id INT PRIMARY KEY, mother INT REFERENCES kin (id));
INSERT INTO kin VALUES (3, NULL); INSERT INTO kin VALUES (2, 3); INSERT INTO kin VALUES (1, 2);
CREATE TABLE births (id INT REFERENCES kin (id)); INSERT INTO births VALUES (1);
"""
PLOTS = """
CREATE TABLE plots (id INT PRIMARY KEY, x DOUBLE); INSERT INTO plots SELECT range, random() FROM range(99999);
CREATE TABLE visits (plot INT REFERENCES plots (id)); INSERT INTO visits VALUES (5);
"""


@pytest.mark.slow
def test_the_users_sound_tables_survive_whatever_their_keys_and_columns(before):
    with duckdb.connect(DB) as con:
        con.execute(OWN)
    expected = contents()
    spoil_table("elements")
    assert repair().ok and contents() == expected
    with duckdb.connect(DB) as con:
        assert con.sql("SELECT nextval('numbers') > 2").fetchall() == [(True,)]
        with pytest.raises(duckdb.ConstraintException):
            con.execute("INSERT INTO kin VALUES (9, 8)")
        con.execute(PLOTS)
    spoil_table("plots")
    done = repair()
    assert (done.losses.tables, done.losses.constraints, done.ok) == (["plots"], ["visits"], False)
    assert rows(mpmdb.connect(), "FROM visits") == [(5,)]


@pytest.mark.slow
@pytest.mark.parametrize("also_lost", [[], ["runs"]])
def test_a_backup_revives_no_removed_analysis(before, full, also_lost):
    policy = runner.Policy("measure", amend=partial(analyses.remove, "mine"))
    runner.execute([], FOLDER.absolute(), policy)
    shutil.copy(full / DB.name, DB)
    for name in also_lost:
        shutil.rmtree(FOLDER / "parquet" / name)
    assert repair().losses.tables == also_lost and "analysis_mine" not in contents()
    run("measure", "--save", "mine")


@pytest.mark.slow
def test_rows_edited_by_hand_come_back(before):
    with duckdb.connect(DB) as con:
        con.execute("UPDATE metrics SET lambda1 = 9; DELETE FROM analysed_matrices")
    assert "metrics differs from its Parquet copy" in str(repair())
    assert contents() == before
