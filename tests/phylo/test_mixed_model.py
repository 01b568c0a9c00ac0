"""Against metafor, against the definition, and against simulations of known variances."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import minimize

from mpmdb import MpmdbError, phylo
from support import shared

TRUTH = {"phylogeny": 1.0, "species": 0.3, "study": 0.2, "residual": 0.1}


def correlation(tree):
    C = tree.covariance(tree.tips).to_numpy()
    return C / np.sqrt(np.outer(C.diagonal(), C.diagonal()))


def simulated(tree, seed, each=4, **variances):
    rng, n = np.random.default_rng(seed), len(tree.tips)
    sd = {name: np.sqrt(value) for name, value in (TRUTH | variances).items()}
    tip = np.repeat(range(n), each)
    study, x = rng.integers(n // 2, size=len(tip)), rng.normal(size=len(tip))
    own = sd["phylogeny"] * np.linalg.cholesky(correlation(tree)) @ rng.normal(size=n)
    own += sd["species"] * rng.normal(size=n)
    y = 1 + 0.5 * x + own[tip] + sd["study"] * rng.normal(size=n)[study]
    y += sd["residual"] * rng.normal(size=len(tip))
    return pd.DataFrame(
        {"species_accepted": np.array(tree.tips)[tip], "study": study, "x": x, "y": y}
    )


def test_the_results_of_metafor():
    right = json.loads(shared("trees/expected_mixed.json").read_text())
    tree = phylo.read(shared("trees/COMPADRE-COMADRE_Phylo_June_16_2019.tre"))
    data = pd.read_csv(shared("trees/populations.csv"))
    data = data[tree.match(data)["how"] == "exact"]  # as R matched them; we also place a subspecies
    fit = phylo.mixed(tree, data, "y ~ x", groups=["study"])
    assert (fit.n, fit.n_species) == (right["n"], right["n_species"])
    assert list(fit.variances.index) == list(right["variances"])
    assert fit.variances.to_dict() == approx(right["variances"], rel=1e-3)
    for column in "estimate", "se":
        assert fit.coefficients[column].tolist() == approx(right[column], rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_it_finds_the_peak_of_the_restricted_likelihood(random_tree, seed):
    tree = random_tree(15, seed, uneven=True)
    data = simulated(tree, seed, 3)
    tip = pd.Index(tree.tips).get_indexer(data["species_accepted"])
    same = [np.equal.outer(codes, codes) for codes in (tip, data["study"].to_numpy())]
    parts = np.array([correlation(tree)[np.ix_(tip, tip)], *same, np.eye(len(tip))])
    X, y = np.column_stack([np.ones(len(tip)), data["x"]]), data["y"].to_numpy()

    def deviance(variances):
        inverse = np.linalg.inv(V := np.tensordot(variances, parts, 1))
        left = y - X @ np.linalg.solve(X.T @ inverse @ X, X.T @ inverse @ y)
        logs = [np.linalg.slogdet(M)[1] for M in (V, X.T @ inverse @ X, X.T @ X)]
        return (
            (len(y) - 2) * np.log(2 * np.pi) + logs[0] + logs[1] - logs[2] + left @ inverse @ left
        )

    fit = phylo.mixed(tree, data, "y ~ x", groups="study")
    assert -2 * fit.log_likelihood == approx(deviance(fit.variances.to_numpy()))
    assert (
        -2 * fit.log_likelihood <= minimize(deviance, [0.3] * 4, bounds=[(1e-4, 20)] * 4).fun + 1e-5
    )


def test_simulations_recover_the_variances_and_the_slope(random_tree):
    tree = random_tree(100, 1)
    fits = [
        phylo.mixed(tree, simulated(tree, seed), "y ~ x", groups=["study"]) for seed in range(20)
    ]
    assert sum(fit.variances for fit in fits).div(20).to_dict() == approx(TRUTH, rel=0.25)
    estimate, se = np.array([fit.coefficients.loc["x", ["estimate", "se"]] for fit in fits]).T
    assert 0.6 < np.sqrt(np.mean(((estimate - 0.5) / se) ** 2)) < 1.5


def test_a_variance_at_zero_is_said_so(random_tree):
    tree = random_tree(30, 2)
    data = simulated(tree, 0).assign(half=[0, 1, 2, 3] * 30)
    data["y"] -= data.groupby("half")["y"].transform("mean")
    fit = phylo.mixed(tree, data, "y ~ 1", groups=["half"])
    assert fit.variances["half"] == 0 and "half is at its bound of 0" in repr(fit)


@pytest.mark.parametrize(
    ("each", "group", "lost", "said"),
    [
        (
            1,
            "study",
            ["species", "residual"],
            "cannot tell the variance of species from that of residual",
        ),
        (3, "copy", ["species", "copy"], "cannot tell the variance of copy from that of species"),
        (3, "same", ["same"], "same cannot be estimated"),
    ],
)
def test_a_variance_that_the_data_cannot_tell_from_another(random_tree, each, group, lost, said):
    tree = random_tree(40, 3)
    data = simulated(tree, 1, each).assign(copy=lambda d: d["species_accepted"], same="a")
    fit = phylo.mixed(tree, data, "y ~ x", groups=[group])
    assert list(fit.variances.index[fit.variances.isna()]) == lost and said in repr(fit)
    if each > 1:
        pd.testing.assert_frame_equal(
            fit.coefficients, phylo.mixed(tree, data, "y ~ x").coefficients, rtol=1e-4
        )


def test_units_and_dropped_rows(random_tree):
    tree = random_tree(30, 4)
    data = simulated(tree, 2).astype({"study": object})
    right = phylo.mixed(tree, data[2:], "y ~ x", groups=["study"])
    data.loc[0, "study"], data.loc[1, "species_accepted"] = None, "absent"
    fit = phylo.mixed(
        tree, data.assign(y=data["y"] * 1e-6 + 5, x=data["x"] + 1e6), "y ~ x", groups=["study"]
    )
    assert fit.dropped["reason"].tolist() == ["study is missing", "not in the tree"]
    assert (fit.variances * 1e12).tolist() == approx(right.variances.tolist(), rel=1e-4)
    assert fit.coefficients.loc["x", "t"] == approx(right.coefficients.loc["x", "t"], rel=1e-4)
    with pytest.raises(MpmdbError, match="Did you mean 'study'"):
        phylo.mixed(tree, data, "y ~ x", groups=["stdy"])
