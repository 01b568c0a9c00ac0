import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import mpmdb
from mpmdb import MpmdbError
from support import FROG, ROOT, assert_same_tables

NASTY = "<script>alert(1)</script> & 100% {x}_'"


def test_nullable_types(examples):
    frame = examples.table("summary")
    kinds = [
        str(frame[name].dtype) for name in ("year_publication", "irreducible", "lambda1", "genus")
    ]
    assert kinds[:3] == ["Int64", "boolean", "float64"]
    assert kinds[3] in ("str", "object")  # pandas 3, and 2
    assert examples.sql("SELECT sum(dimension) AS n, 0.5 AS x FROM metrics").dtypes.tolist() == [
        "Int64",
        "float64",
    ]


def test_parameters_and_own_frames(examples):
    assert examples.sql("SELECT ? AS x", [NASTY])["x"][0] == NASTY
    mine = pd.DataFrame({"genus": ["Rana", "Orcinus"], "mass": [0.02, 4000]})
    query = "SELECT matrix_id FROM summary JOIN mine USING (genus) WHERE mass > $least"
    assert examples.sql(query, {"least": 1}, mine=mine)["matrix_id"].tolist() == [
        "examples:killer_whale"
    ]


def test_a_query_may_read_files_and_speak_of_copies(examples):
    Path("mine.csv").write_text("genus\nRana\n")
    assert len(examples.sql("FROM summary JOIN 'mine.csv' USING (genus)")) == 1
    assert len(examples.sql("FROM summary WHERE observations IS DISTINCT FROM 'a copy'")) == 408


def test_models(examples):
    found = examples.models("kingdom = ? AND dimension < 5", ["Animalia"])
    assert [m.matrix_id for m in found] == [
        "examples:frog",
        "examples:killer_whale",
        "examples:salp",
    ]
    assert examples.models("false") == []
    with pytest.raises(MpmdbError, match="Did you mean examples:frog"):
        examples.model("frog")


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM metrics",
        "SELECT 1; DROP TABLE runs",
        "COPY (SELECT 1) TO 'warehouse/parquet/runs/x.parquet'",
        "EXPLAIN ANALYZE COPY (SELECT 1) TO 'warehouse/mpmdb.duckdb'",
        "EXPLAIN ANALYZE WITH a AS (SELECT 1) INSERT INTO warehouse_info FROM a",
        "WITH c AS (COPY (SELECT 1) TO 'warehouse/mpmdb.duckdb' (FORMAT csv)) FROM c",
        "FROM query('WITH c AS (CO' || 'PY (SELECT 1) TO ''warehouse/x.csv'') FROM c')",
        "ATTACH 'other.duckdb'",
        "EXPORT DATABASE 'warehouse'",
    ],
)
def test_a_query_cannot_write(warehouse, query):
    shutil.copytree("warehouse", "before")
    files = set(Path().rglob("*"))
    with pytest.raises(MpmdbError, match=r"read-only|COPY statement"):
        warehouse.sql(query)
    assert set(Path().rglob("*")) == files
    assert_same_tables("before", "warehouse")


@pytest.mark.parametrize(
    "query",
    [
        "DESCRIBE summary",
        "SUMMARIZE flags;",
        "PIVOT sources ON kind USING count(*)",
        "PRAGMA show_tables",
        "EXPLAIN SELECT 1",
    ],
)
def test_statements_that_only_read(examples, query):
    assert len(examples.sql(query))


@pytest.mark.parametrize(
    ("query", "column"),
    [
        ("SELECT lambda FROM summary", "lambda1"),
        ("SELECT order FROM summary ORDER BY 1", "taxon_order"),
        ("SELECT avg(s.lambda) FROM summary s", "lambda1"),
    ],
)
def test_hints(examples, query, column):
    with pytest.raises(MpmdbError, match=f"Hint: .*{column}"):
        examples.sql(query)


def test_cite(releases):
    query = "SELECT matrix_id FROM summary WHERE species_accepted = 'Orcinus orca'"
    text = releases.cite(query)
    assert "COMADRE Animal Matrix Database, version 4.23.3.1" in text
    assert "COMPADRE Plant" not in text
    assert "Brault, Caswell (1993)" in text
    assert "Brault" in releases.cite("FROM species_summary WHERE genus = 'Orcinus'")
    bibtex = releases.cite("FROM matrices", format="bibtex")
    keys = re.findall(r"^@\w+\{(\w+),$", bibtex, re.MULTILINE)
    assert len({key.lower() for key in keys}) == len(keys) == bibtex.count("\n}") > 1000
    with pytest.raises(MpmdbError, match="Select matrix_id"):
        releases.cite("SELECT 1")


def test_text_is_escaped_in_html_and_bibtex():
    mpmdb.build(
        mpmdb.Model(FROG, stage_names=[NASTY, "b", "c"]),
        name=NASTY,
        set={"authors": NASTY, "species_accepted": NASTY},
    )
    db = mpmdb.connect()
    for html in db._repr_html_(), db.models()[0]._repr_html_():
        assert "<script" not in html
        assert "&lt;script&gt;" in html
    assert r"\& 100\% \textbraceleft{}x\textbraceright{}\_" in db.cite(
        "FROM matrices", format="bibtex"
    )


@pytest.mark.slow
def test_the_example_notebook(releases, monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.setenv("MPMDB_DB", str(releases.path))
    notebook = nbformat.read(ROOT / "docs" / "life-histories.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=".")
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 3
