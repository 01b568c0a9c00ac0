"""Each group's slope, the figure that shows it, and what it hangs on."""

import numpy as np
import pandas as pd
import pytest
from mixed_models import made_up
from pytest import approx

from mpmdb import phylo, plot
from mpmdb.phylo import influence
from mpmdb.phylo.findings import Condition, Question, answer_again, answers
from mpmdb.phylo.results import inference_of
from mpmdb.plot import checks


def fitted(data, formula="y ~ x * kind"):
    return phylo.mixed(None, data, formula, groups="site")


@pytest.mark.parametrize("kind", "abc")
def test_a_groups_slope_is_the_coefficient_when_it_is_the_baseline(kind):
    data = made_up(0)
    found = answers(inference_of(fitted(data)))[Question(("`x`",), (Condition("`kind`", kind),))]
    first = pd.Categorical(data["kind"], sorted("abc", key=lambda level: level != kind))
    right = inference_of(fitted(data.assign(kind=first))).with_intervals().loc["x"]
    assert [found.estimate, found.lower, found.test.p] == approx(
        right[["estimate", "lower", "p"]].tolist(), rel=1e-5
    )


def test_groups_are_compared_at_the_mean_and_not_at_zero():
    data = made_up(0)
    found = answers(inference_of(fitted(data)))
    right = fitted(data.assign(x=data["x"] - data["x"].mean())).terms
    assert list(found[Question(("`kind`",))].test) == approx(right.loc["kind"].tolist(), rel=1e-5)
    assert list(found[Question(("`x`", "`kind`"))].test) == approx(
        right.loc["x:kind"].tolist(), rel=1e-5
    )


def test_a_fit_that_lacks_a_level_does_not_answer_for_it():
    data = made_up(0)
    without_a = inference_of(fitted(data[data["kind"] != "a"]))
    found = answers(inference_of(fitted(data)))
    assert [answer_again(without_a, *each) is None for each in found.items()] == [True] + [
        False
    ] * 4
    of_two = answers(inference_of(fitted(data[data["kind"] != "b"])))
    difference = Question(("`kind`",))
    assert answer_again(without_a, difference, of_two[difference]) is None


def test_the_figure_has_a_line_for_each_group_over_its_own_rows():
    data = made_up(0)
    fit = fitted(data)
    (ax,) = plot.fit(fit).axes
    assert [line.get_label().strip() for line in ax.lines] == ["a", "b", "c"]
    x, y = ax.lines[1].get_data()
    own = data["x"][data["kind"] == "b"]
    assert [x[0], x[-1]] == [own.min(), own.max()]
    assert y == approx(fit.predict(pd.DataFrame({"x": x, "kind": "b"}))["estimate"].to_numpy())


def test_the_figure_has_a_point_and_an_interval_for_each_level():
    fit = fitted(made_up(0), "y ~ kind")
    (ax,) = plot.fit(fit).axes
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", "b", "c"]
    points, _, (bars,) = ax.containers[0]
    means = fit.predict(pd.DataFrame({"kind": [*"abc"]}))["estimate"]
    assert points.get_linestyle() == "None" and list(points.get_ydata()) == approx(means.tolist())
    baseline = inference_of(fit).with_intervals().iloc[0]
    assert bars.get_segments()[0][:, 1] == approx([baseline["lower"], baseline["upper"]])


def test_the_residual_plots_name_the_extreme_species():
    data = made_up(0)
    data.loc[7, "y"] += 20
    for ax in checks.residuals(inference_of(fitted(data))).axes:
        assert ax.texts[0].get_text() == "t7"


@pytest.mark.parametrize("refits", [3, 200])
def test_screening_finds_the_study_that_whole_refits_find(monkeypatch, refits):
    monkeypatch.setattr(influence, "_MOST_REFITS", refits)
    rng = np.random.default_rng(1)
    data = made_up(1, 30, 90).assign(y=rng.normal(size=90), site=rng.integers(20, size=90))
    data.loc[data["site"] == 11, ["x", "y"]] += [12, 4]

    def refit(rows):
        return inference_of(phylo.mixed(None, rows, "y ~ x"))

    whole = refit(data)
    checked = influence.influence(whole, answers(whole), data, ["site"], refit)
    ((reversal,),) = checked.reversals.values()
    assert (reversal.unit.column, reversal.unit.name) == ("site", "11")
    assert checked.n_refitted == min(refits, checked.n_units)
    right = refit(data[data["site"] != 11]).coefficients().loc["x"]
    assert reversal.answer.test.p == approx(right["p"]) and right["p"] > 0.05
