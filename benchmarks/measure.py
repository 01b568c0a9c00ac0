"""Time db.measure on a whole release, in passes of numpy.linalg.eig over its matrices.

python benchmarks/measure.py COMPADRE_v.6.25.8.0.RData
"""

import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

from common import batches, eig_pass, heading, timed

import mpmdb

TARGET = 20  # passes, for each case that groups by population
BY_POPULATION = {"by": ["population_id"]}
CASES = {
    "by population: stage 1, F": BY_POPULATION | {"start": 1, "reproduction": "F"},
    "by population: offspring, F, plateau, cap": BY_POPULATION
    | {"start": "offspring", "reproduction": "F", "cutoff": "plateau", "survival_cap": 0.99},
    "each matrix: stage 1, F": {"start": 1, "reproduction": "F"},
}


def main(path: Path) -> int:
    warnings.filterwarnings("ignore", "Mean or pooled")  # only the time matters here
    heading(f"db.measure on {path.name}")
    baseline = eig_pass([stack for batch in batches(path) for stack in batch.stacks])
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        mpmdb.build(path, db=folder)
        db = mpmdb.connect(folder)
        for name, choices in CASES.items():
            size = len(db.measure(**choices))
            one, seconds = timed(baseline), timed(partial(db.measure, **choices))
            target = f"  (target {TARGET})" if "by" in choices else ""
            print(f"{name:<44}{size:>7,} rows{seconds:7.2f} s{seconds / one:7.1f} passes{target}")
            missed |= bool(target) and seconds / one > TARGET
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
