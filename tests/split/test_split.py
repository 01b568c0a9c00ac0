import numpy as np
import pandas as pd
import pytest

from mpmdb import Model
from mpmdb.read.values.strings import parse_matrix
from mpmdb.split import rules
from support import FROG, Reading, release


@pytest.mark.parametrize(
    "marked",
    [
        "0 52* 279.5*; .019 .25 0; 0 .08 .43",
        ".72 0 3529*; .01 0 0; 0 .4 .9",  # a seed bank persists
        ".2* .5* .6*; .5 0 0; 0 .7 .7",  # breeding at the first age
        "1.4* 2*; .3 .5",
        ".5 .2 0 4*; .3 .4 .1 0; 0 .3 .5 .1; 0 0 .3 .8",  # shrinkage into stage 1
        "0 0 2* 6*; .3 .2 .1* .3*; 0 .4 .3 0; 0 0 .3 .5",  # two kinds of offspring, in proportion
        "0 0 9*; .5 .3 .6*; 0 .4 .8",  # survival would pass 1
        ".6 0 40*; .01 0 .1*; 0 .3 .5",  # seeds, and seedlings
        "5.7* .1; 4.4* .08",  # an annual with a seed bank
    ],
)
def test_rules(marked):
    A = parse_matrix(marked.replace("*", ""), "A")
    births = np.array([cell.endswith("*") for cell in marked.replace(";", "").split()]).reshape(
        A.shape
    )
    model = Model(A)
    assert np.array_equal(model.F, A * births)
    assert np.array_equal(model.U + model.F, A)
    assert model.split_method == "inferred"


def test_survival_never_passes_one_beyond_rounding():
    A = np.random.default_rng(0).exponential(0.3, (2000, 5, 5))
    assert (A * ~rules.infer(A)[0]).sum(axis=1).max() <= rules.MAX_SURVIVAL


def test_a_missing_fecundity_leaves_survival_known():
    assert Model([[0, np.nan], [0.5, 0.5]]).metrics()["life_expectancy"] == 2


def test_the_user_decides():
    A = np.array([[0.1, 0.2, 0.3], [0.4, 0.1, 0.2], [0, 0.3, 0.4]])
    assert np.argwhere(Model(A, fecundity_cells=[(2, 3)]).F).tolist() == [[1, 2]]
    named = Model(A, stage_names=list("abc"), offspring_stages=["a", 2])
    assert (np.argwhere(named.F).tolist(), named.metadata["split_confidence"]) == (
        [[0, 1], [0, 2], [1, 2]],
        "given",
    )
    assert np.argwhere(Model(A, split="first-row").F).tolist() == [[0, 1], [0, 2]]
    assert Model(A, split="none").split_method == "none"
    Reading([FROG, FROG[:2, :2]], fecundity_cells="1,3").gives(FROG, rejected=["no_such_stage"])


def test_undivided_matrices_stay_so_unless_asked():
    zero = "[0 0 0 0]"
    frame = pd.DataFrame(
        {"matA": ["[0 2 .5 .4]"] * 2, "matU": [zero, "[0 1 .5 .4]"], "matF": [zero, "[0 1 0 0]"]}
    )
    assert [m.split_method for m in Reading(frame).models] == ["none", "published"]
    inferred, published = Reading(frame, split_undivided=True).models
    assert (inferred.split_method, inferred.F[0, 1], published.F[0, 1]) == ("inferred", 2, 1)


@pytest.mark.parametrize(
    ("name", "floor"), [("COMPADRE_v.6.25.8.0", 0.77), ("COMADRE_v.4.23.3.1", 0.95)]
)
@pytest.mark.slow
def test_accuracy_on_published_splits(name, floor):
    models = [m for m in Reading(release(name)).models if m.split_method == "published"]
    found = []
    for m in models:
        if not np.isnan(m.A + m.U).any():
            births, confidence = rules.infer(m.A[None])
            found.append((confidence[0], np.allclose(m.A * ~births[0], m.U, rtol=0, atol=1e-9)))
    right = pd.DataFrame(found, columns=["confidence", "right"])
    assert right["right"].mean() >= floor
    by_level = right.groupby("confidence")["right"].mean()
    assert by_level["high"] > 0.94 > by_level["medium"] > 0.85 > by_level["low"]
