"""A small warehouse with rows in nearly every table, and ways to damage it."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import duckdb
import pytest

import mpmdb
from mpmdb.core.connections import quoted
from mpmdb.run import runner
from mpmdb.store import commit
from mpmdb.store.database import columns_of, reading
from support import LESLIE_SPEC, write

FOLDER, DB = Path("warehouse"), Path("warehouse/mpmdb.duckdb")
HEADERS, BLOCK = 3 * 4096, 256 * 1024
FIELD = """matA,SpeciesAccepted,ProjectionInterval,Lat,Lon
[0 2 0.5 0.4],Poa annua,1,0,0
[0 3 0.5 0.4],Poa alpina,1,60,10
[0 3 0.5 0.4],Poa Poa alpina,1,60,10
[0 -1 0.5 0.4],Poa alpina,1,60,10
"""
SOURCES = {
    "field": '{ source = "field.csv", corrections = "fix.csv" }',
    "set": '"set.toml"',
    "poa": '"poa.tre"',
}
ANALYSIS = '[[analyses]]\nname = "mine"\nby = ["species_accepted"]\n'
OF_THE_RUN = ("run_id", "built_at", "modified_at")


def refreshed(lab, folder, field=FIELD, sources=tuple(SOURCES)):
    write(lab / "field.csv", field), write(lab / "set.toml", LESLIE_SPEC.format(n=3))
    write(lab / "fix.csv", "matrix_id,column,value,reason\nfield:2,lat,61,Misprint\n")
    write(lab / "poa.tre", "(Poa_annua:1,Poa_alpina:1);")
    listed = ", ".join(entry for name, entry in SOURCES.items() if name in sources)
    return mpmdb.refresh(write(lab / "mpmdb.toml", f"sources = [{listed}]\n{ANALYSIS}"), db=folder)


def history(lab):
    """Return a warehouse before a second refresh, just after its swap, and once it has finished."""
    field = FIELD.replace("[0 2", "[0 7") + "[0 4 0.5 0.1],Poa nova,1,50,10\n"
    earlier, killed, finished = lab / "earlier", lab / "killed", lab / "finished"
    assert refreshed(lab, earlier).ok
    with duckdb.connect(earlier / DB.name) as con:
        con.execute("CREATE TABLE notes AS SELECT range AS x FROM range(3)")
    shutil.copytree(earlier, finished)
    real = commit.publish

    def publish(*arguments):
        shutil.copytree(finished, killed, ignore=shutil.ignore_patterns("*staging", "*.lock"))
        return real(*arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(commit, "publish", publish)
        assert refreshed(lab, finished, field).ok
    return SimpleNamespace(
        folder=lab, field=field, earlier=earlier, killed=killed, finished=finished
    )


def contents(folder=FOLDER):
    """Return the declaration and rows of every table and view, apart from what is about runs."""
    with reading(folder.absolute()) as con:
        found = {}
        for name, columns in columns_of(con).items():
            listed = ", ".join(quoted(n) for n, _ in columns if n not in OF_THE_RUN)
            if name not in ("runs", "derivations"):
                found[name] = repr(con.sql(f"SELECT {listed} FROM {name} ORDER BY ALL").fetchall())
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


def spoil_table(*names):
    """Corrupt a block of each table that has one. Small tables may share theirs."""
    with reading(FOLDER.absolute()) as con:
        query = "SELECT max(block_id) FROM pragma_storage_info('{}') WHERE block_id >= 0"
        blocks = {con.execute(query.format(name)).fetchall()[0][0] for name in names}
    for block in blocks - {None}:
        spoil(DB, HEADERS + block * BLOCK + 100)
