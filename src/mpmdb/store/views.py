"""The warehouse's macros and views, from sql/."""

import re
from functools import cache
from importlib import resources
from string import Template

from mpmdb.ground.schema.kinds import KIND_RANK, SEASONAL
from mpmdb.store.database import literal

# In order: a view may use those before it.
VIEWS = ("summary", "selection", "analysis_ready", "selection_funnel", "species_summary")
# Those that Parquet has a copy of, with the order of their rows.
IN_PARQUET = {
    "summary": "source_row",
    "analysis_ready": "source_row",
    "selection_funnel": "step",
    "species_summary": "species_accepted",
}

_COLUMN_NOTE = re.compile(r"^-- (\w+): (.+)$", re.MULTILINE)


@cache
def view_sql(name: str) -> str:
    """A view's file, with the rules that it shares with Python put in for `$NAME`."""
    text = resources.files("mpmdb.sql").joinpath("views", f"{name}.sql").read_text("utf-8")
    return Template(text).safe_substitute(SEASONAL=SEASONAL, KIND_RANK=KIND_RANK)


def view_description(name: str) -> tuple[str, dict[str, str]]:
    """A view's opening comment, and its `-- column: meaning` lines."""
    head = view_sql(name).partition("\nCREATE ")[0]
    about = " ".join(line[3:] for line in _COLUMN_NOTE.sub("", head).splitlines() if line[3:])
    return about, dict(_COLUMN_NOTE.findall(head))


def statements() -> list[str]:
    """What creates or replaces them all, once the tables exist."""
    found = []
    for name in VIEWS:
        found.append(view_sql(name).strip().rstrip(";"))
        found.append(f"COMMENT ON VIEW {name} IS {literal(view_description(name)[0])}")
    return found
