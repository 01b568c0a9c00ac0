"""`db.model` in a loop."""

import duckdb
import numpy as np
import pytest

import mpmdb
from mpmdb import MpmdbError
from mpmdb.query import models
from support import flat_file


@pytest.fixture
def openings(monkeypatch):
    real, opened = models.reading, []
    monkeypatch.setattr(models, "reading", lambda folder: opened.append(folder) or real(folder))
    return opened


def assert_same(one, other):
    assert (one.metadata, one.stage_names) == (other.metadata, other.stage_names)
    for part in "AUFC":
        np.testing.assert_array_equal(getattr(one, part), getattr(other, part))


def test_a_loop_reads_ahead_holds_nothing_and_sees_what_is_new(warehouse, openings):
    for model in warehouse.models():
        assert_same(warehouse.model(model.matrix_id), model)
    assert len(openings) == 3
    with duckdb.connect("warehouse/mpmdb.duckdb") as con:  # which any reader would prevent
        con.execute("UPDATE elements SET a = 7 WHERE matrix_id = 'examples:frog' AND a = 52")
    assert [warehouse.model("examples:frog").A[0, 1] for _ in range(3)] == [7] * 3
    mpmdb.build(flat_file("m.csv", [5]), name="examples")
    assert warehouse.model("examples:1").A[0, 1] == 5
    with pytest.raises(MpmdbError, match="no matrix"):
        warehouse.model("examples:frog")


def test_memory_is_bounded(warehouse, monkeypatch):
    monkeypatch.setattr(models, "_KEPT_MATRICES", 100)
    for model in warehouse.models()[:3]:
        assert_same(warehouse.model(model.matrix_id), model)
    assert not models._shelf(warehouse.path)._kept


def test_a_mistyped_id(examples):
    with pytest.raises(MpmdbError, match=r"Did you mean examples:frog\?"):
        examples.model("examples:forg")
    with pytest.raises(MpmdbError, match=r"Ids look like examples:frog.*mpmdb find"):
        examples.model("nothing of the kind")
