"""From an address of the Model page to a model, and on to files."""

import io

import numpy as np
import pandas as pd
import pytest

import mpmdb
from mpmdb.app import edits, recipe
from mpmdb.app.address import parse
from mpmdb.app.pages import model_files
from mpmdb.synthesis.curves import FECUNDITY, MORTALITY
from support import FROG, FROG_F, FROG_U, Reading, write

frog = mpmdb.Model(U=FROG_U, F=FROG_F)


def edited(address, model=frog):
    return edits.apply(model, parse(address))


def test_scalings_add_up_and_a_typed_cell_is_what_was_typed():
    model = edited("A.1.2=40&scale.F=50&scale.3.2=200&A.1.3=100").model
    np.testing.assert_allclose(model.A, [[0, 20, 100], [0.019, 0.25, 0], [0, 0.16, 0.43]])
    np.testing.assert_allclose(model.F[0], [0, 20, 100])


def test_a_cell_of_a_part_changes_that_part_and_A():
    model = edited("C.3.3=0.1&U.3.3=1/2").model
    assert [M[2, 2] for M in (model.A, model.U, model.F, model.C)] == [0.6, 0.5, 0, 0.1]


def test_parts_typed_into_a_blank_stay_as_typed():
    model = edited("U.1.2=0.3&U.2.1=0.5&F.2.2=2", mpmdb.Model(np.zeros((2, 2)))).model
    assert (model.U.tolist(), model.F.tolist()) == ([[0, 0.3], [0.5, 0]], [[0, 0], [0, 2]])
    assert model.metrics()["r0"] == pytest.approx(2 / 0.85)


@pytest.mark.parametrize(
    "edit",
    [
        "A.2.1=-3",
        "A.2.1=x",
        "A.2.1=1,234",
        "A.2.1=1e999",
        "A.4.1=1",
        "A.0.1=1",
        "A.x=1",
        "scale.Z=5",
    ],
)
def test_a_bad_edit_is_named_and_the_others_hold(edit):
    result = edited(f"{edit}&A.3.2=0.2")
    assert (list(result.problems), list(result.done)) == (list(parse(edit)), ["A.3.2"])
    assert np.argwhere(result.model.A != FROG).tolist() == [[2, 1]]


def test_an_undivided_model_has_only_A_to_edit():
    result = edited("U.2.1=0.5&scale.F=50&scale.A=200", mpmdb.Model(FROG, split="none"))
    assert list(result.problems) == ["U.2.1", "scale.F"]
    np.testing.assert_allclose(result.model.A, 2 * FROG)


def test_edits_become_the_baseline_again_and_again():
    once = edits.settled(parse("scale.F=50&start.1=5"))
    twice = edits.settled(once | parse("A.1.2=8&scale.F=50"))
    assert "start.1" in twice and not any(map(edits.is_edit, twice))
    earlier = {key: text for key, text in twice.items() if edits.is_settled(key)}
    np.testing.assert_allclose(edits.baseline(frog, earlier).A[0], [0, 4, 279.5 / 4])


@pytest.mark.parametrize(
    "text", ["[0 2; 0.5 0.8]", "0 2\r\n0.5 0.8\n", "\t2\n0,5\t0,8", "\t1\t2\n1\t\t2\n2\t.5\t.8"]
)
def test_a_typed_or_pasted_matrix(text):
    assert edits.origin(None, {"matrix": text}).A.tolist() == [[0, 2], [0.5, 0.8]]


def test_every_curve_has_a_slider_for_each_parameter_and_starts_with_a_model():
    for role, curves in {"mortality": MORTALITY, "fecundity": FECUNDITY}.items():
        assert list(recipe.CURVES[role]) == list(curves)
        for name, curve in curves.items():
            assert set(curve.parameters) <= set(recipe.CURVES[role][name].sliders)
            assert recipe.made({role: name}).model.lambda1 > 0


def test_downloads_read_back_and_say_that_they_are_edited(examples):
    original = examples.model("examples:frog")
    changed = edited("A.3.2=0.2", original).model

    def file(what):
        pair = {"Original": original, "Edited": changed}
        return model_files.make(
            what, examples, original, pair, "A", lambda m: m.project([1, 0, 0], 2)
        )

    for what in "csv", "RData", "xlsx", "grid":
        made = file(what)
        model = Reading(write(made.name, made.content)).gives(changed.A)
        assert "examples-frog-edited" in made.name and model.stage_names == original.stage_names
        assert what == "grid" or "Edited from examples:frog" in model.metadata["observations"]
    tables = {
        name: pd.read_csv(io.BytesIO(file(name).content))
        for name in ("edits", "projection", "metrics")
    }
    assert tables["edits"].to_numpy().tolist() == [
        [part, 2, 3, "juvenile", "adult", 0.08, 0.2] for part in "AU"
    ]
    assert tables["projection"].query("time == 2")["adult"].tolist() == pytest.approx(
        [0.00152, 0.0038]
    )
    growth = tables["metrics"].query("metric == 'lambda1'")["value"]
    assert growth.tolist() == pytest.approx([original.lambda1, changed.lambda1])
