"""Degrees of freedom, joint tests, varying slopes, known variances, and fits with no tree."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mixed_models import Dense, made_up, same
from pytest import approx
from scipy import stats
from scipy.optimize import minimize

from mpmdb import MpmdbError, phylo
from support import run, shared

REFERENCE = {
    "slopes": ("anomaly", {"slopes": {"anomaly": "species"}}),
    "known_variance": ("anomaly", {"variance": "variance"}),
    "factor": ("decade", {}),
}


@pytest.fixture
def rain():
    return pd.read_csv(shared("fits/rain.csv"))


@pytest.mark.parametrize("key", REFERENCE)
def test_the_reference_fits(rain, key):
    right = json.loads(shared("fits/expected.json").read_text())[key]
    term, more = REFERENCE[key]
    fit = phylo.mixed(None, rain, f"log(lambda1) ~ {term}", groups=["year"], **more)
    for column in "estimate", "se", "df", "p":
        assert fit.coefficients[column].tolist() == approx(right[column], rel=1e-4)
    assert list(fit.variances.index) == list(right["variances"])
    assert fit.variances.to_dict() == approx(right["variances"], rel=1e-3)
    if term in right:
        assert fit.terms.loc[term].to_dict() == approx(right[term], rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("variance", [None, "v"])
def test_everything_at_once_follows_the_definitions(random_tree, seed, variance):
    tree, data = random_tree(12, seed, uneven=True), made_up(seed)
    more = {"groups": ["site"], "slopes": {"x": "species"}, "variance": variance}
    fit = phylo.mixed(tree, data, "y ~ x + kind", **more)
    names, centred = data["species_accepted"], data["x"] - data["x"].mean()
    C = tree.covariance(tree.tips).loc[names, names].to_numpy()
    parts = [C / np.sqrt(np.outer(C.diagonal(), C.diagonal())), same(names), same(data["site"])]
    parts += [same(names) * np.outer(centred, centred), np.eye(len(data))]
    X = np.column_stack([np.ones(len(data)), data["x"], same(data["kind"], ["b", "c"])])

    def at(variances):
        return Dense(
            X, data["y"].to_numpy(), parts, variances, data["v"].to_numpy() * bool(variance)
        )

    right = at(fit.variances.to_numpy())
    assert -2 * fit.log_likelihood == approx(right.deviance)
    lowest = minimize(lambda each: at(each).deviance, [0.3] * 5, bounds=[(1e-6, 20)] * 5).fun
    assert right.deviance <= lowest + 1e-5
    assert fit.coefficients["estimate"].tolist() == approx(right.beta)
    assert fit.coefficients["df"].tolist() == approx([right.df(c) for c in np.eye(4)])
    assert fit.terms.loc["kind"].tolist() == approx(right.joint([2, 3]))
    assert fit.terms.loc["x", "p"] == approx(fit.coefficients.loc["x", "p"])
    pd.testing.assert_series_equal(fit.residuals, data["y"] - X @ right.beta, check_names=False)


def test_the_degrees_of_freedom_where_there_is_no_residual(random_tree):
    tree = random_tree(20, 5)
    C = tree.covariance(tree.tips).to_numpy()
    x, y = (np.linalg.cholesky(C) @ np.random.default_rng(3).normal(size=(20, 2))).T
    fit = phylo.mixed(tree, pd.DataFrame({"species_accepted": tree.tips, "x": x, "y": y}), "y ~ x")
    assert "residual is at its bound" in repr(fit)
    parts = [C / C.max(), np.eye(20)]
    right = Dense(np.vander(x, 2, True), y, parts, [fit.variances["phylogeny"], 0])
    assert fit.coefficients["df"].tolist() == approx([right.df(c) for c in np.eye(2)], rel=1e-2)


def test_known_variances_can_leave_no_residual():
    data = made_up(0, slope_sd=0).assign(v=lambda rows: rows["v"] + 5)
    fit = phylo.mixed(None, data, "y ~ x", variance="v")
    assert fit.variances["residual"] == 0
    parts = [same(data["species_accepted"]), np.eye(len(data))]
    X = np.vander(data["x"], 2, True)
    right = Dense(X, data["y"].to_numpy(), parts, fit.variances.to_numpy(), data["v"].to_numpy())
    assert fit.coefficients["se"].tolist() == approx(np.sqrt(right.C.diagonal()))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(-6, 6), st.integers(-6, 6), st.sampled_from([None, "v"]))
def test_no_unit_origin_or_order_changes_a_test(seed, power_x, power_y, variance):
    data = made_up(seed)
    other = data.assign(
        x=(data["x"] + 2000) * 10.0**power_x,
        y=(data["y"] - 50) * 10.0**power_y,
        v=data["v"] * 100.0**power_y,
    )
    more = {"groups": "site", "slopes": {"x": "species"}, "variance": variance}
    one, two = (phylo.mixed(None, rows, "y ~ x + kind", **more) for rows in (data, other[::-1]))
    pd.testing.assert_frame_equal(one.terms, two.terms, rtol=2e-3)


def test_a_fit_that_needs_varying_slopes_says_so_and_its_advice_works(rain):
    def notes(rows, formula="y ~ x", **more):
        return [
            note for note in phylo.mixed(None, rows, formula, **more).notes if "plainly" in note
        ]

    (note,) = notes(rain, "log(lambda1) ~ anomaly", groups="year")
    assert 'slopes={"anomaly": "species"}' in note
    assert not notes(rain, "log(lambda1) ~ anomaly", groups="year", slopes={"anomaly": "species"})
    assert sum(bool(notes(made_up(seed, slope_sd=0))) for seed in range(30)) <= 1
    assert sum(bool(notes(made_up(seed))) for seed in range(10)) >= 9
    assert not notes(made_up(0), "y ~ x * species_accepted")  # each has its own slope already


def test_a_slope_among_groups_brings_their_intercept():
    data = made_up(1).assign(x=lambda rows: np.exp(rows["x"]))
    fit = phylo.mixed(None, data, "y ~ log(x)", slopes={"log( x )": "site"})
    assert list(fit.variances.index) == ["species", "site", "log(x) | site", "residual"]


def test_a_predictor_that_is_two_studies_cannot_be_tested():
    data = made_up(2).assign(study=[0, 1] * 36)
    fit = phylo.mixed(None, data.assign(z=data["study"] * 3), "y ~ x + z", groups="study")
    assert fit.coefficients.loc["z", "df"] == 1 and fit.coefficients.loc["x", "df"] > 20
    assert "standard error is too small" in repr(fit)


@pytest.mark.parametrize(
    ("formula", "more", "said"),
    [
        ("y ~ x", {"slopes": {"v": "species"}}, "not a term of the formula.*are: x"),
        ("y ~ kind", {"slopes": {"kind": "species"}}, "holds categories"),
        ("y ~ x", {"slopes": {"x": "sight"}}, "Unknown column 'sight'"),
        ("y ~ x", {"slopes": ["x"]}, "one group"),
        ("y ~ x", {"slopes": {"x": ["species", "site"]}}, "for R"),
        ("y ~ x", {"variance": "y"}, "square of a standard error"),
        ("y ~ x", {"variance": "kind"}, "must be a number"),
        ("y ~ x + (1 + x | site)", {}, "`groups` and `slopes`"),
        ("y ~ log(scale(x))", {}, r"as in scale\(log\(x\)\)"),
        ("logit(x) ~ y", {}, "divide them by 100"),
    ],
)
def test_a_model_that_cannot_be_stated(formula, more, said):
    with pytest.raises(MpmdbError, match=said):
        phylo.mixed(None, made_up(0), formula, **more)


def test_logit_and_scale_are_of_the_rows_that_are_fitted():
    data = made_up(3).assign(x=lambda rows: np.exp(rows["x"]))
    data.loc[[0, 1], "v"] = [1, np.nan]
    fit = phylo.mixed(None, data, "logit(v) ~ scale(log(x))")
    assert fit.dropped["reason"].tolist() == ["v is 1, which has no logit", "v is missing"]
    used = data[2:].assign(a=lambda rows: np.log(rows["v"] / (1 - rows["v"])))
    right = phylo.mixed(None, used.assign(b=stats.zscore(np.log(used["x"]), ddof=1)), "a ~ b")
    assert list(fit.terms.index) == ["scale(log(x))"]
    np.testing.assert_allclose(fit.coefficients, right.coefficients, 1e-5)
    plain, scaled = (phylo.mixed(None, used, f"{y} ~ x", variance="v") for y in ("y", "scale(y)"))
    assert scaled.terms.loc["x", "p"] == approx(plain.terms.loc["x", "p"], rel=1e-4)


def test_with_no_tree_every_named_species_counts():
    data = made_up(4, 30, 30)
    line = stats.linregress(data["x"], data["y"])
    for fit in phylo.pgls(None, data, "y ~ x"), phylo.mixed(None, data, "y ~ x"):
        found = fit.coefficients.loc["x", ["estimate", "se", "p", "df"]].tolist()
        assert found == approx([line.slope, line.stderr, line.pvalue, 28])
        assert np.isnan(fit.pagel_lambda) and "no tree" in repr(fit)
    names = ["Poa annua", "poa_annua ", "Poa annua 2", None, "Poa alpina", "Poa annua"] * 5
    fit = phylo.mixed(None, data.assign(species_accepted=names), "y ~ x")
    assert (fit.n, fit.n_species) == (25, 3)
    assert phylo.mixed(None, data.assign(species_accepted="A b"), "y ~ x", groups="site").n == 30


def test_pgls_has_joint_tests_and_warns_of_few_species(random_tree):
    tree, data = random_tree(21, 0), made_up(5, 21, 21)
    fit = phylo.pgls(tree, data, "y ~ kind", pagel_lambda=0)
    right = stats.f_oneway(*(rows["y"] for _, rows in data.groupby("kind")))
    assert fit.terms.loc["kind"].tolist() == approx([right.statistic, 2, 18, right.pvalue])
    assert "`mixed`" not in repr(phylo.pgls(tree, data, "y ~ x"))
    assert "7 to 12%" in repr(phylo.pgls(tree, data[1:], "y ~ x"))
    assert "keeps every row" in repr(phylo.pgls(tree, made_up(5, 21, 63), "y ~ x"))


def test_the_command_gives_what_python_gives():
    made_up(6).to_csv("rows.csv", index=False)
    options = "--data", "rows.csv", "--slope", "x=species", "--variance", "v", "-o", "out.csv"
    run("phylo", "mixed", "none", "y ~ x", *options)
    right = phylo.mixed(None, made_up(6), "y ~ x", slopes={"x": "species"}, variance="v")
    found = pd.read_csv("out.csv", index_col="term")
    pd.testing.assert_frame_equal(found, right.coefficients, rtol=1e-4, check_index_type=False)
