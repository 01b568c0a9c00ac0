"""Seeded simulations: how often the tests err, and the intervals hold."""

import numpy as np
import pandas as pd
import pytest

from mpmdb import phylo
from support import shared

pytestmark = pytest.mark.slow


def brownian(tree):
    C = tree.covariance(tree.tips).to_numpy()
    return np.linalg.cholesky(C / C.max())


def test_a_predictor_that_belongs_to_four_studies(random_tree):
    tree, rng = random_tree(40, 0), np.random.default_rng(0)
    root, tip = brownian(tree), np.repeat(range(40), 2)
    p = []
    for _ in range(600):
        study = rng.integers(4, size=80)
        y = (root @ rng.normal(size=40))[tip] + rng.normal(size=4)[study] + rng.normal(size=80)
        rows = {"species_accepted": np.array(tree.tips)[tip], "study": study, "y": y}
        data = pd.DataFrame(rows | {"x": rng.normal(size=4)[study]})
        p.append(phylo.mixed(tree, data, "y ~ x", groups="study").coefficients.loc["x", "p"])
    assert 0.02 < np.mean(np.less(p, 0.05)) < 0.08


def test_weather_by_generation_time_in_nine_species_whose_responses_vary():
    rng = np.random.default_rng(0)
    tip = np.repeat(range(9), 20)
    p, p_with_one_slope = [], []
    for replicate in range(600):
        z = rng.normal(size=180)
        y = 0.3 * rng.normal(size=9)[tip] + 0.4 * rng.normal(size=9)[tip] * z + rng.normal(size=180)
        data = pd.DataFrame({"species_accepted": tip, "z": z, "T": rng.normal(size=9)[tip], "y": y})
        p.append(phylo.mixed(None, data, "y ~ z * T", slopes={"z": "species"}).terms["p"]["z:T"])
        if replicate < 100:
            p_with_one_slope.append(phylo.mixed(None, data, "y ~ z * T").terms["p"]["z:T"])
    assert 0.02 < np.mean(np.less(p, 0.05)) < 0.08
    assert np.mean(np.less(p_with_one_slope, 0.05)) > 0.15


@pytest.mark.parametrize(
    ("file", "method", "formula", "more"),
    [
        ("traits.csv", phylo.pgls, "log_generation ~ log_maturity", {}),
        ("traits.csv", phylo.mixed, "log_generation ~ log_maturity", {}),
        ("populations.csv", phylo.mixed, "y ~ x", {"groups": "study"}),
    ],
)
def test_intervals_cover_species_held_out_of_a_real_tree(file, method, formula, more):
    tree = phylo.read(shared("trees/COMPADRE-COMADRE_Phylo_June_16_2019.tre"))
    data = pd.read_csv(shared(f"trees/{file}"))
    data = data[tree.match(data)["how"] == "exact"]
    species = pd.factorize(data["species_accepted"])[0]
    fold = np.random.default_rng(0).permutation(species.max() + 1)[species] % 5
    folds = (
        method(tree, data[fold != k], formula, **more).predict(data[fold == k]) for k in range(5)
    )
    found = pd.concat(folds).loc[data.index]
    covered = data[formula.split()[0]].between(found["lower"], found["upper"])
    assert 0.91 <= covered.mean() <= 0.98
