"""What a run says when it first puts real data beside the bundled examples."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from mpmdb.core.connections import Connection
from mpmdb.core.examples import Examples, bundled_sources
from mpmdb.core.files import CONFIG_FILE, shell_word
from mpmdb.derive.graph import OBSERVED, Row
from mpmdb.store.database import records


def _are_mixed(sources: Iterable[Row]) -> bool:
    observed = [row["source"] for row in sources if row["kind"] in OBSERVED]
    return Examples.among(observed) is Examples.LEFT_OUT


def beside_examples(
    con: Connection, before: Mapping[str, Row], folder: Path, refreshing: bool
) -> str | None:
    """Return a note on removing the examples, if this run is the first to mix them with data.

    `before` has the rows of `sources` from before the run.
    """
    now = records(con, "SELECT source, kind FROM sources ORDER BY source")
    if _are_mixed(before.values()) or not _are_mixed(now):
        return None
    names = " ".join(row["source"] for row in now if row["source"] in bundled_sources())
    unlist = f"take them out of {CONFIG_FILE} if it lists them, and " if refreshing else ""
    return (
        "The bundled examples are in this warehouse too. Traits, recipes and plots leave them out, "
        f"but your own queries will count them. To remove them, {unlist}run: "
        f"mpmdb remove {names} --db {shell_word(str(folder))}"
    )
