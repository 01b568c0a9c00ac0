"""The user's own metrics: functions of a `Model`, each of which gives a column."""

import json
import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mpmdb.core.batch import Stack
from mpmdb.core.connections import Connection
from mpmdb.core.errors import MpmdbError
from mpmdb.measure.combine import mean_model
from mpmdb.measure.conventions import Conventions
from mpmdb.measure.registry import REASON_CODES
from mpmdb.measure.single import Single, wrap
from mpmdb.model import Model

_LARGEST_INTEGER = 2**53  # that a column of doubles also holds exactly


def _cell(value: Any) -> bool | int | float | str | None:
    """Turn what a function returned into one value of a column."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    if isinstance(value, complex) and value.imag == 0:  # as NumPy gives a real eigenvalue
        value = value.real
    if value is None or value is pd.NA:
        return None
    if isinstance(value, str) or (isinstance(value, int) and abs(value) <= _LARGEST_INTEGER):
        return value
    if not isinstance(value, Real):
        raise TypeError(f"the function returned a {type(value).__name__}, not one number or text")
    if not math.isfinite(value):
        raise ValueError(f"the function returned {value}")
    return float(value)


def _column(cells: list[Any]) -> pa.Array:
    kinds = {type(cell) for cell in cells if cell is not None}
    if kinds in ({bool}, {int}):
        return pa.array(cells)
    if any(issubclass(kind, str) for kind in kinds):
        return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())
    return pa.array([None if cell is None else float(cell) for cell in cells], pa.float64())


class Extras:
    """The functions, and what each has returned for each row of the result."""

    def __init__(self, functions: Any, conventions: Conventions) -> None:
        functions = {} if functions is None else functions
        if not isinstance(functions, Mapping) or not all(
            isinstance(name, str) and name and callable(f) for name, f in functions.items()
        ):
            raise MpmdbError(
                'extra takes a dict of names and functions of a Model, as {"trace": lambda m: '
                "m.A.trace()}."
            )
        self.functions: dict[str, Callable[[Model], Any]] = dict(functions)
        self._conventions = conventions
        self._values: dict[str, dict[int, Any]] = {name: {} for name in functions}
        self._reasons: dict[int, dict[str, str]] = {}

    def check_names(self, taken: Iterable[str]) -> None:
        """Refuse a name that the result has already, in any case, since SQL ignores case."""
        seen = {name.casefold() for name in taken}
        for name in self.functions:
            if name.casefold() in seen:
                raise MpmdbError(f"The result has a column {name!r} already. Rename that extra.")
            seen.add(name.casefold())

    def evaluate(
        self, con: Connection, stack: Stack, ids: list[str], groups: Mapping[int, np.ndarray]
    ) -> None:
        """Call the functions. `groups` gives each row's matrices, as positions in the stack."""
        con.register("described", pa.table({"matrix_id": ids}))
        matrices = con.sql("FROM matrices SEMI JOIN described USING (matrix_id)").to_arrow_table()
        metadata = {matrix["matrix_id"]: matrix for matrix in matrices.to_pylist()}
        for row, members in groups.items():
            singles = [Single(stack.take(slice(i, i + 1)), metadata[ids[i]]) for i in members]
            single = singles[0] if len(singles) == 1 else mean_model(singles, fill_gaps=True)
            self._call(row, wrap(Model, single.capped(self._conventions)))

    def _call(self, row: int, model: Model) -> None:
        for name, function in self.functions.items():
            value = None
            reason = "the function returned None"
            try:
                value = _cell(function(model))
            except Exception as error:  # the user's code: whatever it raises costs one value
                reason = f"{type(error).__name__}: {error}".removesuffix(": ")
            self._values[name][row] = value
            if value is None:
                self._reasons.setdefault(row, {})[name] = reason

    def columns(self, size: int) -> dict[str, pa.Array]:
        return {
            name: _column([values.get(row) for row in range(size)])
            for name, values in self._values.items()
        }

    def explain(self, undefined: list[str], no_mean: np.ndarray) -> list[str]:
        """Add the reasons for these columns' NULLs to each row's JSON object."""
        if self.functions:
            for row in np.flatnonzero(no_mean).tolist():
                self._reasons[row] = dict.fromkeys(self.functions, REASON_CODES[no_mean[row]])
        for row, reasons in self._reasons.items():
            undefined[row] = json.dumps(json.loads(undefined[row]) | reasons, ensure_ascii=False)
        return undefined
