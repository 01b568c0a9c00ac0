"""A build's notes on how many species reach species_summary, and which metadata keeps some out."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import pandas as pd

from mpmdb.core.connections import Connection
from mpmdb.core.errors import counted, some
from mpmdb.core.notes import detail
from mpmdb.core.schema.selection import CAPTIVE, CRITERIA, REACHES_SUMMARY, TREATED
from mpmdb.core.schema.words import UNKNOWN, VOCABULARIES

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


class _Fallback(NamedTuple):
    """What a note says about a value that is not understood."""

    taken_as: str
    write_instead: str


_FALLBACKS = {
    "captivity": _Fallback("not wild", "W, C or CW"),
    "composite": _Fallback("unstated", "Individual, Mean, Pooled or Seasonal"),
    "seasonality": _Fallback("not seasonal", "Yes or No"),
    "fecundity_measured": _Fallback("measured", "Yes or No"),
    "sex": _Fallback("a sex of its own", "F, M, M/F, H or A"),
}
_REMOVED_BY = {"captivity": CAPTIVE, "treatment": TREATED}
_LONGEST = 40  # characters of a value in a message


def _lost_at(matrices: pd.DataFrame) -> "pd.Series[Any]":
    """Return the step of the funnel at which each lost species' last matrix goes."""
    of_lost_species = matrices[~matrices["reached"]]
    return of_lost_species.groupby("species_accepted")["failed_step"].max()


def _species_line(matrices: pd.DataFrame) -> str:
    """Say how many species reach species_summary, and where most of the others are lost."""
    total = matrices["species_accepted"].nunique()
    lost_at = _lost_at(matrices)
    if not total:
        return "No species reaches species_summary, since no matrix has a species_accepted."
    line = f"Species that reach species_summary: {total - len(lost_at):,} of {total:,}."
    if lost_at.empty:
        return line
    lost_by_step = lost_at.value_counts().sort_index()
    worst_step = int(lost_by_step.index[int(lost_by_step.argmax())])
    reason = CRITERIA[worst_step - 1].reason
    return (
        f"{line} The largest loss is {lost_by_step.max():,}, where {reason}. See selection_funnel."
    )


def _cost(vocabulary: str, affected: pd.DataFrame, matrices: pd.DataFrame) -> str | None:
    """Say what is left out because of the `affected` matrices' values. None if nothing is."""
    if vocabulary == "composite":
        unused = int((affected["averaged"] != "unstated").sum())
        return f"keeps {counted(unused)} out of the populations' means" if unused else None
    if vocabulary not in _REMOVED_BY:
        return None
    step = CRITERIA.index(_REMOVED_BY[vocabulary]) + 1
    removed = affected[affected["failed_step"] == step]
    if removed.empty:
        return None
    lost_at = _lost_at(matrices)
    lost_here = lost_at[lost_at == step].index
    n_species = lost_here.isin(removed["species_accepted"]).sum()
    return (
        f"keeps {counted(len(removed))} out of analysis_ready, and {n_species:,} species out of "
        "species_summary"
    )


def _shortened(text: str) -> str:
    return text[:_LONGEST] + "…" if len(text) > _LONGEST else text


def _commonest(texts: "pd.Series[Any]") -> str:
    """List the commonest few values for a message. Ties are in alphabetical order."""
    counts = texts.value_counts().sort_index().sort_values(ascending=False, kind="stable")
    return some(repr(_shortened(text)) for text in counts.index)


def _metadata_notes(matrices: pd.DataFrame) -> Iterator[str]:
    """Yield notes on the values that are not understood, and on those taken as treatments."""
    for vocabulary, fallback in _FALLBACKS.items():
        unknown = matrices[matrices[vocabulary] == UNKNOWN]
        if unknown.empty:
            continue
        column = VOCABULARIES[vocabulary].column
        values = _commonest(unknown[column])
        cost = _cost(vocabulary, unknown, matrices) or "removes nothing"
        yield (
            f"{column} is not understood in {counted(len(unknown))}: {values}. "
            f"It is taken as {fallback.taken_as}, which {cost}. Write {fallback.write_instead}."
        )
    treated = matrices[matrices["treatment"] == "treated"]
    treatment_cost = _cost("treatment", treated, matrices)
    if treatment_cost:
        yield detail(
            f"These are taken as treatments: {_commonest(treated['matrix_treatment'])}. "
            f"That {treatment_cost}. For no treatment, write Unmanipulated."
        )


def losses(con: Connection, sources: Sequence[str]) -> Iterator[tuple[str, str, list[str]]]:
    """Yield each source that has populations, a line on its species, and notes on its metadata."""
    every_matrix = con.sql(_MATRICES, params=[list(sources)]).to_arrow_table().to_pandas()
    for source, matrices in every_matrix.groupby("source"):
        yield source, _species_line(matrices), list(_metadata_notes(matrices))
