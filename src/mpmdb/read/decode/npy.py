"""NumPy's .npy files. Pickles are never loaded, since loading one can run code."""

import io
import math
from typing import Any

import numpy as np
import pandas as pd

from mpmdb.core.errors import MpmdbError
from mpmdb.read.decode.refusals import blaming

NPY_MAGIC = b"\x93NUMPY"


class PickleError(MpmdbError):
    """An array holds Python objects."""


def read_array(data: bytes, place: str) -> Any:
    """Return an array, or a data frame if its columns have names."""
    with blaming(place, "NumPy file"):
        file, formats = io.BytesIO(data), np.lib.format
        old = formats.read_magic(file) == (1, 0)
        header = formats.read_array_header_1_0 if old else formats.read_array_header_2_0
        shape, _, kind = header(file)
        if kind.hasobject:
            raise PickleError(
                f"{place} holds pickled Python objects, which are never loaded. Save arrays of "
                "numbers, as numpy.savez(file, wet=A1, dry=A2) does."
            )
        if math.prod(shape) * max(kind.itemsize, 1) > len(data):
            raise ValueError("it is shorter than its header says")
        array = np.load(io.BytesIO(data), allow_pickle=False)
        return pd.DataFrame(array) if kind.names else array
