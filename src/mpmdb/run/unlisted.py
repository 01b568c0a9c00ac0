"""What a warehouse keeps though mpmdb.toml does not list it, as after a change of name there."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from mpmdb.core.connections import Connection
from mpmdb.core.errors import MpmdbError, some
from mpmdb.core.files import CONFIG_FILE, shell_word
from mpmdb.derive.graph import Listed
from mpmdb.run.holdings import Known
from mpmdb.run.kinds import SourceKind
from mpmdb.run.locate import Located
from mpmdb.store import analysis_tables, derivations, outside_tables
from mpmdb.store.database import records
from mpmdb.store.derivations import Inputs, Key, source_input, table_input

# With other values of these, two sources take different parts of one file.
_CHOOSING = ("sheet", "range", "take", "skip", "tree_number")


def _is_bundled(row: Mapping[str, Any]) -> bool:
    """Return whether a source is one of the bundled examples, which give way to other data."""
    return bool(row["origin"].startswith("bundled:"))


def _is_same(located: Located, kind: SourceKind, other: Known) -> bool:
    """Return whether a stored source was read from this file, or from a copy of it."""
    row = other.row
    if other.kind is not kind or _is_bundled(row):
        return False
    if located.origin != row["origin"] and located.sha256 != row["sha256"]:
        return False
    ours = json.loads(json.dumps(located.request.options.given()))  # as they would be stored
    theirs = json.loads(row["options"] or "{}")
    return all(ours.get(key) == theirs.get(key) for key in _CHOOSING)


def refuse_second_copy(located: Located, kind: SourceKind, unlisted: Iterable[Known]) -> None:
    """Refuse a listed source whose file the warehouse holds under a name that is not listed."""
    for other in unlisted:
        if _is_same(located, kind, other):
            raise MpmdbError(
                f"The source {other.name} holds the same file, and {CONFIG_FILE} does not list "
                "it, so the warehouse would have these data twice. If you have renamed it, run "
                f"`mpmdb remove {shell_word(other.name)}`, put the new name in any ids and "
                "queries that have the old one, as in a table of corrections, and refresh. To keep "
                "both, list both."
            )


def _listed_inputs(listed: Listed, recorded: Mapping[Key, Inputs]) -> dict[str, Inputs]:
    """Return the inputs of each listed analysis and fit that has been made, by its label."""
    labels = {label.lower() for label in listed.labels}
    return {label: inputs for (label, _), inputs in recorded.items() if label.lower() in labels}


def _readers(inputs_of: Mapping[str, Inputs], *names: str) -> list[str]:
    return sorted(label for label, inputs in inputs_of.items() if inputs.keys() & set(names))


def _note(what: str, readers: list[str], removal: str) -> str:
    read_by = f", and it is read by {some(readers)}" if readers else ""
    return (
        f"{CONFIG_FILE} does not list {what}, but the warehouse still has it{read_by}. "
        f"List it, or drop it with `{removal}`."
    )


def notes_on_unlisted(con: Connection, listed: Listed) -> Iterator[str]:
    """Name each source that is not listed, and each such analysis that a listed fit reads."""
    inputs_of = _listed_inputs(listed, derivations.recorded(con))
    for row in records(con, "SELECT source, origin FROM sources ORDER BY source"):
        name = row["source"]
        readers = _readers(inputs_of, source_input(name), table_input(outside_tables.PREFIX + name))
        if name not in listed.sources and (readers or not _is_bundled(row)):
            yield _note(source_input(name), readers, f"mpmdb remove {shell_word(name)}")
    for name in analysis_tables.saved(con):
        table = analysis_tables.PREFIX + name
        readers = _readers(inputs_of, table_input(table))
        if readers and name.lower() not in map(str.lower, listed.analyses):
            yield _note(table, readers, f"mpmdb measure --remove {name}")
