"""Time a whole study of a release: its first refresh, twelve variants, edits, and its report.

python benchmarks/study.py COMPADRE_v.6.25.8.0.RData TREE
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import heading, whole_process

import mpmdb

TARGET = 60  # seconds, for the twelve variants
CONFIG = """
sources = [{release}, {{ source = {tree}, name = "tree" }}]
tables = [{{ name = "size", source = "size.csv" }}]
analyses = [{{ name = "pace", level = "population", cutoff = 0.01 }}]
[[fits]]
name = "allometry"
data = "FROM analysis_pace JOIN outside_size USING (binomial)"
tree = "tree"
formula = "log(generation_time_years) ~ log(size)"
groups = ["study_id"]
"""
VARY = (
    'vary = { reproduction = ["F", "F+C"], quality = ["strict", "broad"], '
    'start = [1, "default", "offspring"] }'
)


def main(release: Path, tree: Path) -> int:
    heading(f"A study of {release.name}")
    with tempfile.TemporaryDirectory() as name:
        config, sizes, db = (Path(name, file) for file in ("mpmdb.toml", "size.csv", "warehouse"))
        paths = {"release": release, "tree": tree}
        config.write_text(
            CONFIG.format(**{k: json.dumps(str(p.resolve())) for k, p in paths.items()})
        )
        build = whole_process("build", release, "--direct", "--db", Path(name, "alone"))[0]
        made_up = mpmdb.connect(Path(name, "alone")).sql("SELECT DISTINCT binomial FROM matrices")
        made_up["size"] = np.random.default_rng(0).lognormal(size=len(made_up))
        made_up.to_csv(sizes, index=False)

        def step(label: str, file: Path = config, old: str = "", new: str = "") -> float:
            file.write_text(file.read_text().replace(old, new, 1))
            seconds = whole_process("refresh", "--direct", "--config", config, "--db", db)[0]
            made = mpmdb.connect(db).sql(
                "SELECT if(table_name = 'sources', source, table_name) AS name FROM derivations "
                "WHERE run_id = (SELECT max(run_id) FROM runs) GROUP BY 1 ORDER BY 1"
            )["name"]
            told = "everything" if len(made) > 5 else ", ".join(made) or "nothing"
            print(f"{label:<24}{seconds:6.1f} s{seconds / build:6.2f} builds   made {told}")
            return seconds

        print(f"{'The release alone':<24}{build:6.1f} s")
        step("The whole study")
        step("No edit")
        step("Edit the fit", config, "log(size)", "sqrt(size)")
        step("Edit the table", sizes, "\nCirsium pitcheri,", "\nCirsium pitcheri,1")
        step("Edit the analysis", config, "cutoff = 0.01", "cutoff = 0.05")
        variants = step("Add twelve variants", config, "groups", f"{VARY}\ngroups")
        report = whole_process("report", "--db", db, "-o", Path(name, "study.html"))[0]
        print(f"{'The report':<24}{report:6.1f} s\n\nTarget for the variants: {TARGET} s")
    return int(variants > TARGET)


if __name__ == "__main__":
    sys.exit(main(*map(Path, sys.argv[1:])))
