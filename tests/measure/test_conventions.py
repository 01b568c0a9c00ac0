"""The start, the cut-off and the cap, against their definitions."""

import numpy as np
import pytest

from mpmdb import Model, MpmdbError, generate
from mpmdb.measure.conventions import Conventions
from mpmdb.measure.metrics import METRICS
from mpmdb.measure.single import scalars, single_of

U = np.array([[0.4, 0, 0], [0.1, 0.3, 0.1], [0, 0.4, 0.8]])
F = np.array([[0, 1, 9], [0, 0, 2], [0, 0, 0]])
C = np.array([[0, 0, 0], [0, 0.1, 0], [0, 0, 0.3]])
PLANT = Model(U=U, F=F, C=C, stage_types=["prop", "active", "active"], projection_interval=1)
BIRTHS = [[0, 2], [0, 0]]


@pytest.mark.parametrize(("reproduction", "R"), [("F", F), ("F+C", F + C)])
def test_offspring_start_as_they_are_born_in_the_stable_population(reproduction, R):
    roots, vectors = np.linalg.eig(U + F + C)
    born = R @ np.abs(vectors[:, roots.real.argmax()])
    found = PLANT.metrics("offspring", reproduction)
    assert found == pytest.approx(PLANT.metrics(born, reproduction))
    lives = np.linalg.inv(np.eye(3) - U).sum(axis=0)
    assert found["life_expectancy"] == pytest.approx(lives @ born / born.sum())
    assert PLANT.undefined("offspring", reproduction)["start_stage"] == "mixed_start"


def test_offspring_of_one_stage_need_no_stable_structure():
    tied = Model(U=[[0.5, 0], [0, 0.5]], F=BIRTHS)
    assert tied.stable_stage is None
    assert tied.metrics("offspring") == tied.metrics(1)


@pytest.mark.parametrize("F", [[[0, 0], [0, 0]], [[1, 0], [0, 1]], [[0, np.nan], [0, 0]]])
def test_offspring_that_cannot_be_placed(F):
    model = Model(U=[[0.5, 0], [0, 0.5]], F=F)
    assert model.undefined("offspring")["life_expectancy"] == "no_offspring_mix"
    with pytest.raises(MpmdbError, match="no life table"):
        model.life_table("offspring")


def test_a_stage_named_offspring_is_that_stage():
    model = Model(U=U, F=F, stage_names=["seed", "Offspring", "adult"])
    assert model.metrics("offspring") == model.metrics(2)


def test_without_the_start_stage_exactly_what_depends_on_it_is_null():
    lacking = scalars(single_of(PLANT).under(Conventions.of(None, start=4)), METRICS)
    others = [PLANT.metrics(start) for start in (1, 2, 3)]
    depends = {name for name in METRICS if len({found[name] for found in others}) > 1}
    assert {name for name, value in lacking.items() if value is None} == depends
    assert all(lacking[name] == others[0][name] for name in METRICS.keys() - depends)


def test_the_life_table_ends_at_the_plateau():
    usual, cut = PLANT.metrics(1), PLANT.metrics(1, cutoff="plateau")
    age = usual["plateau_age"]
    table = PLANT.life_table(1, cutoff="plateau")
    lx = [np.linalg.matrix_power(U, x)[:, 0].sum() for x in range(age + 1)]
    np.testing.assert_allclose(table["lx"], lx)
    area = np.trapezoid(np.log(lx) / np.log(lx[-1]), dx=1 / age)
    assert cut["shape_survival"] == pytest.approx(0.5 - area)
    assert {name for name in cut if cut[name] != usual[name]} == {
        "shape_survival",
        "shape_reproduction",
        "entropy_demetrius",
        "entropy_demetrius_unscaled",
    }


def test_a_plateau_can_come_after_the_usual_cutoff_or_never():
    eggs = Model(U=[[0, 0, 0], [0.001, 0.5, 0], [0, 0.3, 0.9]], F=np.eye(3, k=2) * 900)
    found = eggs.metrics(cutoff="plateau")
    assert found["longevity"] == 1 < found["plateau_age"]
    assert len(eggs.life_table(cutoff="plateau")) == found["plateau_age"] + 1
    ages = Model(U=np.eye(4, k=-1) * 0.5, F=np.eye(4, k=3) * 9)
    assert ages.undefined(cutoff="plateau")["shape_survival"] == "no_plateau"
    assert ages.metrics(cutoff="plateau")["longevity"] == 4


def test_keyfitzs_entropy_spans_the_whole_life_whatever_the_plateau():
    ages = Model(U=np.eye(4, k=-1) * 0.5, F=np.eye(4, k=3) * 9)
    assert ages.metrics(cutoff="plateau")["entropy_keyfitz"] == ages.metrics()["entropy_keyfitz"]
    ancient = Model(U=[[0.5, 0], [0.4, 0.9995]], F=BIRTHS)
    assert ancient.metrics(cutoff="plateau")["shape_survival"] is not None
    assert ancient.undefined(cutoff="plateau")["entropy_keyfitz"] == "too_long_lived"


def test_the_cap_scales_columns_of_u_and_a_loses_as_much():
    model = Model(U=[[0.2, 0.3], [0.5, 1.2]], F=BIRTHS)
    by_hand = Model(U=[[0.2, 0.18], [0.5, 0.72]], F=BIRTHS)
    found = model.metrics(survival_cap=0.9)
    assert found.pop("survival_capped") is True
    assert found == pytest.approx(by_hand.metrics())
    assert model.undefined()["longevity"] == "immortal"
    assert "longevity" not in model.undefined(survival_cap=0.9)
    np.testing.assert_allclose(model.life_table(survival_cap=0.9), by_hand.life_table())
    assert model.U[1, 1] == 1.2


def test_the_cap_leaves_alone_what_it_need_not_touch():
    exact = Model(U=[[0.33, 0, 0], [0.56, 0, 0], [0.11, 0.5, 0.5]], F=np.eye(3, k=2))
    assert exact.U.sum(axis=0)[0] > 1  # in binary alone
    assert exact.metrics(survival_cap=1) == exact.metrics() | {"survival_capped": False}
    slip = Model([[0, 2], [0.5, 0.4]], U=[[0, 0], [0.5, 4]], F=BIRTHS)
    assert slip.metrics(survival_cap=0.9)["lambda1"] == slip.lambda1


def test_resampling_draws_from_the_repaired_model():
    model = Model(U=[[0.2, 0.3], [0.5, 1.2]], F=BIRTHS)
    choices = {"start": "offspring", "cutoff": "plateau", "survival_cap": 0.9}
    found = generate.confidence_intervals(model, 10**7, replicates=20, **choices)
    for name in "life_expectancy", "shape_survival":
        expected = model.metrics(**choices)[name]
        assert found.loc[name].tolist() == pytest.approx([expected] * 3 + [1], rel=0.02)


@pytest.mark.parametrize(
    "choice",
    [{"cutoff": "qsd"}, {"cutoff": None}, {"survival_cap": 99}, {"survival_cap": 0},
     {"survival_cap": True}, {"survival_cap": np.nan}],
)  # fmt: skip
def test_bad_choices(choice):
    with pytest.raises(MpmdbError, match=next(iter(choice))):
        PLANT.metrics(**choice)
