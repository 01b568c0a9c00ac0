"""A bug of ours stops the build. It is never stored, and never filed as a rejected row."""

import pandera.errors
import pytest

import mpmdb
from mpmdb.run import chunks
from support import FROG, rows


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [
        ("elements", "elasticity", 0.5),
        ("stages", "stable_stage", 0.1),
        ("metrics", "life_expectancy", -1.0),
        ("metrics", "r0", float("inf")),
        ("matrices", "split_method", "guessed"),
    ],
)
def test_wrong_results_are_caught(warehouse, monkeypatch, table, column, value):
    honest = chunks.tabulate

    def buggy(*arguments, **options):
        frames = honest(*arguments, **options)
        frames[table][column] = value
        return frames

    monkeypatch.setattr(chunks, "tabulate", buggy)
    with pytest.raises(pandera.errors.SchemaError, match=column):
        mpmdb.build(FROG)
    assert (
        rows(warehouse, "FROM sources WHERE source = 'data'")
        == rows(warehouse, "FROM rejected")
        == []
    )
    assert rows(warehouse, "SELECT outcome FROM runs ORDER BY run_id") == [
        ("succeeded",),
        ("failed",),
    ]
