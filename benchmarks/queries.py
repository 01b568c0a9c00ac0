"""Time every recipe, and a refresh with nothing to do, on releases built together.

python benchmarks/queries.py COMPADRE_v.6.25.8.0.RData COMADRE_v.4.23.3.1.RData
"""

import json
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from common import heading, timed, whole_process

import mpmdb
from mpmdb.query.recipes import recipes

with tempfile.TemporaryDirectory() as folder:
    config = Path(folder, "mpmdb.toml")
    config.write_text(f"sources = {json.dumps([str(Path(p).resolve()) for p in sys.argv[1:]])}")
    mpmdb.build(db=folder)
    mpmdb.refresh(config, db=folder)
    db = mpmdb.connect(folder)
    heading("Recipes, with the time to open the warehouse and make a DataFrame")
    scan = timed(partial(db.table, "summary"))
    print(f"{'baseline: all of summary':<28}{scan:7.3f} s")
    for name in recipes():
        seconds = timed(partial(db.recipe, name))
        print(
            f"{name:<28}{seconds:7.3f} s  {seconds / scan:4.1f} × baseline"
            f"  {len(db.recipe(name)):6,} rows"
        )
    idle = [
        whole_process("refresh", "--direct", "--config", config, "--db", folder)[0]
        for _ in range(5)
    ]
    print(f"\nrefresh --direct with nothing to do, whole process: {statistics.median(idle):.2f} s")

    def process(*arguments):
        return timed(lambda: subprocess.run(arguments, check=True, capture_output=True), 9)

    for words in ("find", "bear"), ("describe", "r0"):
        floor = process(sys.executable, "-c", "import duckdb")
        seconds = process(sys.executable, "-m", "mpmdb", *words, "--db", folder)
        ratio = f"{seconds / floor:4.1f} × import duckdb (target 4)"
        print(f"{' '.join(words):<28}{seconds:7.3f} s  {ratio}")
