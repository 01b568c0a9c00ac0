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
    "family_accepted": "family",
    "n_matrices": "matrices",
    "n_analysis_ready": "ready",
    "matrix_id": "one of them",
}


def _say_species(species: list[dict[str, Any]]) -> None:
    rows = [[row[column] for column in _ON_SCREEN] for row in species]
    names = list(_ON_SCREEN.values())
    say(table_text(names, rows, missing="", keep=set(names) - {"common name", "family"}))
    n_matrices = sum(row["n_matrices"] for row in species)
    n_ready = sum(row["n_analysis_ready"] for row in species)
    ways = "; ".join(dict.fromkeys(row["matched"] for row in species))
    tell(f"{counted(n_matrices)}, {n_ready:,} analysis-ready. Matched by: {ways}.")
    tell(f"List them with --matrices, or see one with: mpmdb show {species[0]['matrix_id']}")


def _about_matrix(row: dict[str, Any]) -> str:
    years = joined(row["matrix_start_year"], row["matrix_end_year"], by="–")
    return joined(
        row["species_accepted"],
        row["matrix_population"],
        row["matrix_composite"],
        years,
        row["matrix_treatment"],
    )


def _say_matrices(matrices: list[dict[str, Any]]) -> None:
    names = ["matrix_id", "is", "why it is not analysis-ready"]
    rows = [(row["matrix_id"], _about_matrix(row), row["why_not_ready"]) for row in matrices]
    say(table_text(names, rows, missing="", blocks=True))


def _tell_unbuilt(databases: list[str]) -> None:
    for name in databases:
        holds = "plants" if name == "COMPADRE" else "animals"
        tell(f"{name}, which has the {holds}, is not built here: mpmdb build {name.lower()}")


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

    wanted = " ".join(text)
    folder = warehouse_folder(db)
    matches = list_matrices(folder, wanted) if matrices else find_species(folder, wanted)
    rows = matches.dicts()
    no_exact_match = all(row["approximate"] for row in rows)

    unbuilt = unbuilt_databases(folder)
    if no_exact_match or len(unbuilt) == 1:
        _tell_unbuilt(unbuilt)
    if not rows:
        tell(f"Nothing matches {wanted!r}. Try fewer words, or the genus or family alone.")
    elif no_exact_match:
        tell(f"Nothing matches {wanted!r} exactly. The nearest:")

    if format or output or not screen_width():
        write_result(matches, format, output)
    elif rows and matrices:
        _say_matrices(rows)
    elif rows:
        _say_species(rows)
