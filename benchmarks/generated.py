"""Time the generator, and whole builds of generated sets.

python benchmarks/generated.py            # 5000 in memory, and a build of 100,000
python benchmarks/generated.py --million  # and a build of 1,000,000, which needs 15 GB of disk
python benchmarks/generated.py --against OTHER_PYTHON  # 300,000, here and in another install
"""

import sys
import tempfile
from pathlib import Path

from common import eig_pass, fresh_build, heading, timed

from mpmdb.generate import random_set
from mpmdb.generate.sets import spec_of
from mpmdb.ground.options import Options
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
    one_pass = timed(eig_pass([stack for batch in generate() for stack in batch.stacks]))
    print(f"one numpy.linalg.eig pass over 5000 {one_pass:8.3f} s")
    for what, work in ("as a source", generate), ("as Models", random_set(spec(5000)).models):
        seconds = timed(work, 9)
        print(f"generate 5000, {what:<21}{seconds:8.3f} s  {seconds / one_pass:.2f} passes")
    if "--against" in sys.argv:
        ours, peak = fresh_build(spec(300_000))
        theirs, _ = fresh_build(spec(300_000), sys.argv[sys.argv.index("--against") + 1])
        print(f"build 300,000: {ours:.1f} s and {peak:.0f} MB; {ours / theirs:.2f} × the other")
        return
    base, peak = fresh_build(spec(100_000))
    print(f"build 100,000 {base:30.1f} s  {base / one_pass / 20:.1f} passes; peak {peak:.0f} MB")
    if "--million" in sys.argv:
        seconds, peak = fresh_build(spec(1_000_000))
        print(f"build 1,000,000 {seconds:28.1f} s  {seconds / base:.1f} × that; peak {peak:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
