import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import mpmdb
from mpmdb import MpmdbError, generate
from mpmdb.core import limits
from support import LESLIE_SPEC, assert_same_tables, rows, write

GOMPERTZ = {"model": "gompertz", "b0": 0.1, "b1": 0.2}
STEP = {"model": "step", "a": 3, "maturity": 3}
SPEC = tomllib.loads(LESLIE_SPEC.format(n=600))["generate"]
LEFKOVITCH = {"model": "lefkovitch", "n": 300, "stages": 4, "fecundity": {"uniform": [1, 5]}}
MORTALITIES = [
    (GOMPERTZ, 12, 0.78135045, 0.3669941),
    (GOMPERTZ | {"model": "gompertz_makeham", "c": 0.1}, 11, 0.63971564, 0.39823879),
    ({"model": "weibull", "b0": 1.4, "b1": 0.18}, 17, 0.81006076, 0.67742721),
    ({"model": "weibull_makeham", "b0": 1.4, "b1": 0.18, "c": 0.05}, 15, 0.73297329, 0.65716266),
    (
        {"model": "siler", "a0": 0.1, "a1": 0.5, "c": 0.05, "b0": 0.02, "b1": 0.2},
        18,
        0.756999,
        0.48887928,
    ),
    ({"model": "exponential", "c": 0.2}, 24, 0.67032005, 0.81873075),
]


@pytest.mark.parametrize(("mortality", "ages", "l2", "last_p"), MORTALITIES)
def test_mortality(mortality, ages, l2, last_p):
    table = generate.life_table(mortality)
    assert list(table) == ["x", "hx", "lx", "qx", "px", "fecundity"]
    assert (len(table), table["lx"][2], table["px"].iloc[-1]) == pytest.approx((ages, l2, last_p))
    exact = generate.life_table(mortality, integration="exact", cutoff=0.1)
    parameters = {k: v for k, v in mortality.items() if k != "model"}
    hazard, _ = quad(lambda x: generate.hazard(mortality["model"], x, **parameters), 0, 3)
    assert exact["lx"][3] == pytest.approx(np.exp(-hazard))
    assert exact["lx"].iloc[-1] >= 0.1 > (exact["lx"] * exact["px"]).iloc[-1]


@pytest.mark.parametrize(
    ("model", "parameters", "values"),
    [
        ("step", {"a": 3, "maturity": 3}, [0, 0, 3, 3]),
        ("logistic", {"a": 10, "k": 0.5, "xm": 4}, [1.1920292, 2.6894142, 6.2245933, 9.5257413]),
        ("von_bertalanffy", {"a": 10, "k": 0.5, "maturity": 2}, [0, 3.9346934, 8.6466472, 9.88891]),
        (
            "normal",
            {"a": 10, "mu": 4, "sd": 2, "maturity": 2},
            [0, 6.0653066, 8.824969, 0.11108997],
        ),
        ("hadwiger", {"a": 3, "b": 2, "c": 5, "maturity": 2}, [0, 0.1296078, 1.2, 0.057417898]),
    ],
)
def test_fecundity(model, parameters, values):
    assert generate.fecundity(model, [0, 2, 5, 10], **parameters) == pytest.approx(values)


def test_leslie():
    model = generate.leslie(GOMPERTZ, STEP)
    assert (model.A.shape, model.split_method) == ((12, 12), "published")
    assert (model.lambda1, model.U[-1, -1]) == pytest.approx((1.4396682, 0.3669941))
    assert (
        pytest.approx(3 + np.exp(-9))
        == generate.leslie({"model": "exponential", "c": 9}, STEP | {"maturity": 0}).A
    )


def test_a_weibull_shape_below_one():
    weibull = {"model": "weibull", "b0": 0.8, "b1": 0.3}
    with pytest.raises(MpmdbError, match=r'infinite.*integration = "exact"'):
        generate.life_table(weibull)
    assert generate.life_table(weibull, integration="exact")["lx"][2] == pytest.approx(
        np.exp(-(0.6**0.8))
    )


def test_each_parameter_has_its_own_distribution():
    fecundity = {"model": "normal", "a": {"uniform": [5, 6]}, "mu": {"normal": [9, 0.5]}, "sd": 2}
    drawn = generate.random_set(SPEC, fecundity=fecundity).parameters()
    assert drawn["fecundity.a"].between(5, 6).all()
    assert (drawn["fecundity.mu"].mean(), drawn["fecundity.mu"].std()) == pytest.approx(
        (9, 0.5), abs=0.08
    )
    assert (drawn["fecundity.sd"] == 2).all()


def test_impossible_draws_are_redrawn_and_counted():
    half = generate.random_set(SPEC, fecundity={"model": "step", "a": {"normal": [0, 1]}})
    drawn = half.parameters()
    assert (drawn["fecundity.a"] >= 0).all()
    assert drawn["redraws"].mean() == pytest.approx(1, abs=0.25)
    (report,) = mpmdb.build(half).sources
    assert f"{int(drawn['redraws'].sum())} impossible draws" in " ".join(report.notes)
    with pytest.raises(MpmdbError, match=r"redraws.*lambda_bounds"):
        generate.random_set(LEFKOVITCH, lambda_bounds=[50, 60]).models()


@pytest.mark.parametrize("spec", [SPEC, LEFKOVITCH])
@pytest.mark.parametrize("target", [0.95, 1, 1.4])
def test_target_lambda(spec, target):
    chosen = generate.random_set(spec, n=20, target_lambda=target)
    assert [model.lambda1 for model in chosen.models()] == pytest.approx([target] * 20, rel=1e-12)
    drawn = chosen.parameters()
    unscaled = drawn["fecundity.a" if spec is SPEC else "fecundity.4"]
    assert [m.F.max() for m in chosen.models()] == pytest.approx(
        list(unscaled * drawn["fecundity_scale"])
    )


def test_a_set_as_models_life_tables_and_a_source():
    chosen = generate.random_set(write("spec.toml", LESLIE_SPEC.format(n=30)))
    mpmdb.build("spec.toml", set={"kingdom": "Theory"})
    db, tables = mpmdb.connect(), chosen.life_tables().groupby("source_row")
    for row, (made, stored) in enumerate(
        zip(chosen.models(), db.models("kingdom = 'Theory'"), strict=True), 1
    ):
        assert np.array_equal(made.A, stored.A)
        assert np.array_equal(made.U.sum(axis=0), tables.get_group(row)["px"])
    stored = db.sql("SELECT value FROM parameters WHERE parameter = 'mortality.b0'")["value"]
    assert stored.tolist() == chosen.parameters()["mortality.b0"].tolist()
    assert rows(db, "SELECT kind FROM sources") == [("generated",)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "spec",
    [
        SPEC | {"fecundity": {"model": "step", "a": {"normal": [1, 1]}}},
        LEFKOVITCH | {"lambda_bounds": [0.9, 1.3]},
    ],
)
def test_the_same_seed_gives_the_same_tables_whatever_the_chunks(spec, monkeypatch):
    mpmdb.build(generate.random_set(spec), db="whole")
    monkeypatch.setattr(limits, "BATCH_MATRICES", 170)
    mpmdb.build(generate.random_set(spec), db="pieces")
    assert_same_tables("whole", "pieces")
    first = generate.random_set(spec, n=7).parameters()
    pd.testing.assert_frame_equal(first, generate.random_set(spec).parameters()[:7])
    assert not first.equals(generate.random_set(spec, n=7, seed=2).parameters())


@pytest.mark.slow
def test_the_means_of_5000_match_mpmsim():
    mpmdb.build(generate.random_set(SPEC, n=5000))
    found = mpmdb.connect().table("metrics")
    theirs = {
        "dimension": (22.8, 0.05),
        "lambda1": (6.77, 0.005),
        "max_f": (5.94, 0.005),
        "max_u": (0.838, 5e-4),
        "min_nonzero_u": (0.748, 5e-4),
    }
    for name, (mean, rounding) in theirs.items():
        assert abs(found[name].mean() - mean) < 3 * np.sqrt(2) * found[name].sem() + rounding, name
    assert found["damping_ratio"].notna().all()


@pytest.mark.parametrize(
    ("shape", "below", "above", "rising"),
    [
        ("any", 3, 3, False),
        ("rising_survival", 3, 3, True),
        ("stasis_growth", 1, 0, False),
        ("growth_shrinkage", 1, 1, True),
    ],
)
def test_lefkovitch_shapes(shape, below, above, rising):
    models = generate.random_set(LEFKOVITCH, n=40, shape=shape, lambda_bounds=[0.9, 1.1]).models()
    U = np.array([model.U for model in models])
    assert ((U > 0) == np.triu(np.tril(np.ones((4, 4)), above), -below)).all()
    assert (U.sum(axis=1) < 1).all()
    assert (np.diff(U.sum(axis=1)) > 0).all() == rising
    assert all(
        0.9 <= model.lambda1 <= 1.1 and np.argwhere(model.F).tolist() == [[0, 3]]
        for model in models
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": "lesley"}, "generate.model.*leslie, lefkovitch"),
        ({"mortality": {"model": "gompers"}}, "mortality.model.*gompertz, gompertz_makeham"),
        ({"mortality": {"model": "gompertz", "b0": 1}}, "mortality.b1 is missing.*b0, b1"),
        ({"mortality": GOMPERTZ | {"c": 1}}, "key in mortality.*'c'.*b0, b1"),
        (
            {"fecundity": STEP | {"a": {"uniform": [3, 2]}}},
            "fecundity.a.uniform.*min 3 above its max 2",
        ),
        ({"fecundity": STEP | {"a": {"beta": [3, 2]}}}, "fecundity.a.*uniform, normal"),
        ({"fecundity": STEP | {"a": [1, 2]}}, "fecundity.a.*uniform"),
        ({"fecundity": STEP | {"a": -1}}, "fecundity.a.*zero or more"),
        ({"n": 0}, "n is 0"),
        ({"sead": 1}, "Did you mean 'seed'"),
        ({"cutoff": 2}, "cutoff is 2"),
    ],
)
def test_a_wrong_spec_names_the_key_and_the_choices(change, message):
    with pytest.raises(MpmdbError, match=message):
        generate.random_set(SPEC | change)


def test_sampling_error_is_multinomial_and_poisson():
    model = mpmdb.Model(U=[[0.6]], F=[[2]])
    drawn = generate.resample(model, 50, ["max_u", "max_f"], replicates=20_000)
    assert drawn.mean().tolist() == pytest.approx([0.6, 2], rel=0.005)
    assert drawn.var().tolist() == pytest.approx([0.6 * 0.4 / 50, 2 / 50], rel=0.05)


def test_confidence_intervals(examples):
    whale = examples.model("examples:killer_whale")
    sizes = np.array([1000, 2000, 3000, 1000])
    found = generate.confidence_intervals(whale, sizes, replicates=4000).loc["lambda1"]
    s, U = whale.sensitivity, whale.U
    variance = (
        ((s**2 * whale.A).sum(axis=0) - (s * U).sum(axis=0) ** 2) / sizes
    ).sum()  # the delta method
    assert found["lower"] < found["estimate"] == whale.lambda1 < found["upper"]
    assert found["upper"] - found["lower"] == pytest.approx(2 * 1.96 * np.sqrt(variance), rel=0.06)
    with pytest.raises(MpmdbError, match="stage 2"):
        generate.resample(whale, [10, 0, 10, 10])
