"""Sampling error: how often the intervals cover the truth, and how long they take.

python benchmarks/intervals.py COMPADRE.RData MATRICES_WITH_SIZES.txt
"""

import statistics
import sys
import tempfile
from pathlib import Path

from common import fresh_build, whole_process

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from simulated_studies import POPULATIONS, coverage, share_explained

STUDIES = 500
ROUNDS = 3


def print_coverage() -> None:
    for name in POPULATIONS:
        for size, years in (25, 1), (60, 1), (120, 1), (25, 6):
            shares = coverage(name, size, STUDIES, years)
            covered = ", ".join(f"{metric} {share:.1%}" for metric, share in shares.items())
            print(f"{name}, {size} to a stage, {years} year(s): {covered}")
        explained = (f"{share_explained(name, size, STUDIES, 6):.0%}" for size in (25, 60, 120))
        print(f"{name}: sampling explains {', '.join(explained)} of the variance between years")


def print_time(release: Path, sampled: Path) -> None:
    ratios = []
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as folder:
            options = ("--direct", "--db", folder, "--set", "projection_interval=1")
            seconds, _ = whole_process("build", sampled, *options)
        ratios.append(seconds / fresh_build(release)[0])
    print(f"{sampled.name}: {statistics.median(ratios):.2f} builds of the release (target: 3)")


if __name__ == "__main__":
    print_coverage()
    print_time(*map(Path, sys.argv[1:]))
