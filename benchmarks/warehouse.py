"""The fixed costs of a warehouse, each as a ratio within one run.

python benchmarks/warehouse.py models COMPADRE_v.6.25.8.0.RData   # or a warehouse's folder
python benchmarks/warehouse.py files
python benchmarks/warehouse.py idle
python benchmarks/warehouse.py prefect OTHER/.venv/bin/python     # another install of mpmdb
"""

import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from common import heading, timed
from generated import SPEC

import mpmdb
from mpmdb.store.database import reading

ROUNDS = int(os.environ.get("ROUNDS", 5))
LOOKUPS, FILES, MANY_MODELS = 300, 50, 1_000_000


def clocks() -> tuple[float, float]:
    return time.perf_counter(), sum(os.times()[:4])


def compare(works: dict[str, Callable[[], object]], target: str) -> None:
    """The first is the baseline. They take turns, so that each meets the same load."""
    spent = {name: [] for name in works}
    for _ in range(ROUNDS):
        for name, work in works.items():
            before = clocks()
            work()
            spent[name].append([b - a for a, b in zip(before, clocks(), strict=True)])
    medians = [list(map(statistics.median, zip(*s, strict=True))) for s in spent.values()]
    for name, (wall, cpu) in zip(works, medians, strict=True):
        ratios = f"{wall / medians[0][0]:5.2f} ×{cpu:9.2f} s of CPU {cpu / medians[0][1]:5.2f} ×"
        print(f"{name:<36}{wall:7.2f} s {ratios}")
    print(f"Target: {target}")


def command(*arguments: object, python: str = sys.executable, **settings: str) -> None:
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | settings
    words = [python, "-m", "mpmdb", *map(str, arguments)]
    subprocess.run(words, check=True, capture_output=True, env=environment)


def fresh_build(*arguments: object, **options: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        command("build", *arguments, "--db", folder, **options)


def small_files(folder: Path, count: int) -> list[Path]:
    folder.mkdir()
    for i in range(count):
        (folder / f"m{i}.csv").write_text(f"0,{i + 1},5\n0.5,0,0\n0,0.3,0.1\n")
    return sorted(folder.iterdir())


def models(scratch: Path, source: str) -> None:
    from mpmdb.query.models import _shelf

    db = mpmdb.connect(source if Path(source).is_dir() else mpmdb.build(source, db=scratch).db)
    ids = list(db.sql("SELECT matrix_id FROM matrices")["matrix_id"])
    scattered = random.Random(1).choices(ids, k=LOOKUPS)

    def bare() -> None:
        with reading(db.path) as con:
            for name in scattered:
                for table in "matrices", "stages", "elements":
                    con.execute(f"FROM {table} WHERE matrix_id = ?", [name]).fetchall()

    def loop(chosen: list[str]) -> None:
        _shelf.cache_clear()
        for name in chosen:
            db.model(name)

    heading(f"{LOOKUPS} of {len(ids):,} models, starting with nothing in memory")
    works = {"three lookups on an open connection": bare}
    works["db.model, scattered"] = partial(loop, scattered)
    works["db.model, in order"] = partial(loop, ids[:LOOKUPS])
    compare(works, "at most 2 ×")


def files(scratch: Path) -> None:
    paths = small_files(scratch / "files", FILES)
    heading(f"mpmdb build --direct of {FILES} small files, whole process")
    works = {"as a folder": partial(fresh_build, "--direct", scratch / "files")}
    compare(works | {"as arguments": partial(fresh_build, "--direct", *paths)}, "at most 5 ×")


def idle(scratch: Path) -> None:
    configs = {}
    for name, count in ("ten models", 10), ("a million models", MANY_MODELS):
        (scratch / name).mkdir()
        (scratch / name / "models.toml").write_text(SPEC.format(n=count))
        configs[name] = scratch / name / "mpmdb.toml"
        configs[name].write_text('db = "warehouse"\nsources = ["models.toml"]')
        assert mpmdb.refresh(configs[name]).ok
    database = configs["a million models"].with_name("warehouse") / "mpmdb.duckdb"
    refresh = partial(command, "refresh", "--direct", "--config")

    def after_another_program() -> None:
        database.touch()
        refresh(configs["a million models"])

    size = database.stat().st_size / 1e6
    heading(f"A refresh with nothing to do; the large database has {size:,.0f} MB")
    works = {name: partial(refresh, config) for name, config in configs.items()}
    works["and after another program's write"] = after_another_program
    compare(works, "1 × for a million models, whole process")


def prefect(scratch: Path, other: str) -> None:
    works = {}
    for i, (name, python) in enumerate({other: other, "this install": sys.executable}.items()):
        homes = {"PREFECT_HOME": f"{scratch}/{i}", "MPMDB_CACHE": f"{scratch}/{i}/cache"}
        works[name] = partial(fresh_build, python=python, PREFECT_API_URL="", **homes)
    heading("mpmdb build of the examples through Prefect, whole process")
    for name, work in works.items():
        print(f"{'first start: ' + name:<36}{timed(work, 1):7.2f} s")
    compare(works, "at most 0.8 ×, warm")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        chosen = {work.__name__: work for work in (models, files, idle, prefect)}[sys.argv[1]]
        chosen(Path(temporary), *sys.argv[2:])
