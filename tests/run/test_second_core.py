"""The process that measures half of the stacks."""

import numpy as np
import pytest

from mpmdb.ground.batch import Stack
from mpmdb.measure.whole import of_matrices
from mpmdb.run import second_core


def job(n):
    U = np.random.default_rng(n).random((5, n, n)) / n
    labels = np.full((5, n), None)
    return Stack(np.arange(5), 2 * U, U, U, 0 * U, labels, labels), np.ones(5)


@pytest.mark.parametrize("killed", [False, True])
def test_it_changes_no_result(monkeypatch, killed):
    jobs = [job(n) for n in (2, 3, 5, 9)]
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    second_core.start()
    try:
        if killed:
            receive = second_core._child.receive
            monkeypatch.setattr(
                second_core._child,
                "receive",
                lambda: second_core._child.process.kill() or receive() + receive(),
            )
        found = second_core.each(of_matrices, jobs)
        assert (second_core._child.process is None) == killed
    finally:
        second_core.stop()
    np.testing.assert_equal(found, [of_matrices(*each) for each in jobs])
