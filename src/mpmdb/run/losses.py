"""What a build says of the species that reach species_summary, and of the words that cost some."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from mpmdb.core.errors import counted, some
from mpmdb.core.notes import detail
from mpmdb.core.schema.selection import CAPTIVE, CRITERIA, REACHES_SUMMARY, TREATED
from mpmdb.core.schema.words import UNKNOWN, VOCABULARIES
from mpmdb.store.database import Connection

_COLUMNS = ", ".join(words.column for words in VOCABULARIES.values())
_MATRICES = f"""
WITH reached AS (
    SELECT DISTINCT source, species_accepted, true AS reached FROM populations
    WHERE {REACHES_SUMMARY}
)
SELECT source, species_accepted, coalesce(reached, false) AS reached, failed_step, averaged,
       {_COLUMNS}, {", ".join(VOCABULARIES)}
FROM (SELECT matrix_id, source, species_accepted, population_id, {_COLUMNS} FROM matrices)
JOIN (SELECT matrix_id, failed_step FROM selection) USING (matrix_id)
JOIN (SELECT matrix_id, {", ".join(VOCABULARIES)} FROM metadata_meanings) USING (matrix_id)
JOIN (SELECT population_id, averaged FROM populations) USING (population_id)
LEFT JOIN reached USING (source, species_accepted)
WHERE list_contains(?, source)
"""
# What a value that is not understood is taken for, and the values to write instead.
_TAKEN = {
    "captivity": ("not wild", "W, C or CW"),
    "composite": ("unstated", "Individual, Mean, Pooled or Seasonal"),
    "seasonality": ("not seasonal", "Yes or No"),
    "fecundity_measured": ("measured", "Yes or No"),
    "sex": ("a sex of its own", "F, M, M/F, H or A"),
}
_REMOVED_BY = {"captivity": CAPTIVE, "treatment": TREATED}
_LONGEST = 40  # characters of a value in a message


def _lost_at(rows: pd.DataFrame) -> "pd.Series[Any]":
    """Return the step of the funnel at which each lost species' last matrix goes."""
    return rows[~rows["reached"]].groupby("species_accepted")["failed_step"].max()


def _reach(rows: pd.DataFrame) -> str:
    total, lost = rows["species_accepted"].nunique(), _lost_at(rows)
    if not total:
        return "No species reaches species_summary, since no matrix has a species_accepted."
    told = f"Species that reach species_summary: {total - len(lost):,} of {total:,}."
    if lost.empty:
        return told
    steps = lost.value_counts().sort_index()
    reason = CRITERIA[int(steps.index[int(steps.argmax())]) - 1].reason
    return f"{told} The largest loss is {steps.max():,}, where {reason}. See selection_funnel."


def _cost(name: str, theirs: pd.DataFrame, rows: pd.DataFrame) -> str | None:
    """Say what it cost that the matrices `theirs` were read as they were."""
    if name == "composite":
        unused = int((theirs["averaged"] != "unstated").sum())
        return f"keeps {counted(unused)} out of the populations' means" if unused else None
    if name not in _REMOVED_BY:
        return None
    step = CRITERIA.index(_REMOVED_BY[name]) + 1
    removed, lost = theirs[theirs["failed_step"] == step], _lost_at(rows)
    species = lost[lost == step].index.isin(removed["species_accepted"]).sum()
    told = f"keeps {counted(len(removed))} out of analysis_ready"
    return f"{told}, and {species:,} species out of species_summary" if len(removed) else None


def _values(texts: "pd.Series[Any]") -> str:
    commonest = texts.value_counts().sort_index().sort_values(ascending=False, kind="stable").index
    return some(repr(text[:_LONGEST] + "…" * (len(text) > _LONGEST)) for text in commonest)


def _words(rows: pd.DataFrame) -> Iterator[str]:
    for name, (taken, usual) in _TAKEN.items():
        column, theirs = VOCABULARIES[name].column, rows[rows[name] == UNKNOWN]
        if len(theirs):
            yield (
                f"{column} is not understood in {counted(len(theirs))}: {_values(theirs[column])}. "
                f"It is taken as {taken}, which {_cost(name, theirs, rows) or 'removes nothing'}. "
                f"Write {usual}."
            )
    treated = rows[rows["treatment"] == "treated"]
    if cost := _cost("treatment", treated, rows):
        yield detail(
            f"These are taken as treatments: {_values(treated['matrix_treatment'])}. That {cost}. "
            "For no treatment, write Unmanipulated."
        )


def losses(con: Connection, sources: Sequence[str]) -> Iterator[tuple[str, str, list[str]]]:
    """Yield each source that has populations, a line on its species, and notes on its words."""
    found = con.sql(_MATRICES, params=[list(sources)]).to_arrow_table().to_pandas()
    for source, rows in found.groupby("source"):
        yield source, _reach(rows), list(_words(rows))
