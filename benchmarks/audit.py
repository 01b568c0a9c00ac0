"""How often the audit catches a wrong step: python benchmarks/audit.py RELEASE.RData

A tenth of the studies with annual steps, drawn by seed, get another step through a table of
corrections. The audit then sees the release as if it had been published so.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import mpmdb

STEPS = (0.25, 0.08, 12)
ANNUAL = """SELECT study_id FROM matrices GROUP BY 1
            HAVING bool_and(projection_interval IS NOT DISTINCT FROM 1) ORDER BY 1"""
DOUBTED = """SELECT DISTINCT study_id FROM concerns JOIN matrices USING (matrix_id)
             WHERE concern = 'wrong_step' AND severity = 'serious'"""


def trial(release, annual, steps, seed, folder):
    """The share caught of the studies given each step, and of the others (as step 1)."""
    drawn = np.random.default_rng(seed).permutation(annual)
    given = pd.Series(1.0, drawn)
    given.iloc[: len(drawn) // 10] = np.resize(steps, len(drawn) // 10)
    wrong = given[given != 1].rename_axis("study_id").reset_index(name="value")
    path = Path(folder, "wrong.csv")
    wrong.assign(column="projection_interval", reason="trial").to_csv(path, index=False)
    mpmdb.build(release, db=Path(folder, f"{steps}-{seed}"), corrections=path)
    caught = mpmdb.connect(Path(folder, f"{steps}-{seed}")).sql(DOUBTED)["study_id"]
    return pd.Series(given.index.isin(caught), given.index).groupby(given).mean()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        mpmdb.build(sys.argv[1], db=folder)
        annual = mpmdb.connect(folder).sql(ANNUAL)["study_id"].tolist()
        for step in STEPS:
            shares = pd.concat(
                [trial(sys.argv[1], annual, [step], s, folder) for s in (11, 12, 13)]
            )
            print(f"{step:4}: {shares[step].mean():.1%} caught, {shares[1].mean():.1%} of others")
