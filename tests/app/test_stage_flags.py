"""Which stage a flag is about."""

import numpy as np

from mpmdb import Model
from mpmdb.app.stage_flags import marks

F = [[0, 0, 2], [0, 0, 0], [0, 0, 0]]


def test_only_the_stages_behind_a_flag_are_marked():
    assert marks(Model(U=[[0, 0, 0], [1, 0.5, 0], [0, 0.5, 0.9]], F=F)) == {}
    assert marks(Model(U=[[0.5, 0, 0], [0.6, 0, 0], [0, 1, 1]], F=F)) == {
        1: "Survival is above 1.",
        3: "Some individuals never die.",
    }
    assert list(marks(Model(U=[[0, 0, 0], [1, 0, 1], [0, 1, 0]], F=F))) == [2, 3]
    assert marks(Model([[0, np.nan], [0.5, 0.5]])) == {2: "A has a missing entry."}
