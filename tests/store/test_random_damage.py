"""The rule of repair, under seeded random damage to both copies.

Afterwards each table equals that of a fresh build, or the report names it as lost and the status
is 1. DAMAGE_SEEDS sets how many cases there are.
"""

import os
import random
import re
import shutil
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import duckdb
import pytest

import mpmdb
from damage import DB, FIELD, FOLDER, contents, history, refreshed, repair, spoil, spoil_table
from mpmdb import MpmdbError
from mpmdb.derive import LAYOUT
from support import assert_parquet_in_step, rows

pytestmark = pytest.mark.slow

TABLES = sorted({*LAYOUT.tables, "analysis_mine", "notes"})
OF_ANALYSES = ("analyses", "analysed_matrices", "analysis_mine")
RUNS = "SELECT run_id, started_at, outcome FROM runs"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    made = history(tmp_path_factory.mktemp("lab"))

    @cache
    def fresh(sources, earlier):
        folder = made.folder / f"fresh-{earlier}-{'-'.join(sources)}"
        refreshed(made.folder, folder, FIELD if earlier else made.field, sources)
        return contents(folder)

    return SimpleNamespace(**vars(made), fresh=fresh)


def lay_out(lab, rng):
    """Start from a finished refresh, one killed as Parquet followed, or a restored backup."""
    start = rng.choice(["finished", "finished", "killed", "half published", "backup"])
    shutil.copytree(lab.finished if start in ("finished", "backup") else lab.killed, FOLDER)
    if start == "backup":
        shutil.copy(lab.earlier / DB.name, DB)
    if start == "half published":
        for path in sorted(lab.finished.glob("parquet/*/*")):
            if path.parent.name == "runs" or rng.random() < 0.7:
                shutil.copy(path, FOLDER / path.relative_to(lab.finished))
    return start


def damage_database(rng, start):
    """Return the tables that were aimed at."""
    how = rng.choice(["gone", "cut", "bytes", "blocks", "blocks", "dropped", "dropped", "none"])
    aimed, size = rng.sample(TABLES, rng.randint(1, 3)), DB.stat().st_size
    if how == "gone":
        DB.unlink()
    elif how == "cut":
        os.truncate(DB, rng.randrange(size))
    elif how == "bytes":
        for _ in aimed:
            spoil(DB, rng.randrange(size))
    elif how == "blocks":
        spoil_table(*aimed)
    elif how == "dropped":  # but a user may drop their own, and without its mark it is not ours
        with duckdb.connect(DB) as con:
            for name in sorted(set(aimed) - {"notes", "warehouse_info"}):
                con.execute(f"DROP TABLE {name}")
    print(start, how, aimed)
    return aimed


def damage_parquet(rng, aimed):
    for name in [*rng.sample(aimed, rng.randint(0, len(aimed))), rng.choice(TABLES)]:
        if files := sorted((FOLDER / "parquet" / name).glob("*")):
            how, path = rng.choice(["byte", "cut", "file", "folder"]), rng.choice(files)
            print(how, path)
            if how == "folder":
                shutil.rmtree(path.parent)
            elif how == "file" or not path.stat().st_size:
                path.unlink()
            else:
                (spoil if how == "byte" else os.truncate)(path, rng.randrange(path.stat().st_size))


def files():
    return {path: path.read_bytes() for path in FOLDER.glob("[!.]*/*/*")} | {
        DB: DB.exists() and DB.read_bytes()
    }


@pytest.mark.parametrize("seed", range(int(os.environ.get("DAMAGE_SEEDS", 12))))
def test_each_table_is_right_or_named_as_lost(lab, seed):
    rng = random.Random(seed)
    damage_parquet(rng, damage_database(rng, lay_out(lab, rng)))
    damaged = files()
    try:
        done = repair()
    except MpmdbError as error:
        assert "`sources` can be read neither" in str(error) and files() == damaged
        return
    print(done)
    lost = "\n".join(line for line in str(done).splitlines() if line.startswith("Lost: "))
    assert done.ok == (not lost)
    named = set(re.findall(r"(?:the table|rows of) (\w+)", lost))
    named |= set(re.findall(r"(\w+),", " ".join(re.findall(r"changed in (.*) since", lost))))
    kept = tuple(name for name in ("field", "poa", "set") if f"the source {name}," not in lost)
    if "analyses" in named or "analysis_mine" in named:
        named |= set(OF_ANALYSES)

    db, found, whole = mpmdb.connect(), contents(), contents(lab.finished)
    assert tuple(done.sources or kept) == kept
    expected = lab.fresh(kept, "sources" in named) | {n: whole[n] for n in ("changes", "notes")}
    # A source that is dropped leaves the ties of its corrections behind, as `remove` does.
    assert not {name for (name,) in rows(db, "SELECT source FROM departed_matrices")} & set(kept)
    expected["departed_matrices"] = found["departed_matrices"]
    wrong = {name for name in {*found, *expected} if found.get(name) != expected.get(name)}
    assert wrong - {"columns"} <= named
    assert "runs" in named or set(rows(mpmdb.connect(lab.finished), RUNS)) <= set(rows(db, RUNS))
    assert_parquet_in_step(FOLDER)
    assert "Nothing to repair" in str(repair())
    if done.found.faults and damaged[DB]:
        assert [path.read_bytes() for path in Path(FOLDER).glob("*.duckdb.*")] == [damaged[DB]]
