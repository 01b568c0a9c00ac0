"""Write models back out, in forms that R, MATLAB, spreadsheets and mpmdb itself read."""

from collections.abc import Callable, Sequence
from pathlib import Path

from mpmdb.core.errors import MpmdbError, choose
from mpmdb.core.studies import Row
from mpmdb.export.tables import output_file
from mpmdb.model import Model


def export(path: Path, select: Callable[[], Sequence[Model]], sources: Sequence[Row]) -> int:
    """Write models in the format that the path's ending names, and return how many there were.

    `select` gives the models, and is called only once the ending is accepted. `sources` are the
    rows of the warehouse's table of that name.
    """
    from mpmdb.export import flat, nested

    writers = {
        ".csv": flat.write_csv,
        ".xlsx": flat.write_xlsx,
        ".parquet": flat.write_parquet,
        ".mat": nested.write_mat,
        ".RData": nested.write_rdata,
        ".rda": nested.write_rdata,
        ".rds": nested.write_rds,
    }
    write = writers[choose(f"ending of {path.name}:", path.suffix, writers)]
    models = select()
    if not models:
        raise MpmdbError("No matrix meets the condition, so nothing was written. Loosen --where.")
    with output_file(path) as partial:
        write(partial, models, sources)
    return len(models)
