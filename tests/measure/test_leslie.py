"""The short cuts for Leslie matrices, against the general path."""

import numpy as np
import pytest

from mpmdb.core.batch import Stack
from mpmdb.measure import leslie, results
from mpmdb.measure.demography import Demography
from mpmdb.measure.metrics import FLAGS, METRICS


def leslies(n, k=240):
    """Smooth, ragged, barren, immortal, periodic and badly scaled, and some that are no Leslie."""
    rng = np.random.default_rng(n)
    survival, births = rng.uniform(0.3, 1, (k, n)), rng.uniform(0, 3, (k, n))
    kind = np.arange(k) % 12
    survival[kind == 1, -1] = 0
    survival[kind == 2, -1] = 1 - 10.0 ** -rng.integers(1, 9, (kind == 2).sum())
    survival[kind == 3] **= 4
    survival[kind == 4, n // 2] = 0
    survival[kind == 5, :2] = 0.1  # exactly on the cut-off
    survival[kind == 10, -1] = 0
    births[kind == 2] *= 1e-4
    births[kind == 6, : n // 2] = 0
    births[kind == 7, -3:] = 0
    births[kind == 8] = 10.0 ** rng.uniform(-30, 6, ((kind == 8).sum(), n))
    births[kind == 9] = 0
    births[kind == 10, :-1] = 0
    U, F, ages = np.zeros((k, n, n)), np.zeros((k, n, n)), np.arange(n)
    U[:, np.minimum(ages + 1, n - 1), ages], F[:, 0] = survival, births
    U[kind == 11, 2, 2] = 0.05
    labels = np.full((k, n), None)
    return Stack(np.arange(k), U + F, U, F, np.zeros(U.shape), labels, labels)


def everything(stack, start):
    d = Demography(stack, np.ones(len(stack.rows)), start)
    values, reasons = results.evaluate(d, [*FLAGS.values(), *METRICS.values()])
    return values | results.per_stage(d) | results.per_age(d) | {"N": d.N[d.mortal]}, reasons


@pytest.mark.parametrize(
    ("n", "start"), [(8, None), (23, None), (23, 4), (60, None), (9, np.full(9, 1 / 9))]
)
def test_short_cuts_agree_with_the_general_path(monkeypatch, n, start):
    stack = leslies(n)
    assert 100 < leslie.is_leslie(stack.A).sum() < leslie.is_ladder(stack.U).sum() < len(stack.rows)
    with np.errstate(all="ignore"):
        quick, quick_reasons = everything(stack, start)
        monkeypatch.setattr(leslie, "FEWEST_AGES", np.inf)
        general, reasons = everything(stack, start)
    for name in reasons:
        np.testing.assert_array_equal(quick_reasons[name], reasons[name], err_msg=name)
    for name in general:
        near_zero = 1e-12 * (name in METRICS or name == "hx")
        np.testing.assert_allclose(quick[name], general[name], 1e-9, near_zero, err_msg=name)


def test_a_result_does_not_depend_on_its_neighbours():
    stack = leslies(12, 24)
    together, _ = results.evaluate(Demography(stack, np.ones(24)), METRICS.values())
    for i in range(24):
        alone, _ = results.evaluate(Demography(stack.take([i]), np.ones(1)), METRICS.values())
        for name, value in alone.items():
            np.testing.assert_array_equal(value[0], together[name][i], err_msg=name)
