"""mpmdb find."""

from typing import Annotated, Any

import typer

from mpmdb.cli.arguments import Db, Format, Output
from mpmdb.cli.console import joined, say, screen_width, table_text, tell
from mpmdb.cli.results import write_result
from mpmdb.core.errors import counted

# What a terminal shows of a search, under short names.
_ON_SCREEN = {
    "species_accepted": "species",
    "common_name": "common name",
    "organism_type": "group",
    "family": "family",
    "n_matrices": "matrices",
    "n_analysis_ready": "ready",
    "matrix_id": "one of them",
}


def _say_species(found: list[dict[str, Any]]) -> None:
    rows = [[row[column] for column in _ON_SCREEN] for row in found]
    names = list(_ON_SCREEN.values())
    say(table_text(names, rows, "", keep=set(names) - {"common name", "family"}))
    matrices, ready = (sum(row[c] for row in found) for c in ("n_matrices", "n_analysis_ready"))
    ways = "; ".join(dict.fromkeys(row["matched"] for row in found))
    tell(f"{counted(matrices)}, {ready:,} analysis-ready. Matched by: {ways}.")
    tell(f"List them with --matrices, or see one with: mpmdb show {found[0]['matrix_id']}")


def _say_matrices(found: list[dict[str, Any]]) -> None:
    def about(row: dict[str, Any]) -> str:
        years = joined(row["matrix_start_year"], row["matrix_end_year"], by="–")
        kind = row["matrix_composite"], years, row["matrix_treatment"]
        return joined(row["species_accepted"], row["matrix_population"], *kind)

    rows = [(row["matrix_id"], about(row), row["why_not_ready"]) for row in found]
    say(table_text(["matrix_id", "is", "why it is not analysis-ready"], rows, "", blocks=True))


def find(
    text: Annotated[
        list[str],
        typer.Argument(
            metavar="TEXT",
            help="A scientific or common name, a group such as birds, an author, country or id.",
        ),
    ],
    matrices: Annotated[
        bool, typer.Option("--matrices", help="List each matrix, and why it is not analysis-ready.")
    ] = False,
    format: Format = None,
    output: Output = None,
    db: Db = None,
) -> None:
    """Search for species, forgiving typos."""
    from mpmdb.core.files import warehouse_folder
    from mpmdb.query.search import find_species, list_matrices, unbuilt_databases

    wanted, folder = " ".join(text), warehouse_folder(db)
    found = (list_matrices if matrices else find_species)(folder, wanted)
    missed, unbuilt = all(row["approximate"] for row in found.dicts()), unbuilt_databases(folder)
    for name in unbuilt if missed or len(unbuilt) == 1 else ():
        holds = "plants" if name == "COMPADRE" else "animals"
        tell(f"{name}, which has the {holds}, is not built here: mpmdb build {name.lower()}")
    if missed:
        nothing = ". Try fewer words, or the genus or family alone."
        tell(f"Nothing matches {wanted!r}{' exactly. The nearest:' if len(found) else nothing}")
    if format or output or not screen_width():
        return write_result(found, format, output)
    if len(found):
        (_say_matrices if matrices else _say_species)(found.dicts())
