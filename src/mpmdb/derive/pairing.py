"""Pair the matrices of a source's new build with those of its old one.

Ids that are row numbers shift when a file is edited, so matrices are paired by what they hold.
"""

import numpy as np
import pandas as pd

UNPAIRED = -1


class _Pairing:
    """The pairs made so far between the rows of an old frame and a new one."""

    def __init__(self, n_old: int, n_new: int) -> None:
        self.n_old = n_old
        self.partner = np.full(n_new, UNPAIRED)  # for each new row, the position of its old row

    @property
    def old_is_paired(self) -> np.ndarray:
        return np.isin(np.arange(self.n_old), self.partner)

    def pair(self, keys: list[str], old: pd.DataFrame, new: pd.DataFrame) -> None:
        """Pair those of these rows that are still unpaired and equal in the keys.

        Where several are equal, the first old row gets the first new row, and so on.
        """
        old = old[~self.old_is_paired[old.index]]
        new = new[self.partner[new.index] == UNPAIRED]
        pairs = _numbered(old, keys).merge(
            _numbered(new, keys), on=[*keys, "turn"], suffixes=("_old", "_new")
        )
        self.partner[pairs["position_new"]] = pairs["position_old"]


def _numbered(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Return each row's keys, its turn among the rows with those keys, and its position."""
    rows = rows[keys]
    return rows.assign(turn=rows.groupby(keys).cumcount(), position=rows.index)


def _last_paired(old_positions: np.ndarray, is_paired: np.ndarray) -> pd.Series:
    """For each row, return the old position of the nearest paired row at or above it."""
    return pd.Series(old_positions).where(is_paired).ffill().fillna(UNPAIRED)


def match(old: pd.DataFrame, new: pd.DataFrame) -> np.ndarray:
    """For each new matrix, return the position of the old one that it continues, or UNPAIRED.

    Each frame has a row for each matrix, indexed from 0, with its `original_id` and `dimension`,
    and a checksum each of its `a`, `parts`, `stages` and `metadata`.
    """
    pairing = _Pairing(len(old), len(new))

    # If both builds have the source's own ids, a matrix with an id is paired by that alone.
    old_by_content = old["original_id"].isna()
    new_by_content = new["original_id"].isna()
    if old_by_content.all() or new_by_content.all():
        old_by_content[:] = True
        new_by_content[:] = True
    else:
        pairing.pair(["original_id"], old[~old_by_content], new[~new_by_content])

    pairing.pair(["a", "parts", "stages", "metadata"], old[old_by_content], new[new_by_content])

    # An edited matrix keeps its metadata, or else its entries, or else its place in the file.
    old_unique = ~old["metadata"].duplicated(keep=False)
    new_unique = ~new["metadata"].duplicated(keep=False)
    pairing.pair(["metadata"], old[old_by_content & old_unique], new[new_by_content & new_unique])
    pairing.pair(["a"], old[old_by_content], new[new_by_content])
    old = old.assign(after=_last_paired(np.arange(len(old)), pairing.old_is_paired))
    new = new.assign(after=_last_paired(pairing.partner, pairing.partner != UNPAIRED))
    pairing.pair(["after", "metadata", "dimension"], old[old_by_content], new[new_by_content])
    return pairing.partner
