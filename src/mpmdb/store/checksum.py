"""The checksum of a matrix, as SQL aggregates over its rows of `elements` and `stages`.

Two matrices have the same checksum if they have the same entries, in whatever order their rows are
stored. Another version of DuckDB may give other numbers, so two that differ prove no change.
"""


def _checksum(place: str, *values: str) -> str:
    """Return an aggregate over rows that each have a place in the matrix, and some values.

    Each row is hashed as text, since DuckDB's hash of several numbers collides too easily.
    """
    hashes = ", ".join(f"hash({value})" for value in values)
    return f"bit_xor(hash(concat_ws(' ', {place}, {hashes})))"


# `elements` also has a row where A is 0 and U, F or C is not. That is no part of A.
CHECKSUM_OF_A = _checksum("from_stage, to_stage", "a") + " FILTER (a IS DISTINCT FROM 0)"
CHECKSUM_OF_PARTS = _checksum("from_stage, to_stage", "u", "f", "c")
CHECKSUM_OF_STAGES = _checksum("stage", "stage_name", "stage_type")
