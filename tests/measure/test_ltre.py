import numpy as np
import pytest

from mpmdb import Model, MpmdbError
from support import FROG


def test_by_hand():
    """λ = √(fs), so with f from 2 to 8 and s fixed, f makes the whole difference."""
    found = Model([[0, 8], [0.5, 0]], stage_names=["young", "old"]).ltre(Model([[0, 2], [0.5, 0]]))
    assert list(found.index) == list(found.columns) == ["young", "old"]
    np.testing.assert_allclose(found, [[0, 1], [0, 0]], atol=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_contributions_sum_to_the_difference_and_match_a_naive_integral(seed):
    rng = np.random.default_rng(seed)
    A, B = rng.random((2, 4, 4)) ** 4 * (rng.random((2, 4, 4)) < 0.8) + 0.05 * np.eye(4, k=-1)
    A[0, 3], B[0, 3] = 30, 0.1
    one, other = Model(A), Model(B)
    found = one.ltre(other).to_numpy()
    assert found.sum() == pytest.approx(one.lambda1 - other.lambda1, abs=1e-10)
    np.testing.assert_allclose(other.ltre(one), -found, atol=1e-9)
    line = B + ((np.arange(20_000) + 0.5) / 20_000)[:, None, None] * (A - B)
    roots, right = np.linalg.eig(line)
    at = np.arange(len(line)), roots.real.argmax(axis=1)
    w, v = right.transpose(0, 2, 1)[at], np.linalg.inv(right)[at]
    np.testing.assert_allclose(found, (v.T @ w).real / len(line) * (A - B), atol=1e-4)


def test_where_another_class_of_stages_takes_over():
    """The first stage leads while it falls from 0.9 to the second's 0.7, a third of the way."""
    found = Model([[0.3, 0], [0.1, 0.9]]).ltre(Model([[0.9, 0], [0.1, 0.6]]))
    np.testing.assert_allclose(found, [[-0.2, 0], [0, 0.2]], atol=1e-8)


def test_the_midpoint_is_the_classical_one():
    other = FROG * [[0.2], [1], [1.5]]
    found = Model(FROG).ltre(Model(other), method="midpoint")
    np.testing.assert_allclose(found, Model((FROG + other) / 2).sensitivity * (FROG - other))
    assert abs(found.to_numpy().sum() - (Model(FROG).lambda1 - Model(other).lambda1)) > 1e-3


def test_models_that_cannot_be_compared():
    frog = Model(FROG, stage_names=list("abc"), projection_interval=1)
    for other, message in [
        (Model([[0, 2], [0.5, 0]]), "differ in stages"),
        (Model(FROG, projection_interval=5), "differ in step"),
        (Model(np.eye(3) / 2), "tie for λ"),
        (FROG, "takes a Model"),
    ]:
        with pytest.raises(MpmdbError, match=message):
            frog.ltre(other)
    with pytest.warns(UserWarning, match="name their stages differently"):
        frog.ltre(Model(FROG, stage_names=list("cba")))
