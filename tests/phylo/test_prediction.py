"""Predictions for new rows, against their definition."""

import numpy as np
import pandas as pd
import pytest
from mixed_models import Dense, made_up, same
from pytest import approx
from scipy import stats

from mpmdb import MpmdbError, phylo


def test_a_mixed_model_predicts_old_and_new_species_and_sites(random_tree):
    tree, data = random_tree(12, 1), made_up(1)
    is_new = data["species_accepted"].isin(["t3", "t8"]) | (data["site"] == 2) | (data.index < 5)
    old = data[~is_new]
    more = {"groups": ["site"], "slopes": {"scale(x)": "species"}, "variance": "v"}
    fit = phylo.mixed(tree, old, "y ~ scale(x) + kind", **more)

    names, centred = data["species_accepted"], (data["x"] - old["x"].mean()) / old["x"].std()
    C = tree.covariance(tree.tips).loc[names, names].to_numpy()
    parts = [C / C.max(), same(names), same(data["site"]), same(names) * np.outer(centred, centred)]
    parts = np.array([*parts, np.eye(len(data))])
    X = np.column_stack([np.ones(len(data)), centred, same(data["kind"], ["b", "c"])])

    def at(variances):
        old_parts = parts[:, ~is_new][:, :, ~is_new]
        model = Dense(X[~is_new], old["y"].to_numpy(), old_parts, variances, old["v"].to_numpy())
        V = np.tensordot(variances, parts, 1) + np.diag(data["v"])
        rows = [model.predict(X[i], V[i, ~is_new], V[i, i]) for i in np.flatnonzero(is_new)]
        return model, *np.transpose(rows)

    model, estimate, se = at(fit.variances.to_numpy())
    nudged = [at(fit.variances.to_numpy() + step)[2] for step in 1e-7 * np.eye(5)]
    derivatives = (np.square(nudged) - se**2) / 1e-7
    reach = se * stats.t.ppf(0.975, list(map(model.df_of, se**2, derivatives.T)))
    found = fit.predict(data[is_new].astype({"site": float}))
    assert list(found.index) == list(data.index[is_new])
    np.testing.assert_allclose(found.T, [estimate, se, estimate - reach, estimate + reach], 1e-4)


@pytest.mark.parametrize("method", ["pgls", "mixed"])
def test_a_species_outside_the_fitted_clade(tree_of, method):
    tree = tree_of("(((a:1,b:1):2,(c:2,(d:1,e:1):1):1,(f:2.5,g:2.5):0.5):4,out:7);")
    data = pd.DataFrame({"species_accepted": tree.tips, "y": [0, 0.1, 4, 5, 5.1, 2, 2.5, 0]})
    old = data.drop(index=[4, 7])
    C = tree.covariance(tree.tips).to_numpy()
    if method == "pgls":
        fit = phylo.pgls(tree, old, "y ~ 1", pagel_lambda=0.8)
        V = 0.8 * C + 0.2 * 3 * np.eye(8)  # the fitted clade is 3 high
        unscaled = Dense(
            np.ones((6, 1)), old["y"].to_numpy(), [V[np.ix_(old.index, old.index)]], [1]
        )
        V *= old["y"] @ unscaled.P @ old["y"] / 5
    else:
        fit = phylo.mixed(tree, old, "y ~ 1")
        V = fit.variances["phylogeny"] * C / 3  # it leaves no residual
    right = Dense(np.ones((6, 1)), old["y"].to_numpy(), [V[np.ix_(old.index, old.index)]], [1])
    expected = [right.predict(np.ones(1), V[i, old.index], V[i, i]) for i in (4, 7)]
    np.testing.assert_allclose(fit.predict(data.loc[[4, 7]])[["estimate", "se"]], expected, 1e-4)


def test_rows_that_cannot_be_predicted_are_nan_with_a_reason(random_tree):
    fit = phylo.mixed(random_tree(12, 0), made_up(0), "y ~ x + kind", groups="site")
    rows = pd.DataFrame(
        {
            "binomial": ["t1", "absent", "t1", "t1", None],
            "x": [1, 1, None, 1, 1],
            "kind": [*"aaaza"],
        }
    )
    said = "3 rows have no prediction: not in the tree, x is missing, kind is z, which no fitted"
    with pytest.warns(UserWarning, match=said):
        found = fit.predict(rows)
    assert found["estimate"].isna().tolist() == [False, True, True, True, False]
    unnamed = fit.predict(rows[:1].drop(columns="binomial")).iloc[0]
    assert unnamed.tolist() == approx(found.iloc[4].tolist()) and unnamed["se"] > found["se"][0]
    assert unnamed["estimate"] == approx(fit.coefficients["estimate"][:2].sum())
    assert fit.predict(rows[:0]).empty
    with pytest.raises(MpmdbError, match="Unknown column 'x'"):
        fit.predict(rows.drop(columns="x"))


def test_a_new_study_of_a_species_that_had_one_shares_nothing_that_may_be_the_study():
    data = made_up(2, slope_sd=0).assign(study=lambda rows: rows["species_accepted"])
    fit = phylo.mixed(None, data, "y ~ 1", groups="study")
    rows = pd.DataFrame({"species_accepted": ["t0", "t0", "new"], "study": ["t0", "new", "new"]})
    same_study, new_study, new_species = fit.predict(rows)["se"]
    assert same_study < new_study == approx(new_species)
