"""The table `changes`: what differs between a source and its last build, in the database `old`."""

from collections.abc import Iterator

import pandas as pd

from mpmdb.core.connections import Connection
from mpmdb.core.schema.column import Column, Table, rate, required, text
from mpmdb.core.schema.metadata import METADATA
from mpmdb.derive.graph import derived
from mpmdb.derive.pairing import UNPAIRED, match
from mpmdb.store.checksum import CHECKSUM_OF_A, CHECKSUM_OF_PARTS, CHECKSUM_OF_STAGES
from mpmdb.store.database import of_sources
from mpmdb.store.frames import Frames, frame_of
from mpmdb.store.tables import ELEMENTS, MATRICES, METRICS_TABLE, RUN_ID, SOURCE, SOURCES, STAGES

_PARTS = {
    "a": "A differs",
    "u": "U differs",
    "f": "F differs",
    "c": "C differs",
    "stages": "The stages' names or types differ",
    "metadata": "The metadata differ",
}
CHANGES = Table(
    "changes",
    "One row per matrix that a run added, removed or changed in a source that it replaced.",
    (
        RUN_ID,
        SOURCE,
        required("matrix_id", "VARCHAR", "Its id after the run; for a removed matrix, before it."),
        text("previous_matrix_id", "Its id before the run. Ids that are rows can shift."),
        required("change", "VARCHAR", "added, removed or changed."),
        *(
            Column(f"{part}_changed", "BOOLEAN", f"{what} beyond rounding. NULL unless changed.")
            for part, what in _PARTS.items()
        ),
        rate("lambda1_before", "λ before the run.", "per step"),
        rate("lambda1_after", "λ after the run.", "per step"),
    ),
)

_ROUNDING = 1e-9  # relative
# Numbers are compared in single precision, so that rounding is no change.
_DESCRIBED = [
    f"{column.name}::FLOAT" if column.type == "DOUBLE" else column.name
    for column in METADATA
    if column.name != "original_id"
]

_CHECKSUMS = f"""
WITH cells AS (
    SELECT matrix_id, {CHECKSUM_OF_A} AS a, {CHECKSUM_OF_PARTS} AS parts
    FROM {{db}}elements WHERE {{ids}} GROUP BY matrix_id
), labels AS (
    SELECT matrix_id, {CHECKSUM_OF_STAGES} AS stages
    FROM {{db}}stages WHERE {{ids}} GROUP BY matrix_id
)
SELECT source, matrix_id, original_id, dimension, lambda1, stages,
       hash(dimension, a) AS a, hash(parts) AS parts,
       hash([{", ".join(f"hash({name})" for name in _DESCRIBED)}, hash(extra)]) AS metadata
FROM {{db}}matrices JOIN {{db}}metrics USING (matrix_id) JOIN labels USING (matrix_id)
LEFT JOIN cells USING (matrix_id)
WHERE {{sources}} ORDER BY source_row
"""


def _differs(part: str) -> str:
    """Return SQL for whether any cell of a part differs between the old matrix and the new.

    A cell that has no row is zero, and one that has a NULL is missing.
    """
    old = f"if(o.pair IS NULL, 0, o.{part})"
    new = f"if(n.pair IS NULL, 0, n.{part})"
    value_differs = f"abs({old} - {new}) > {_ROUNDING} * greatest(o.{part}, n.{part})"
    one_is_missing = f"({old} IS NULL) <> ({new} IS NULL)"
    return f"bool_or(coalesce({value_differs}, {one_is_missing})) AS {part}"


_COMPARISON = f"""
SELECT coalesce(o.pair, n.pair) AS pair, {", ".join(map(_differs, "aufc"))}
FROM (SELECT pair, e.* FROM old.elements e JOIN suspects ON matrix_id = old_id) o
FULL JOIN (SELECT pair, e.* FROM elements e JOIN suspects ON matrix_id = new_id) n
ON o.pair = n.pair AND o.from_stage = n.from_stage AND o.to_stage = n.to_stage
GROUP BY 1
"""


def _changed(con: Connection, before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """Return the pairs of matrices that differ, with a flag for each part that does.

    Row i of `before` is paired with row i of `after`. Where their checksums differ, their cells
    are compared, since rounding alone is no change.
    """
    differs = pd.DataFrame(False, index=after.index, columns=list("aufc"))
    suspect = (before["a"] != after["a"]) | (before["parts"] != after["parts"])
    if suspect.any():
        ids = {"pair": after.index, "old_id": before["matrix_id"], "new_id": after["matrix_id"]}
        con.register("suspects", pd.DataFrame(ids)[suspect])
        compared = con.execute(_COMPARISON).df().set_index("pair")
        con.unregister("suspects")
        differs.loc[compared.index] = compared.astype(bool)
    differs["a"] |= before["dimension"] != after["dimension"]
    for name in "stages", "metadata":
        differs[name] = before[name] != after[name]
    rows = differs.add_suffix("_changed").assign(
        matrix_id=after["matrix_id"],
        previous_matrix_id=before["matrix_id"],
        lambda1_before=before["lambda1"],
        lambda1_after=after["lambda1"],
    )
    return rows[differs.any(axis=1)]


def _differences(con: Connection, old: pd.DataFrame, new: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the rows of `changes` for one source, by the kind of change."""
    partner = match(old, new)
    kept = partner != UNPAIRED
    added = new[~kept]
    removed = old.drop(partner[kept])
    before = old.iloc[partner[kept]].reset_index(drop=True)
    after = new[kept].reset_index(drop=True)
    return {
        "added": added[["matrix_id"]].assign(lambda1_after=added["lambda1"]),
        "removed": removed[["matrix_id"]].assign(
            previous_matrix_id=removed["matrix_id"], lambda1_before=removed["lambda1"]
        ),
        "changed": _changed(con, before, after),
    }


def _of_source(rows: pd.DataFrame, source: str) -> pd.DataFrame:
    return rows[rows["source"] == source].reset_index(drop=True)


@derived(CHANGES, needs=[SOURCES, MATRICES, METRICS_TABLE, STAGES, ELEMENTS], per="rebuild")
def changes(con: Connection) -> Iterator[Frames]:
    """Compare each rebuilt source with what was stored before."""
    run_ids = dict(con.execute("SELECT source, run_id FROM sources").fetchall())
    conditions = {"ids": of_sources([], run_ids), "sources": of_sources(["source"], run_ids)}
    all_old = con.execute(_CHECKSUMS.format(db="old.", **conditions)).df()
    all_new = con.execute(_CHECKSUMS.format(db="", **conditions)).df()
    for source, run_id in run_ids.items():
        old = _of_source(all_old, source)
        new = _of_source(all_new, source)
        if old.equals(new):
            continue
        for change, rows in _differences(con, old, new).items():
            rows = rows.assign(run_id=run_id, source=source, change=change)
            yield {"changes": frame_of(CHANGES, rows)}
