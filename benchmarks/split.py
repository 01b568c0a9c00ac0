"""How often the inferred split, given A alone, recovers the published U in every cell.

python benchmarks/split.py COMPADRE_v.6.25.8.0.RData COMADRE_v.4.23.3.1.RData
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from common import batches

from mpmdb.split import rules


def outcomes(path):
    """One row for each divided matrix with no missing entry in A or U."""
    frames = []
    for batch in batches(path):
        for stack in batch.stacks:
            s = stack.take(stack.has_split & ~np.isnan(stack.A + stack.U).any(axis=(1, 2)))
            births, confidence = rules.infer(s.A)
            guesses = {"rules": births, "first_row": rules.first_row(s.A), "ceiling": s.U == 0}
            right = {
                k: (np.abs(s.A * ~g - s.U) < 1e-9).all(axis=(1, 2)) for k, g in guesses.items()
            }
            study = batch.metadata.loc[s.rows, "authors"].to_numpy()
            frames.append(pd.DataFrame(right | {"confidence": confidence, "study": study}))
    return pd.concat(frames)


for name in sys.argv[1:]:
    found = outcomes(Path(name))
    print(f"{Path(name).name}: {len(found):,} divided matrices")
    print(f"  rules                  {found.rules.mean():6.1%}")
    print(f"  rules, per author team {found.groupby('study').rules.mean().mean():6.1%}")
    print(f"  first row              {found.first_row.mean():6.1%}")
    print(f"  best with whole cells  {found.ceiling.mean():6.1%}")
    for level in "high", "medium", "low":
        these = found[found.confidence == level]
        print(f"  confidence {level:<12}{these.rules.mean():6.1%} of {len(these) / len(found):.0%}")
