"""An entry just below zero is a zero."""

import numpy as np
import pytest

import mpmdb
from support import rows, shared, write


def test_its_year_stays_in_the_mean():
    (source,) = mpmdb.build(shared("cases/study/rounding_below_zero.csv")).sources
    assert any("U[1,2] is -3e-09" in note for note in source.notes)
    query = "SELECT n_averaged, lambda_annual FROM population_traits"
    mean = [[0.1, 1.1], [0.2, 0.45]]
    assert rows(mpmdb.connect(), query) == [
        (2, pytest.approx(max(np.linalg.eigvals(mean)), rel=1e-12))
    ]


@pytest.mark.parametrize(
    "text",
    [
        "{0},2,3\n0.5,{0},0\n0,0.4,0.6\n",
        "matU,matF\n[{0} 0 0 0.5 0 0 0 0.4 0.6],[0 2 3 0 0 0 0 0 {0}]\n",
        "matA,matU\n[0 2 3 0.5 0 0 0 0.4 0.6],[{0} 0 0 0.5 0 0 0 0.4 0.6]\n",
    ],
)
def test_a_file_gives_what_it_would_with_zeros(text):
    names = {"clean": "0", "rounded": "-1e-6"}
    mpmdb.build(*(write(f"{name}.csv", text.format(entry)) for name, entry in names.items()))
    query = "SELECT * EXCLUDE (matrix_id) FROM elements WHERE matrix_id LIKE ? ORDER BY ALL"
    clean, rounded = (rows(mpmdb.connect(), query, [f"{name}:%"]) for name in names)
    assert rounded == clean
    assert len(clean) == 5
    assert rows(mpmdb.connect(), "FROM concerns WHERE concern = 'doubtful_model'") == []


def test_a_typed_model():
    with pytest.warns(UserWarning, match=r"A\[1,1\] is -1e-09, which is rounding"):
        assert mpmdb.Model([[-1e-9, 2], [0.5, 0.3]]).A[0, 0] == 0
    with pytest.raises(mpmdb.MpmdbError, match="cannot be negative"):
        mpmdb.Model([[-2e-6, 2], [0.5, 0.3]])
