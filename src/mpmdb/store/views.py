"""The warehouse's macros and views, from sql/."""

import re
from collections.abc import Sequence
from functools import cache
from importlib import resources
from string import Template

from mpmdb.ground.schema.kinds import KIND_RANK
from mpmdb.ground.schema.selection import CRITERIA
from mpmdb.store import traits
from mpmdb.store.database import literal, scratch_connection

# In order: a view may use those before it.
VIEWS = (
    "summary",
    "selection",
    "analysis_ready",
    "selection_funnel",
    "population_traits",
    "species_summary",
)
# Those that Parquet has a copy of, with the order of their rows.
IN_PARQUET = {
    "summary": "source_row",
    "analysis_ready": "source_row",
    "selection_funnel": "step",
    "population_traits": "species_accepted, population_id",
    "species_summary": "species_accepted",
}

_COLUMN_NOTE = re.compile(r"^-- (\w+): (.+)$", re.MULTILINE)


def _file(folder: str, name: str) -> str:
    return resources.files("mpmdb.sql").joinpath(folder, f"{name}.sql").read_text("utf-8")


@cache
def _fragments() -> dict[str, str]:
    steps = list(enumerate(CRITERIA, 1))
    return traits.fragments() | {
        "KIND_RANK": KIND_RANK,
        "FAILED_STEP": f"CASE {' '.join(f'WHEN {c.fails} THEN {i}' for i, c in steps)} END",
        "REASONS": f"[{', '.join(literal(c.reason) for c in CRITERIA)}]",
        "CRITERIA": ", ".join(f"({i}, {literal(c.name)})" for i, c in steps),
    }


def view_sql(name: str) -> str:
    """A view's file. `$NAME` stands for SQL that Python shares, or that repeats for each trait."""
    return Template(_file("views", name)).substitute(_fragments())


def binomials(names: Sequence[str]) -> dict[str, str | None]:
    """What the macro makes of each name, so that the rule stands once."""
    with scratch_connection() as con:
        con.execute(_file("macros", "binomial").replace(" MACRO ", " TEMP MACRO "))
        query = "SELECT name, binomial(name) FROM (SELECT unnest(?) AS name)"
        return dict(con.execute(query, [list(names)]).fetchall())


def view_description(name: str) -> tuple[str, dict[str, str]]:
    """A view's opening comment, and its `-- column: meaning` lines."""
    head = view_sql(name).partition("\nCREATE ")[0]
    about = " ".join(line[3:] for line in _COLUMN_NOTE.sub("", head).splitlines() if line[3:])
    return about, dict(_COLUMN_NOTE.findall(head))


def statements() -> list[str]:
    """What creates or replaces them all, once the tables exist."""
    found = [_file("macros", "binomial").strip().rstrip(";")]
    for name in VIEWS:
        found.append(view_sql(name).strip().rstrip(";"))
        found.append(f"COMMENT ON VIEW {name} IS {literal(view_description(name)[0])}")
    return found
