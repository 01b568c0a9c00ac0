"""Degenerate matrices give the right value, or None with the right reason."""

import numpy as np
import pytest

import mpmdb
from mpmdb import Model
from mpmdb.measure.metrics import METRICS

NA = np.nan
BIRTHS = [[0, 2], [0, 0]]


@pytest.mark.parametrize(
    ("parts", "metric", "reason"),
    [
        ({"A": [[0, NA], [0.5, 0.5]]}, "lambda1", "missing_entry"),
        ({"A": [[0, 1], [0.5, 0.5]], "split": "none"}, "r0", "no_split"),
        ({"U": [[0, 0], [NA, 0.5]], "F": BIRTHS}, "longevity", "missing_survival"),
        ({"U": [[0, 0], [0.5, 0.5]], "F": [[0, NA], [0, 0]]}, "r0", "missing_reproduction"),
        ({"A": [[0, 9], [0.5, 0]], "U": [[0, 0], [0.5, 0]], "F": BIRTHS}, "r0", "parts_mismatch"),
        ({"A": [[0, 0], [0.5, 0]]}, "elasticity", "lambda_zero"),
        ({"A": [[0.5, 0], [0.2, 0.5]]}, "stable_stage", "lambda_not_simple"),
        ({"A": [[0.5, 1e-30], [1e-30, 0.5]]}, "stable_stage", "ill_conditioned"),
        ({"A": [[0, 2], [0.5, 0]]}, "inertia_upper", "not_primitive"),
        ({"A": [[0.1, 0.3], [0.2, 0.6]]}, "damping_ratio", "no_second_root"),
        ({"U": [[0, 0], [0.5, 1]], "F": BIRTHS}, "life_expectancy", "immortal"),
        ({"U": [[0, 0], [1.5, 0]], "F": BIRTHS}, "life_expectancy_var", "negative_variance"),
        ({"U": [[0, 0], [1.5, 0]], "F": BIRTHS}, "entropy_keyfitz", "survivorship_rises"),
        ({"U": [[0.999]], "F": [[1]]}, "longevity", "too_long_lived"),
        ({"U": np.eye(4, k=-1), "F": np.eye(4, k=3)}, "shape_survival", "no_gradual_deaths"),
        ({"U": [[0.5, 0], [0, 0.4]], "F": BIRTHS}, "maturity_age", "never_matures"),
        ({"U": [[0.5, 0], [0, 0.4]], "F": BIRTHS}, "generation_time", "no_renewal"),
        ({"U": [[0.5]], "F": [[0]]}, "vr_fecundity", "no_reproduction"),
        ({"A": [[2]]}, "lambda_annual", "no_interval"),
        ({"A": [[20]], "projection_interval": 0.001}, "lambda_annual", "out_of_range"),
    ],
)
def test_reasons(parts, metric, reason):
    model = Model(**parts)
    assert model.undefined()[metric] == reason
    assert (model.metrics()[metric] if metric in METRICS else getattr(model, metric)) is None


def test_a_second_root_that_is_only_rounding():
    """Constant mortality and fecundity give one root, and 23 zeros that LAPACK scatters widely."""
    model = mpmdb.generate.leslie({"model": "exponential", "c": 0.2}, {"model": "step", "a": 3})
    assert np.sort(np.abs(np.linalg.eigvals(model.A)))[-2] > 0.01
    assert model.undefined()["damping_ratio"] == "ill_conditioned"


def test_generation_time_at_lambda_one_is_its_limit():
    exact, near = (
        Model(U=[[0, 0], [0.5, 0.5]], F=[[0, f], [0, 0]]).metrics() for f in (1, 1.00001)
    )
    assert exact["generation_time"] == pytest.approx(3)
    assert near["generation_time"] == pytest.approx(3, rel=1e-4)


def test_a_c_missing_throughout_counts_as_zero():
    model = Model(U=[[0, 0], [0.5, 0.5]], F=BIRTHS, C=np.full((2, 2), NA))
    assert (model.metrics()["r0"], model.flags()["zero_c"]) == (pytest.approx(2), True)


def test_extreme_entries_never_stop_a_build():
    rng = np.random.default_rng(5)
    matrices = []
    for _ in range(600):
        n, spread = rng.integers(1, 7), rng.choice([3, 20, 150, 308])
        U, F = 10.0 ** rng.uniform(-spread, spread, (2, n, n)) * (rng.random((2, n, n)) < 0.4)
        matrices.append({"U": np.minimum(U, rng.choice([0.3, 1e308])) / 2, "F": F / 2})
    assert mpmdb.build(matrices, set={"projection_interval": 0.5}).stored == 600
    known = mpmdb.connect().sql("SELECT count(lambda1) AS n FROM metrics")["n"][0]
    assert known > 590
