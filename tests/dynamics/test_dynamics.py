import math

import numpy as np
import pytest

from mpmdb import Model, MpmdbError
from mpmdb.dynamics import Density, beverton_holt, growth, logistic, remove, ricker, scale, shares
from mpmdb.model.editing import with_entries
from support import FROG, OTHER


def test_three_ages():
    found = Model(OTHER).project([10, 0, 0], 50)
    assert (list(found), found.index.name, len(found)) == (["1", "2", "3", "total"], "time", 51)
    np.testing.assert_allclose(found[1:4], [[0, 5, 0, 5], [5, 0, 1.5, 6.5], [7.5, 2.5, 0, 10]])
    assert found.iloc[50, :3].tolist() == pytest.approx([288.17702, 132.19266, 36.38343])


def test_frog():
    found = Model(FROG).project([70, 20, 10], 14)
    assert found.iloc[1, :3].tolist() == pytest.approx([3835, 6.33, 5.9])
    assert growth(found).loc[[13, 14]].tolist() == pytest.approx([1.338596, 1.337779])


def test_toad(examples):
    toad = examples.model("examples:toad")
    assert toad.project({"adult": 20}, 30)["adult"][30] == pytest.approx(1.4107619e6)
    plans = {
        "adults": remove({"adult": 0.5}),
        "young": [remove({"egg": 0.5}), scale(0.5, cells=[(3, 2)])],
    }
    table = toad.scenarios(plans, {"adult": 20}, 30)
    assert table["lambda1"].tolist() == pytest.approx([1.5165080, 1.2656308, 1.2006022])
    final = (np.linalg.matrix_power(toad.A * [1, 1, 1, 1, 0.5], 30) @ [0, 0, 0, 0, 20]).sum()
    assert table.loc["adults", "efficacy"] == pytest.approx(
        table.loc["baseline", "final_population"] - final
    )


def test_logistic():
    found = Model([[0, 0, 10], [0.6, 0, 0], [0, 0.3, 0.1]]).project(
        [20, 0, 0], 150, density=logistic(10_000)
    )
    assert found.iloc[3, :3].tolist() == pytest.approx([35.98704, 0, 0.36])
    assert shares(found).loc[150].round(3).tolist() == [0.982, 0, 0.018]


def salmon(s, e=0.1056, late=0.1056):
    F = np.zeros((5, 5))
    F[0] = 60 * np.array([0, 0, e, 1 - late, 1])
    return Model(U=np.diag([s, s, s * (1 - e), s * late], -1), F=F)


@pytest.mark.parametrize(
    ("survival", "recruits", "row", "modulus"),
    [
        (0.28, 130294.347, [0, 0, 2.5214104, 21.3555821, 23.8769925], 0.8836310),
        (0.85, 343405.353, [0, 0, 0.0046252, 0.0391737, 0.0437989], 0.4096363),
    ],
)
def test_salmon(survival, recruits, row, modulus):
    model, crowding = salmon(survival), beverton_holt(0.00017, weights="spawners")
    found = model.equilibrium(crowding)
    assert found.abundance.iloc[0] == pytest.approx(recruits, abs=1e-3)
    assert [*found.jacobian[0], found.modulus] == pytest.approx([*row, modulus], abs=1e-7)
    assert found.stable
    start = [100, 0, 0, 0, 0]
    assert model.project(start, 2000, density=crowding).iloc[-1, 0] == pytest.approx(recruits)
    noisy = model.project(start, 2000, density=crowding, sigma=0.3, seed=1).to_numpy()[100:]
    spawners = noisy[:-1, :5] @ model.F[0] / 60
    shocks = np.log(noisy[1:, 0] / (60 * spawners / (1 + 0.00017 * spawners)))
    assert (shocks.mean(), shocks.std()) == pytest.approx((0, 0.3), abs=0.03)


def test_an_unstable_equilibrium_is_found():
    found = Model(U=[[0]], F=[[20]]).equilibrium(ricker(0.01))
    assert (found.abundance.sum(), found.eigenvalues[0]) == pytest.approx(
        (100 * np.log(20), 1 - np.log(20))
    )
    assert not found.stable


def test_an_allee_effect_has_three_equilibria():
    allee = Density(lambda N: N / (50 + N) * math.exp(-N / 1000))  # math.exp takes no array
    model = Model(FROG)
    found = model.equilibria(allee)
    assert [(each.extinct, each.stable) for each in found] == [
        (True, True),
        (False, False),
        (False, True),
    ]
    for each in found:
        after = model.project(each.abundance, 1, density=allee).iloc[1, :3]
        np.testing.assert_allclose(after, each.abundance, rtol=1e-10)


def test_density_on_chosen_cells_with_weights():
    model, crowding = Model(FROG), beverton_holt(0.01, cells=[(2, 1)], weights={1: 1, 3: 2})
    assert model.project([100, 0, 50], 1, density=crowding).iloc[1, :3].tolist() == pytest.approx(
        [13975, 1.9 / 3, 21.5]
    )
    found = model.equilibrium(crowding)

    def step(n):
        return model.project(n, 1, density=crowding).iloc[1, :3].to_numpy()

    n = found.abundance.to_numpy()
    slopes = [(step(n + h) - step(n - h)) / (2 * h.sum()) for h in np.diag(n * 1e-6)]
    np.testing.assert_allclose(found.jacobian, np.transpose(slopes), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    ("U", "F", "words"), [(0.5, 0.1, "does not grow"), (1.5, 1, "never stops")]
)
def test_only_extinction(U, F, words):
    found = Model(U=[[U]], F=[[F]]).equilibrium(logistic(100))
    assert found.extinct
    assert "Only extinction exists" in repr(found)
    assert words in repr(found)


def test_drawing_among_years():
    years = [Model([[2]]), Model([[0.5]])]
    run = years[0].simulate([1], 4, 20_000, matrices=years, seed=3)
    assert run.quasi_extinction(0.25).tolist() == pytest.approx(
        [0, 0, 1 / 4, 1 / 4, 3 / 8], abs=0.01
    )
    assert run.bands([0.01, 0.5, 0.99]).loc[4].tolist() == [1 / 16, 1, 16]
    assert run.totals.equals(years[0].simulate([1], 4, 20_000, matrices=years, seed=3).totals)
    assert not run.totals.equals(years[0].simulate([1], 4, 20_000, matrices=years, seed=4).totals)


def test_scaling_one_part_and_editing_cells():
    model = Model(U=[[0.2, 0], [0.5, 0.4]], F=[[0.6, 3], [0, 0]])
    np.testing.assert_allclose(scale(0.5, part="F")(model).A, [[0.5, 1.5], [0.5, 0.4]])
    edited = with_entries(model, {(0, 0): 0.4, (1, 1): 0})
    np.testing.assert_allclose([edited.U, edited.F], [[[0.1, 0], [0.5, 0]], [[0.3, 3], [0, 0]]])


def test_a_new_cell_leaves_a_missing_c_counting_as_zero():
    model = Model(U=[[0, 0], [0.5, 0]], F=[[0, 2], [0, 0]], C=np.full((2, 2), np.nan))
    assert with_entries(model, {(1, 1): 0.5}).metrics()["r0"] == pytest.approx(2)


def test_stage_names_that_clash():
    assert list(Model(FROG, stage_names=["a", "a", "total"]).project([1, 1, 1], 1)) == [
        "a (1)",
        "a (2)",
        "total (3)",
        "total",
    ]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Model(FROG).project([1, 2], 5), "3 numbers"),
        (lambda: Model(FROG).project([1, -2, 0], 5), "stage 2"),
        (lambda: Model(FROG).project([1, 2, 3], -1), "steps"),
        (lambda: Model(FROG).project([1, 2, 3], 5000), "outgrows"),
        (lambda: Model([[np.nan]]).project([1], 1), "missing entry"),
        (
            lambda: Model(FROG, split="none").project([1, 2, 3], 1, density=logistic(5)),
            "name the cells",
        ),
        (lambda: Model(FROG).project([1, 2, 3], 1, density=Density(lambda N: 1 - N)), "negative"),
        (lambda: remove({1: 50})(Model(FROG)), "from 0 to 1"),
    ],
)
def test_mistakes(attempt, message):
    with pytest.raises(MpmdbError, match=message):
        attempt()
