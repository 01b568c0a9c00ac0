"""Facts about the COMPADRE and COMADRE databases: their names, licence and papers."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

LICENCE = "CC BY-SA 4.0"
SITE = "https://www.compadre-db.org"

_RELEASE_FILE = re.compile(r"(COMP?ADRE)_v\.?[\dX.]+( ?\(\d+\))?\.(RData|rda|rds|json)", re.I)


@dataclass(frozen=True)
class Database:
    title: str
    paper: str
    doi: str


DATABASES = {
    "COMPADRE": Database(
        "COMPADRE Plant Matrix Database", "Salguero-Gómez et al. 2015", "10.1111/1365-2745.12334"
    ),
    "COMADRE": Database(
        "COMADRE Animal Matrix Database", "Salguero-Gómez et al. 2016", "10.1111/1365-2656.12482"
    ),
}


def release_name(file_name: str) -> str | None:
    """`compadre` or `comadre`, for a file that is named as the releases are."""
    found = _RELEASE_FILE.fullmatch(file_name)
    return found[1].lower() if found else None


def provenance(version: Mapping[str, str], place: str) -> dict[str, str | None]:
    """Columns of `sources`, from a file's `version` entry. Empty for any other database."""
    # Old releases do not say which of the two they are, but R's name for the object does.
    hints = [version["Database"]] if "Database" in version else [version.get("Object", ""), place]
    found = next(filter(None, (re.search("COMP?ADRE", hint, re.I) for hint in hints)), None)
    if not found or "Version" not in version:
        return {}
    name, number = found[0].upper(), version["Version"]
    database = DATABASES[name]
    citation = (
        f"{database.title}, version {number}. COM(P)ADRE team, {SITE}. "
        f"Described in {database.paper}, https://doi.org/{database.doi}"
    )
    about = {"database_name": name, "version": number, "date_created": version.get("DateCreated")}
    return about | {"licence": LICENCE, "citation": citation}
