"""Explain a name: a table, a column, or the code of a reason, a concern or an assumption."""

from collections.abc import Iterator
from difflib import get_close_matches
from typing import TYPE_CHECKING, NamedTuple

from mpmdb.core.errors import MpmdbError
from mpmdb.core.schema.metadata import release_names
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
_SAME_AS_R = {"R": "In R", "Differs": "Differs from R"}


class Entry(NamedTuple):
    name: str
    kind: str  # table, view, column, or a kind of code
    facts: dict[str, str]  # Meaning comes first
    words: str = ""


def _column(column: Meaning, sql_type: str, tables: list[str]) -> Entry:
    aliases = [alias for alias, name in release_names().items() if name == column.name]
    facts = {
        "Meaning": column.meaning,
        "Unit": column.unit,
        "Trust": repeatability.in_words(column.name) * bool(_OF_TRAITS & set(tables)),
        "Type": sql_type,
        "Found in": ", ".join(tables),
        "In releases": ", ".join(aliases) if "matrices" in tables else "",
    }
    if {"metrics", "flags"} & set(tables) and (metric := (FLAGS | METRICS).get(column.name)):
        facts |= {_SAME_AS_R.get(key, key): text for key, text in metric.sections.items()}
        if column.name.endswith("_years"):
            facts["See also"] = column.name.removesuffix("_years")
        facts["NULL where"] = "; ".join(dict.fromkeys(REASONS[code] for code, _ in metric.needs))
    return Entry(column.name, "column", {k: v for k, v in facts.items() if v}, column.words)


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


def _codes() -> Iterator[tuple[str, str, str]]:
    """Yield each code that the audit and the traits use, with its kind and its meaning."""
    from mpmdb.analysis.broad import ASSUMPTIONS
    from mpmdb.audit import CONCERNS

    for code, concern in CONCERNS.items():
        when = f"It is serious {concern.serious_when}" if concern.serious_when else "It is a note."
        yield code, "a concern", f"{concern.meaning} {when}"
    for code, text in ASSUMPTIONS.items():
        yield code, "an assumption in `basis`", f"{text}."


def explain(name: str, tables: Tables) -> list[Entry]:
    plain = "_".join(name.casefold().replace("-", " ").split())
    ours = {alias.casefold(): column for alias, column in release_names().items()}
    found = [
        Entry(table, each.kind, {"Meaning": each.meaning})
        for table, each in tables.items()
        if table.casefold() == plain
    ]
    found += _columns_named(plain, tables) or _columns_named(ours.get(plain, name), tables)
    if text := (REASONS | OTHER_REASONS).get(plain):
        found.append(Entry(plain, "the reason for a NULL", {"Meaning": f"{text}."}))
    if found:
        return found
    codes = list(_codes())  # which are slow to import
    if found := [Entry(code, kind, {"Meaning": t}) for code, kind, t in codes if code == plain]:
        return found
    names = {*tables, *(column for table in tables.values() for column in table.columns)}
    known, last = sorted({*names, *REASONS, *(code for code, _, _ in codes)}), plain.split(".")[-1]
    near = [each for each in known if last in each][:8] or get_close_matches(last, known)
    hint = f" Did you mean {', '.join(near)}?" if near else ""
    raise MpmdbError(
        f"No table, column or code is named {name!r}.{hint} `mpmdb describe` lists the tables."
    )


def as_frame(name: str | None, tables: Tables) -> "pd.DataFrame":
    """Return the tables, a table's columns, or the meanings of any other name."""
    import pandas as pd

    found = [Entry(table, t.kind, {"Meaning": t.meaning}) for table, t in tables.items()]
    found = explain(name, tables) if name else found
    if name and found[0].kind in ("table", "view"):
        listed = tables[table := found[0].name]
        found = [_column(c, listed.types[c.name], [table]) for c in listed.columns.values()]
    return pd.DataFrame(
        {"name": entry.name, "kind": entry.kind}
        | {key.lower().replace(" ", "_"): text for key, text in entry.facts.items()}
        for entry in found
    )
