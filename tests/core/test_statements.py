"""Words in strings, comments and names are not code, and code cannot hide among them."""

from pathlib import Path

import duckdb
import pytest

from mpmdb import MpmdbError
from mpmdb.core.statements import only_reads
from support import rows, write

COPY = "WITH c AS (COPY (SELECT 1) TO 'x.csv') FROM c"
HIDDEN = "'WITH c AS (CO' || 'PY (SELECT 1) TO ''x.csv'') FROM c'"


@pytest.mark.parametrize(
    "condition",
    [
        "authors != 'a query'",
        "authors != 'é query(x); COPY t TO ''f'''",
        "authors != $$it's a query('x'); copy to$$",
        r"authors != E'it\'s a query(1)'",
        "true -- copy to query(\n",
        "true /* copy /* to */ query( ; */",
        "EXISTS (SELECT 1 AS query, 2 AS copy, 3 AS json_executed)",
        """EXISTS (SELECT 1 AS "it's a copy; to query()", 'query' IN ('x'))""",
        "EXISTS (FROM 'query copy.csv')",
    ],
)
def test_harmless_words(examples, condition):
    write("query copy.csv", "a\n1\n")
    query = f"SELECT count(*) FROM summary WHERE source = 'examples' AND ({condition});"
    assert rows(examples, query) == [(8,)]


@pytest.mark.parametrize(
    "query",
    [
        "/* it's */ (FROM sources); -- done",
        "WITH s AS (FROM sources) PIVOT s ON kind USING count(*)",
        "DESCRIBE PIVOT sources ON kind USING count(*)",
        "EXPLAIN (FORMAT json) FROM sources",
        "EXPLAIN ANALYZE (FROM sources)",
        "-- which?\nPRAGMA table_info('sources')",
        "SHOW TABLES",
    ],
)
def test_ways_of_reading(examples, query):
    assert rows(examples, query)


@pytest.mark.parametrize(
    "query",
    [
        "",
        ";",
        "SELECT 1; SELECT 2",
        "SELECT ';'; COPY (SELECT 1) TO 'x.csv'",
        "PIVOT sources ON kind USING count(*); ATTACH 'x.db'; SELECT 1",
        "CREATE TEMP TABLE t AS PIVOT sources ON kind USING count(*)",
        "PRAGMA enable_profiling",
        "EXPLAIN ANALYZE",
        "EXPLAIN ANALYZE ATTACH 'x.db'",
        "EXPLAIN (ANALYZE) EXPORT DATABASE 'x'",
        f"""SELECT 1 AS "'" FROM ({COPY}) AS "'" """,
        f"SELECT $$'$$ FROM ({COPY}) -- '",
        f"SELECT '--' FROM ({COPY})",
        COPY.replace(" TO ", "\u00a0TO\u200b"),
        f"FROM query({HIDDEN})",
        f'FROM "QUERY" /* é */ ({HIDDEN})',
        f"FROM 'query'({HIDDEN})",
        f"FROM E'query'({HIDDEN})",
        f"FROM system.main.query\u00a0({HIDDEN})",
        f"FROM query_table('(' || {HIDDEN} || ')')",
        f"FROM json_execute_serialized_sql(json_serialize_sql({HIDDEN}))",
        "FROM enable_logging(storage = 'file', storage_path = 'logs')",
    ],
)
def test_nothing_is_written(examples, query):
    with pytest.raises(MpmdbError):
        examples.sql(query)
    assert not list(Path().iterdir())


def test_hints_are_about_code_and_not_text(examples):
    with pytest.raises(MpmdbError, match="taxon_order"):
        examples.sql("""SELECT 1 AS "it's", order, 'x' FROM summary""")
    with pytest.raises(MpmdbError) as caught:
        examples.sql("SELECT nothing_such, $$ class $$, (lambda x: x) FROM summary")
    assert "Hint" not in str(caught.value)


def test_a_query_cannot_change_the_settings_that_guard_it(examples):
    assert rows(examples, "SELECT current_setting('lock_configuration')") == [(True,)]


def test_a_query_that_could_hide_a_write_sees_no_files(examples):
    write("data.csv", "a\n1\n")
    assert rows(examples, "FROM 'data.csv'") == [(1,)]
    with pytest.raises(MpmdbError, match="read-only"):
        examples.sql("FROM query('FROM ''data.csv''')")


@pytest.mark.parametrize(
    "query",
    [
        "COPY sources TO 'x.csv'",
        COPY,
        "ATTACH 'x.db'",
        "PRAGMA enable_profiling",
        "SET threads = 1",
    ],
)
def test_the_first_guard_refuses_by_itself(query):
    assert not only_reads(duckdb.connect(), query)
