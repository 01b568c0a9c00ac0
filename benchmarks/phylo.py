"""Seven fits on a real tree, and the reading of a large one.

    python benchmarks/phylo.py ../shared/trees

The baseline for the fits is one symmetric eigendecomposition of the species' covariance, which
each fit needs. That for reading is DendroPy alone.
"""

import sys
from functools import partial
from pathlib import Path

import dendropy
import numpy as np
import pandas as pd
from common import heading, timed

from mpmdb import phylo

TARGET_SECONDS = 1


def fits(folder: Path) -> None:
    tree = phylo.read(folder / "COMPADRE-COMADRE_Phylo_June_16_2019.tre")
    data = pd.read_csv(folder / "traits.csv")
    traits = list(data.select_dtypes("number"))

    def seven() -> None:
        for trait in traits:
            phylo.signal(tree, data, trait)
        phylo.pgls(tree, data, "log_generation ~ log_maturity + log_life")
        phylo.pca(tree, data, traits)

    covariance = tree.covariance(data).to_numpy()
    seconds, baseline = timed(seven), timed(lambda: np.linalg.eigh(covariance))
    verdict = "met" if seconds < TARGET_SECONDS else "MISSED"
    print(f"Five signals, a regression and a PCA of {len(data)} species, with their matching")
    print(f"  {seconds:.2f} s, {seconds / baseline:.1f} × one eigendecomposition")
    print(f"  Target, under {TARGET_SECONDS} s: {verdict}")


# Rows, species, studies, further arguments, and the target in seconds. The sizes are those of
# metafor's half-minute fit, and of all COMPADRE's populations.
MIXED = [
    (700, 300, 350, {}, 1),
    (700, 300, 350, {"slopes": {"x": "species"}}, 2),
    (700, 300, 350, {"variance": "v"}, None),
    (3400, 800, 700, {}, 10),
]


def mixed(folder: Path) -> None:
    tree = phylo.read(folder / "COMPADRE-COMADRE_Phylo_June_16_2019.tre")
    names = [tip for tip in tree.tips if tip]
    rng = np.random.default_rng(0)
    for rows, species, studies, more, target in MIXED:
        covariance = tree.covariance(names[:species])
        root = np.linalg.cholesky(covariance / covariance.max(axis=None))
        own = root @ rng.normal(size=len(root)) + 0.3 * rng.normal(size=len(root))
        tip = np.resize(range(len(root)), rows)
        study, x = (tip + rng.integers(2, size=rows) * 97) % studies, rng.normal(size=rows)
        y = 0.2 * x + own[tip] + 0.2 * rng.normal(size=studies)[study] + 0.2 * rng.normal(size=rows)
        if "slopes" in more:
            y += 0.2 * rng.normal(size=len(root))[tip] * x
        data = pd.DataFrame({"species_accepted": covariance.index[tip], "g": study, "x": x, "y": y})
        data["v"] = rng.uniform(0, 0.04, rows)
        seconds = timed(partial(phylo.mixed, tree, data, "y ~ x", groups=["g"], **more), 3)
        square = np.cov(rng.normal(size=(rows, rows + 1)))
        baseline = timed(partial(np.linalg.inv, square), 3)
        print(f"A mixed model of {rows} rows, {len(root)} species and {len(set(study))} studies")
        if more:
            print(f"  With {more}")
        print(f"  {seconds:.2f} s, {seconds / baseline:.1f} × one inverse of the rows' covariance")
        if target:
            print(f"  Target, under {target} s: {'met' if seconds < target else 'MISSED'}")


def large(folder: Path) -> None:
    path, data = folder / "PhytoPhylo.tre", pd.read_csv(folder / "traits.csv")
    baseline = timed(
        lambda: dendropy.Tree.get(path=path, schema="newick", suppress_leaf_node_taxa=True), 3
    )
    reading = timed(lambda: phylo.read(path), 3)
    tree = phylo.read(path)
    fitting = timed(lambda: phylo.signal(tree, data, "log_life"), 1)
    print(f"A tree of {len(tree.tips):,} tips")
    print(f"  Reading: {reading:.2f} s, {reading / baseline:.2f} × DendroPy alone")
    print(f"  A first signal, with its matching and pruning: {fitting:.2f} s")


if __name__ == "__main__":
    heading("Phylogenies")
    fits(Path(sys.argv[1]))
    mixed(Path(sys.argv[1]))
    large(Path(sys.argv[1]))
