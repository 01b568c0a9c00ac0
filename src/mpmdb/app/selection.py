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
from mpmdb.core.schema.traits import TRAITS
from mpmdb.measure.metrics.flags import FLAGGED_SQL
from mpmdb.query.sql import fetch, holds
from mpmdb.store.arrow import id_table, to_frame
from mpmdb.store.database import reading

MOST_POINTS = 20_000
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
STANDING = ["failed_step", "ready", "doubt", "misplaced"]
_STANDING = """
SELECT matrix_id, failed_step, failed_step IS NULL AS ready, doubt,
       coalesce(misplaced, false) AS misplaced
FROM selection LEFT JOIN ({}) USING (matrix_id)"""
_DOUBTS = """
SELECT matrix_id, string_agg(message, ' ' ORDER BY concern) FILTER (affects <> 'place') AS doubt,
       bool_or(affects = 'place') AS misplaced
FROM concerns WHERE severity = 'serious' GROUP BY matrix_id"""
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
    lists = (f"list(DISTINCT {c} ORDER BY {c}) FILTER ({c} <> '') AS {c}" for c in FILTERS)
    (values,) = fetch(folder, f"SELECT {', '.join(lists)} FROM matrices").to_pylist()
    of_matrices = fetch(folder, "FROM metrics LIMIT 0").column_names
    audited = holds(folder, "concerns")
    return Catalogue(
        species,
        audited,
        fetch(folder, _STANDING.format(_DOUBTS if audited else _NO_DOUBTS)),
        {column: found or [] for column, found in values.items()},
        [f.name for f in species.schema if pa.types.is_floating(f.type) and f.name in of_matrices],
    )


def _version(folder: Path) -> object:
    path = folder / DATABASE_FILE
    return path.exists() and (path.stat().st_mtime_ns, path.stat().st_ino)


def catalogue(folder: Path) -> Catalogue:
    return _catalogue(folder, _version(folder))


@lru_cache(maxsize=1)
def _broad(folder: Path, version: object) -> tuple[pa.Table, pa.Table]:
    """Return every species' broad traits, and the matrices of those that rest on assumptions."""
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
    return fetch(folder, species, None, frames), fetch(folder, assumed, None, frames)


def species_frame(folder: Path, broad: bool = False) -> pd.DataFrame:
    table = _broad(folder, _version(folder))[0] if broad else catalogue(folder).species
    frame: pd.DataFrame = to_frame(table)
    return frame


def qualities(folder: Path) -> dict[str, str]:
    audited = catalogue(folder).audited
    return {key: each.words for key, each in QUALITIES.items() if audited or not each.needs_audit}


def _countries(value: str) -> dict[str, str]:
    """By code. A value that names no known country stands for itself."""
    return {c.code: c.name for c in named(value) if c} or {value: value}


def choices(folder: Path, column: str) -> dict[str, str]:
    values = catalogue(folder).values[column]
    if column != "country":
        return {value: value for value in values}
    found = {code: name for value in values for code, name in _countries(value).items()}
    return dict(sorted(found.items(), key=lambda item: (item[0] == item[1], item[1])))


@dataclass(frozen=True)
class Tally:
    matching: int  # the search alone
    shown: int
    failing: dict[str, int]  # matches that each filter hides, by its key
    only_quality: int  # those that pass every filter but that one


class Selection:
    """`found` is the search's matrices, or None where there is no search."""

    def __init__(self, folder: Path, filters: Query, found: pa.Table | None) -> None:
        self._folder, known = folder, catalogue(folder)
        self.quality = one_of(filters.get("quality"), qualities(folder))
        self._frames = {"standing": known.standing, "summaries": known.species}
        self._conditions = {"quality": QUALITIES[self.quality].condition}
        self.broad = known.audited and filters.get("traits") == "broad"
        if self.broad:
            self._frames["summaries"], self._frames["assumed"] = _broad(folder, _version(folder))
            if self.quality == "ready":  # or it would hide the very species that were filled in
                self._conditions["quality"] = "(ready OR matrix_id IN (FROM assumed))"
        self._params: dict[str, Any] = {}
        for column in filter(filters.get, FILTERS):
            wanted = items(filters[column])
            if column == "country":
                wanted = [v for v in known.values[column] if _countries(v).keys() & wanted]
            self._conditions[column] = f"list_contains(${column}::VARCHAR[], {column})"
            self._params[column] = wanted
        self._matching = "summary JOIN standing USING (matrix_id)"
        if found is not None:
            self._frames["found"] = found.select(["matrix_id"])
            self._matching += " SEMI JOIN found USING (matrix_id)"

    def _all(self, but: str = "") -> str:
        return " AND ".join(["true", *(c for key, c in self._conditions.items() if key != but)])

    def query(self, text: str) -> pa.Table:
        """SQL on `chosen`, the rows of summary that pass, and `summaries`, all species' means."""
        tables = (
            f"WITH matching AS NOT MATERIALIZED (FROM {self._matching}), "
            f"chosen AS NOT MATERIALIZED (FROM matching WHERE {self._all()})"
        )
        return fetch(self._folder, f"{tables} {text}", self._params, self._frames)

    def tally(self) -> Tally:
        conditions = ["true", self._all(), self._all(but="quality")]
        conditions += [f"({condition}) IS NOT TRUE" for condition in self._conditions.values()]
        counts = ", ".join(f"count(*) FILTER ({c}) AS n{i}" for i, c in enumerate(conditions))
        (row,) = self.query(f"SELECT {counts} FROM matching").to_pylist()
        matching, shown, any_quality, *failing = row.values()
        hiding = {key: n for key, n in zip(self._conditions, failing, strict=True) if n}
        return Tally(matching, shown, hiding, any_quality - shown)

    def species(self) -> list[dict[str, Any]]:
        """Each species once, with its number of chosen matrices."""
        query = f"""
        SELECT species_accepted, mode(common_name ORDER BY common_name) AS common_name,
               count(*) AS n_matrices
        FROM chosen WHERE species_accepted IS NOT NULL AND {self.examples.condition}
        GROUP BY 1 ORDER BY 1"""
        return list(self.query(query).to_pylist())

    def species_points(self) -> pd.DataFrame:
        key = "source, species_accepted"
        query = f"""
        FROM summaries SEMI JOIN chosen USING ({key})
        WHERE {self.examples.condition} ORDER BY {key}"""
        frame: pd.DataFrame = to_frame(self.query(query))
        return frame

    def matrix_points(self, columns: list[str]) -> pd.DataFrame:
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
