"""How many real corrections the audit foresaw: python benchmarks/real_corrections.py OLD NEW

OLD and NEW are two releases of one database. A matrix is followed from one to the other by its
entries. A study counts as corrected if its step changed by more than rounding, and as caught if
the audit of OLD has a serious wrong_step about such a matrix.
"""

import sys
import tempfile
from pathlib import Path

import mpmdb

STEPS = """
WITH cells AS (
    SELECT matrix_id, md5(string_agg(concat_ws(' ', from_stage, to_stage, round(a, 6))
                                     ORDER BY from_stage, to_stage)) AS entries
    FROM elements WHERE a > 0 GROUP BY matrix_id HAVING count(DISTINCT a) >= 3
)
SELECT entries, study_id, species_accepted, projection_interval AS step,
       matrix_id IN (SELECT matrix_id FROM concerns
                     WHERE concern = 'wrong_step' AND severity = 'serious') AS doubted
FROM matrices JOIN cells USING (matrix_id)
WHERE step IS NOT NULL AND source = ?
"""
# Recent releases round a step to two decimals.
CORRECTED = """
WITH nearest AS (
    SELECT old.*, arg_min(new.step, abs(ln(new.step / old.step))) AS new_step
    FROM old JOIN new USING (entries) GROUP BY ALL
)
SELECT study_id, min(species_accepted) AS species, mode(step ORDER BY step) AS step,
       mode(new_step ORDER BY new_step) AS new_step, bool_or(doubted) AS caught
FROM nearest WHERE abs(new_step - step) > 0.0051 AND abs(ln(new_step / step)) > ln(1.25)
GROUP BY study_id ORDER BY caught, species
"""


def corrected_studies(old, new):
    """Return a row per corrected study. Each argument is a warehouse and a source's name."""
    before, after = (db.sql(STEPS, [source]) for db, source in (old, new))
    return old[0].sql(CORRECTED, old=before, new=after)


def built(release, folder):
    mpmdb.build(release, db=folder, name="release")
    return mpmdb.connect(folder), "release"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        found = corrected_studies(*(built(sys.argv[i], Path(folder, str(i))) for i in (1, 2)))
    print(found.to_string(index=False))
    print(f"{found['caught'].sum()} of {len(found)} corrected studies were caught")
