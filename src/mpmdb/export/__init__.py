"""Write models back out, in forms that R, MATLAB, spreadsheets and mpmdb itself read."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpmdb.errors import MpmdbError, choose
from mpmdb.export.tables import output_file

if TYPE_CHECKING:
    from mpmdb.query.warehouse import Warehouse


def export(db: "Warehouse", path: Path, where: str | None, params: Any) -> int:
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
    models = db.models(where, params)
    if not models:
        raise MpmdbError("No matrix meets the condition, so nothing was written. Loosen --where.")
    with output_file(path) as partial:
        write(partial, models, db)
    return len(models)
