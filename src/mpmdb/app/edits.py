"""What an address of the Model page says: where the model comes from, and what was done to it.

    id=examples:frog, matrix=[0 2; 0.5 0.8], blank=4 or generated=…    where it comes from
    A.3.2=0.2, U.3.2=0.2        a cell of A, U, F or C: row, then column
    scale.F=50, scale.3.2=150   a part or a cell, in per cent
    start.1=70                  the starting population
    was.A.3.2=0.2               an edit that has been made part of the baseline

Edits apply in the order of the address."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from mpmdb.app import recipe
from mpmdb.app.address import Query, parse
from mpmdb.core.batch import PARTS
from mpmdb.core.errors import MpmdbError, whole_number
from mpmdb.dynamics.management import scale
from mpmdb.model import Model
from mpmdb.model.editing import with_entries
from mpmdb.query.warehouse import Warehouse
from mpmdb.read.values.numbers import DASHES, AmbiguousNumberError, to_number

ORIGINS = ("id", "matrix", "generated", "blank")
BLANK_STAGES, MOST_BLANK_STAGES = 3, 60
START = 10.0  # individuals in each stage
WHOLE_RATES = {
    "F": "All of F (reproduction)",
    "U": "All of U (survival)",
    "C": "All of C (clones)",
    "A": "Every rate",
}
_SETTLED, _LARGEST = "was.", 1e100
_CELL = re.compile(r"([AUFC]|scale)\.(\d{1,4})\.(\d{1,4})")


@dataclass
class Edited:
    model: Model
    done: dict[str, str] = field(default_factory=dict)  # each edit in words, by its key
    problems: dict[str, str] = field(default_factory=dict)  # why an edit is not in use


def is_edit(key: str) -> bool:
    return key.startswith(("A.", "U.", "F.", "C.", "scale."))


def is_start(key: str) -> bool:
    return key.startswith("start.")


def is_settled(key: str) -> bool:
    return key.startswith(_SETTLED)


def settled(query: Query) -> Query:
    """The address at which the edited model is the baseline."""
    return {_SETTLED * (is_edit(key) or is_settled(key)) + key: text for key, text in query.items()}


def origin(db: Warehouse, query: Query) -> Model:
    if query.get("id", "").strip():
        return db.model(query["id"].strip())
    if query.get("matrix", "").strip():
        return Model(query["matrix"])
    if "generated" in query:
        return recipe.made(parse(query["generated"])).model
    size = whole(query.get("blank", ""), BLANK_STAGES, "Stages", MOST_BLANK_STAGES)
    return Model(np.zeros((size, size)))


def whole(text: str, default: int, what: str, most: int) -> int:
    given = int(text) if re.fullmatch(r"\d{1,9}", text) else text or default
    return whole_number(given, what, 1, most)


def amount(text: str) -> float:
    try:
        value = 0.0 if not text.strip() or text.strip() in DASHES else to_number(text, None)
    except AmbiguousNumberError:
        raise MpmdbError("The comma could mean two things: use a point, or none") from None
    if value is None or not math.isfinite(value):
        raise MpmdbError("Not a number")
    if value < 0:
        raise MpmdbError("Cannot be negative")
    if value > _LARGEST:
        raise MpmdbError("Too large")
    return value


@contextmanager
def _excused(problems: dict[str, str], *keys: str) -> Iterator[None]:
    try:
        yield
    except MpmdbError as error:
        problems.update(dict.fromkeys(keys, str(error)))


def _cell(key: str, model: Model) -> tuple[int, int]:
    found = _CELL.fullmatch(key)
    if not found or not all(1 <= int(stage) <= len(model.A) for stage in found.group(2, 3)):
        raise MpmdbError("The model has no such rate")
    return int(found[2]) - 1, int(found[3]) - 1


def _typed(result: Edited, part: str, edits: Query) -> None:
    """Cells of one part go in together, so that a blank matrix is split as a whole."""
    cells, done = {}, {}
    for key, text in edits.items():
        with _excused(result.problems, key):
            i, j = _cell(key, result.model)
            cells[i, j] = amount(text)
            done[key] = f"{part}, {j + 1} → {i + 1} = {cells[i, j]:g}"
    if cells:
        with _excused(result.problems, *done):
            result.model = with_entries(result.model, cells, part)
            result.done |= done


def _scaled(result: Edited, key: str, text: str) -> None:
    percent, rate = amount(text or "100"), key.removeprefix("scale.")
    if rate in WHOLE_RATES:
        action, words = scale(percent / 100, part=rate), WHOLE_RATES[rate]
    else:
        i, j = _cell(key, result.model)
        action, words = scale(percent / 100, cells=[(i + 1, j + 1)]), f"{j + 1} → {i + 1}"
    model = action(result.model)
    if (model.A > _LARGEST).any():
        raise MpmdbError("Too large")
    result.model, result.done[key] = model, f"{words} × {percent:g}%"


def apply(baseline: Model, edits: Query) -> Edited:
    """An edit that cannot be used gets a problem, and changes nothing."""
    result = Edited(baseline)
    for kind, run in groupby(edits.items(), lambda edit: edit[0].partition(".")[0]):
        if kind in PARTS:
            _typed(result, kind, dict(run))
            continue
        for key, text in run:
            with _excused(result.problems, key):
                _scaled(result, key, text)
    return result


def baseline(model: Model, earlier: Query) -> Model:
    """The model after the edits that were made its baseline, the oldest first."""
    rounds: dict[int, Query] = {}
    for key, text in earlier.items():
        rounds.setdefault(key.count(_SETTLED), {})[key.replace(_SETTLED, "")] = text
    for age in sorted(rounds, reverse=True):
        model = apply(model, rounds[age]).model
    return model


@dataclass
class Start:
    counts: list[float]
    problems: dict[str, str]


def start(typed: Query, stages: int) -> Start:
    found = Start([START] * stages, {})
    for i in range(stages):
        if (key := f"start.{i + 1}") in typed:
            with _excused(found.problems, key):
                found.counts[i] = amount(typed[key])
    return found
