"""What is out of date in a warehouse as it stands, for the commands that describe one."""

from pathlib import Path

from mpmdb.core.errors import MpmdbError
from mpmdb.core.files import CONFIG_FILE, warehouse_folder
from mpmdb.run import config as configuration
from mpmdb.run.plan import plan
from mpmdb.run.policy import Policy
from mpmdb.run.report import Report
from mpmdb.store.configs import last_config
from mpmdb.store.database import FORMAT_VERSION, format_of, reading
from mpmdb.store.faults import NEEDS_UPGRADE


def _usual_config(folder: Path) -> Path | None:
    """Return the mpmdb.toml here if it is this warehouse's, else the one last followed, if any."""
    here = Path(CONFIG_FILE).absolute()
    if here.is_file() and warehouse_folder(None).resolve() == folder.resolve():
        return here
    with reading(folder) as con:
        last = last_config(con)
    if last and last.path and Path(last.path).is_file():
        return Path(last.path)
    return None


def out_of_date(folder: Path, config: Path | None = None) -> Report:
    """Return the report of a dry run that uses no network. What stops it becomes a note."""
    with reading(folder) as con:
        if format_of(con) < FORMAT_VERSION:
            return Report(folder, notes=[NEEDS_UPGRADE])
    try:
        config = config or _usual_config(folder)
        if config is None:
            return plan([], folder, Policy("refresh"), download=False)
        study = configuration.load(config, folder)
        return plan(study.requests, folder, study.policy(force=False), download=False)
    except MpmdbError as error:
        return Report(folder, notes=[f"A refresh would fail. {error}"])
