"""Survivorship, hazard and fecundity by age."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpmdb.core.errors import MpmdbError, whole_number
from mpmdb.measure import needs
from mpmdb.measure.cohort import MAX_AGE, TIE
from mpmdb.measure.demography import DEFAULT_CUTOFF
from mpmdb.measure.single import single_of
from mpmdb.model import Model
from mpmdb.plot import style
from mpmdb.plot.inputs import Modelled, model_of
from mpmdb.plot.matrices import entry_text

_MOST_MARKED_AGES = 30
_LOG_BELOW = 1e-3  # a survivorship that cannot be told from 0 on a linear axis
_PANELS = (
    ("lx", "Survivorship", style.BLUE),
    ("hx", "Hazard (per step)", style.RED),
    ("mx", "Fecundity (per step)", style.GREEN),
)


def _whole_life(model: Model) -> pd.DataFrame:
    """Return the life table with no cut-off: to the death of the last, or to MAX_AGE."""
    single = single_of(model)
    single.require(needs.COHORT, "life table")
    demography = single.usual  # a stack of one model, hence each [0]
    stage_shares = demography.start[0]  # of the survivors
    alive = 1.0
    rows = []
    for age in range(MAX_AGE + 1):
        survival = float(demography.survival[0] @ stage_shares)
        hazard = 0 - np.log(survival) if survival else np.inf  # a bare minus would give -0.0
        fecundity = demography.fecundity[0] @ stage_shares if demography.r_known[0] else np.nan
        rows.append((age, alive, hazard, fecundity))
        if not survival:
            rows.append((age + 1, 0.0, np.nan, np.nan))
            break
        stage_shares = demography.U[0] @ stage_shares / survival
        alive *= survival
    return pd.DataFrame(rows, columns=["age", "lx", "hx", "mx"])


def _last_age(table: pd.DataFrame) -> int:
    """Return the age when 1% are left of those alive at the mean age of parents.

    A cut-off at 1% of newborns would end the life of a fish or a tree before it breeds.
    """
    births = (table["lx"] * table["mx"]).fillna(0)
    parents_age = int(np.average(table["age"], weights=births)) if births.any() else 1
    few_left = table["lx"] <= DEFAULT_CUTOFF * (1 + TIE) * table["lx"][parents_age]
    return int(few_left.idxmax() if few_left.any() else table.index[-1])


def life_to_draw(model: Model, last: int | None = None) -> pd.DataFrame:
    """Return the life table to the age `last`, or to the end of most adults' lives."""
    table = _whole_life(model)
    return table[table["age"] <= (last or _last_age(table))]


def needs_log(survivorship: pd.Series) -> bool:
    """Return whether survivorship falls too low to be read on a linear axis."""
    living = survivorship[survivorship > 0]
    return bool(living.min() < _LOG_BELOW * living.max())


def _cohort_note(model: Model, table: pd.DataFrame) -> str:
    stage = int(single_of(model).usual.start[0].argmax())
    last_age = table["age"].iloc[-1]
    alive = table["lx"].iloc[-1]
    note = f"The cohort starts in stage {stage + 1}."
    note += f" Survivorship at age {last_age:,} is {entry_text(alive)}."
    if (table["hx"] < -TIE).any():
        note += " It rises where U has survival above 1."
    return note


def _linear_y(ax: Axes, values: pd.Series) -> None:
    """Give the axes a linear y axis that holds zero and every value."""
    filled = values.fillna(0)
    ax.set_ylim(min(0, filled.min()), 1.08 * (filled.max() or 1))
    style.plain_ticks(ax.yaxis)


def curves(
    source: Modelled | pd.DataFrame, *, steps: int | None = None, log: bool | None = None
) -> Figure:
    """Draw survivorship, hazard and fecundity by age.

    A model's curves go on until 1% are left of those alive at the mean age of parents, so a species
    whose young nearly all die still shows its adult life.

    Parameters:
        source: a model or its id, or a life table with the columns `age` and `lx`.
        steps: the last age to draw, up to 1,000.
        log: whether survivorship has a log axis; by default, if it falls below 0.001.

    Examples:
        >>> figure = plot.curves(db.model("examples:frog"), steps=10)
    """
    last = None if steps is None else whole_number(steps, "steps", 1, MAX_AGE)
    if isinstance(source, pd.DataFrame) and "lx" in source and {"x", "age"} & set(source):
        model = None
        table = source.rename(columns={"x": "age", "fecundity": "mx"})
        if last is not None:
            table = table[table["age"] <= last]
    else:
        model = model_of(source, "curves", ", or a life table with the columns age and lx")
        table = life_to_draw(model, last)
    if table.empty:
        raise MpmdbError("The life table has no age to draw. Give more rows, or more steps.")
    schedules = table.reindex(columns=[column for column, _, _ in _PANELS]).astype(float)
    has_infinity = (schedules == np.inf).any()  # the hazard, at an age that none survives
    finite = schedules.where(np.isfinite(schedules))
    living = finite["lx"][finite["lx"] > 0]
    if log is None:
        log = needs_log(living)

    figure = style.Picture((8.4, 3.1), layout="constrained")
    marker = "o" if len(table) <= _MOST_MARKED_AGES else ""
    for ax, (column, name, colour) in zip(figure.subplots(1, 3, sharex=True), _PANELS, strict=True):
        values = finite[column]
        ax.plot(table["age"], values, color=colour, marker=marker, markersize=3.5, clip_on=False)
        if values.isna().all():
            why = "infinite" if has_infinity[column] else "unknown"
            ax.text(0.5, 0.5, why, ha="center", color=style.GREY, transform=ax.transAxes)
        if column == "lx" and log and len(living):
            style.log_y(ax, living.to_numpy())
        else:
            _linear_y(ax, values)
        ax.xaxis.set_major_locator(style.whole_ticks(5))
        style.bare(ax).set(xlabel=f"Age ({style.time_unit(model)})", ylabel=name)
    if model:
        heading = style.heading(model)
        figure.suptitle(heading["label"], style=heading["style"])
        figure.supxlabel(_cohort_note(model, table), size=8, color=style.INK)
    return figure
