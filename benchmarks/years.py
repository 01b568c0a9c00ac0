"""Time the variation between years of all a release's populations, in passes of numpy.linalg.eig.

python benchmarks/years.py COMPADRE_v.6.25.8.0.RData
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from common import batches, eig_pass, heading, timed

import mpmdb
from mpmdb.analysis.populations import members_of
from mpmdb.measure.combine import mean_matrices
from mpmdb.measure.conventions import Conventions
from mpmdb.measure.variation import MIN_YEARS, between_years
from mpmdb.store.database import reading
from mpmdb.store.stored import load_stacks

TARGET = 15  # passes


def main(path: Path) -> int:
    heading(f"Variation between years in {path.name}")
    baseline = eig_pass([stack for batch in batches(path) for stack in batch.stacks])
    with tempfile.TemporaryDirectory() as folder:
        mpmdb.build(path, db=folder)
        with reading(Path(folder)) as con:
            members = members_of(con).query("kind == 0")
            years = members.groupby("population_id").filter(lambda rows: len(rows) >= MIN_YEARS)
            stacks = load_stacks(con, years["matrix_id"].tolist())
    which = years["population_id"].factorize()[0]

    def work() -> None:
        for stack in stacks:
            _, starts, counts = np.unique(which[stack.rows], return_index=True, return_counts=True)
            means = mean_matrices(stack, starts)
            d = Conventions().apply(means, np.ones(len(counts)))
            between_years(stack, counts, means, d, True)

    one, seconds = timed(baseline), timed(work)
    size, passes = which.max() + 1, seconds / one
    print(f"{size} populations: {seconds:.2f} s, {passes:.1f} passes (target {TARGET})")
    return int(passes > TARGET)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
