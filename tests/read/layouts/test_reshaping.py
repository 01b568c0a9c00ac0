"""--sql reshapes a file's table before it is read."""

import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mpmdb
from mpmdb import MpmdbError
from support import FROG, OTHER, ROOT, Reading, advice_in, run, write

FATES = "site,stage,fate,offspring\nfen,a,a,\nfen,a,b,\nfen,a,dead,\nfen,b,b,3\nfen,b,dead,\nbog,b,b,9\n"
FEN = [[1 / 3, 1.5], [1 / 3, 0.5]]
ONLY_FEN = "FROM data WHERE site = 'fen'"


def read(text, sql, **options):
    return Reading(write("m.csv", text), sql=sql, **options)


@pytest.mark.parametrize(
    "text",
    [
        FATES,
        "Our herb\n\n" + FATES,
        FATES.replace(",", ";"),
        FATES.replace("\nfen", "\n").replace("\n", "\nfen", 1),
    ],
)
def test_a_query_keeps_some_rows_and_a_blank_is_still_no_offspring(text):
    read(text, ONLY_FEN).gives(FEN)
    read(
        text.replace("offspring", "young"), f"SELECT stage, fate, young AS offspring {ONLY_FEN}"
    ).gives(FEN)


def test_numbers_are_typed_and_blanks_are_null():
    text = "a;b;c;d;e;f;A\n1;2,5;007;TRUE;2031-06-03;dead;[1]\nNA;;012;false;;3;[2]\n"
    types = " || ' ' || ".join(f"typeof({name})" for name in "abcdef")
    text = text.replace(";A\n", ";matA\n")
    (model,) = read(
        text, f"SELECT {types} AS observations, matA FROM data WHERE a IS NULL AND b IS NULL"
    ).models
    assert model.metadata["observations"] == "BIGINT DOUBLE VARCHAR BOOLEAN DATE VARCHAR"


def test_tags_that_differ_only_as_text_stay_apart():
    text = "tag,year,stage\n1.1,2001,a\n1.10,2001,a\n1.1,2002,a\n1.10,2002,dead\n"
    assert read(text, "FROM data").models[0].U.tolist() == [[0.5]]


def test_a_data_frame_with_matrices_in_its_cells():
    frame = pd.DataFrame({"site": ["fen", "bog"], "matA": [FROG, OTHER]})
    Reading(frame, sql="FROM data WHERE site = 'bog'").gives(OTHER)


def test_a_query_applies_to_the_tables_that_it_fits():
    herb = pd.read_csv(write("m.csv", FATES))
    reading = Reading(
        {"herb": herb, "weather": pd.DataFrame({"rain": [1, 2], "sun": [3, 4]})}, sql=ONLY_FEN
    )
    assert len(reading.models) == 1 and "weather: --sql does not fit it" in reading.notes


@pytest.mark.parametrize(
    ("sql", "words"),
    [
        ("FROM data WHERE plot = 1", "has the columns site, stage, fate, offspring"),
        ("SELEC 1", "syntax error"),
        ("FROM data WHERE false", "leaves no row"),
        ("FROM matrices", "does not exist"),
        ("FROM 'm.csv'", "sees only the table data|does not exist"),
        ("FROM read_csv('m.csv')", "sees only the table data"),
        ("COPY data TO 'out.csv'", "read-only"),
        ("DELETE FROM data", "read-only"),
        ("SELECT 1; SELECT 2", "exactly one"),
    ],
)
def test_a_query_that_cannot_be_used(sql, words):
    with pytest.raises(MpmdbError, match=words):
        read(FATES, sql)
    assert not Path("out.csv").exists()


def test_a_word_among_sizes_is_named_when_a_query_trips_on_it():
    with pytest.raises(MpmdbError, match=r"size \(text, since it holds 'dead'\)"):
        read("tag,year,size\n1,2001,3\n1,2002,dead\n", "FROM data WHERE size < 999")


def test_a_result_has_a_limit(monkeypatch):
    monkeypatch.setattr("mpmdb.core.limits.MAX_SHEET_CELLS", 1000)
    with pytest.raises(MpmdbError, match="over 100 rows"):
        read(FATES, "SELECT data.* FROM data, range(1000000000)")


def test_a_source_with_no_table_refuses_a_query():
    with pytest.raises(MpmdbError, match="no table for --sql"):
        Reading(FROG, sql="FROM data")


def test_advice_is_added_to_the_users_own_query():
    text = (
        'site,"Plant no.",year,stage\n'
        + "fen,1,2001,a\nfen,1,2002,a\nfen,2,2001,a\nfen,2,2002,dead\n"
    )
    text += "fen,3,2001,a\nfen,3,2001,b\nbog,1,2001,b\n"
    (advice,) = advice_in(read(text, f"{ONLY_FEN}; -- mine").rejected[0].message)
    assert read(text, **advice).models[0].U.tolist() == [[0.5]]


@pytest.mark.slow
def test_the_query_is_kept_with_the_source():
    write("herb.csv", FATES)
    entry = run("inspect", "herb.csv", "--sql", ONLY_FEN).stdout.partition("[[sources]]")[2]
    assert tomllib.loads(entry)["sql"] == ONLY_FEN
    write("mpmdb.toml", f"[[sources]]{entry}")
    run("refresh", "--direct")
    db = mpmdb.connect()
    assert json.loads(db.sql("SELECT options FROM sources").iloc[0, 0]) == {"sql": ONLY_FEN}
    np.testing.assert_allclose(db.model("herb:1").A, FEN)
    assert "--sql" in run("build", "herb.csv", "--direct").stdout


def test_the_examples_in_the_manual():
    """Each query is run on the table above it, and gives the U that the text below it states."""
    page = (
        (ROOT / "docs" / "field-data.md").read_text("utf-8").partition("## Reshaping with SQL")[2]
    )
    examples = re.findall(r"```csv\n(.*?)```\s*```sql\n(.*?)```.*?U = `\[(.*?)\]`", page, re.S)
    assert len(examples) == 5
    for text, sql, U in examples:
        (model,) = read(text, sql, breaks="0,5", columns={"id": "none"}).models
        np.testing.assert_allclose(model.U, mpmdb.Model(f"[{U}]").A, err_msg=sql)
