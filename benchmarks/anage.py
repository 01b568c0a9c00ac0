"""COMADRE's species against independent records: python benchmarks/anage.py COMADRE.RData anage.csv

The records are AnAge's (Tacutu et al. 2018), with the columns species, female_maturity_years and
max_longevity_years. They are a yardstick only: nothing in mpmdb reads them.
"""

import sys
import tempfile

import numpy as np
import pandas as pd

import mpmdb

PAIRS = {
    "maturity_age_years": "female_maturity_years",
    "adult_longevity_years": "max_longevity_years",
    "longevity_years": "max_longevity_years",
}


def correlations(db, records, quality="strict"):
    """For each trait, the species compared and Pearson's r on log scales."""
    ours = db.traits("source = 'comadre'", quality=quality)
    both = ours.merge(records, left_on="binomial", right_on="species")
    for trait, record in PAIRS.items():
        logs = np.log(both.groupby("binomial")[[trait, record]].median().dropna())
        yield trait, len(logs), logs[trait].corr(logs[record])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        mpmdb.build(sys.argv[1], db=folder, name="comadre")
        for quality in "strict", "broad":
            for trait, n, r in correlations(
                mpmdb.connect(folder), pd.read_csv(sys.argv[2]), quality
            ):
                print(
                    f"{quality:6} {trait:24} against {PAIRS[trait]:22} r = {r:.3f} in {n} species"
                )
