"""Limits on input, well above what real files need."""

MAX_STAGES = 2000
MAX_UNPACKED_BYTES = 2 * 1024**3
MAX_UNMEASURED_BYTES = 128 * 1024**2  # of a stream whose whole size is not yet known
MAX_NESTING = 100
MAX_R_OBJECTS = 20_000_000
MAX_SHEET_CELLS = 50_000_000
MAX_REPEATED_CELLS = 2 * MAX_STAGES**2  # an ods file can fill any area with a few bytes
MAX_TABLE_VALUES = 200_000_000
MAX_SCRIPT_VALUES = 5_000_000
MAX_FATE_CELLS = 50_000_000  # of all the matrices that one table of fates or one census gives

# A batch ends at whichever comes first. Cells are counted once per matrix, not per part.
BATCH_MATRICES = 10_000
BATCH_CELLS = 6_000_000


def parsing_seconds(size: int) -> float:
    """Return how long a parser may take over so many bytes, before it counts as hung."""
    return 60 * (1 + size / 1e6)


def size_limit() -> str:
    """Return the limit on a file's size, in words for a message."""
    return f"the limit of {MAX_UNPACKED_BYTES / 1024**3:g} GiB"
