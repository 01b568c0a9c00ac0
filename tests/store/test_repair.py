"""A damaged, missing or outdated database: clear messages, nothing deleted, and a way back."""

import gzip
import shutil
from functools import partial
from pathlib import Path

import duckdb
import pytest

import mpmdb
from mpmdb import MpmdbError
from mpmdb.run import analyses, runner
from mpmdb.store import stamps
from mpmdb.store.database import reading
from support import LESLIE_SPEC, ROOT, assert_parquet_in_step, flat_file, rows, run, write

FOLDER, DB = Path("warehouse"), Path("warehouse/mpmdb.duckdb")
HEADERS, BLOCK = 3 * 4096, 256 * 1024
FIELD = """matA,SpeciesAccepted,ProjectionInterval,Lat,Lon
[0 2 0.5 0.4],Poa annua,1,0,0
[0 3 0.5 0.4],Poa alpina,1,60,10
[0 3 0.5 0.4],Poa Poa alpina,1,60,10
[0 -1 0.5 0.4],Poa alpina,1,60,10
"""
CONFIG = """
sources = [{ source = "field.csv", corrections = "fix.csv" }, "set.toml", "poa.tre"]
[[analyses]]
name = "mine"
by = ["species_accepted"]
"""


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    """A warehouse with rows in nearly every table."""
    lab = tmp_path_factory.mktemp("full")
    write(lab / "field.csv", FIELD), write(lab / "set.toml", LESLIE_SPEC.format(n=3))
    write(lab / "fix.csv", "matrix_id,column,value,reason\nfield:2,lat,61,Misprint\n")
    write(lab / "poa.tre", "(Poa_annua:1,Poa_alpina:1);")
    assert mpmdb.refresh(write(lab / "mpmdb.toml", CONFIG), db=lab / "warehouse").ok
    return lab / "warehouse"


@pytest.fixture
def before(full):
    shutil.copytree(full, FOLDER)
    return contents(full)


def contents(folder=FOLDER):
    """The declaration and rows of every table and view, apart from `runs`."""
    with reading(folder.absolute()) as con:
        found = {
            name: repr(con.execute(f"FROM {name} ORDER BY ALL").fetchall())
            for (name,) in con.execute("SHOW TABLES").fetchall()
            if name != "runs"
        }
        columns = "table_name, column_name, data_type, is_nullable, comment"
        query = (
            f"SELECT {columns} FROM duckdb_columns() WHERE NOT internal ORDER BY 1, column_index"
        )
        return found | {"columns": con.execute(query).fetchall()}


def repair():
    return runner.repair(FOLDER.absolute())


def spoil(path, at):
    with path.open("r+b") as file:
        file.seek(at)
        byte = file.read(1)[0]
        file.seek(at)
        file.write(bytes([byte ^ 0x10]))


def spoil_table(name):
    with reading(FOLDER.absolute()) as con:
        blocks = f"SELECT max(block_id) FROM pragma_storage_info('{name}')"
        ((block,),) = con.execute(blocks).fetchall()
    spoil(DB, HEADERS + block * BLOCK + 100)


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
    shutil.unpack_archive(ROOT / "tests/store/format-1-parquet.tar.gz", FOLDER, filter="data")
    runner.execute([], Path("upgraded").absolute(), runner.Policy())
    assert repair().ok
    after, expected = contents(), contents(Path("upgraded"))
    assert after | {"sources": ""} == expected | {"sources": ""}
    assert_parquet_in_step(FOLDER)
