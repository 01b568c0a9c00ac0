"""Numbers such as -999 and 9999, which people write where there is no measurement."""

from collections.abc import Collection

CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -999999)
DOUBTFUL_CODES = (999, 9999, 99999, 999999)  # these may be real, so they are only reported


def stands_apart(code: float, values: Collection[float]) -> bool:
    """Whether a value lies beyond all the others, as only a code would."""
    others = [value for value in values if value not in (*CODES, *DOUBTFUL_CODES)]
    if code >= 0:
        return bool(others) and max(others) < code / 3
    # -99 may be a longitude, but nothing has its lowest value at just -999.
    lowest_allowed = 0 if code > -100 else code
    return min(others, default=0) >= lowest_allowed
