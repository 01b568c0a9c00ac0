"""`$NAME`, in the file of a view or a recipe, stands for SQL that comes from a declaration."""

import re
from functools import cache
from importlib import resources

from mpmdb.core.schema.members import MEMBERS, MIN_YEARS
from mpmdb.core.schema.metadata import TAXONOMY
from mpmdb.core.schema.selection import CRITERIA, REACHES_SUMMARY
from mpmdb.core.schema.words import VOCABULARIES
from mpmdb.store import trait_sql
from mpmdb.store.database import literal

_NAME = re.compile(r"\$([A-Z_]+)")  # a name in small letters is a recipe's parameter


def _of_selection() -> dict[str, str]:
    steps = list(enumerate(CRITERIA, 1))
    failures = " ".join(f"WHEN {criterion.fails} THEN {step}" for step, criterion in steps)
    reasons = ", ".join(literal(criterion.reason) for criterion in CRITERIA)
    return {
        "FAILED_STEP": f"CASE {failures} END",
        "REASONS": f"[{reasons}]",
        "CRITERIA": ", ".join(f"({step}, {literal(criterion.name)})" for step, criterion in steps),
        "REACHES_SUMMARY": REACHES_SUMMARY,
    }


def _of_metadata() -> dict[str, str]:
    return {
        "MEANINGS": ", ".join(f"{words.meaning} AS {name}" for name, words in VOCABULARIES.items()),
        "TAXONOMY": ", ".join(TAXONOMY),
        "COMMONEST": ", ".join(f"mode({name} ORDER BY {name}) AS {name}" for name in TAXONOMY),
        "MEMBERS": MEMBERS,
        "MIN_YEARS": str(MIN_YEARS),
    }


@cache
def _fragments() -> dict[str, str]:
    return _of_selection() | _of_metadata() | trait_sql.fragments()


@cache
def sql_files(folder: str) -> dict[str, str]:
    """Return the text of each file in a folder of sql/, by its name, in order."""
    files = resources.files("mpmdb.sql").joinpath(folder).iterdir()
    return {
        file.name.removesuffix(".sql"): file.read_text("utf-8")
        for file in sorted(files, key=lambda file: file.name.removesuffix(".sql"))
        if file.name.endswith(".sql")
    }


def expanded(template: str, **more: str) -> str:
    """Return a file's SQL with each `$NAME` filled in, from the declarations or from `more`."""
    fragments = _fragments() | more
    return _NAME.sub(lambda name: fragments[name[1]], template)
