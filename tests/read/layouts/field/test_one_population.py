"""One simulated population, written in each layout, always gives the same matrices."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

from support import Reading, write

YEARS = [2031, 2032, 2033, 2034]
BREAKS = [0, 5, 10]
NAMES = ["small", "medium", "large"]


def simulate(seed):
    """Return a row for each plant and year alive. The second year on brings recruits."""
    rng = np.random.default_rng(seed)
    rows = []
    for tag in range(45):
        first = 0 if tag < 30 else rng.integers(1, len(YEARS))
        size = rng.uniform(1, 14 if tag < 30 else 7)
        for year in YEARS[first:]:
            size = round(float(np.clip(size, 0.5, 14)), 1)
            rows.append(
                (f"p{tag}", year, size, rng.poisson(size / 3), tag >= 30 and year == YEARS[first])
            )
            if rng.random() > 0.7:
                break
            size += rng.normal(1, 3)
    return pd.DataFrame(rows, columns=["tag", "year", "size", "fruits", "new"])


def steps_of(plants):
    """A row for each step, and one with no size for each recruit."""
    later = plants.assign(year=plants.year - 1)[["tag", "year", "size"]]
    steps = plants.merge(later, on=["tag", "year"], how="outer", suffixes=("", "Next"))
    steps = steps[steps.year.isin(YEARS[:-1])].drop(columns="new")
    return steps.assign(surv=steps.sizeNext.notna().astype(int).where(steps["size"].notna()))


def expected(plants):
    """Count by hand, with none of the product's code."""
    steps = steps_of(plants)
    now, then = (np.digitize(steps[name], BREAKS) - 1 for name in ("size", "sizeNext"))
    was, is_ = steps["size"].notna().to_numpy(), steps.sizeNext.notna().to_numpy()
    moved = np.zeros((3, 3))
    np.add.at(moved, (then[was & is_], now[was & is_]), 1)
    present = np.bincount(now[was], minlength=3)
    fruits = np.bincount(now[was], steps.fruits[was], minlength=3)
    assume(present.all() and fruits.any())
    recruits = np.bincount(then[~was], minlength=3)
    return moved / present, np.outer(recruits, fruits / fruits.sum() / present)


def with_deaths(plants, dead_size):
    """A long census, with a row for each plant in the year that it is found dead."""
    last = plants.groupby("tag").tail(1)
    dead = last[last.year < YEARS[-1]].assign(year=last.year + 1, fruits=np.nan, new=False)
    if dead_size != "kept":
        dead = dead.assign(size=dead_size)
    return pd.concat([plants.assign(status="alive"), dead.assign(status="dead")])


def looking_ahead(plants):
    ahead = plants.merge(steps_of(plants)[["tag", "year", "surv"]], how="left")
    return ahead.rename(columns={"surv": "survives_tplus1"})


def wide(long, *values):
    table = long.pivot(index="tag", columns="year", values=list(values))
    table.columns = [f"{name}_{year}" for name, year in table.columns]
    return table.reset_index()


def dated(plants, form):
    """The visits run from December into January."""
    long = with_deaths(plants, np.nan).reset_index(drop=True)
    days = pd.to_timedelta(long.index % 40, unit="D")
    dates = pd.to_datetime(long.year.astype(str) + "-12-10") + days
    return long.drop(columns="year").assign(date=dates.dt.strftime(form))


def named(sizes):
    return pd.cut(sizes, [*BREAKS, 99], right=False, labels=NAMES).astype(object)


def of_stages(plants):
    steps = steps_of(plants)
    fate = named(steps.sizeNext).where(steps.surv != 0, "dead")
    return pd.DataFrame({"stage": named(steps["size"]), "fate": fate, "fruits": steps.fruits})


def tallied(plants):
    fates = of_stages(plants)
    return fates.groupby(list(fates), dropna=False).size().reset_index(name="count")


def with_measured_dead(steps):
    return steps.assign(sizeNext=steps.sizeNext.fillna(steps["size"]))


def renamed(steps, size, size_next, survival, year="year"):
    return steps.rename(
        columns={"size": size, "sizeNext": size_next, "surv": survival, "year": year}
    )


LAYOUTS = {
    "long, with a status": (lambda p: with_deaths(p, np.nan), {}),
    "long, the dead measured": (lambda p: with_deaths(p, "kept"), {}),
    "long, the dead have 0": (lambda p: with_deaths(p, 0), {}),
    "long, with the word dead": (lambda p: with_deaths(p, "dead").drop(columns="status"), {}),
    "long, records just end": (lambda p: p, {"dead": "NA"}),
    "long, survival looks ahead": (looking_ahead, {}),
    "long, flagged": (looking_ahead, {"columns": {"recruit": "new"}}),
    "long, by date": (lambda p: dated(p, "%Y-%m-%d"), {}),
    "long, by day and month": (lambda p: dated(p, "%d/%m/%Y"), {}),
    "long, by month and day": (lambda p: dated(p, "%m/%d/%y"), {}),
    "wide, with a status": (lambda p: wide(with_deaths(p, np.nan), "size", "fruits", "status"), {}),
    "wide, blanks": (lambda p: wide(p, "size", "fruits"), {"dead": "NA"}),
    "wide, zeros": (lambda p: wide(p, "size", "fruits").fillna(0), {}),
    "wide, looking ahead": (
        lambda p: wide(looking_ahead(p).rename(columns={"survives_tplus1": "surv"}), "size", "fruits", "surv"),
        {},
    ),
    "fates": (steps_of, {}),
    "fates, untagged": (lambda p: steps_of(p).drop(columns=["tag", "year"]), {}),
    "fates, the dead measured": (lambda p: with_measured_dead(steps_of(p)), {}),
    "fates, the dead have 0": (lambda p: steps_of(p).fillna({"sizeNext": 0}), {}),
    "fates, blanks": (lambda p: steps_of(p).drop(columns="surv"), {"dead": "NA"}),
    "fates, t and t1": (lambda p: renamed(steps_of(p), "Girth_t", "Girth_t1", "Survival_t1", "Year_t"), {}),
    "fates, h and h.next": (lambda p: renamed(steps_of(p), "h", "h.next", "surv"), {}),
    "fates, any headings": (
        lambda p: renamed(steps_of(p), "voor", "na", "leeft"),
        {"columns": {"size": "voor", "fate": "na", "alive": "leeft"}},
    ),
    "fates of stages": (of_stages, {"breaks": None}),
    "a tally": (tallied, {"breaks": None}),
    "a census through SQL": (
        lambda p: p.rename(columns={"tag": "wer", "size": "mm"}).assign(mm=p["size"] * 10),
        {"dead": "NA", "sql": "SELECT wer AS tag, year, round(mm / 10, 1) AS size, fruits FROM data"},
    ),
}  # fmt: skip


def matrices(frame, options, as_text):
    options = {"breaks": BREAKS, "parents": "fruits"} | options
    options["columns"] = {"id": "none"} | options.get("columns", {})
    source = write("plants.csv", frame.to_csv(index=False, na_rep="NA")) if as_text else frame
    reading = Reading(source, **options)
    assert [rejection.message for rejection in reading.rejected] == []
    (model,) = reading.models
    return model.U, model.F


@settings(max_examples=4, deadline=None, derandomize=True, phases=[Phase.generate])
@given(seed=st.integers(0, 10**6), as_text=st.booleans())
def test_every_layout_gives_the_same_matrices(seed, as_text):
    plants = simulate(seed)
    wanted = expected(plants)
    for name, (lay_out, options) in LAYOUTS.items():
        shuffled = lay_out(plants).sample(frac=1, random_state=seed).reset_index(drop=True)
        np.testing.assert_allclose(matrices(shuffled, options, as_text), wanted, err_msg=name)


@pytest.mark.parametrize("flagged", [False, True])
def test_fates_without_rows_for_recruits_have_them_in_the_next_year(flagged):
    """The last step's recruits are in no row, so it counts towards U and not towards F."""
    plants = simulate(1)
    steps = steps_of(plants).dropna(subset="size").merge(plants[["tag", "year", "new"]])
    options = {"columns": {"recruit": "new"}} if flagged else {}
    U, F = matrices(steps.drop(columns="tag") if flagged else steps, options, as_text=True)
    _, earlier_F = matrices(plants[plants.year < YEARS[-1]], {"dead": "NA"}, as_text=True)
    np.testing.assert_allclose(U, matrices(plants, {"dead": "NA"}, as_text=True)[0])
    np.testing.assert_allclose(F, earlier_F)

    *early, last = Reading(steps, breaks=BREAKS, parents="fruits").models
    assert last.lambda1 is None and all(model.lambda1 for model in early)
    periods = [(m.metadata["matrix_start_year"], m.metadata["matrix_end_year"]) for m in early]
    assert periods == list(pairwise(YEARS[:-1]))
