"""Pin a warehouse's answers before a change that should alter none, and compare them after it.

python tools/pin.py save WAREHOUSE PINS     with the code as it was
python tools/pin.py check WAREHOUSE PINS    with the new code, on a warehouse that it built
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import mpmdb
from mpmdb.query.recipes import recipes

# These say when, where and by which code a warehouse was built.
ABOUT_THE_RUN = {"runs", "derivations", "warehouse_info", "sources"}
TRAIT_SETTINGS = {
    "usual": {},
    "populations": {"level": "population"},
    "broad": {"quality": "broad"},
    "own": {"start": "offspring", "reproduction": "F", "survival_cap": 0.99},
}


def answers(db: mpmdb.Warehouse) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield every table, view and recipe, and some analyses, each with a name."""
    for table in sorted(set(db.sql("SHOW TABLES")["name"]) - ABOUT_THE_RUN):
        yield f"table {table}", db.sql(f"FROM {table} ORDER BY ALL")
    for name in recipes():
        yield f"recipe {name}", db.recipe(name)
    for name, settings in TRAIT_SETTINGS.items():
        yield f"traits {name}", db.traits(**settings)
    yield "measure by population", db.measure("population_id IS NOT NULL", by=["population_id"])


def differences(pinned: pd.DataFrame, now: pd.DataFrame) -> Iterator[str]:
    """Say how a frame differs from its pin. Sums may differ in their last digits."""
    if list(pinned) != list(now):
        yield f"columns added {now.columns.difference(pinned.columns).tolist()}"
        yield f"columns lost {pinned.columns.difference(now.columns).tolist()}"
    if len(pinned) != len(now):
        yield f"{len(pinned)} rows became {len(now)}"
        return
    for column in pinned.columns.intersection(now.columns):
        before, after = pinned[column], now[column]
        same = (before == after).fillna(False) | (before.isna() & after.isna())
        if pd.api.types.is_float_dtype(before):
            same |= (before - after).abs() <= 1e-12 * before.abs()
        if not same.all():
            yield f"{column} differs in {(~same).sum()} rows"


def main(action: str, warehouse: str, folder: str) -> int:
    warnings.simplefilter("ignore")
    Path(folder).mkdir(parents=True, exist_ok=True)
    status = 0
    for name, frame in answers(mpmdb.connect(warehouse)):
        pin = Path(folder, f"{name}.pickle")
        if action == "save":
            frame.to_pickle(pin)
            continue
        for difference in differences(pd.read_pickle(pin), frame) if pin.exists() else ["is new"]:
            print(f"{name}: {difference}")
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
