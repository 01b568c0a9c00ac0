"""Against R's results, against the definitions, and against simulations of a known truth."""

import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import multivariate_normal

from mpmdb import MpmdbError, phylo, plot
from mpmdb.phylo.likelihood import peaks
from support import rscript, shared


def at_lambda(covariance, pagel_lambda):
    return pagel_lambda * covariance + (1 - pagel_lambda) * np.diag(np.diag(covariance))


def simulated(tree, pagel_lambda, seed):
    """x, z and e evolve at that λ, and y = 1 + 0.7 x + 2 [group b] + e."""
    rng, n = np.random.default_rng(seed), len(tree.tips)
    root = np.linalg.cholesky(at_lambda(tree.covariance(tree.tips).to_numpy(), pagel_lambda))
    x, z, e = (root @ rng.normal(size=(n, 3))).T
    group = rng.permutation(np.resize(["c", "a", "b"], n))
    y = 1 + 0.7 * x + 2 * (group == "b") + e
    data = pd.DataFrame({"species_accepted": tree.tips, "x": x, "z": z, "y": y, "group": group})
    return data.sample(frac=1, random_state=seed).reset_index(drop=True)


@pytest.fixture
def tree(random_tree):
    return random_tree(40, 1)


@pytest.fixture
def data(tree):
    return simulated(tree, 0.7, 2)


def test_the_results_of_phytools_and_nlme():
    expected = json.loads(shared("trees/expected.json").read_text())
    data = pd.read_csv(shared("trees/traits.csv"))
    tree = phylo.read(shared("trees/COMPADRE-COMADRE_Phylo_June_16_2019.tre"))
    for trait, right in expected["signal"].items():
        found = phylo.signal(tree, data, trait)
        assert (found.n, len(found.dropped)) == (expected["n"], 0)
        assert found.pagel_lambda == approx(right["pagel_lambda"], abs=1e-3)
        assert found.log_likelihood == approx(right["log_likelihood"], abs=1e-4)
        assert found.p == approx(right["p"], rel=1e-3, abs=0)
        assert found.blomberg_k == approx(right["blomberg_k"], abs=1e-7)
    fit, right = (
        phylo.pgls(tree, data, "log_generation ~ log_maturity + log_life"),
        expected["pgls"],
    )
    assert fit.pagel_lambda == approx(right["pagel_lambda"], abs=1e-3)
    assert fit.log_likelihood == approx(right["log_likelihood"], abs=1e-4)
    for column in "estimate", "se":
        assert fit.coefficients[column].tolist() == approx(right[column], rel=1e-4)
    axes, right = phylo.pca(tree, data, list(expected["signal"])), expected["pca"]
    assert axes.pagel_lambda == approx(right["pagel_lambda"], abs=1e-3)
    assert axes.variance_share == approx(right["variance_share"], abs=1e-4)
    assert (-axes.loadings["PC1"]).tolist() == approx(right["loadings_pc1"], abs=1e-4)


def test_nlme_agrees_on_an_uneven_tree_with_categories_and_interactions(random_tree):
    tree = random_tree(60, 3, uneven=True)
    data = simulated(tree, 0.6, 4).assign(w=lambda d: np.exp(d["z"]))
    phylo.export(tree, data, "t.tre")
    printed = rscript(
        """library(ape); library(nlme); tree <- read.tree("t.tre"); d <- read.csv("t.csv")
        d$depth <- diag(vcv(tree))[d$tip]
        for (fixed in c(FALSE, TRUE)) {
          fit <- gls(y ~ x * group + log(w), d, corPagel(0.5, tree, ~tip, fixed), varFixed(~depth), method = "ML")
          cat(format(c(fit$modelStruct$corStruct[1], logLik(fit), summary(fit)$tTable), digits = 12), "\\n")
        }"""
    )
    for line, fixed, tolerance in zip(printed.splitlines(), (None, 0.5), (1e-3, 1e-8), strict=True):
        fit = phylo.pgls(tree, data, "y ~ x * group + log(w)", pagel_lambda=fixed)
        table = fit.coefficients[["estimate", "se", "t", "p"]]
        ours = [fit.pagel_lambda, fit.log_likelihood, *table.to_numpy().T.ravel()]
        assert ours == approx(list(map(float, line.split())), rel=tolerance)
    terms = "(Intercept) x group[b] group[c] log(w) x:group[b] x:group[c]"
    assert list(fit.coefficients.index) == terms.split()
    assert "not ultrametric" in repr(fit)


def test_signal_and_pca_follow_their_definitions_on_an_uneven_tree(random_tree):
    tree = random_tree(30, 5, uneven=True)
    data = simulated(tree, 0.8, 6)
    C, x, n = tree.covariance(data).to_numpy(), data["x"].to_numpy(), len(data)

    def centred(V, Y):
        inverse = np.linalg.inv(V)
        left = Y - inverse.sum(axis=0) @ Y / inverse.sum()
        return left, left.T @ inverse @ left

    def log_likelihood(pagel_lambda):
        left, squares = centred(V := at_lambda(C, pagel_lambda), x)
        return multivariate_normal(cov=V * squares / n).logpdf(left)

    found = phylo.signal(tree, data, "x")
    assert found.log_likelihood == approx(log_likelihood(found.pagel_lambda))
    assert found.log_likelihood >= max(map(log_likelihood, np.linspace(0, 1, 101))) - 1e-9
    left, squares = centred(C, x)
    expected = (np.trace(C) - n / np.linalg.inv(C).sum()) / (n - 1)
    assert found.blomberg_k == approx(left @ left / squares / expected)

    axes = phylo.pca(tree, data, ["x", "y", "z"])
    assert list(axes.scores.index) == data["species_accepted"].tolist()
    both = np.column_stack([data[["x", "y", "z"]], axes.scores])
    products = centred(at_lambda(C, axes.pagel_lambda), both)[1] / (n - 1)
    spread = np.sqrt(np.diag(products))
    np.testing.assert_allclose((products / np.outer(spread, spread))[:3, 3:], axes.loadings)
    np.testing.assert_allclose(products[3:, 3:], np.diag(3 * axes.variance_share), atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("truth", [0, 0.5, 0.9, 1])
def test_simulations_recover_lambda_and_the_slope(random_tree, truth):
    tree = random_tree(200, 7)
    sets = [simulated(tree, truth, seed) for seed in range(12)]
    fits = [phylo.pgls(tree, data, "y ~ x + group") for data in sets]
    assert np.median([fit.pagel_lambda for fit in fits]) == approx(truth, abs=0.07)
    signals = [phylo.signal(tree, data, trait) for data in sets for trait in ("x", "z")]
    assert np.median([found.pagel_lambda for found in signals]) == approx(truth, abs=0.07)
    for term, right in ("x", 0.7), ("group[b]", 2), ("group[c]", 0):
        estimate, se = np.array([fit.coefficients.loc[term, ["estimate", "se"]] for fit in fits]).T
        assert abs(estimate.mean() - right) < 3 * se.mean() / np.sqrt(len(fits))
        assert 0.5 < np.sqrt(np.mean(((estimate - right) / se) ** 2)) < 1.6


def test_the_highest_of_several_peaks_wins():
    found = peaks(
        lambda at: max(1 - 9 * (at - 0.3) ** 2, 2 - 1e8 * (at - 0.9995) ** 2, 1 - 50 * at + 0.5)
    )
    assert [peak.at for peak in found] == approx([0.9995, 0, 0.3], abs=1e-5)


def test_lambda_at_its_bounds(tree_of):
    tree = tree_of("((A:1,B:1):9,(C:1,D:1):9,(E:1,F:1):9);")
    data = pd.DataFrame({"species_accepted": list("ABCDEF"), "unlike": [1, 9, 2, 8, 3, 7.0]})
    unlike = phylo.signal(tree, data, "unlike")
    assert (unlike.pagel_lambda, unlike.p) == (0, 1)
    alike = phylo.signal(tree, data.assign(alike=[1, 1.1, 5, 5.1, 9, 9.1]), "alike")
    assert alike.pagel_lambda == 1
    assert "bound of 0" in repr(unlike) and "bound of 1" in repr(alike)


def test_a_star_has_no_lambda_and_gives_ordinary_least_squares(tree_of, tree, data):
    star = tree_of("(" + ",".join(f"{tip}:1" for tip in tree.tips) + ");")
    line = np.polyfit(data["x"], data["y"], 1)[::-1]
    for fit in phylo.pgls(star, data, "y ~ x"), phylo.pgls(tree, data, "y ~ x", pagel_lambda=0):
        assert fit.coefficients["estimate"].tolist() == approx(line)
    found = phylo.signal(star, data, "x")
    assert np.isnan(found.pagel_lambda) and np.isnan(found.p) and "share no branch" in repr(found)


def test_zero_branches(tree_of):
    data = pd.DataFrame({"species_accepted": list("ABCDE"), "y": [1, 2, 4, 8, 7.0]})
    resolved = phylo.signal(tree_of("(((A:1,B:1):0,C:1):1,(D:1,E:1):1);"), data, "y")
    polytomy = phylo.signal(tree_of("((A:1,B:1,C:1):1,(D:1,E:1):1);"), data, "y")
    assert resolved.blomberg_k == approx(polytomy.blomberg_k)
    twins = tree_of("(((A:0,B:0):1,C:1):1,(D:1,E:1):1);")
    with pytest.raises(MpmdbError, match=r"singular.*A with B"):
        phylo.pgls(twins, data, "y ~ 1", pagel_lambda=1)
    assert 0 < phylo.signal(twins, data, "y").pagel_lambda < 1
    with pytest.raises(
        MpmdbError, match=r"singular.*A with B"
    ):  # equal twins favour λ = 1 without limit
        phylo.signal(twins, data.assign(y=[1, 1, 4, 8, 7.0]), "y")
    assert "separates A with B" in repr(phylo.pgls(twins, data, "y ~ 1", pagel_lambda=0.9))
    with pytest.raises(MpmdbError, match=r"singular.*the root and E"):
        phylo.signal(tree_of("(((A:1,B:1):1,C:2,D:2):1,E:0);"), data, "y")


def test_each_row_is_used_or_dropped_with_its_reason(tree, data):
    data["w"] = pd.array(np.exp(data["z"]), "Float64")
    data["x"] = [Decimal(str(x)) for x in data["x"]]
    right = phylo.pgls(tree, data[7:], "y ~ x + log(w) + group")
    faults = [("species_accepted", None), ("species_accepted", "absent"), ("y", np.inf)]
    faults += [("x", None), ("w", pd.NA), ("w", 0), ("group", None)]
    for row, (column, value) in enumerate(faults):
        data.loc[row, column] = value
    fit = phylo.pgls(tree, data.set_axis([9] * len(data)), "y ~ x + log(w) + group")
    assert fit.dropped["reason"].tolist() == [
        "no name",
        "not in the tree",
        "y is infinite",
        "x is missing",
        "w is missing",
        "w is 0, which has no log",
        "group is missing",
    ]
    assert fit.n == 33 and "Dropped 7 of 40 rows" in repr(fit)
    pd.testing.assert_frame_equal(fit.coefficients, right.coefficients)


def test_rows_that_share_a_tip_count_once(tree, data):
    right, first = phylo.pgls(tree, data, "y ~ x + group"), data[:1]
    twice = pd.concat([first.assign(y=first["y"] + 5), data[1:], first.assign(y=first["y"] - 5)])
    looser = pd.concat(
        [first.assign(species_accepted=first["species_accepted"].str.upper(), y=99), data]
    )
    for rows, why in (twice, "averaged"), (looser, "a closer match"):
        fit = phylo.pgls(tree, rows, "y ~ x + group")
        (reason,) = fit.dropped["reason"]
        assert fit.n == 40 and why in reason
        pd.testing.assert_frame_equal(fit.coefficients, right.coefficients, rtol=1e-5)
    fit = phylo.pgls(tree, pd.concat([data, first.assign(group="other")]), "y ~ x + group")
    assert (
        fit.n == 39
        and fit.dropped["reason"].str.contains("differs in group").tolist() == [True] * 2
    )


def test_units_change_nothing(tree, data):
    right = phylo.pgls(tree, data, "y ~ x")
    fit = phylo.pgls(tree, data.assign(y=data["y"] * 1e-9, x=data["x"] * 1e3 + 1e9), "y ~ x")
    assert fit.pagel_lambda == approx(right.pagel_lambda, abs=1e-4)
    assert fit.coefficients.loc["x", "t"] == approx(right.coefficients.loc["x", "t"], rel=1e-4)


def test_the_baseline_of_a_category(tree, data):
    data["own order"] = pd.Categorical(data["group"], ["unused", "c", "b", "a"])
    data["big"], data["code"] = pd.array(data["x"] > 0, "boolean"), np.resize([10, 2], len(data))
    fit = phylo.pgls(tree, data, "y ~ `own order` + big + factor(code)")
    assert list(fit.coefficients.index[1:]) == [
        "own order[b]",
        "own order[a]",
        "big[True]",
        "code[10]",
    ]
    assert "own order is compared with c" in repr(fit) and "Fewer" not in repr(fit)
    data.loc[0, "group"] = "lone"
    assert "Fewer than 3 species stand for group lone" in repr(phylo.pgls(tree, data, "y ~ group"))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("same ~ x", "same is constant"),
        ("y ~ same", "same is constant"),
        ("y ~ x + kind", "kind is constant"),
        ("y ~ x + z + total", "collinear: those before total"),
        ("total ~ x + z", "determine total exactly"),
        ("y ~ species_accepted", "Too few species: 40 for 40 coefficients"),
        ("y ~ empty", "Too few species: 0.*40 with a missing"),
        ("group ~ x", "holds categories"),
        ("y ~ text", "numbers as text, such as 'n/a'"),
        ("y ~ log(group)", "has no log"),
        ("y ~ x:group", r"Write x \* group"),
        ("y ~ xx", "Did you mean 'x'"),
        ("y ~ x - 1", "Cannot read 'x - 1'"),
        ("y ~ 0 + x", "Cannot read '0'"),
        ("y ~ exp(x)", "unknown function"),
        ("y + x", "needs one ~"),
    ],
)
def test_a_regression_that_cannot_be_fitted_says_why(tree, data, formula, message):
    more = {"same": 0.1, "kind": "a", "total": data["x"] + data["z"], "empty": None}
    data = data.assign(**more, text=["n/a", *map(str, data["x"][1:])])
    with pytest.raises(MpmdbError, match=message):
        phylo.pgls(tree, data, formula)


def test_other_mistakes(tree, data):
    for mistake, message in [
        (lambda: phylo.signal(tree, data[:3], "x"), "Too few species: 3"),
        (lambda: phylo.signal(tree, data.assign(x=2), "x"), "constant"),
        (lambda: phylo.signal("tree.tre", data, "x"), "phylo.read"),
        (lambda: phylo.signal(tree, data[["x"]], "x"), "species="),
        (lambda: phylo.pgls(tree, data, "y ~ x", pagel_lambda=1.2), "from 0 to 1"),
        (lambda: phylo.pca(tree, data, ["x"]), "two or more"),
        (lambda: phylo.pca(tree, data.assign(z=1 - data["x"]), ["x", "y", "z"]), "collinear"),
    ]:
        with pytest.raises(MpmdbError, match=message):
            mistake()


def test_results_show_in_a_notebook_with_users_text_escaped(tree, data):
    data = data.rename(columns={"x": "<b>x"}).set_index("species_accepted")
    fits = phylo.pgls(tree, data, "y ~ `<b>x`"), phylo.pca(tree, data, ["<b>x", "y"])
    for result in (*fits, phylo.signal(tree, data, "<b>x")):
        html = result._repr_html_()
        assert "&lt;b&gt;x" in html and "<b>x" not in html and f"{result.pagel_lambda:.4g}" in html


def test_the_tree_plot_puts_each_value_beside_its_own_tip(tree, data):
    data.loc[0, "x"] = np.nan
    left, numbers, categories = plot.tree(tree, data, ["x", "group"]).axes
    names = {label.get_position()[1]: label.get_text() for label in left.get_yticklabels()}
    assert [names[row] for row in range(40)] == tree.tips
    drawn = {names[row]: x for x, row in numbers.collections[0].get_offsets().tolist()}
    assert drawn == data.set_index("species_accepted")["x"].dropna().to_dict()
    assert sum(len(points.get_offsets()) for points in categories.collections) == 40


def test_the_biplot_draws_scores_by_group_and_arrows_along_the_loadings(tree, data):
    result = phylo.pca(tree, data, ["x", "y", "z"])
    (ax,) = plot.biplot(result, data[::-1], "group", y="PC3").axes
    (points,) = (c for c in ax.collections if c.get_label().startswith(" b "))
    chosen = data.loc[data["group"] == "b", "species_accepted"]
    np.testing.assert_allclose(points.get_offsets(), result.scores.loc[chosen, ["PC1", "PC3"]])
    scale = np.array([t.xy for t in ax.texts if not t.get_text()]) / result.loadings[["PC1", "PC3"]]
    assert scale.to_numpy().ravel() == approx(scale.iloc[0, 0])
    assert ax.get_ylabel() == f"PC3 ({result.variance_share[2]:.0%})"


def test_a_formula_is_refused_before_it_fills_the_memory(tree, data):
    with pytest.raises(MpmdbError, match=r"more than 1,000 terms, since each \* doubles"):
        phylo.pgls(tree, data, "y ~ " + " * ".join(f"x{i}" for i in range(60)))
    levels = {name: [f"n{i % 20}" for i in range(len(data))] for name in "abcdefgh"}
    with pytest.raises(MpmdbError, match="more than 1,000 coefficients"):
        phylo.pgls(tree, data.assign(**levels), "y ~ " + " * ".join(levels))


def test_sisters_of_length_zero_are_fine_below_lambda_1():
    tree, data = (
        phylo.read(shared("trees/zero_sisters.tre")),
        pd.read_csv(shared("trees/zero_sisters.csv")),
    )
    found = phylo.signal(tree, data, "y")
    assert (found.pagel_lambda, found.log_likelihood) == approx((0.9733, -8.007), abs=1e-3)
    assert np.isnan([found.blomberg_k, found.blomberg_p]).all() and "K is undefined" in repr(found)
    assert phylo.pgls(tree, data, "y ~ x").pagel_lambda_interval[1] < 1


def test_what_papers_report_of_a_regression(tree, data):
    fit = phylo.pgls(tree, data, "y ~ x")
    inverse = np.linalg.inv(at_lambda(tree.covariance(data).to_numpy(), fit.pagel_lambda))
    y = data["y"].to_numpy()
    left = y - np.polyval(fit.coefficients["estimate"][::-1], data["x"])
    about_mean = y - inverse.sum(axis=0) @ y / inverse.sum()
    assert fit.residuals.to_dict() == approx(dict(zip(data["species_accepted"], left, strict=True)))
    assert fit.r_squared == approx(1 - left @ inverse @ left / (about_mean @ inverse @ about_mean))
    plain = phylo.pgls(tree, data, "y ~ x", pagel_lambda=0)
    assert plain.r_squared == approx(data["x"].corr(data["y"]) ** 2)
    assert np.isnan(plain.pagel_lambda_interval).all()
    fit = phylo.pgls(tree, data, "y ~ x + group")
    low, high = fit.pagel_lambda_interval
    assert 0 < low < fit.pagel_lambda < high < 1
    for end in low, high:
        there = phylo.pgls(tree, data, "y ~ x + group", pagel_lambda=end)
        assert 2 * (fit.log_likelihood - there.log_likelihood) == approx(3.8415, abs=1e-3)


def test_the_p_of_k_is_small_with_signal_and_uniform_without(tree):
    assert phylo.signal(tree, simulated(tree, 1, 0), "x").blomberg_p == 0.001
    sets = [simulated(tree, 0, seed) for seed in range(20)]
    found = [phylo.signal(tree, data, trait).blomberg_p for data in sets for trait in "xz"]
    assert np.mean(found) == approx(0.5, abs=0.15) and np.mean(np.less(found, 0.05)) <= 0.15
    assert phylo.signal(tree, sets[0][::-1], "x").blomberg_p == found[0]


def test_the_plot_of_a_fit_has_its_points_and_its_line(tree, data):
    fit = phylo.pgls(tree, data, "y ~ x")
    (ax,) = plot.fit(fit).axes
    np.testing.assert_allclose(ax.collections[0].get_offsets(), data[["x", "y"]])
    assert np.polyfit(*ax.lines[0].get_data(), 1)[::-1] == approx(
        fit.coefficients["estimate"].to_numpy()
    )
    assert len(plot.fit(phylo.pgls(tree, data, "y ~ x + group")).axes) == 2
