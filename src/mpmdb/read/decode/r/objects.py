"""R values as the parser leaves them, and their conversion to arrays and columns."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpmdb.core.errors import MpmdbError
from mpmdb.read.decode.refusals import AGAIN

NA_INTEGER = -(2**31)
NUMERIC_KINDS = ("logical", "integer", "double")
_MOST_DIMENSIONS = 32


class RFormatError(MpmdbError):
    """The bytes are not a whole, well-formed R file."""

    remedy = AGAIN


class RLimitError(RFormatError):
    """The file may be sound, but holds more than the limits allow."""

    remedy = "Split it up."


class RAsciiError(RFormatError):
    """The file is in R's ASCII form, or its native binary one."""

    remedy = "Load it in R, and save it with saveRDS() or save() and ascii = FALSE."


@dataclass(slots=True)
class RObject:
    """One R value. Equal values may share one object, so treat it as read-only.

    `value` is an array for numeric kinds, a list of str or None for "character", a list of
    objects for "list", and a list of (tag, object) for "pairlist".
    """

    kind: str
    value: Any
    attributes: dict[str, "RObject"]

    def texts(self, attribute: str) -> list[str | None]:
        """A character attribute such as "names", or [] if there is none."""
        vector = self.attributes.get(attribute)
        return vector.value if vector is not None and vector.kind == "character" else []

    def fields(self) -> dict[str, "RObject"]:
        """The named items of a list, or the slots of an S4 object."""
        if self.kind == "S4":
            return self.attributes
        if self.kind != "list":
            return {}
        return {
            name: item for name, item in zip(self.texts("names"), self.value, strict=False) if name
        }

    def shape(self) -> tuple[int, ...]:
        """The `dim` of a numeric, character or list vector, else its length."""
        if self.kind not in (*NUMERIC_KINDS, "character", "list"):
            return (0,)
        dim = self.attributes.get("dim")
        if dim is None:
            return (len(self.value),)
        if dim.kind != "integer" or not 0 < len(dim.value) <= _MOST_DIMENSIONS:
            raise RFormatError("an array has a damaged dim attribute")
        shape: tuple[int, ...] = tuple(dim.value.tolist())
        shortest_axis = 1 if len(shape) > 2 else 0  # a matrix may be empty, but not a stack of them
        if math.prod(shape) != len(self.value) or min(shape) < shortest_axis:
            raise RFormatError("an array's dim does not match its length")
        return shape

    def flat(self) -> np.ndarray:
        """Floats with NaN for NA, or objects if the vector is not numeric."""
        if self.kind == "double":
            return np.asarray(self.value)
        if self.kind in NUMERIC_KINDS and "levels" not in self.attributes:
            return np.where(self.value == NA_INTEGER, np.nan, self.value)
        return np.array(self.column(), dtype=object)

    def column(self) -> list[Any]:
        """Python values with None for NA. A factor gives its labels."""
        if self.kind == "character":
            texts: list[Any] = self.value
            return texts
        if self.kind == "list":
            return [_as_one_value(item) for item in self.value]
        if self.kind not in NUMERIC_KINDS:
            return []
        values = self.value.tolist()
        if self.kind == "double":
            return [None if v != v else v for v in values]  # only NaN differs from itself
        if "levels" in self.attributes:
            levels = self.texts("levels")
            if any(v != NA_INTEGER and not 0 < v <= len(levels) for v in values):
                raise RFormatError("a factor has a code without a label")
            return [None if v == NA_INTEGER else levels[v - 1] for v in values]
        cast = bool if self.kind == "logical" else int
        return [None if v == NA_INTEGER else cast(v) for v in values]


def _as_one_value(item: RObject) -> Any:
    """Return an item of a list as one cell: c(1, 2) is "1.0; 2.0", and a list is None."""
    values = [] if item.kind == "list" else item.column()
    if len(values) == 1:
        return values[0]
    return "; ".join(map(str, values)) or None


NULL = RObject("NULL", None, {})
