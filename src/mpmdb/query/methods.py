"""What `mpmdb methods` prints: an analysis's paragraph, with its definitions and citations."""

from pathlib import Path

from mpmdb.analysis.methods import definitions, paragraphs
from mpmdb.query.citations import cite
from mpmdb.store.database import reading


def describe(folder: Path, name: str, bibtex: bool = False) -> str:
    with reading(folder) as con:
        parts = [*paragraphs(con, name), "\n".join(["Definitions", *definitions()])]
        cited = cite(con, "SELECT matrix_id FROM used", None, "bibtex" if bibtex else "text")
    return cited if bibtex else "\n\n".join([*parts, cited])
