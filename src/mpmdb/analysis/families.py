"""Each matrix's accepted family, and advice for a query that goes by the published one."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import pyarrow as pa

from mpmdb.core import statements
from mpmdb.core.connections import Connection, literal
from mpmdb.core.ranks import RANKS, SPECIES, accepted_families, family_name
from mpmdb.core.schema.column import Table
from mpmdb.core.schema.metadata import FAMILY_ACCEPTED
from mpmdb.store.database import has_table, records
from mpmdb.store.tables import MATRIX_ID, SOURCE

FAMILIES = Table(
    "accepted_families",
    "One row per matrix whose family is known, with that family under its accepted name.",
    (MATRIX_ID, SOURCE, FAMILY_ACCEPTED),
    key=("matrix_id",),
)
_TAXA = f"""
SELECT source, {SPECIES}, {", ".join(RANKS)}, list(matrix_id ORDER BY source_row) AS ids
FROM matrices WHERE population_id IS NOT NULL GROUP BY ALL ORDER BY ALL
"""
_SPELLINGS = """
SELECT family, family_accepted, count(DISTINCT species_accepted)
FROM matrices JOIN accepted_families USING (matrix_id) GROUP BY ALL ORDER BY 3 DESC, 1
"""


def families_of(con: Connection) -> pa.Table:
    """Return the rows of accepted_families. Each source is mended by itself."""
    by_source: dict[str, list[dict[str, Any]]] = {}
    for taxon in records(con, _TAXA):
        by_source.setdefault(taxon["source"], []).append(taxon)
    rows = []
    for source, taxa in by_source.items():
        for taxon, family in zip(taxa, accepted_families(taxa), strict=True):
            if family:
                rows += [(matrix_id, source, family) for matrix_id in taxon["ids"]]
    columns = [pa.array([row[i] for row in rows], pa.string()) for i in range(len(FAMILIES.names))]
    return pa.table(columns, FAMILIES.names)


def lend_families(con: Connection) -> None:
    """Give a connection to an older warehouse the table accepted_families, which it lacks."""
    if not has_table(con, FAMILIES.name):
        con.register(FAMILIES.name, families_of(con))


def _words(*texts: object) -> set[str]:
    return set(re.findall(r"\w+", " ".join(map(str, texts)).lower()))


def _words_in_values(query: str, params: Any) -> set[str]:
    """Return the words that start a query's strings, and those in its parameters."""
    words = {token.word for token in statements.tokens(query) if token.kind == "string_const"}
    return words if params is None else words | _words(params)


def _advice(family: str, missed: Mapping[str | None, int], can_use_accepted: bool) -> str:
    names = []
    for name, n_species in missed.items():
        how = f"as {name}" if name else "with no family"
        names.append(f"{how} ({n_species:,} species)")
    if can_use_accepted:
        remedy = f"For the whole family, write family_accepted = {literal(family)}"
    else:
        remedy = "Name each spelling, or run `mpmdb recompute` and use family_accepted"
    return f"{family} is also published {' and '.join(names)}, which this does not name. {remedy}"


def _old_names(given: set[str]) -> Iterator[str]:
    """Yield a note on each name that family_accepted never has."""
    for word in sorted(given):
        accepted = family_name(word)
        if accepted != word and accepted not in given:
            yield f"family_accepted has {accepted.capitalize()} for {word.capitalize()}"


def _other_spellings(con: Connection, given: set[str], named: set[str]) -> Iterator[str]:
    """Yield a note on each `given` family that is also published under a name not in `named`."""
    is_stored = has_table(con, FAMILIES.name)
    lend_families(con)
    spellings: dict[str, dict[str | None, int]] = {}
    for published, accepted, n_species in con.execute(_SPELLINGS).fetchall():
        spellings.setdefault(accepted, {})[published] = n_species
    meant = {family_name(word) for word in given}
    for accepted, counts in sorted(spellings.items()):
        missed = {name: n for name, n in counts.items() if str(name).lower() not in named}
        if missed and accepted.lower() in meant:
            yield _advice(accepted, missed, is_stored)


def family_notes(con: Connection, query: str | None, params: Any = None) -> Iterator[str]:
    """Yield a note on each family that a query names by only some of its spellings."""
    columns = {"family", "family_accepted"} & set(statements.bare_code(query or "").split())
    if not query or len(columns) != 1:  # whoever names both knows the difference
        return
    given = _words_in_values(query, params)
    if "family" in columns:
        yield from _other_spellings(con, given, named=given | _words(query))
    else:
        yield from _old_names(given)
