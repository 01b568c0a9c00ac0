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
BLANK_STAGES = 3
MOST_BLANK_STAGES = 60
START = 10.0  # individuals in each stage
WHOLE_RATES = {
    "F": "All of F (reproduction)",
    "U": "All of U (survival)",
    "C": "All of C (clones)",
    "A": "Every rate",
}
_SETTLED = "was."
_LARGEST = 1e100
_CELL = re.compile(r"(?:[AUFC]|scale)\.(\d{1,4})\.(\d{1,4})")  # U.3.2 or scale.3.2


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
    """Return the address at which the edited model is the baseline.

    Each edit gains the prefix "was.". One that had it gains another, so its prefixes count its age.
    """
    renamed = {}
    for key, text in query.items():
        prefix = _SETTLED if is_edit(key) or is_settled(key) else ""
        renamed[prefix + key] = text
    return renamed


def origin(db: Warehouse, query: Query) -> Model:
    """Return the model that an address names, before any edit. By default it is a blank matrix."""
    if query.get("id", "").strip():
        return db.model(query["id"].strip())
    if query.get("matrix", "").strip():
        return Model(query["matrix"])
    if "generated" in query:
        return recipe.made(parse(query["generated"])).model
    size = whole(query.get("blank", ""), BLANK_STAGES, "Stages", MOST_BLANK_STAGES)
    return Model(np.zeros((size, size)))


def whole(text: str, default: int, what: str, most: int) -> int:
    """Read a whole number from 1 to `most`. An empty box gives the default."""
    if re.fullmatch(r"\d{1,9}", text):
        return whole_number(int(text), what, 1, most)
    return whole_number(text or default, what, 1, most)  # which refuses any text


def amount(text: str) -> float:
    """Read a typed rate or count. An empty box or a dash is zero."""
    if not text.strip() or text.strip() in DASHES:
        return 0.0
    try:
        value = to_number(text, None)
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
def _noting_problem(problems: dict[str, str], *keys: str) -> Iterator[None]:
    """Catch a user's error, and record it as the problem of each of these keys."""
    try:
        yield
    except MpmdbError as error:
        problems.update(dict.fromkeys(keys, str(error)))


def _cell(key: str, model: Model) -> tuple[int, int]:
    """Return the row and column, from 0, of a key such as U.3.2."""
    match = _CELL.fullmatch(key)
    if not match or not all(1 <= int(stage) <= len(model.A) for stage in match.groups()):
        raise MpmdbError("The model has no such rate")
    row, column = match.groups()
    return int(row) - 1, int(column) - 1


def _set_cells(result: Edited, part: str, edits: Query) -> None:
    """Put typed cells into one part. They go in together, so a blank matrix is split as a whole."""
    cells = {}
    done = {}
    for key, text in edits.items():
        with _noting_problem(result.problems, key):
            i, j = _cell(key, result.model)
            cells[i, j] = amount(text)
            done[key] = f"{part}, {j + 1} → {i + 1} = {cells[i, j]:g}"
    if cells:
        with _noting_problem(result.problems, *done):
            result.model = with_entries(result.model, cells, part)
            result.done |= done


def _scale_rate(result: Edited, key: str, text: str) -> None:
    """Scale a whole part, or one cell, to a percentage of what it is."""
    percent = amount(text or "100")
    rate = key.removeprefix("scale.")
    if rate in WHOLE_RATES:
        action = scale(percent / 100, part=rate)
        words = WHOLE_RATES[rate]
    else:
        i, j = _cell(key, result.model)
        action = scale(percent / 100, cells=[(i + 1, j + 1)])
        words = f"{j + 1} → {i + 1}"
    model = action(result.model)
    if (model.A > _LARGEST).any():
        raise MpmdbError("Too large")
    result.model = model
    result.done[key] = f"{words} × {percent:g}%"


def apply(baseline: Model, edits: Query) -> Edited:
    """Make the edits in order. One that cannot be used gets a problem, and changes nothing."""
    result = Edited(baseline)
    for kind, neighbours in groupby(edits.items(), lambda edit: edit[0].partition(".")[0]):
        if kind in PARTS:
            _set_cells(result, kind, dict(neighbours))
            continue
        for key, text in neighbours:
            with _noting_problem(result.problems, key):
                _scale_rate(result, key, text)
    return result


def baseline(model: Model, earlier: Query) -> Model:
    """Return the model after the edits that were made its baseline, the oldest first."""
    rounds: dict[int, Query] = {}
    for key, text in earlier.items():
        age = key.count(_SETTLED)
        edits = rounds.setdefault(age, {})
        edits[key.replace(_SETTLED, "")] = text
    for age in sorted(rounds, reverse=True):
        model = apply(model, rounds[age]).model
    return model


@dataclass
class Start:
    counts: list[float]
    problems: dict[str, str]


def start(typed: Query, stages: int) -> Start:
    """Return the starting population. A stage with no usable number gets START."""
    counts = [START] * stages
    problems: dict[str, str] = {}
    for i in range(stages):
        key = f"start.{i + 1}"
        if key in typed:
            with _noting_problem(problems, key):
                counts[i] = amount(typed[key])
    return Start(counts, problems)
