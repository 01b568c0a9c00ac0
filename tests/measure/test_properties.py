"""Seeded properties of the mathematics, over awkward kinds of matrix."""

import mpmath
import numpy as np
import pytest

from mpmdb import Model
from mpmdb.measure.demography import Demography
from mpmdb.measure.metrics import FLAGS, METRICS
from mpmdb.measure.resolvent import radius_below, resolvent
from mpmdb.measure.results import evaluate
from mpmdb.measure.single import single_of, stack_of

KINDS = ("dense", "sparse", "reducible", "cyclic", "badly scaled", "large")


def random_model(kind, seed, n=None):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    n = n or (120 if kind == "large" else int(rng.integers(3, 9)))
    U, F = rng.random((n, n)), np.zeros((n, n))
    F[:2, n // 2 :] = rng.random((2, n - n // 2)) * rng.choice([0.2, 1, 5])
    if kind in ("sparse", "large"):
        U *= (rng.random((n, n)) < 2 / n) | (np.eye(n, k=-1) > 0)
    elif kind == "reducible":
        U, F[:, -1] = np.tril(U), 0
    elif kind == "cyclic":
        U, F[1], F[0, :-1] = U * np.eye(n, k=-1), 0, 0
    elif kind == "badly scaled":
        U, F = U * 10.0 ** rng.uniform(-9, 0, (n, n)), F * 10.0 ** rng.uniform(0, 9, (n, n))
    U *= rng.uniform(0.2, 0.95, n) / np.maximum(U.sum(axis=0), 1e-300)
    return Model(U=U, F=F, projection_interval=0.5)


@pytest.fixture(
    params=[(kind, seed) for kind in KINDS for seed in range(2 if kind == "large" else 8)], ids=str
)
def model(request):
    return random_model(*request.param)


def test_elasticities_sum_to_one(model):
    values = model.metrics()
    parts = ("stasis", "progression", "retrogression", "fecundity", "clonality")
    assert sum(values[f"elas_{part}"] for part in parts) == pytest.approx(1, abs=1e-12)
    np.testing.assert_allclose(
        model.elasticity.sum(axis=0), model.elasticity.sum(axis=1), atol=1e-12
    )


def test_eigenvectors_hold_entry_by_entry(model):
    A, w, v, growth = model.A, model.stable_stage, model.reproductive_value, model.lambda1
    np.testing.assert_allclose(A @ w, growth * w, rtol=1e-10)
    np.testing.assert_allclose(v @ A, growth * v, rtol=1e-10)
    assert (w.sum(), v[v > 0][0]) == pytest.approx((1, 1))


def test_the_order_of_stages_does_not_matter(model):
    order = np.random.default_rng(0).permutation(len(model.A))
    shuffled = Model(U=model.U[np.ix_(order, order)], F=model.F[np.ix_(order, order)])
    before, after = model.metrics(), shuffled.metrics(start=int(np.argmin(order)) + 1)
    for name in [
        "lambda1",
        "r0",
        "generation_time",
        "life_expectancy",
        "longevity",
        "maturity_age",
        "entropy_keyfitz",
    ]:
        assert after[name] == pytest.approx(before[name], rel=1e-9), name
    assert shuffled.flags() == model.flags()


def test_r0_and_lambda_are_on_the_same_side_of_one(model):
    values = model.metrics()
    assert np.sign(values["r0"] - 1) == np.sign(values["lambda1"] - 1)
    assert Model(U=model.U, F=model.F / values["r0"]).lambda1 == pytest.approx(1, rel=1e-11)


def test_sensitivities_match_finite_differences(model):
    for cell in np.flatnonzero(model.elasticity > model.elasticity.max() / 3)[:3]:
        step = np.zeros(model.A.shape)
        step.flat[cell] = 1e-5 * model.A.flat[cell]
        up, down = (Model(model.A + sign * step, split="none").lambda1 for sign in (1, -1))
        assert (up - down) / (2 * step.max()) == pytest.approx(
            model.sensitivity.flat[cell], rel=1e-6
        )


def test_the_life_table_matches_a_plain_loop(model):
    n, lx, mx = np.eye(len(model.A))[0], [], []
    for _ in range(1001):
        lx.append(n.sum())
        mx.append((model.F @ n).sum() / n.sum() if n.sum() else 0)
        n = model.U @ n
    lx, table = np.array(lx), model.life_table()
    assert len(table) == np.argmax(lx <= 0.01) + 1
    np.testing.assert_allclose(
        table[["lx", "mx"]].T, [lx[: len(table)], mx[: len(table)]], rtol=1e-11
    )
    deaths = 1 - np.divide(lx[1:], lx[:-1], out=np.zeros(1000), where=lx[:-1] > 0)
    ahead = lx[:1000][::-1].cumsum()[::-1]
    assert model.metrics()["entropy_keyfitz"] == pytest.approx(deaths @ ahead / ahead[0], rel=1e-9)
    assert model.metrics()["life_expectancy"] == pytest.approx(lx.sum())


@pytest.mark.parametrize("n", [3, 7, 20])
def test_a_batch_equals_its_matrices_one_at_a_time(n):
    models = [random_model(kind, seed, n) for kind in KINDS for seed in range(3)]
    models += [
        Model(np.zeros((n, n))),
        Model(np.full((n, n), np.nan)),
        Model(U=np.eye(n), F=np.eye(n)),
    ]
    d = Demography(stack_of([single_of(model) for model in models]), np.full(len(models), np.nan))
    values, _ = evaluate(d, [*FLAGS.values(), *METRICS.values()])
    for i, model in enumerate(models):
        alone = Model(model.A, U=model.U, F=model.F)
        for name, value in (alone.metrics() | alone.flags()).items():
            np.testing.assert_equal(
                values[name][i], np.nan if value is None else float(value), name
            )


@pytest.mark.parametrize("kind", KINDS[:5])
@pytest.mark.parametrize("seed", range(4))
def test_roots_against_high_precision(kind, seed):
    model = random_model(kind, seed)
    with mpmath.workdps(120):
        roots = sorted(map(abs, mpmath.eig(mpmath.matrix(model.A.tolist()), right=False)))
    assert model.lambda1 == pytest.approx(float(roots[-1]), rel=1e-12)
    assert model.metrics()["damping_ratio"] == pytest.approx(float(roots[-1] / roots[-2]), rel=1e-6)


@pytest.mark.parametrize("n", [1, 2, 8, 9, 40])
def test_resolvent_against_lapack(n):
    M = np.random.default_rng(n).random((30, n, n)) * 2 / n
    shift = 0.9 if n < 40 else 1
    below = np.abs(np.linalg.eigvals(M)).max(axis=1) < shift
    inverse, found = resolvent(M, shift)
    assert 0 < below.sum() < 30
    assert found.tolist() == radius_below(M, shift).tolist() == below.tolist()
    np.testing.assert_allclose(
        inverse[below], np.linalg.inv(shift * np.eye(n) - M[below]), rtol=1e-9
    )


def test_a_long_badly_scaled_cycle():
    survival = np.r_[np.full(75, 1e-3), np.full(74, 0.999)]
    A = np.diag(survival, -1)
    A[0, -1] = 1e200
    model = Model(A)
    assert model.lambda1 == pytest.approx(np.exp(np.log(A[A > 0]).mean()), rel=1e-11)
    assert model.metrics()["damping_ratio"] == 1
    np.testing.assert_allclose(model.elasticity[A > 0], 1 / 150, rtol=1e-8)


@pytest.mark.slow
def test_a_thousand_stages():
    rng = np.random.default_rng(0)
    U = rng.random((1000, 1000))
    model = Model(U=0.6 * U / U.sum(axis=0), F=np.full((1000, 1000), 0.0007))
    values = model.metrics()
    assert [values[n] for n in ("lambda1", "r0", "life_expectancy")] == pytest.approx(
        [1.3, 1.75, 2.5]
    )
