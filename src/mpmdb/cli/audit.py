"""mpmdb audit."""

import textwrap
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from mpmdb.cli.arguments import Db, Output
from mpmdb.cli.console import say, table_text, tell
from mpmdb.cli.results import write_result
from mpmdb.core.errors import MpmdbError, choose, counted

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


class _Kind(NamedTuple):
    """One kind of concern, in one source."""

    source: str
    concern: str
    severity: str
    affects: str


def _study_text(row: dict[str, Any], width: int) -> str:
    """Say which study has a concern, and give the evidence from one of its matrices."""
    first_author = (row["authors"] or "").split(";")[0]
    study = " ".join(str(part) for part in (first_author, row["year_publication"]) if part)
    about = ", ".join(filter(None, (row["species_accepted"], study, row["study_id"])))
    heading = f"{about}: {counted(row['n_matrices'])}, such as {row['matrix_id']}"
    indent = " " * 4
    paragraphs = [
        textwrap.fill(heading, width, initial_indent="  ", subsequent_indent=indent),
        textwrap.fill(row["message"], width, initial_indent=indent, subsequent_indent=indent),
    ]
    return "\n".join(paragraphs)


def _counts_text(by_kind: dict[_Kind, list[dict[str, Any]]]) -> str:
    counts = []
    for kind, rows in by_kind.items():
        n_studies = len({row["study_id"] for row in rows})
        n_matrices = sum(row["n_matrices"] for row in rows)
        counts.append((*kind, n_studies, n_matrices))
    return table_text(["source", "concern", "severity", "affects", "studies", "matrices"], counts)


def _print(rows: list[dict[str, Any]], whole: bool) -> None:
    """Print the counts, and then a few studies of each serious kind, or every study if `whole`."""
    from shutil import get_terminal_size

    by_kind: dict[_Kind, list[dict[str, Any]]] = {}
    for row in rows:
        kind = _Kind(row["source"], row["concern"], row["severity"], row["affects"])
        by_kind.setdefault(kind, []).append(row)
    say(_counts_text(by_kind))
    width = min(get_terminal_size().columns, 100)
    for kind, studies in by_kind.items():
        if whole or kind.severity == "serious":
            shown = studies if whole else studies[:_MOST_STUDIES]
            say(f"\n{kind.source}: {kind.concern} ({kind.severity})")
            say("\n".join(_study_text(row, width) for row in shown))
            if len(shown) < len(studies):
                say(f"  …and {len(studies) - len(shown):,} more.")
    if not whole:
        say("\nSee all of one kind with --concern CODE, or write them all with -o FILE.")
        say("--suggest FILE writes the corrections that the evidence supports.")


def _chosen(folder: Path, concern: str | None, source: str | None) -> dict[str, str | None]:
    """Check --concern and --source, and return them as the warehouse spells them."""
    from mpmdb.audit import CONCERNS
    from mpmdb.query import sql

    if not sql.holds(folder, "concerns"):
        raise MpmdbError(f"{folder} was built before the audit. Run `mpmdb recompute` first.")
    sources = sql.fetch(folder, "SELECT source FROM sources").column(0).to_pylist()
    return {
        "concern": concern and choose("concern", concern, CONCERNS),
        "source": source and choose("source", source, sources),
    }


def _suggest(folder: Path, chosen: dict[str, str | None], file: Path) -> None:
    from mpmdb.analysis.suggestions import suggestions
    from mpmdb.core.files import home_expanded

    if home_expanded(file).exists():
        raise MpmdbError(f"{file} exists, and may hold your own corrections. Give another name.")
    if file.suffix.lower() not in (".csv", ".parquet"):
        raise MpmdbError(f"Cannot write {file}. End the name in .csv or .parquet.")
    table = suggestions(folder, **chosen)
    write_result(table, None, file)
    if table.num_rows:
        tell("Check each row against its paper. To apply them, build with --corrections FILE.")


def audit(
    db: Db = None,
    output: Output = None,
    concern: Annotated[
        str | None, typer.Option(metavar="CODE", help="List every study with this concern.")
    ] = None,
    source: Annotated[str | None, typer.Option(metavar="NAME", help="Only this source.")] = None,
    suggest: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the corrections that the evidence supports."),
    ] = None,
) -> None:
    """What a biologist would doubt in the data, by kind and study."""
    from mpmdb.core.files import warehouse_folder
    from mpmdb.query import sql

    folder = warehouse_folder(db)
    chosen = _chosen(folder, concern, source)
    if suggest is not None:
        _suggest(folder, chosen, suggest)
    table = sql.fetch(folder, _BY_STUDY, chosen)
    if output is not None:
        write_result(table, None, output)
    elif suggest is not None:
        return
    elif table.num_rows:
        _print(table.to_pylist(), whole=concern is not None or table.num_rows <= 10)
    else:
        say("The audit has no concerns.")
