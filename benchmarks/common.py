"""What the benchmarks share: timing, the baseline, and reading a release."""

import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from mpmdb.core.batch import Batch, Stack
from mpmdb.core.options import Options
from mpmdb.read.source import read
from mpmdb.validate.inputs import validate


def timed(work: Callable[[], object], repeats: int = 5) -> float:
    """The median time of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def batches(path: Path) -> list[Batch]:
    return [validate(make()) for make in read(path, path.name, Options()).chunks]


def eig_pass(stacks: list[Stack]) -> Callable[[], object]:
    """The baseline: `numpy.linalg.eig` on every complete A, batched by dimension."""
    complete = [s.A[~np.isnan(s.A).any(axis=(1, 2))] for s in stacks]
    return lambda: [np.linalg.eig(A) for A in complete]


# A child inherits its parent's peak memory, so a small process in between does the measuring.
_MEASURE = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(json.dumps([time.perf_counter() - start, peak / (1e6 if sys.platform == "darwin" else 1e3)]))
"""


def whole_process(*arguments: object, python: str = sys.executable) -> tuple[float, float]:
    """The seconds and peak megabytes of one mpmdb command. It needs Linux or macOS."""
    command = [sys.executable, "-c", _MEASURE, python, "-m", "mpmdb", *map(str, arguments)]
    installed = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # an installed copy has its bytecode
    seconds, peak = json.loads(subprocess.check_output(command, env=installed))
    return seconds, peak


def fresh_build(source: Path, python: str = sys.executable) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        return whole_process("build", source, "--direct", "--db", folder, python=python)


def side_by_side(source: Path, other: str, rounds: int) -> None:
    """Build in turns, here and in another install, so that both meet the same load."""
    pairs = [(fresh_build(source)[0], fresh_build(source, other)[0]) for _ in range(rounds)]
    ours, theirs = (statistics.median(column) for column in zip(*pairs, strict=True))
    ratios = sorted(a / b for a, b in pairs)
    print(
        f"build {source.name}: {ours:.1f} s, and {theirs:.1f} s in the other install: "
        f"{statistics.median(ratios):.2f} × ({ratios[0]:.2f} to {ratios[-1]:.2f}), target 1.3"
    )


def heading(title: str) -> None:
    system = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    print(f"{title}\n{system}, Python {platform.python_version()}, NumPy {np.__version__}\n")
