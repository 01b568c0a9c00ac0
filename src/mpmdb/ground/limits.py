"""Limits on input, well above what real files need."""

MAX_STAGES = 2000
MAX_UNPACKED_BYTES = 2 * 1024**3
MAX_NESTING = 100
MAX_R_OBJECTS = 20_000_000
MAX_SHEET_CELLS = 50_000_000

# A batch ends at whichever comes first. Cells are counted once per matrix, not per part.
BATCH_MATRICES = 10_000
BATCH_CELLS = 6_000_000


def size_limit() -> str:
    return f"the limit of {MAX_UNPACKED_BYTES / 1024**3:g} GiB"
