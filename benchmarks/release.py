"""Time each step and the whole build of a release, beside its floor and two baselines, in one run.

python benchmarks/release.py COMPADRE_v.6.25.8.0.RData
python benchmarks/release.py RELEASE OTHER_PYTHON  # only the build, beside another install's
"""

import gc
import gzip
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import duckdb
import numpy as np
from common import batches, eig_pass, fresh_build, heading, side_by_side, timed

import mpmdb
from mpmdb.measure.demography import Demography
from mpmdb.measure.metrics import FLAGS, METRICS
from mpmdb.measure.results import evaluate
from mpmdb.run.engine import Engine
from mpmdb.run.request import requests_for
from mpmdb.run.runner import Policy, execute

LIBRARIES = "numpy, pandas, pyarrow, duckdb, pandera.pandas, scipy.linalg"
MATPOPMOD = (
    "lmbd damping_ratio w v elasticities R0 T_R0 T_a life_expectancy entropy_rate irreducible"
)


def all_metrics(stacks):
    for stack in stacks:
        evaluate(Demography(stack, np.ones(len(stack.rows))), [*FLAGS.values(), *METRICS.values()])


def with_matpopmod(stacks):
    import matpopmod

    with warnings.catch_warnings(action="ignore"):
        for stack in stacks:
            for U, F, C in zip(stack.U, stack.F, stack.C, strict=True):
                with suppress(Exception):  # it refuses many published matrices
                    model = matpopmod.MPM(S=U, F=F + C)
                    for name in MATPOPMOD.split():
                        with suppress(Exception):
                            getattr(model, name)


def step_times(path):
    spent = defaultdict(float)

    class Clocked(Engine):
        def run(self, step, *arguments):
            start = time.perf_counter()
            result = super().run(step, *arguments)
            spent[step.name] += time.perf_counter() - start
            return result

    with tempfile.TemporaryDirectory() as folder:
        execute(requests_for([path], None, {}), Path(folder), Policy(engine=Clocked()))
    return spent


def floor(path, stacks, built):
    """Return a function that does only what any build must: import the libraries, unpack the
    file, find the eigenvectors, and write the finished tables to DuckDB and Parquet."""
    with duckdb.connect(str(built / "mpmdb.duckdb"), read_only=True) as con:
        names = [folder.name for folder in (built / "parquet").iterdir()]
        tables = {name: con.sql(f"FROM {name}").to_arrow_table() for name in names}
        stored = {name for (name,) in con.sql("SELECT table_name FROM duckdb_tables()").fetchall()}

    def work():
        subprocess.run([sys.executable, "-c", f"import {LIBRARIES}"], check=True)
        gzip.decompress(path.read_bytes())
        eig_pass(stacks)()
        with tempfile.TemporaryDirectory() as folder, duckdb.connect(f"{folder}/floor.db") as con:
            for name, rows in tables.items():
                if name in stored:
                    con.from_arrow(rows).create(name)
                con.from_arrow(rows).write_parquet(f"{folder}/{name}.parquet")

    return work


def integral_projection_model(n=1000):
    size = np.linspace(0, 10, n)
    growth = np.exp(-(((size[:, None] - 1 - 0.85 * size) / 0.7) ** 2) / 2)
    recruits = np.exp(-(((size - 1) / 0.5) ** 2) / 2)
    U = growth / growth.sum(axis=0) * 0.9 / (1 + np.exp(1 - size))
    return mpmdb.Model(U=U, F=np.outer(recruits / recruits.sum(), np.exp(0.4 * size - 2)))


def main(path, other=None):
    gc.set_threshold(500_000)  # as the command line does
    stacks = [stack for batch in batches(path) for stack in batch.stacks]
    heading(f"{path.name}: {sum(len(s.rows) for s in stacks):,} matrices")
    if other:
        return side_by_side(path, other, 11)
    with tempfile.TemporaryDirectory() as folder:
        mpmdb.build(path, db=folder)
        least_work = floor(path, stacks, Path(folder))
    # The baselines are timed between the builds, so that all meet the same load.
    rounds = [(timed(eig_pass(stacks)), timed(least_work, 1), *fresh_build(path)) for _ in range(5)]
    one_pass, least, whole, peak = map(statistics.median, zip(*rounds, strict=True))

    def row(what, seconds, target=""):
        print(f"{what:<44}{seconds:8.2f} s{seconds / one_pass:8.1f} passes  {target}")

    row("one batched numpy.linalg.eig pass", one_pass)
    row("whole process: mpmdb build --direct", whole, f"peak {peak:.0f} MB, target 700")
    row("its floor", least, f"the build takes {whole / least:.1f} times that")
    row("matpopmod, 11 metrics", timed(lambda: with_matpopmod(stacks), 1))
    row(
        f"all {len(FLAGS)} flags and {len(METRICS)} metrics",
        timed(lambda: all_metrics(stacks)),
        "target 15",
    )
    runs = [step_times(path) for _ in range(3)]
    for name in runs[0]:
        row(f"  step: {name}", statistics.median(run[name] for run in runs))
    row(
        "every metric of a dense 1000-stage model",
        timed(lambda: integral_projection_model().metrics(), 3),
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
