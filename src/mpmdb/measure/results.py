"""Evaluate a stack: flat columns per matrix, per stage, per cell and per age."""

from collections.abc import Iterable

import numpy as np

from mpmdb.core.batch import Stack
from mpmdb.measure.demography import Demography
from mpmdb.measure.registry import Metric, Needs

Columns = dict[str, np.ndarray]


@np.errstate(all="ignore")
def evaluate(d: Demography, metrics: Iterable[Metric]) -> tuple[Columns, Columns]:
    """The values, NaN where undefined, and the position in REASON_CODES of each reason."""
    values = {}
    reasons = {}
    seen: dict[Needs, np.ndarray] = {}
    for metric in metrics:
        name = metric.column.name
        values[name], reasons[name] = metric.evaluate(d, seen)
    return values, reasons


def in_order_of_owner(parts: list[Columns]) -> Columns:
    """Join sets of the same columns, and sort their rows by `owner`."""
    order = np.argsort(np.concatenate([part["owner"] for part in parts]), kind="stable")
    return {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}


def _finite(values: np.ndarray, known: np.ndarray | bool = True) -> np.ndarray:
    return np.where(known & np.isfinite(values), values, np.nan)


@np.errstate(all="ignore")
def per_stage(d: Demography) -> Columns:
    later = np.tri(d.n, k=-1)
    fates = {
        "growth": np.einsum("kij,ij->kj", d.U, later),
        "shrinkage": np.einsum("kij,ji->kj", d.U, later),
        "stasis": np.einsum("kjj->kj", d.U),
    }
    columns = {
        "stage": np.tile(np.arange(1, d.n + 1), (d.k, 1)),
        "stable_stage": d.spectrum.w,
        "reproductive_value": d.spectrum.v,
        "survival": _finite(d.survival, d.u_known[:, None]),
        "life_expectancy": _finite(d.expectancy, d.mortal[:, None]),
        **{name: _finite(U / d.survival, d.u_known[:, None]) for name, U in fates.items()},
        "fecundity": _finite(d.F.sum(axis=1), d.f_known[:, None]),
        "clonality": _finite(d.C.sum(axis=1), d.c_known[:, None]),
    }
    flat = {name: values.ravel() for name, values in columns.items()}
    return {"owner": np.repeat(np.arange(d.k), d.n), **flat}


@np.errstate(all="ignore")
def per_cell(d: Demography, stack: Stack) -> Columns:
    """The cells that are non-zero or missing in any part."""
    cells = stack.cells()
    owner, row, column = cells
    return {
        "owner": owner,
        "from_stage": column + 1,
        "to_stage": row + 1,
        **{name: part[cells] for name, part in zip("aufc", stack.parts, strict=True)},
        "sensitivity": _finite(d.spectrum.sensitivity[cells]),
        "elasticity": _finite(d.elasticity[cells]),
    }


@np.errstate(all="ignore")
def per_age(d: Demography) -> Columns:
    cohort = d.cohort
    px = cohort.next_lx / cohort.lx
    return {
        "owner": cohort.owner,
        "age": cohort.age,
        "lx": _finite(cohort.lx),
        "mx": _finite(cohort.mx, d.r_known[cohort.owner]),
        "px": _finite(px),
        "hx": _finite(0 - np.log(px)),  # a bare minus would give −0 where all survive
    }
