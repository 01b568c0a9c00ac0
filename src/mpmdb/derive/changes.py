"""The table `changes`: what differs between a source and its last build, in the database `old`."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mpmdb.core.schema.column import Column, Table, rate, required, text
from mpmdb.core.schema.metadata import METADATA
from mpmdb.derive.graph import derived
from mpmdb.store.checksum import CHECKSUM_OF_A, CHECKSUM_OF_PARTS, CHECKSUM_OF_STAGES
from mpmdb.store.database import Connection, of_sources
from mpmdb.store.frames import Frames, frame_of
from mpmdb.store.tables import ELEMENTS, MATRICES, METRICS_TABLE, RUN_ID, SOURCE, SOURCES, STAGES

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
            for part, what in {
                **{part: f"{part.upper()} differs" for part in "aufc"},
                "stages": "The stages' names or types differ",
                "metadata": "The metadata differ",
            }.items()
        ),
        rate("lambda1_before", "λ before the run.", "per step"),
        rate("lambda1_after", "λ after the run.", "per step"),
    ),
)

_ROUNDING = 1e-9  # relative
_DESCRIBED = [
    f"{c.name}::FLOAT" if c.type == "DOUBLE" else c.name
    for c in METADATA
    if c.name != "original_id"
]

_DIGESTS = f"""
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

# A cell that has no row is zero; one that has a NULL is missing.
_DIFFERS = """bool_or(coalesce(
    abs(if(o.pair IS NULL, 0, o.{0}) - if(n.pair IS NULL, 0, n.{0})) > {1} * greatest(o.{0}, n.{0}),
    (o.pair IS NOT NULL AND o.{0} IS NULL) <> (n.pair IS NOT NULL AND n.{0} IS NULL)
)) AS {0}"""
_COMPARISON = f"""
SELECT coalesce(o.pair, n.pair) AS pair, {", ".join(_DIFFERS.format(p, _ROUNDING) for p in "aufc")}
FROM (SELECT pair, e.* FROM old.elements e JOIN suspects ON matrix_id = old_id) o
FULL JOIN (SELECT pair, e.* FROM elements e JOIN suspects ON matrix_id = new_id) n
ON o.pair = n.pair AND o.from_stage = n.from_stage AND o.to_stage = n.to_stage
GROUP BY 1
"""


def match(old: pd.DataFrame, new: pd.DataFrame) -> np.ndarray:
    """For each new matrix, the position of the old one that it continues, or −1."""
    partner = np.full(len(new), -1)

    def pair(keys: list[str], old_open: pd.Series, new_open: pd.Series) -> None:
        """Pair what is unpaired and equal in the keys, first with first."""
        sides = []
        for frame, free in (
            (old, old_open & ~np.isin(np.arange(len(old)), partner)),
            (new, new_open & (partner < 0)),
        ):
            side = frame.loc[free, keys]
            sides.append(side.assign(turn=side.groupby(keys).cumcount(), at=side.index))
        paired = sides[0].merge(sides[1], on=[*keys, "turn"])
        partner[paired["at_y"]] = paired["at_x"]

    old_free, new_free = old["original_id"].isna(), new["original_id"].isna()
    if old_free.all() or new_free.all():
        old_free, new_free = old_free | True, new_free | True
    else:
        pair(["original_id"], ~old_free, ~new_free)
    pair(["a", "parts", "stages", "metadata"], old_free, new_free)
    # An edited matrix keeps its metadata, or else its entries, or else its place in the file.
    old_single, new_single = (~frame["metadata"].duplicated(keep=False) for frame in (old, new))
    pair(["metadata"], old_free & old_single, new_free & new_single)
    pair(["a"], old_free, new_free)
    kept = np.isin(np.arange(len(old)), partner)
    old = old.assign(after=pd.Series(np.arange(len(old))).where(kept).ffill().fillna(-1))
    new = new.assign(after=pd.Series(partner).where(partner >= 0).ffill().fillna(-1))
    pair(["after", "metadata", "dimension"], old_free, new_free)
    return partner


def _changed(con: Connection, before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """The pairs that differ, with the parts that do."""
    differs = pd.DataFrame(False, index=after.index, columns=list("aufc"))
    suspect = (before["a"] != after["a"]) | (before["parts"] != after["parts"])
    if suspect.any():
        ids = {"pair": after.index, "old_id": before["matrix_id"], "new_id": after["matrix_id"]}
        con.register("suspects", pd.DataFrame(ids)[suspect])
        found = con.execute(_COMPARISON).df().set_index("pair")
        con.unregister("suspects")
        differs.loc[found.index] = found.astype(bool)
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
    partner = match(old, new)
    kept = partner >= 0
    added, removed = new[~kept], old.drop(partner[kept])
    before = old.iloc[partner[kept]].reset_index(drop=True)
    return {
        "added": added[["matrix_id"]].assign(lambda1_after=added["lambda1"]),
        "removed": removed[["matrix_id"]].assign(
            previous_matrix_id=removed["matrix_id"], lambda1_before=removed["lambda1"]
        ),
        "changed": _changed(con, before, new[kept].reset_index(drop=True)),
    }


@derived(CHANGES, needs=[SOURCES, MATRICES, METRICS_TABLE, STAGES, ELEMENTS], per="rebuild")
def changes(con: Connection) -> Iterator[Frames]:
    """Compare each rebuilt source with what was stored before."""
    runs = dict(con.execute("SELECT source, run_id FROM sources").fetchall())
    conditions = {"ids": of_sources([], runs), "sources": of_sources(["source"], runs)}
    both = [con.execute(_DIGESTS.format(db=db, **conditions)).df() for db in ("old.", "")]
    for source, run_id in runs.items():
        old, new = (rows[rows["source"] == source].reset_index(drop=True) for rows in both)
        if old.equals(new):
            continue
        for change, rows in _differences(con, old, new).items():
            rows = rows.assign(run_id=run_id, source=source, change=change)
            yield {"changes": frame_of(CHANGES, rows)}
