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
from mpmdb.phylo.no_tree import NoTree
from mpmdb.phylo.placing import Placed
from mpmdb.phylo.tree import Phylogeny

MIN_SPECIES = 4  # one more than a mean, a rate and λ


@dataclass(frozen=True)
class Sample:
    """The rows of a table that an analysis uses, and the tree of their species.

    It has one row for each tip, unless it was taken with repeats.
    """

    tree: Phylogeny | NoTree
    species_column: str
    origins: list[list[int]]  # of each row: the positions of the table's rows behind it
    species: list[str]  # of each row
    variables: list[Variable]  # with one value for each row
    tips: list[Match]  # the closest match on each
    tip_of: np.ndarray  # the position of each row's tip
    placed: Placed
    dropped: pd.DataFrame
    notes: list[str]


def _known(values: np.ndarray) -> list[float]:
    """Return the values that are not NaN. Only a plot keeps rows that lack some values."""
    return [value for value in values.tolist() if not math.isnan(value)]


def _mean(values: np.ndarray) -> float:
    known = _known(values)
    return fmean(known) if known else math.nan


def _averaged(variable: Variable, groups: list[list[int]]) -> Variable:
    """Return a variable with one value for each group of rows: their mean."""
    means = [_mean(variable.values[group]) for group in groups]
    return replace(variable, values=np.array(means), faults={})


def _rows_to_average(
    group: list[int],
    matches: Sequence[Match],
    variables: Sequence[Variable],
    reasons: dict[int, str],
) -> list[int]:
    """Return the rows whose mean is a tip's value, out of the `group` that matches the tip.

    They are the closest matches, or none if those differ in a category. Each row of the group gets
    an entry in `reasons`, apart from the first that is returned, which stands for the tip.
    """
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
    """Return the species and the reason of each dropped row, under the data's own index."""
    rows = sorted(reasons)
    columns = {"species": [matches[i].species for i in rows], "reason": [reasons[i] for i in rows]}
    return pd.DataFrame(columns, data.index[rows], dtype=object)


def _notes(
    matches: Sequence[Match], groups: list[list[int]], n_unmatched: int, n_incomplete: int
) -> list[str]:
    """Say how the names matched, which rows were averaged, and how many were dropped."""
    notes = []
    used = [matches[group[0]] for group in groups]
    if any(match.how != "exact" for match in used):
        notes.append(f"Names matched: {tally(used)}.")
    averaged = [matches[group[0]].species for group in groups if len(group) > 1]
    if averaged:
        tips = counted(len(averaged), "tip has", "tips have")
        notes.append(f"{tips} the mean of several rows: {some(averaged)}.")
    n_dropped = len(matches) - len(groups)
    counts = {
        "with no tip": n_unmatched,
        "with a missing or unusable value": n_incomplete,
        "on the tip of another row": n_dropped - n_unmatched - n_incomplete,
    }
    causes = ", ".join(f"{count:,} {why}" for why, count in counts.items() if count)
    if causes:
        notes.append(f"Dropped {n_dropped:,} of {len(matches):,} rows: {causes}.")
    return notes


def sample(
    tree: Phylogeny | NoTree,
    data: pd.DataFrame,
    species: str,
    variables: Sequence[Variable],
    least: int,
    repeats: bool = False,
) -> Sample:
    """Match a table's rows to a tree, and return those that can be used, on `least` tips or more.

    Rows that share a tip are averaged. With `repeats` they all stay, as a mixed model wants them.
    """
    matches = tree.matches(data, species)
    reasons = {i: match.why_not for i, match in enumerate(matches) if not match.how}
    n_unmatched = len(reasons)
    for variable in variables:
        reasons = variable.faults | reasons  # a row keeps its first reason
    n_incomplete = len(reasons) - n_unmatched
    usable = [i for i in range(len(matches)) if i not in reasons]
    rows_by_tip = sharing(matches, usable)

    # Each group of the table's rows becomes one row of the sample.
    if repeats:
        groups = [[row] for rows in rows_by_tip for row in rows]
        tip_of = np.repeat(range(len(rows_by_tip)), [len(rows) for rows in rows_by_tip])
    else:
        chosen = [_rows_to_average(rows, matches, variables, reasons) for rows in rows_by_tip]
        rows_by_tip = [rows for rows in chosen if rows]
        groups = rows_by_tip
        tip_of = np.arange(len(groups))

    notes = _notes(matches, groups, n_unmatched, n_incomplete)
    if len(rows_by_tip) < least:
        shortage = (
            f"Too few species: {len(rows_by_tip)} can be used {tree.setting}, and this needs at "
            f"least {least}."
        )
        advice = (
            "Choose more rows, or see how the names match with `mpmdb phylo match` (in Python, "
            "tree.match)."
        )
        raise MpmdbError(" ".join([shortage, *notes, advice]))
    if "source" in data.columns:
        sources = data["source"].iloc[[row for group in groups for row in group]]
        notes += [f"{note}." for note in notes_on_use(sources.astype(str))]
    tips = [matches[rows[0]] for rows in rows_by_tip]
    return Sample(
        tree=tree,
        species_column=species,
        origins=groups,
        species=[str(matches[group[0]].species) for group in groups],
        variables=[_averaged(variable, groups).scaled() for variable in variables],
        tips=tips,
        tip_of=tip_of,
        placed=tree.place(tips),
        dropped=dropped_rows(data, matches, reasons),
        notes=[*notes, *tree.notes],
    )
