"""The SQL page's queries: what they may do, and what is drawn of them."""

import pandas as pd
import pytest

from mpmdb import MpmdbError
from mpmdb.app import asking
from mpmdb.app.charts import result
from mpmdb.query.recipes import recipes
from mpmdb.store.arrow import to_frame
from support import write


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("FROM 'mine.csv'", "no files"),
        ("FROM read_text('mine.csv')", "no files"),
        ("FROM glob('*')", "no files"),
        ("COPY matrices TO 'mine.csv'", "read-only"),
        ("DELETE FROM matrices", "read-only"),
        ("FROM range(1000000000000)", "more than 200,000 rows"),
        (" ", "no query yet"),
    ],
)
def test_what_a_query_may_not_do(examples, query, words):
    write("mine.csv", "a\n1\n")
    with pytest.raises(MpmdbError, match=words):
        asking.ask(examples.path, query)


def test_an_endless_query_is_stopped(examples):
    with pytest.raises(MpmdbError, match=r"stopped after 0\.05 seconds"):
        asking.ask(examples.path, "SELECT sum(hash(range)) FROM range(10000000000000)", 0.05)


def test_a_recipes_parameters_come_from_its_comments(examples):
    query = "-- $genus = Rana\n-- $unused = 1\nSELECT matrix_id FROM matrices WHERE genus = $genus"
    assert asking.ask(examples.path, query).table["matrix_id"].to_pylist() == ["examples:frog"]
    found = to_frame(asking.ask(examples.path, recipes()["species_list"].sql).table)
    pd.testing.assert_frame_equal(found, examples.recipe("species_list"))


def test_a_plot_counts_the_rows_that_it_leaves_out():
    data = pd.DataFrame({"n": [1.0, None, 0.0, 4.0], "label": ["a", "b", "c", None]})
    assert result.columns(data, "n", "label", "", None).rows == 3
    figure = result.columns(data, "n", "label", "label", True)
    assert figure.rows == 2 and "lack a value" in figure.remark
