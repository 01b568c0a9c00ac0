"""`$NAME`, in the file of a view or a recipe, stands for SQL that comes from a declaration.

It may also stand for a file of sql/parts, which several views share.
"""

import re
from functools import cache
from importlib import resources

from mpmdb.core.connections import literal
from mpmdb.core.schema.members import IN_MEAN, MEMBERS, MIN_YEARS
from mpmdb.core.schema.metadata import FAMILY_ACCEPTED, TAXONOMY
from mpmdb.core.schema.selection import CRITERIA, OF_METADATA, REACHES_SUMMARY, any_fails
from mpmdb.core.schema.words import VOCABULARIES, unless_placeholder
from mpmdb.store import trait_sql

_NAME = re.compile(r"\$([A-Z_]+)")  # a name in small letters is a recipe's parameter


def _of_selection() -> dict[str, str]:
    steps = list(enumerate(CRITERIA, 1))
    failures = " ".join(f"WHEN {criterion.fails} THEN {step}" for step, criterion in steps)
    reasons = ", ".join(literal(criterion.reason) for criterion in CRITERIA)
    return {
        "FAILED_STEP": f"CASE {failures} END",
        "REASONS": f"[{reasons}]",
        "CRITERIA": ", ".join(f"({step}, {literal(criterion.name)})" for step, criterion in steps),
        "FAILS_ON_METADATA": any_fails(OF_METADATA),
        "REACHES_SUMMARY": REACHES_SUMMARY,
    }


def _of_metadata() -> dict[str, str]:
    commonest = [*TAXONOMY, FAMILY_ACCEPTED.name]
    return {
        "MEANINGS": ", ".join(f"{words.meaning} AS {name}" for name, words in VOCABULARIES.items()),
        "TAXONOMY": ", ".join(TAXONOMY),
        "COMMONEST": ", ".join(f"mode({name} ORDER BY {name}) AS {name}" for name in commonest),
        "COUNTRY": f"{unless_placeholder('country')} AS country",
        "IN_MEAN": IN_MEAN,
        "MEMBERS": MEMBERS,
        "MIN_YEARS": str(MIN_YEARS),
    }


@cache
def _fragments() -> dict[str, str]:
    declared = _of_selection() | _of_metadata() | trait_sql.fragments()
    parts = {name.upper(): _filled(sql, declared) for name, sql in sql_files("parts").items()}
    return declared | parts


def _filled(template: str, fragments: dict[str, str]) -> str:
    return _NAME.sub(lambda name: fragments[name[1]], template)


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
    return _filled(template, _fragments() | more)
