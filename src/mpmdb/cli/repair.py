"""mpmdb repair."""

from mpmdb.cli.arguments import Db
from mpmdb.cli.console import showing_progress
from mpmdb.cli.results import finish


def repair(db: Db = None) -> None:
    """Check every table, and rebuild a damaged database from the Parquet copy."""
    from mpmdb.core.files import warehouse_folder
    from mpmdb.run import runner

    with showing_progress():
        done = runner.repair(warehouse_folder(db))
    finish(done)
