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
    """Return an array, or a data frame if its columns have names.

    numpy.save(file, numpy.eye(2))                                a 2 × 2 array
    numpy.save(file, numpy.zeros(3, dtype=[("age", float)]))      a frame with the column age
    """
    with blaming(place, "NumPy file"):
        file = io.BytesIO(data)
        if np.lib.format.read_magic(file) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(file)
        if dtype.hasobject:
            raise PickleError(
                f"{place} holds pickled Python objects, which are never loaded. Save arrays of "
                "numbers, as numpy.savez(file, wet=A1, dry=A2) does."
            )
        if math.prod(shape) * max(dtype.itemsize, 1) > len(data):
            raise ValueError("it is shorter than its header says")
        array = np.load(io.BytesIO(data), allow_pickle=False)
        return pd.DataFrame(array) if dtype.names else array
