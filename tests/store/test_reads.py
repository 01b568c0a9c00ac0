"""A query's tables are those that DuckDB resolves, however they are written."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpmdb.core.connections import new_connection, seal
from mpmdb.store import user_sql
from mpmdb.store.database import TableName
from mpmdb.store.reads import content_digest, tables_read

SCHEMA = """
CREATE SCHEMA lab; CREATE TABLE lab.picks (id INT); CREATE TABLE pace (id INT, x INT);
CREATE TABLE "Odd.Name" (z INT); CREATE VIEW both_of AS FROM lab.picks JOIN pace USING (id);
CREATE MACRO most() AS (SELECT max(z) FROM "Odd.Name");
"""


@pytest.fixture
def con():
    with new_connection() as connection:
        connection.execute(SCHEMA)
        seal(connection)
        yield connection


@pytest.mark.parametrize(
    ("query", "tables"),
    [
        ("FROM 'pace'", ["pace"]),
        ("FROM PACE WHERE false -- lab.picks", ["pace"]),
        ("FROM both_of", ["lab.picks", "pace"]),
        ("SELECT most(), 1 AS pace", ["Odd.Name"]),
        ("WITH pace AS (SELECT 1) FROM pace", []),
        ("FROM query_table('pa' || 'ce');", ["pace"]),
        ("FROM query('FROM pace')", ["pace"]),
        ("(FROM pace) UNION ALL (FROM pace)", ["pace"]),
        ("PIVOT pace ON id IN (1, 2) USING sum(x)", ["pace"]),
    ],
)
def test_the_tables_of_a_query(con, query, tables):
    user_sql.run(con, query)  # which locks the settings
    assert [str(table) for table in tables_read(con, query)] == tables


ROWS = st.lists(st.tuples(st.sampled_from([0, 1, None]), st.sampled_from(["", "0", "NULL", None])))


@given(one=ROWS, other=ROWS)
def test_a_digest_follows_the_rows_and_not_their_order(con, one, other):
    def digest_of(rows):
        con.execute("CREATE OR REPLACE TABLE t (t INT, s VARCHAR)")
        for row in rows:
            con.execute("INSERT INTO t VALUES (?, ?)", row)
        return content_digest(con, TableName("main", "t"))

    assert digest_of(one) == digest_of(one[::-1])
    assert (digest_of(one) == digest_of(other)) == (
        sorted(map(str, one)) == sorted(map(str, other))
    )
