"""The matrices that the Compare page's search and filters choose."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from mpmdb.analysis.broad import STRICT
from mpmdb.analysis.settings import Settings
from mpmdb.analysis.traits import BASIS, traits_of
from mpmdb.app.address import Query, items, one_of
from mpmdb.core.countries import named
from mpmdb.core.examples import Examples
from mpmdb.core.files import DATABASE_FILE
from mpmdb.core.ranks import with_accepted_family
from mpmdb.core.schema.traits import TRAITS
from mpmdb.core.settings import LEVELS, MATRIX
from mpmdb.measure.metrics.flags import FLAGGED_SQL
from mpmdb.query.sql import fetch
from mpmdb.store.arrow import id_table, to_frame
from mpmdb.store.concerns import every_concern
from mpmdb.store.database import has_table, reading

MOST_POINTS = 20_000
FAMILIES = "COLUMNS('^family')"  # with family_accepted, unless the warehouse is too old for it
FILTERS = {
    "source": "Source",
    "kingdom": "Kingdom",
    "organism_type": "Growth form or class",
    "country": "Country",
}
BASES = {STRICT: "Strict", "broad": "Broad"}


class Quality(NamedTuple):
    words: str
    condition: str
    needs_audit: bool = False


QUALITIES = {
    "ready": Quality("Analysis-ready", "ready"),
    "sound": Quality("Ready, no serious concern", "ready AND doubt IS NULL", needs_audit=True),
    "all": Quality("All matrices", "true"),
    "flagged": Quality("Flagged", FLAGGED_SQL),
    "doubted": Quality("With a serious concern", "doubt IS NOT NULL", needs_audit=True),
}
# A matrix's standing: whether it is analysis-ready, and what the audit seriously doubts about it.
STANDING = ["failed_step", "ready", "doubt", "misplaced"]
_STANDING = """
SELECT matrix_id, failed_step, failed_step IS NULL AS ready, doubt,
       coalesce(misplaced, false) AS misplaced
FROM selection LEFT JOIN ({}) USING (matrix_id)"""
_DOUBTS = """
SELECT matrix_id, string_agg(message, ' ' ORDER BY concern) FILTER (affects <> 'place') AS doubt,
       bool_or(affects = 'place') AS misplaced
FROM {} WHERE severity = 'serious' GROUP BY matrix_id"""
_NO_DOUBTS = "SELECT '' AS matrix_id, NULL::VARCHAR AS doubt, false AS misplaced"


@dataclass(frozen=True)
class Catalogue:
    """What is slow to work out, and changes only with the warehouse."""

    species: pa.Table  # species_summary
    audited: bool
    standing: pa.Table  # matrix_id and STANDING; `doubt` is its serious concerns, in words
    values: dict[str, list[str]]  # of each filter's column
    traits: list[str]  # the numbers that both a species and a matrix have

    @property
    def species_traits(self) -> list[str]:
        return [name for name in self.species.column_names if name in (*self.traits, *TRAITS)]


@lru_cache(maxsize=1)
def _catalogue(folder: Path, version: object) -> Catalogue:
    species = fetch(folder, "FROM species_summary")
    lists = ", ".join(
        f"list(DISTINCT {column} ORDER BY {column}) FILTER ({column} <> '') AS {column}"
        for column in FILTERS
    )
    (distinct,) = fetch(folder, f"SELECT {lists} FROM matrices").to_pylist()
    metrics = fetch(folder, "FROM metrics LIMIT 0").column_names
    with reading(folder) as con:
        audited = has_table(con, "concerns")
        doubts = _DOUBTS.format(every_concern(con)) if audited else _NO_DOUBTS
    numeric = [field.name for field in species.schema if pa.types.is_floating(field.type)]
    return Catalogue(
        species=species,
        audited=audited,
        standing=fetch(folder, _STANDING.format(doubts)),
        values={column: values or [] for column, values in distinct.items()},
        traits=[name for name in numeric if name in metrics],
    )


def _version(folder: Path) -> tuple[int, int] | None:
    """Return a key for the caches, which changes whenever the database is written or replaced."""
    path = folder / DATABASE_FILE
    if not path.exists():
        return None
    status = path.stat()
    return status.st_mtime_ns, status.st_ino


def catalogue(folder: Path) -> Catalogue:
    return _catalogue(folder, _version(folder))


class _Broad(NamedTuple):
    species: pa.Table  # every species' broad traits
    assumed: pa.Table  # the matrix_id of each matrix behind traits that rest on assumptions


@lru_cache(maxsize=1)
def _broad(folder: Path, version: object) -> _Broad:
    with reading(folder) as con:
        measured = traits_of(con, Settings.of(level="species", quality="broad"))
    behind = id_table("matrix_id", measured.used)
    frames = {"broad": measured.table, "usual": catalogue(folder).species, "behind": behind}
    # The examples give way to real data in `traits`, but here they stay in view.
    species = f"""
    FROM broad UNION ALL BY NAME
    SELECT *, '{STRICT}' AS {BASIS} FROM usual ANTI JOIN broad USING (source)"""
    assumed = f"""
    SELECT matrix_id FROM matrices SEMI JOIN behind USING (matrix_id)
    SEMI JOIN (FROM broad WHERE {BASIS} <> '{STRICT}') USING (source, species_accepted)"""
    return _Broad(fetch(folder, species, None, frames), fetch(folder, assumed, None, frames))


def species_frame(folder: Path, broad: bool = False) -> pd.DataFrame:
    """Return every species' traits for a figure, strict or broad, whatever the filters are."""
    table = _broad(folder, _version(folder)).species if broad else catalogue(folder).species
    return with_accepted_family(to_frame(table))


def qualities(folder: Path) -> dict[str, str]:
    """Return the choices of the Quality filter that this warehouse can offer."""
    audited = catalogue(folder).audited
    return {
        key: quality.words
        for key, quality in QUALITIES.items()
        if audited or not quality.needs_audit
    }


def _countries(value: str) -> dict[str, str]:
    """Return the names of the countries in a value, by code. If none is known, it stands as is."""
    known = {country.code: country.name for country in named(value) if country}
    return known or {value: value}


def choices(folder: Path, column: str) -> dict[str, str]:
    """Return a filter's values with their words. Countries go by name, the unknown ones last."""
    values = catalogue(folder).values[column]
    if column != "country":
        return {value: value for value in values}
    names: dict[str, str] = {}
    for value in values:
        names |= _countries(value)

    def order(code: str) -> tuple[bool, str]:
        is_unknown = names[code] == code
        return is_unknown, names[code]

    return {code: names[code] for code in sorted(names, key=order)}


@dataclass(frozen=True)
class Tally:
    """How many matrices match the search, and what the filters make of them."""

    matching: int  # the search alone
    shown: int
    failing: dict[str, int]  # matches that each filter hides, by its key
    only_quality: int  # those that pass every filter but Quality


class Selection:
    """The matrices that match a search and pass the filters of an address.

    `matches` is the result of the search, or None where there is no search.
    """

    def __init__(self, folder: Path, filters: Query, matches: pa.Table | None) -> None:
        known = catalogue(folder)
        self._folder = folder
        self.quality = one_of(filters.get("quality"), qualities(folder))
        self.broad = known.audited and filters.get("traits") == "broad"
        # The tables and parameters that the SQL may use, and each filter's condition by its key.
        self._frames = {"standing": known.standing, "summaries": known.species}
        self._params: dict[str, Any] = {}
        self._conditions = {"quality": QUALITIES[self.quality].condition}
        if self.broad:
            self._use_broad_traits()
        for column in FILTERS:
            if filters.get(column):
                self._add_filter(column, items(filters[column]), known.values[column])
        self._matching = "summary JOIN standing USING (matrix_id)"
        if matches is not None:
            self._frames["found"] = matches.select(["matrix_id"])
            self._matching += " SEMI JOIN found USING (matrix_id)"

    def _use_broad_traits(self) -> None:
        broad = _broad(self._folder, _version(self._folder))
        self._frames["summaries"] = broad.species
        self._frames["assumed"] = broad.assumed
        if self.quality == "ready":  # or it would hide the very species that were filled in
            self._conditions["quality"] = "(ready OR matrix_id IN (FROM assumed))"

    def _add_filter(self, column: str, wanted: list[str], stored: list[str]) -> None:
        if column == "country":  # a stored value may list several, as "ESP; FRA" does
            wanted = [value for value in stored if _countries(value).keys() & wanted]
        self._conditions[column] = f"list_contains(${column}::VARCHAR[], {column})"
        self._params[column] = wanted

    def _passes(self, but: str = "") -> str:
        """Return the SQL condition for passing every filter, or every filter but one."""
        conditions = [condition for key, condition in self._conditions.items() if key != but]
        return " AND ".join(["true", *conditions])

    def query(self, text: str) -> pa.Table:
        """Run SQL on `chosen`, the rows of summary that pass, and `summaries`, species' means."""
        tables = (
            f"WITH matching AS NOT MATERIALIZED (FROM {self._matching}), "
            f"chosen AS NOT MATERIALIZED (FROM matching WHERE {self._passes()})"
        )
        return fetch(self._folder, f"{tables} {text}", self._params, self._frames)

    def tally(self) -> Tally:
        failures = [f"({condition}) IS NOT TRUE" for condition in self._conditions.values()]
        conditions = ["true", self._passes(), self._passes(but="quality"), *failures]
        counts = ", ".join(
            f"count(*) FILTER ({condition}) AS n{i}" for i, condition in enumerate(conditions)
        )
        (row,) = self.query(f"SELECT {counts} FROM matching").to_pylist()
        matching, shown, of_any_quality, *n_failing = row.values()
        failing = {key: n for key, n in zip(self._conditions, n_failing, strict=True) if n}
        return Tally(matching, shown, failing, only_quality=of_any_quality - shown)

    def species(self) -> list[dict[str, Any]]:
        """Return each species once, with its number of chosen matrices."""
        query = f"""
        SELECT species_accepted, mode(common_name ORDER BY common_name) AS common_name,
               count(*) AS n_matrices
        FROM chosen WHERE species_accepted IS NOT NULL AND {self.examples.condition}
        GROUP BY 1 ORDER BY 1"""
        return list(self.query(query).to_pylist())

    def species_points(self) -> pd.DataFrame:
        """Return the summary of each species that has a chosen matrix."""
        key = "source, species_accepted"
        query = f"""
        FROM summaries SEMI JOIN chosen USING ({key})
        WHERE {self.examples.condition} ORDER BY {key}"""
        frame: pd.DataFrame = to_frame(self.query(query))
        return frame

    def audited(self, level: str) -> pa.Table:
        """Return the rows of an audited table for the chosen matrices, or their populations."""
        if level == MATRIX:
            # To keep only the analysis-ready would lose the years with no recruits.
            passes = self._passes(but="quality" if self.quality == "ready" else "")
            kept = f"(FROM matching WHERE {passes}) USING (matrix_id) ORDER BY source, source_row"
        else:
            kept = "chosen USING (population_id) ORDER BY source, species_accepted, population_id"
        return self.query(f"FROM {LEVELS[level]} SEMI JOIN {kept}")

    def matrix_points(self, columns: list[str]) -> pd.DataFrame:
        """Return some columns of the chosen matrices, up to MOST_POINTS of them."""
        query = f"""
        SELECT {", ".join(dict.fromkeys(columns))} FROM chosen WHERE {self.examples.condition}
        ORDER BY source, source_row LIMIT {MOST_POINTS}"""
        frame: pd.DataFrame = to_frame(self.query(query))
        return frame

    @cached_property
    def examples(self) -> Examples:
        """What becomes of the bundled examples in the figures and the list of species."""
        sources = self.query("SELECT DISTINCT source FROM chosen")["source"]
        return Examples.among(sources.to_pylist())

    def ids(self) -> list[str]:
        return list(self.query("SELECT matrix_id FROM chosen").column(0).to_pylist())
