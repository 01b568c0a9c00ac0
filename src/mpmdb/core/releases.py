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
    """Return `compadre` or `comadre`, for a file that is named as the releases are."""
    match = _RELEASE_FILE.fullmatch(file_name)
    return match[1].lower() if match else None


def _database_name(version: Mapping[str, str], place: str) -> str | None:
    """Return COMPADRE or COMADRE, if a file is of either."""
    # Old releases do not say which of the two they are, but R's name for the object does.
    hints = [version["Database"]] if "Database" in version else [version.get("Object", ""), place]
    for hint in hints:
        match = re.search("COMP?ADRE", hint, re.I)
        if match:
            return match[0].upper()
    return None


def provenance(version: Mapping[str, str], place: str) -> dict[str, str | None]:
    """Return columns of `sources` from a file's `version` entry, or none for another database."""
    name = _database_name(version, place)
    if not name or "Version" not in version:
        return {}
    database = DATABASES[name]
    citation = (
        f"{database.title}, version {version['Version']}. COM(P)ADRE team, {SITE}. "
        f"Described in {database.paper}, https://doi.org/{database.doi}"
    )
    return {
        "database_name": name,
        "version": version["Version"],
        "date_created": version.get("DateCreated"),
        "licence": LICENCE,
        "citation": citation,
    }
