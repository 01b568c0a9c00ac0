"""Time the generator, and whole builds of generated sets.

python benchmarks/generated.py            # 5000 in memory, and a build of 300,000
python benchmarks/generated.py --million  # and a build of 1,000,000, which needs 15 GB of disk
python benchmarks/generated.py --against OTHER_PYTHON  # only 50,000, beside another install
"""

import sys
import tempfile
from pathlib import Path

from common import eig_pass, fresh_build, heading, side_by_side, timed

from mpmdb.core.options import Options
from mpmdb.generate import random_set
from mpmdb.generate.sets import spec_of
from mpmdb.synthesis.source import as_source

SPEC = """
[generate]
model = "leslie"
n = {n}
seed = 1

[generate.mortality]
model = "gompertz_makeham"
b0 = {{ uniform = [0.0, 0.05] }}
b1 = {{ uniform = [0.01, 0.15] }}
c = {{ uniform = [0.1, 0.2] }}

[generate.fecundity]
model = "step"
a = {{ uniform = [2, 10] }}
maturity = 0
"""


def main(folder):
    def spec(n):
        path = folder / f"leslie_{n}.toml"
        path.write_text(SPEC.format(n=n))
        return path

    def generate():
        return [make() for make in as_source(spec_of(random_set(spec(5000))), Options()).chunks]

    heading("Gompertz-Makeham Leslie matrices")
    if "--against" in sys.argv:
        return side_by_side(spec(50_000), sys.argv[sys.argv.index("--against") + 1], 5)
    one_pass = timed(eig_pass([stack for batch in generate() for stack in batch.stacks]))
    print(f"one numpy.linalg.eig pass over 5000 {one_pass:8.3f} s")
    for what, work in ("as a source", generate), ("as Models", random_set(spec(5000)).models):
        seconds = timed(work, 9)
        print(f"generate 5000, {what:<21}{seconds:8.3f} s  {seconds / one_pass:.2f} passes")
    base, peak = fresh_build(spec(300_000))
    passes = base / one_pass / 60
    print(f"build 300,000 {base:30.1f} s  {passes:.1f} passes; peak {peak:.0f} MB, target 2000")
    if "--million" in sys.argv:
        seconds, peak = fresh_build(spec(1_000_000))
        print(f"build 1,000,000 {seconds:28.1f} s  {seconds / base:.1f} × that; peak {peak:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
