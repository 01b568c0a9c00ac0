"""A fit's variants, with those that give the same fit folded into one."""

import json
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from mpmdb.analysis.fit_settings import Variant
from mpmdb.analysis.fits import Fitter
from mpmdb.core.connections import Connection
from mpmdb.core.errors import MpmdbError
from mpmdb.phylo import PGLS, Mixed
from mpmdb.store.database import records
from mpmdb.store.faults import one_line

_TOLERANCE = 1e-4  # in standard errors: two fits that are this near are the same
_VARIANTS = "SELECT variant, n, error FROM fit_statistics WHERE fit = ? ORDER BY rowid"
_COEFFICIENTS = """
SELECT term, estimate, se, p FROM fit_coefficients
WHERE fit = ? AND variant IS NOT DISTINCT FROM ? ORDER BY rowid"""


class _Stored(NamedTuple):
    variant: Variant
    n: int | None
    error: str | None
    coefficients: pd.DataFrame


@dataclass(frozen=True)
class Distinct:
    """One fit, and every variant that gives it."""

    variants: list[Variant]
    label: str
    result: PGLS | Mixed | None
    error: str | None = None


def _stored(con: Connection, name: str) -> list[_Stored]:
    """Return the stored results of a fit, the declared one first."""
    stored = []
    for variant, n, error in con.execute(_VARIANTS, [name]).fetchall():
        rows = records(con, _COEFFICIENTS, [name, variant])
        coefficients = pd.DataFrame(rows, columns=["term", "estimate", "se", "p"]).set_index("term")
        stored.append(_Stored(json.loads(variant or "{}"), n, error, coefficients))
    return stored


def _same_coefficients(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    if not one.index.equals(other.index):
        return False
    gaps = (one[["estimate", "se"]] - other[["estimate", "se"]]).abs()
    return bool(gaps.le(_TOLERANCE * one["se"], axis=0).to_numpy().all())


def _same_fit(one: _Stored, other: _Stored) -> bool:
    if (one.n, one.error) != (other.n, other.error):
        return False
    if not _same_coefficients(one.coefficients, other.coefficients):
        return False
    # A tree whose variance is 0 leaves the estimates, and still lowers the degrees of freedom.
    p_values = [each.coefficients["p"].to_numpy(float) for each in (one, other)]
    return np.allclose(p_values[0], p_values[1], rtol=0, atol=_TOLERANCE)


def _in_words(variant: Variant) -> str:
    return ", ".join(f"{key} {value}" for key, value in variant.items())


def _label(variants: list[Variant], every: list[Variant]) -> str:
    """Name some variants by the settings that they share, if no other variant has those."""
    first = variants[0]
    shared = {
        key: value for key, value in first.items() if all(each[key] == value for each in variants)
    }
    having = [variant for variant in every if shared.items() <= variant.items()]
    if shared and len(having) == len(variants):
        return _in_words(shared)
    return f"{_in_words(first)}, and {len(variants) - 1} more"


def distinct_fits(name: str, fitter: Fitter) -> list[Distinct]:
    """Fit each distinct fit again, the declared one first. That must prove to be the stored one.

    The stored tables lack what a group's slope and the references need.
    """
    stored = _stored(fitter.con, name)
    declared = fitter.result({})
    if not (stored and _same_coefficients(declared.coefficients, stored[0].coefficients)):
        raise MpmdbError(f"The fit {name} is out of date. Run `mpmdb refresh` first.")
    groups: list[list[_Stored]] = []
    for each in stored:
        group = next((group for group in groups if _same_fit(group[0], each)), None)
        if group:
            group.append(each)
        else:
            groups.append([each])

    as_declared, *others = [[each.variant for each in group] for group in groups]
    distinct = [Distinct(as_declared, "As declared", declared)]
    for variants in others:
        label = _label(variants, [each.variant for each in stored])
        try:
            distinct.append(Distinct(variants, label, fitter.result(variants[0])))
        except MpmdbError as error:
            distinct.append(Distinct(variants, label, None, one_line(error)))
    return distinct
