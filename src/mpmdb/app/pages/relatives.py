"""Choose the relatives among which a species' traits are shown."""

from collections import Counter
from collections.abc import Mapping, Sequence

import pandas as pd
from htmltools import TagChild

from mpmdb.app.charts.across import numbers
from mpmdb.app.widgets import select
from mpmdb.core.studies import Row
from mpmdb.query.meanings import meaning_of

RANKS = ("genus", "family", "taxon_order", "taxon_class", "phylum", "kingdom")
TRAITS = [
    "generation_time_years",
    "life_expectancy_years",
    "maturity_age_years",
    "lambda_annual",
    "r0",
]
_ENOUGH = 8  # relatives: the default is the narrowest taxon that has so many


def commonest(rows: Sequence[Row], column: str) -> str | None:
    counts = Counter(row[column] for row in rows if row.get(column))
    return counts.most_common(1)[0][0] if counts else None


def taxa_of(rows: Sequence[Row]) -> dict[str, str]:
    """Return the commonest taxon at each rank that the rows give, from the genus up."""
    return {rank: taxon for rank in RANKS if (taxon := commonest(rows, rank))}


def circle(
    others: pd.DataFrame, taxa: Mapping[str, str], wanted: str
) -> tuple[TagChild, pd.DataFrame]:
    """Return the list of taxa to choose from, and the species of the chosen one."""
    circles = {rank: others[others[rank] == taxa[rank]] for rank in RANKS if rank in taxa}
    words = {rank: f"{meaning_of(rank).words} {taxon}" for rank, taxon in taxa.items()}
    circles["all"] = others
    words["all"] = "All species"
    choices = {rank: f"{words[rank]} ({len(kin):,})" for rank, kin in circles.items() if len(kin)}
    usual = next((rank for rank in choices if len(circles[rank]) >= _ENOUGH), "all")
    picker = select("among", choices, usual, aria_label="Relatives") if choices else ""
    return picker, circles[wanted if wanted in choices else usual]


def lacking(kin: pd.DataFrame) -> str:
    """Say how many of the relatives each strip leaves out."""
    n_absent = [len(kin) - int((numbers(kin, trait) > 0).sum()) for trait in TRAITS]
    if not any(n_absent):
        return ""
    listed = ", ".join(f"{n:,}" for n in n_absent)
    return f"Relatives left out for want of a positive value, from the top: {listed}."
