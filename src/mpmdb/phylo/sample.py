"""From the rows of a table to one value per tip. Each row is used, or dropped with a reason."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np
import pandas as pd

from mpmdb.core.errors import MpmdbError, counted, some
from mpmdb.core.examples import notes_on_use
from mpmdb.phylo.formula import Variable
from mpmdb.phylo.matching import Match, sharing, tally
from mpmdb.phylo.placing import Placed, place
from mpmdb.phylo.tree import Phylogeny

MIN_SPECIES = 4  # one more than a mean, a rate and λ


@dataclass(frozen=True)
class Sample:
    """Its rows are its tips, unless it was taken with repeats."""

    species: list[str]  # of each row
    variables: list[Variable]  # with one value for each row
    tips: list[str]  # a species on each
    tip_of: np.ndarray  # the position of each row's tip
    placed: Placed
    dropped: pd.DataFrame
    notes: list[str]


def _known(values: np.ndarray) -> list[float]:
    """A plot keeps rows that lack some values."""
    return [value for value in values.tolist() if not math.isnan(value)]


def _mean(values: np.ndarray) -> float:
    return fmean(known) if (known := _known(values)) else math.nan


def _settle(
    group: list[int],
    matches: Sequence[Match],
    variables: Sequence[Variable],
    reasons: dict[int, str],
) -> list[int]:
    """Of the rows on one tip, those that give its value: the closest matches, if they agree in
    every category. The reasons gain an entry for each row but the one that stands for the tip."""
    best = matches[group[0]]
    closest = [i for i in group if matches[i].rank == best.rank]
    for i in group[len(closest) :]:
        reasons[i] = f"shares the tip {best.tip} with {best.species}, a closer match"
    for variable in variables:
        if variable.levels and len(set(_known(variable.values[closest]))) > 1:
            why = f"shares the tip {best.tip} with a row that differs in {variable.name}"
            reasons.update(dict.fromkeys(closest, why))
            return []
    for i in closest[1:]:
        reasons[i] = f"shares the tip {best.tip}: averaged with the first row of {best.species}"
    return closest


def dropped_rows(
    data: pd.DataFrame, matches: Sequence[Match], reasons: dict[int, str]
) -> pd.DataFrame:
    rows = sorted(reasons)
    columns = {"species": [matches[i].species for i in rows], "reason": [reasons[i] for i in rows]}
    return pd.DataFrame(columns, data.index[rows], dtype=object)


def _notes(
    matches: Sequence[Match], groups: list[list[int]], unmatched: int, incomplete: int, rows: int
) -> list[str]:
    used = [matches[group[0]] for group in groups]
    notes = [f"Names matched: {tally(used)}."] if any(m.how != "exact" for m in used) else []
    if averaged := [matches[group[0]].species for group in groups if len(group) > 1]:
        tips = counted(len(averaged), "tip has", "tips have")
        notes.append(f"{tips} the mean of several rows: {some(averaged)}.")
    counts = {
        "with no tip": unmatched,
        "with a missing or unusable value": incomplete,
        "on the tip of another row": rows - unmatched - incomplete - len(groups),
    }
    if told := ", ".join(f"{count:,} {why}" for why, count in counts.items() if count):
        notes.append(f"Dropped {rows - len(groups):,} of {rows:,} rows: {told}.")
    return notes


def sample(
    tree: Phylogeny,
    data: pd.DataFrame,
    species: str,
    variables: Sequence[Variable],
    least: int,
    repeats: bool = False,
) -> Sample:
    """With `repeats`, the rows that share a tip all stay, as a mixed model wants them."""
    matches = tree.matches(data, species)
    reasons = {i: match.why_not for i, match in enumerate(matches) if not match.how}
    unmatched = len(reasons)
    for variable in variables:
        reasons = variable.faults | reasons
    incomplete = len(reasons) - unmatched
    shared = sharing(matches, [i for i in range(len(matches)) if i not in reasons])
    if repeats:
        groups, tip_of = (
            [[i] for rows in shared for i in rows],
            np.repeat(range(len(shared)), list(map(len, shared))),
        )
    else:
        shared = groups = [
            rows for group in shared if (rows := _settle(group, matches, variables, reasons))
        ]
        tip_of = np.arange(len(groups))
    notes = _notes(matches, groups, unmatched, incomplete, len(matches))
    if len(shared) < least:
        raise MpmdbError(
            f"Too few species: {len(shared)} can be used on {tree.name}, and this needs at least "
            f"{least}. {' '.join([*notes, 'Choose'])} more rows, or see how the names match with "
            "`mpmdb phylo match` (in Python, tree.match)."
        )
    if "source" in data.columns:
        sources = data["source"].iloc[[row for group in groups for row in group]]
        notes += [f"{note}." for note in notes_on_use(sources.astype(str))]
    tips = [matches[rows[0]] for rows in shared]
    means = [
        replace(v, values=np.array([_mean(v.values[group]) for group in groups]), faults={})
        for v in variables
    ]
    return Sample(
        [str(matches[group[0]].species) for group in groups],
        means,
        [str(match.species) for match in tips],
        tip_of,
        place(tree.nodes, tips),
        dropped_rows(data, matches, reasons),
        [*notes, *tree.notes],
    )
