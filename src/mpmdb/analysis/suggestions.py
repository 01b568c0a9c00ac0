"""The corrections that the audit's evidence supports, as a table for the user to check."""

from pathlib import Path

import pyarrow as pa

from mpmdb.core.errors import MpmdbError
from mpmdb.store import user_sql
from mpmdb.store.database import has_table, reading
from mpmdb.store.faults import NEEDS_UPGRADE

# One row stands for a study if all its matrices need it. A correction can have changed a
# study's id, so a study that has any goes by its matrices. What the user has set is left alone.
_SUGGESTIONS = """
WITH suggested AS (
    SELECT matrix_id, concern, message, suggestion, unnest(json_keys(suggestion)) AS column_name
    FROM concerns
    WHERE severity = 'serious'
      AND coalesce(concern = $concern, true) AND coalesce(source = $source, true)
), studies AS (
    SELECT study_id, count(*) AS size,
           bool_or(matrix_id IN (SELECT matrix_id FROM corrections)) AS corrected
    FROM matrices GROUP BY study_id
), each_matrix AS (
    SELECT *, suggestion->>column_name AS value,
           count(*) OVER (PARTITION BY study_id, column_name, value) = size AND size > 1
               AND NOT corrected AS whole
    FROM suggested ANTI JOIN corrections USING (matrix_id, column_name)
    JOIN (SELECT matrix_id, source, source_row, study_id, species_accepted, authors,
                 year_publication FROM matrices) USING (matrix_id)
    JOIN studies USING (study_id)
)
SELECT if(whole, NULL, matrix_id) AS matrix_id, if(whole, study_id, NULL) AS study_id,
       column_name AS "column", value, concern || ': ' || message AS reason,
       species_accepted, authors, year_publication
FROM each_matrix
QUALIFY NOT whole OR source_row = min(source_row) OVER (PARTITION BY study_id, column_name, value)
ORDER BY source, concern, source_row, column_name
"""


def suggestions(folder: Path, concern: str | None = None, source: str | None = None) -> pa.Table:
    with reading(folder) as con:
        if not has_table(con, "concerns") or "suggestion" not in con.sql("FROM concerns").columns:
            raise MpmdbError(NEEDS_UPGRADE)
        return user_sql.run(con, _SUGGESTIONS, {"concern": concern, "source": source})
