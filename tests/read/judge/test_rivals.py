"""Which of two readings of one table wins."""

import pytest

from mpmdb.read.findings import Fault, Reading, Record
from mpmdb.read.judge.rivals import choose_readings


def reading(layout, explained, rows=range(3), works=True):
    record = Record("here", fault=None if works else Fault("empty", "nothing"))
    return Reading(
        layout=layout, records=[record], explained=frozenset(explained), rows=rows, columns=range(3)
    )


@pytest.mark.parametrize(
    ("one", "other", "kept"),
    [
        (reading("long", {0, 1, 2}), reading("grid", {0, 1}), ["long"]),
        (reading("long", {0, 1, 2}, works=False), reading("grid", {0, 1}), ["long"]),
        (reading("long", {0, 1}, works=False), reading("grid", {1, 2}), ["grid"]),
        (reading("long", {0}), reading("grid", {1}), ["grid", "long"]),
        (reading("long", {0, 1}), reading("grid", {0}, range(3, 6)), ["grid", "long"]),
        (reading("grid", {0, 1}), reading("grid", {0}), ["grid", "grid"]),
    ],
)
def test_the_fuller_reading_wins_and_else_the_one_that_works(one, other, kept):
    for readings in [one, other], [other, one]:
        assert sorted(each.layout for each in choose_readings(readings, "here")) == kept


def test_equal_readings_are_refused_as_ambiguous():
    (kept,) = choose_readings([reading("long", {0, 1}), reading("grid", {0, 1})], "here")
    assert kept.records[0].fault.reason == "ambiguous"
