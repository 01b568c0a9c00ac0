"""The methods paragraph of a saved analysis, from what the warehouse recorded of it."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from mpmdb.ground.errors import MpmdbError, counted
from mpmdb.ground.releases import DATABASES
from mpmdb.ground.schema.kinds import SEASONAL
from mpmdb.measure.conventions import CAPPED
from mpmdb.measure.demography import DEFAULT_CUTOFF, OFFSPRING, PLATEAU
from mpmdb.measure.plateau import CLOSE
from mpmdb.measure.reasons import REASONS
from mpmdb.query.citations import cite
from mpmdb.query.measuring import MEASURED, OF_MEAN
from mpmdb.query.settings import Settings
from mpmdb.store import analysis_tables as stored
from mpmdb.store.database import Connection, has_table, literal, reading, records

_IN_PARAGRAPH = 6  # corrections; more go in a list of their own
_KINDS = {
    "user": "our own data",
    "generated": "simulated matrices",
    "published": "published models",
}


def _listed(items: Iterable[str], mark: str = ",") -> str:
    *first, last = items
    return f"{f'{mark} '.join(first)}{mark * (mark == ';')} and {last}" if first else last


class _Analysis:
    """Each method gives the sentences on one subject. The view `used` holds its matrices."""

    def __init__(self, con: Connection, row: dict[str, Any]) -> None:
        self.con, self.row, self.table = con, row, stored.table_of(row["name"])
        self.settings = Settings.from_json(row["settings"])
        listed = f"FROM analysed_matrices WHERE analysis = {literal(row['name'])}"
        for view, rows in ("selected", listed), ("used", f"{listed} AND NOT left_out"):
            con.execute(
                f"CREATE TEMP VIEW {view} AS FROM summary SEMI JOIN ({rows}) USING (matrix_id)"
            )

    def _count(self, rows: str) -> int:
        return int(self.con.execute(f"SELECT count(*) FROM {rows}").fetchall()[0][0])

    def _rows(self, count: int) -> str:
        return counted(count, "group", "groups") if self.settings.grouped else counted(count)

    def sources(self) -> Iterator[str]:
        def named(source: dict[str, Any]) -> str:
            size = counted(source["n_stored"])
            if source["n_rejected"]:
                size += f", after {source['n_rejected']:,} invalid ones were rejected"
            for column, value in json.loads(source["options"] or "{}").get("set", {}).items():
                size += f"; {column} given as {value}"
            if database := DATABASES.get(source["database_name"]):
                return (
                    f"the {database.title}, version {source['version']} ({database.paper}; {size})"
                )
            return f"{_KINDS[source['kind']]} (“{source['source']}”; {size})"

        found = records(self.con, "FROM sources SEMI JOIN selected USING (source) ORDER BY source")
        yield f"We took matrix population models from {_listed(map(named, found))}."

    def selection(self) -> Iterator[str]:
        ((size, species, studies),) = self.con.execute(
            "SELECT count(*), count(DISTINCT species_accepted), "
            "count(DISTINCT split_part(study_id, ':', 2)) "  # one study, in however many releases
            "FILTER (coalesce(authors, doi_isbn) IS NOT NULL) FROM selected"
        ).fetchall()
        where, params, tests = self.settings.where, self.settings.params, []
        if self.settings.groups is not None:
            tests.append("that we listed by their ids")
        if where:
            pairs = params.items() if isinstance(params, dict) else enumerate(params or (), 1)
            bound = "".join(f", ${k} being {json.dumps(v, ensure_ascii=False)}" for k, v in pairs)
            tests.append(f"that met the SQL condition “{where}”{bound}")
        named = [counted(species, "species", "species")] * bool(species)
        named += [counted(studies, "cited study", "cited studies")] * bool(studies)
        chosen = f"the {counted(size)} {_listed(tests)}" if tests else f"all {counted(size)}"
        yield f"We selected {chosen}" + (f" ({'; '.join(named)})." if named else ".")
        ready = not self._count("selected ANTI JOIN analysis_ready USING (matrix_id)")
        if ready and "analysis_ready" in (where or "").lower():
            steps = self.con.execute(
                "SELECT criterion, sum(matrices_removed), sum(matrices_left) FROM selection_funnel "
                "SEMI JOIN selected USING (source) WHERE step > 0 GROUP BY step, criterion "
                "ORDER BY step"
            ).fetchall()
            removed = _listed(f"{criterion} ({count:,})" for criterion, count, _ in steps)
            yield (
                f"All are among the {counted(steps[-1][2])} that mpmdb calls analysis-ready, by "
                f"these criteria, with the number that each removes in turn: {removed}."
            )

    def corrections(self) -> list[str]:
        """Those of its sources, selected or not: a correction can be why a matrix is left out."""
        if not has_table(self.con, "corrections"):
            return []
        found = self.con.execute(
            "SELECT column_name, value, reason, count(DISTINCT matrix_id), "
            "count(DISTINCT matrix_id) FILTER (matrix_id IN (SELECT matrix_id FROM selected)) "
            "FROM corrections SEMI JOIN selected USING (source) "
            "WHERE published IS DISTINCT FROM value GROUP BY ALL ORDER BY ALL"
        ).fetchall()
        told = []
        for column, value, reason, size, selected in found:
            done = f"set {column} to {'missing' if value is None else value} in {counted(size)}"
            done = f"marked {counted(size)} for exclusion" if column == "exclude" else done
            told.append(f"{done}, {selected:,} of them selected" + f" ({reason})" * bool(reason))
        return told

    def quality(self, corrections: list[str]) -> Iterator[str]:
        if not corrections:
            yield "We made no corrections to the data."
        elif len(corrections) <= _IN_PARAGRAPH:
            yield f"Before selecting, we {_listed(corrections, ';')}."
        else:
            yield f"Before selecting, we made the {len(corrections):,} corrections listed below."
        if left_out := self._count("selected ANTI JOIN used USING (matrix_id)"):
            yield f"We left {counted(left_out)} marked for exclusion out of the means."
        if inferred := self._count("used WHERE split_method = 'inferred'"):
            yield (
                f"In {counted(inferred)}, survival (U) and reproduction (F) were not given apart, "
                "and were inferred from the projection matrix (A)."
            )
        if has_table(self.con, "concerns"):
            serious = "FROM concerns WHERE severity = 'serious'"
            if doubted := self._count(f"used SEMI JOIN ({serious}) USING (matrix_id)"):
                yield f"We kept {counted(doubted)} for which mpmdb's audit has a serious concern."

    def grouping(self) -> Iterator[str]:
        if not self.settings.grouped:
            yield "We measured each matrix by itself."
            return
        columns = self.con.sql(f"FROM {self.table}").columns
        keys = _listed(columns[: columns.index("n_matrices")])
        own = ", of our own definition" if self.settings.groups is not None else ""
        yield (
            f"We grouped the matrices by {keys}{own} ({self._rows(self.row['n_rows'])}), averaged "
            "each group's matrices entry by entry with equal weights, and measured the mean matrix."
        )
        # has_na is known of every matrix, so its reason is why the group has none.
        faults = self.con.execute(
            f"SELECT undefined->>'{self._column('has_na')}' AS code, count(*) FROM {self.table} "
            "WHERE code IS NOT NULL GROUP BY 1 ORDER BY 2 DESC, 1"
        ).fetchall()
        if faults:
            told = (f"for {self._rows(size)} because {REASONS[code]}" for code, size in faults)
            yield f"No mean was taken {_listed(told, ';')}."
        if self.settings.groups is not None and (size := self._count(f"used WHERE {SEASONAL}")):
            yield f"The groups include {counted(size)} marked as seasonal."

    def _column(self, name: str) -> str:
        """A flag's or metric's column."""
        renamed = name + OF_MEAN in self.con.sql(f"FROM {self.table}").columns
        return name + OF_MEAN * renamed

    def conventions(self) -> Iterator[str]:
        chosen = self.settings.conventions
        if chosen.survival_cap is not None:
            capped = self._rows(self._count(f"{self.table} WHERE {CAPPED}"))
            yield (
                f"Where a column of the {'mean ' * self.settings.grouped}survival matrix U summed "
                f"to more than {chosen.survival_cap}, we scaled it down to that sum and lowered A "
                f"to match; this changed {capped}."
            )
        if chosen.start is None:
            start = "in the first active stage, or in stage 1 where no stage is marked as active"
        elif chosen.start == OFFSPRING:
            start = "in the mix of stages in which offspring are born in the stable population"
        else:
            start = f"in stage {chosen.start}"
        yield f"Cohorts started {start}."
        yield "Life-history metrics counted " + (
            "both sexual and clonal offspring (F + C) as reproduction."
            if chosen.clonal
            else "only sexual offspring (F) as reproduction, while λ and its elasticities are "
            "those of the whole matrix A."
        )
        if chosen.cutoff == PLATEAU:
            yield (
                "The life tables behind the shapes of survival and reproduction and Demetrius's "
                "entropy ended at the age at which the cohort's stage distribution came within "
                f"{CLOSE:.0%} of its limit (Horvitz and Tuljapurkar 2008), while longevity is the "
                f"age at which survivorship fell to {DEFAULT_CUTOFF}."
            )
        else:
            yield (
                f"Life tables ended at the age at which survivorship fell to {chosen.cutoff}, "
                "which we took as longevity."
            )

    def software(self) -> Iterator[str]:
        query = "SELECT versions->>'mpmdb' FROM runs WHERE run_id = ?"
        ((version,),) = self.con.execute(query, [self.row["run_id"]]).fetchall()
        growth, life, generation = (
            self._count(f"{self.table} WHERE {self._column(name)} IS NOT NULL")
            for name in ("lambda1", "life_expectancy", "generation_time")
        )
        yield (
            f"We computed the metrics with mpmdb {version}, and left undefined values missing: λ "
            f"is defined for {growth:,} of {self._rows(self.row['n_rows'])}, life expectancy for "
            f"{life:,} and generation time for {generation:,}."
        )


def _definitions() -> Iterator[str]:
    """The metrics that follow each reference, for an author to cite those that the paper uses."""
    following: dict[str, list[str]] = {}
    for name, metric in MEASURED.items():
        if "Reference" in metric.sections and not name.endswith("_years"):
            following.setdefault(metric.sections["Reference"], []).append(name)
    for reference in sorted(following, key=str.casefold):
        yield f"{reference}: {', '.join(following[reference])}"


def describe(folder: Path, name: str, bibtex: bool = False) -> str:
    with reading(folder) as con:
        row = stored.named(con, name)
        name = row["name"]
        if row["error"]:
            raise MpmdbError(
                f"The analysis {name} is out of date, so no account of it would be true. Mend it "
                f"and save it again. It failed with: {row['error']}"
            )
        if not has_table(con, stored.table_of(name)):
            raise MpmdbError(f"The table of {name} has been dropped. Run `mpmdb recompute`.")
        if not row["n_matrices"]:
            raise MpmdbError(f"The analysis {name} selects no matrix, so it has no methods.")
        analysis = _Analysis(con, row)
        if bibtex:
            return cite(con, "SELECT matrix_id FROM used", None, "bibtex")
        corrections = analysis.corrections()
        sentences = [
            *analysis.sources(),
            *analysis.selection(),
            *analysis.quality(corrections),
            *analysis.grouping(),
            *analysis.conventions(),
            *analysis.software(),
        ]
        parts = [" ".join(sentences)]
        if len(corrections) > _IN_PARAGRAPH:
            parts.append("\n".join(["Corrections", *(f"We {told}." for told in corrections)]))
        parts.append("\n".join(["Definitions", *_definitions()]))
        return "\n\n".join([*parts, cite(con, "SELECT matrix_id FROM used", None, "text")])
