"""mpmdb audit."""

import textwrap
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpmdb.cli.console import Db, Output, say, table_text
from mpmdb.ground.errors import MpmdbError, choose, counted

if TYPE_CHECKING:
    from pathlib import Path

_BY_STUDY = """
SELECT c.source, concern, severity, affects, study_id, species_accepted, min(authors) AS authors,
       min(year_publication) AS year_publication, count(*) AS n_matrices,
       arg_min(matrix_id, source_row) AS matrix_id, arg_min(message, source_row) AS message
FROM concerns c JOIN matrices USING (matrix_id)
WHERE coalesce(concern = $concern, true) AND coalesce(c.source = $source, true)
GROUP BY ALL
ORDER BY c.source, severity DESC, concern, species_accepted, study_id
"""
_MOST_STUDIES = 3  # of each kind, unless one kind is asked for


def _study(row: dict[str, Any], width: int) -> str:
    first = (row["authors"] or "").split(";")[0]
    study = " ".join(str(part) for part in (first, row["year_publication"]) if part)
    about = ", ".join(filter(None, (row["species_accepted"], study, row["study_id"])))
    where = f"{counted(row['n_matrices'])}, such as {row['matrix_id']}"
    return "\n".join(
        textwrap.fill(text, width, initial_indent=first, subsequent_indent=" " * 4)
        for text, first in ((f"{about}: {where}", "  "), (row["message"], " " * 4))
    )


def _print(rows: list[dict[str, Any]], whole: bool) -> None:
    from shutil import get_terminal_size

    kinds: dict[tuple[str, ...], list[dict[str, Any]]] = {}
    for row in rows:
        key = (row["source"], row["concern"], row["severity"], row["affects"])
        kinds.setdefault(key, []).append(row)
    tally = [
        (*key, len({row["study_id"] for row in found}), sum(row["n_matrices"] for row in found))
        for key, found in kinds.items()
    ]
    say(table_text(["source", "concern", "severity", "affects", "studies", "matrices"], tally))
    width = min(get_terminal_size().columns, 100)
    for (source, concern, severity, _), found in kinds.items():
        if whole or severity == "serious":
            shown = found if whole else found[:_MOST_STUDIES]
            say(f"\n{source}: {concern} ({severity})")
            say("\n".join(_study(row, width) for row in shown))
            if more := len(found) - len(shown):
                say(f"  …and {more:,} more.")
    if not whole:
        say("\nSee all of one kind with --concern CODE, or write them all with -o FILE.")


def _by_study(folder: "Path", concern: str | None, source: str | None) -> Any:
    from mpmdb.audit import CONCERNS
    from mpmdb.query import sql

    if "concerns" not in sql.table_names(folder):
        raise MpmdbError(f"{folder} was built before the audit. Run `mpmdb recompute` first.")
    sources = sql.fetch(folder, "SELECT source FROM sources").column(0).to_pylist()
    chosen = {
        "concern": concern and choose("concern", concern, CONCERNS),
        "source": source and choose("source", source, sources),
    }
    return sql.fetch(folder, _BY_STUDY, chosen)


def audit(
    db: Db = None,
    output: Output = None,
    concern: Annotated[
        str | None, typer.Option(metavar="CODE", help="List every study with this concern.")
    ] = None,
    source: Annotated[str | None, typer.Option(metavar="NAME", help="Only this source.")] = None,
) -> None:
    """What a biologist would doubt in the data, by kind and study."""
    from mpmdb.cli.querying import write_result
    from mpmdb.ground.files import warehouse_folder

    table = _by_study(warehouse_folder(db), concern, source)
    if output is not None:
        write_result(table, None, output)
    elif table.num_rows:
        _print(table.to_pylist(), whole=concern is not None or table.num_rows <= 10)
    else:
        say("The audit has no concerns.")


COMMANDS = (audit,)
