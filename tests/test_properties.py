"""Rules that hold for every model and every file. tests/conftest.py seeds them."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from mpmdb import Model
from mpmdb.core.text import decode
from mpmdb.export.models import export
from mpmdb.measure.single import Single, single_of, stack_of, wrap
from support import Reading, write

STAGE_NAMES = ["œuf", "têtard", "Sämling", "adult", "1–2 cm", "<2 µm", "small, dry", "2nd year"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def rates(highest):
    return st.just(0.0) | st.floats(0.001, highest)


@st.composite
def models(draw):
    """Each stage leads to the next, and some stage reproduces. The rest may be any or none."""
    n = draw(st.integers(2, 6))
    U = draw(arrays(float, (n, n), elements=rates(1))) + 0.1 * np.eye(n, k=-1)
    survival = draw(arrays(float, n, elements=st.floats(0.05, 0.95)))
    U *= survival / np.maximum(U.sum(axis=0), 0.001)
    F = np.zeros((n, n))
    F[0] = draw(arrays(float, n, elements=rates(500)))
    F[0, draw(st.integers(1, n - 1))] += 1
    names = draw(st.permutations(STAGE_NAMES))[:n]
    return Model(U=U, F=F, stage_names=names)


@given(models(), st.data())
def test_relabelling_the_stages_changes_no_lambda(model, data):
    order = data.draw(st.permutations(range(len(model.A))))
    relabelled = Model(model.A[np.ix_(order, order)])
    assert relabelled.lambda1 == pytest.approx(model.lambda1, rel=1e-10)


@given(models())
def test_elasticities_sum_to_one(model):
    metrics = model.metrics()
    assume(metrics["elas_fecundity"] is not None)
    assert model.elasticity.sum() == pytest.approx(1, rel=1e-9)
    kinds = "stasis", "progression", "retrogression", "fecundity", "clonality"
    assert sum(metrics[f"elas_{kind}"] for kind in kinds) == pytest.approx(1, rel=1e-9)


@given(models())
def test_dividing_reproduction_by_r0_makes_a_population_steady(model):
    steady = Model(U=model.U, F=model.F / model.metrics()["r0"])
    assert steady.lambda1 == pytest.approx(1, rel=1e-9)


def as_stored(model, row):
    """An export takes models with the metadata that a warehouse gives them."""
    metadata = {"source": "lab", "matrix_id": f"lab:{row}"}
    return wrap(Model, Single(stack_of([single_of(model)]), metadata))


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet", "mat", "RData", "rds"])
@settings(max_examples=10)
@given(written=st.lists(models(), min_size=1, max_size=3))
def test_an_export_reads_back_the_same(ending, written):
    path = Path(f"models.{ending}")
    stored = [as_stored(model, row) for row, model in enumerate(written, 1)]
    export(path, lambda: stored, [])
    for before, after in zip(written, Reading(path).models, strict=True):
        assert after.stage_names == before.stage_names
        for part in "AUF":
            np.testing.assert_array_equal(getattr(after, part), getattr(before, part))


@given(
    model=models(),
    marks=st.sampled_from([(",", "."), ("\t", "."), (";", "."), (";", ","), ("\t", ",")]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(ENCODINGS),
)
def test_a_file_that_is_saved_again_gives_the_same_model(model, marks, quoting, line_end, encoding):
    delimiter, decimal = marks
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=line_end)
    writer.writerow(["", *model.stage_names])
    for name, row in zip(model.stage_names, model.A.tolist(), strict=True):
        writer.writerow([name, *(repr(entry).replace(".", decimal) for entry in row)])
    read = Reading(write("model.csv", text.getvalue(), encoding)).gives(model.A)
    assert read.stage_names == model.stage_names


@given(st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1))
@example("≥5cm")
@example("Ù")
def test_utf_8_is_never_taken_for_anything_else(name):
    text = f"stage,{name}\n{name},0.5\n"
    assert decode(text.encode(), "file") == (text, [])


def test_a_byte_order_mark_outranks_the_option():
    assert decode("stage,jajčece\n".encode("utf-16"), "file", "cp1250") == ("stage,jajčece\n", [])
