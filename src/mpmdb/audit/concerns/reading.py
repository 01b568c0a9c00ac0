"""Concerns that a reader raised. It leaves them in `extra`, so that they outlast the file."""

import json
from collections.abc import Iterator

import numpy as np

from mpmdb.audit.records import Records
from mpmdb.audit.registry import Finding, concern
from mpmdb.core.batch import DOUBT, EULER_LOTKA


def _noted(records: Records, key: str) -> Iterator[tuple[np.ndarray, str]]:
    """Yield each matrix whose `extra` has this key, as an array of one position, with the text."""
    for position, extra in enumerate(records.matrices["extra"]):
        if extra and key in extra:  # a quick look, before parsing
            text = json.loads(extra).get(key)
            if text:
                yield np.array([position]), text


@concern("all")
def doubtful_model(records: Records) -> Iterator[Finding]:
    """The matrix was stored because its file held nothing better, but nothing shows that it is a
    population model. Building with `--take` confirms it.

    Serious: always.
    """
    for matrix, doubt in _noted(records, DOUBT):
        yield Finding(matrix, True, f"It may be no model: {doubt}")


@concern("all")
def life_table_timing(records: Records) -> Iterator[Finding]:
    """A life table of lx and mx from age 0 had its mx put into row 1 as given. If mx counts births
    at age x, as in the Euler–Lotka equation, that delays each birth by a step."""
    for matrix, growth in _noted(records, EULER_LOTKA):
        message = (
            f"mx went into row 1 as given. If it counts births at age x, λ is {growth} "
            "(Euler–Lotka): build with --census post."
        )
        yield Finding(matrix, False, message)
