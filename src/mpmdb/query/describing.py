"""Explain a name: a table, a column, or the code of a reason, a concern or an assumption."""

from collections.abc import Iterator
from difflib import get_close_matches
from typing import TYPE_CHECKING, NamedTuple

from mpmdb.core.errors import MpmdbError
from mpmdb.core.schema.metadata import release_names
from mpmdb.core.schema.traits import STUDIES_DISAGREE
from mpmdb.core.settings import LEVELS
from mpmdb.measure.metrics import FLAGS, METRICS
from mpmdb.measure.reasons import OTHER_REASONS, REASONS
from mpmdb.query import repeatability
from mpmdb.query.catalogue import Listed
from mpmdb.query.meanings import Meaning

if TYPE_CHECKING:
    import pandas as pd

Tables = dict[str, Listed]

_OF_TRAITS = {"metrics", *LEVELS.values()}
_MOST_SUGGESTED = 8
_TITLES = {"R": "In R", "Differs": "Differs from R"}


class Entry(NamedTuple):
    name: str
    kind: str  # table, view, column, or a kind of code
    facts: dict[str, str]  # Meaning comes first
    words: str = ""


def _facts_of_metric(name: str) -> dict[str, str]:
    metric = (FLAGS | METRICS).get(name)
    if metric is None:
        return {}
    facts = {_TITLES.get(key, key): text for key, text in metric.sections.items()}
    if name.endswith("_years"):
        facts["See also"] = name.removesuffix("_years")
    facts["NULL where"] = "; ".join(dict.fromkeys(REASONS[code] for code, _ in metric.needs))
    return facts


def _column(column: Meaning, sql_type: str, tables: list[str]) -> Entry:
    """Return the entry of a column that has one meaning in all of `tables`."""
    aliases = [alias for alias, name in release_names().items() if name == column.name]
    facts = {
        "Meaning": column.meaning,
        "Unit": column.unit,
        "Trust": repeatability.in_words(column.name) if _OF_TRAITS & set(tables) else "",
        "Type": sql_type,
        "Found in": ", ".join(tables),
        "In releases": ", ".join(aliases) if "matrices" in tables else "",
    }
    if {"metrics", "flags"} & set(tables):
        facts |= _facts_of_metric(column.name)
    stated = {title: text for title, text in facts.items() if text}
    return Entry(column.name, "column", stated, column.words)


def _columns_named(name: str, tables: Tables) -> list[Entry]:
    """Return an entry for each meaning that the name has."""
    homes: dict[Meaning, list[str]] = {}
    for table, listed in tables.items():
        for column in listed.columns.values():
            if name.casefold() in (column.name.casefold(), f"{table}.{column.name}".casefold()):
                homes.setdefault(column, []).append(table)
    return [
        _column(column, tables[where[0]].types[column.name], where)
        for column, where in sorted(homes.items(), key=lambda home: -len(home[1]))
    ]


def _codes() -> Iterator[Entry]:
    """Yield an entry for each code of the audit and of `basis`. These are slow to import."""
    from mpmdb.analysis.broad import ASSUMPTIONS
    from mpmdb.audit import CONCERNS

    for code, concern in CONCERNS.items():
        when = f"It is serious {concern.serious_when}" if concern.serious_when else "It is a note."
        yield Entry(code, "a concern", {"Meaning": f"{concern.meaning} {when}"})
    yield Entry("studies_disagree", "a concern", {"Meaning": STUDIES_DISAGREE})
    for code, text in ASSUMPTIONS.items():
        yield Entry(code, "an assumption in `basis`", {"Meaning": f"{text}."})


def _table_entries(tables: Tables) -> list[Entry]:
    return [Entry(name, table.kind, {"Meaning": table.meaning}) for name, table in tables.items()]


def _unknown(name: str, plain: str, tables: Tables) -> MpmdbError:
    known = {*tables, *REASONS, *(entry.name for entry in _codes())}
    for table in tables.values():
        known.update(table.columns)
    wanted = plain.split(".")[-1]
    containing = [other for other in sorted(known) if wanted in other]
    near = containing[:_MOST_SUGGESTED] or get_close_matches(wanted, sorted(known))
    hint = f" Did you mean {', '.join(near)}?" if near else ""
    return MpmdbError(
        f"No table, column or code is named {name!r}.{hint} `mpmdb describe` lists the tables."
    )


def explain(name: str, tables: Tables) -> list[Entry]:
    """Return everything that has a name. A column may be named as the releases name it."""
    plain = "_".join(name.casefold().replace("-", " ").split())
    our_names = {alias.casefold(): column for alias, column in release_names().items()}
    entries = [entry for entry in _table_entries(tables) if entry.name.casefold() == plain]
    entries += _columns_named(plain, tables) or _columns_named(our_names.get(plain, name), tables)
    reason = (REASONS | OTHER_REASONS).get(plain)
    if reason:
        entries.append(Entry(plain, "the reason for a NULL", {"Meaning": f"{reason}."}))
    if not entries:
        entries = [entry for entry in _codes() if entry.name == plain]
    if not entries:
        raise _unknown(name, plain, tables)
    return entries


def as_frame(name: str | None, tables: Tables) -> "pd.DataFrame":
    """Return the tables, a table's columns, or the meanings of any other name."""
    import pandas as pd

    entries = explain(name, tables) if name else _table_entries(tables)
    if name and entries[0].kind in ("table", "view"):
        table_name = entries[0].name
        table = tables[table_name]
        entries = [
            _column(column, table.types[column.name], [table_name])
            for column in table.columns.values()
        ]
    return pd.DataFrame(
        {"name": entry.name, "kind": entry.kind}
        | {title.lower().replace(" ", "_"): text for title, text in entry.facts.items()}
        for entry in entries
    )
