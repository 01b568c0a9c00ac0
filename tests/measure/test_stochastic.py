import numpy as np
import pytest

from mpmdb.measure import stochastic
from mpmdb.measure.spectrum import Spectrum


def log_growth(sequence, w, v):
    size, n = 0, w
    for A in sequence:
        n = A @ n
        size, n = size + np.log(n.sum()), n / n.sum()
    return (size + np.log(v @ n)) / len(sequence)


@pytest.mark.parametrize("seed", range(6))
def test_elasticities_are_finite_differences_along_one_sequence(seed):
    rng = np.random.default_rng(seed)
    n = 2 + seed
    A = rng.lognormal(-1, 1, (4, n, n)) * (rng.random((4, n, n)) < 0.7) + 0.1 * np.eye(n)
    mean, drawn = Spectrum(A.mean(axis=0)[None]), rng.integers(4, size=60)
    w, v = mean.w, mean.v / mean.vw
    found = stochastic.along(A, mean.A, drawn[:, None, None], w, v, 0)
    assert found.log_growth.mean() == pytest.approx(log_growth(A[drawn], w[0], v[0]))
    assert found.to_variance.mean() == pytest.approx(found.elas_variance.sum())
    for change, elasticities in (A, found.elasticity), (A - mean.A, found.elas_variance):
        for i, j in np.ndindex(n, n):
            step = np.zeros(A.shape)
            step[:, i, j] = 1e-6 * change[:, i, j]
            up, down = (log_growth((A + s)[drawn], w[0], v[0]) for s in (step, -step))
            assert elasticities[0, i, j] == pytest.approx((up - down) / 2e-6, abs=1e-7)


def test_the_sequence_depends_on_the_entries_and_not_their_order():
    A = np.random.default_rng(0).random((5, 2, 2))
    drawn = A[stochastic.draws_of(A)]
    np.testing.assert_array_equal(A[::-1][stochastic.draws_of(A[::-1])], drawn)
    assert (stochastic.draws_of(A) != stochastic.draws_of(2 * A)).any()


@pytest.mark.parametrize(("adults_survive", "fatal"), [(0, True), (0.1, False)])
def test_a_fatal_run_too_rare_to_be_drawn_is_found(adults_survive, fatal):
    """Only eight barren years in a row empty a life cycle of eight ages."""
    A = np.tile(np.eye(8, k=-1) * 0.9, (10, 1, 1))
    A[1:, 0, 1:], A[:, -1, -1] = 0.3, adults_survive
    mean = Spectrum(A.mean(axis=0)[None])
    assert stochastic.can_die_out(A, np.array([10]), mean).tolist() == [fatal]
