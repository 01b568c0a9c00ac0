"""The methods paragraph of a saved analysis, from what the warehouse recorded of it."""

import json
from collections.abc import Collection, Iterator
from typing import Any

from mpmdb.analysis.broad import ASSUMPTIONS, STRICT
from mpmdb.analysis.measuring import MEASURED, OF_MEAN
from mpmdb.analysis.settings import Settings
from mpmdb.analysis.traits import select
from mpmdb.audit import CONCERNS
from mpmdb.core.connections import Connection, literal
from mpmdb.core.errors import MpmdbError, counted, listed
from mpmdb.core.examples import EXAMPLES
from mpmdb.core.releases import DATABASES
from mpmdb.core.schema.members import SEASONAL
from mpmdb.core.schema.selection import OF_MATRIX, OF_METADATA
from mpmdb.core.settings import MATRIX
from mpmdb.measure.conventions import CAPPED
from mpmdb.measure.demography import DEFAULT_CUTOFF, OFFSPRING, PLATEAU
from mpmdb.measure.plateau import CLOSE
from mpmdb.measure.reasons import REASONS
from mpmdb.measure.stochastic import CHAINS, STEPS
from mpmdb.store import analysis_tables as stored
from mpmdb.store.arrow import id_table
from mpmdb.store.database import has_table, records

_IN_PARAGRAPH = 6  # corrections; more go in a list of their own
_KINDS = {
    "user": "our own data",
    "generated": "simulated matrices",
    "published": "published models",
}
_SIMULATION = (
    "Where there were three or more matrices, we drew one independently for each step, and "
    f"estimated the stochastic growth rate and its elasticities from {CHAINS} chains of {STEPS} "
    "steps (Tuljapurkar, Horvitz and Pascarella 2003)."
)


def _source_in_words(source: dict[str, Any]) -> str:
    size = counted(source["n_stored"])
    if source["n_rejected"]:
        size += f", after {source['n_rejected']:,} invalid ones were rejected"
    for column, value in json.loads(source["options"] or "{}").get("set", {}).items():
        size += f"; {column} given as {value}"
    database = DATABASES.get(source["database_name"])
    if database:
        return f"the {database.title}, version {source['version']} ({database.paper}; {size})"
    if source["source"] == EXAMPLES:
        return f"the teaching examples that come with mpmdb ({size})"
    return f"{_KINDS[source['kind']]} (“{source['source']}”; {size})"


class _Analysis:
    """Each method gives the sentences on one subject. The view `used` holds its matrices."""

    HEADLINE = ("lambda1", "life_expectancy", "generation_time")

    def __init__(self, con: Connection, row: dict[str, Any]) -> None:
        self.con = con
        self.row = row  # of `analyses`
        self.table = stored.table_of(row["name"])
        self.settings = Settings.from_json(row["settings"])
        members = f"FROM analysed_matrices WHERE analysis = {literal(row['name'])}"
        for view, rows in ("selected", members), ("used", f"{members} AND NOT left_out"):
            con.execute(
                f"CREATE OR REPLACE TEMP VIEW {view} AS "
                f"FROM summary SEMI JOIN ({rows}) USING (matrix_id)"
            )

    def _count(self, rows: str) -> int:
        return int(self.con.execute(f"SELECT count(*) FROM {rows}").fetchall()[0][0])

    def _rows(self, count: int) -> str:
        if self.settings.cells:
            return counted(count, "cell", "cells")
        return counted(count, "group", "groups") if self.settings.grouped else counted(count)

    def sources(self) -> Iterator[str]:
        rows = records(self.con, "FROM sources SEMI JOIN selected USING (source) ORDER BY source")
        yield f"We took matrix population models from {listed(map(_source_in_words, rows))}."

    def _condition(self) -> str:
        params = self.settings.params
        marks = params.items() if isinstance(params, dict) else enumerate(params or (), 1)
        words = f"that met the SQL condition “{self.settings.where}”"
        for mark, value in marks:
            words += f", ${mark} being {json.dumps(value, ensure_ascii=False)}"
        return words

    def selection(self) -> Iterator[str]:
        ((size, species, studies),) = self.con.execute(
            "SELECT count(*), count(DISTINCT species_accepted), "
            "count(DISTINCT split_part(study_id, ':', 2)) "  # one study, in however many releases
            "FILTER (coalesce(authors, doi_isbn) IS NOT NULL) FROM selected"
        ).fetchall()
        where = self.settings.where
        tests = []
        if self.settings.groups is not None:
            tests.append("that we listed by their ids")
        if where:
            tests.append(self._condition())
        named = []
        if species:
            named.append(counted(species, "species", "species"))
        if studies:
            named.append(counted(studies, "cited study", "cited studies"))
        chosen = f"the {counted(size)} {listed(tests)}" if tests else f"all {counted(size)}"
        yield f"We selected {chosen}" + (f" ({'; '.join(named)})." if named else ".")
        ready = not self._count("selected ANTI JOIN analysis_ready USING (matrix_id)")
        if ready and "analysis_ready" in (where or "").lower():
            steps = self.con.execute(
                "SELECT criterion, sum(matrices_removed), sum(matrices_left) FROM selection_funnel "
                "SEMI JOIN selected USING (source) WHERE step > 0 GROUP BY step, criterion "
                "ORDER BY step"
            ).fetchall()
            removed = listed(f"{criterion} ({count:,})" for criterion, count, _ in steps)
            yield (
                f"All are among the {counted(steps[-1][2])} that mpmdb calls analysis-ready, by "
                f"these criteria, with the number that each removes in turn: {removed}."
            )

    def corrections(self) -> list[str]:
        """Describe each correction to its sources. One may be why a matrix is not selected."""
        if not has_table(self.con, "corrections"):
            return []
        corrections = self.con.execute(
            "SELECT column_name, value, reason, count(DISTINCT matrix_id), "
            "count(DISTINCT matrix_id) FILTER (matrix_id IN (SELECT matrix_id FROM selected)) "
            "FROM corrections SEMI JOIN selected USING (source) "
            "WHERE published IS DISTINCT FROM value GROUP BY ALL ORDER BY ALL"
        ).fetchall()
        phrases = []
        for column, value, reason, size, selected in corrections:
            if column == "exclude":
                done = f"marked {counted(size)} for exclusion"
            else:
                done = f"set {column} to {'missing' if value is None else value} in {counted(size)}"
            why = f" ({reason})" if reason else ""
            phrases.append(f"{done}, {selected:,} of them selected{why}")
        return phrases

    def _corrected(self, corrections: list[str]) -> Iterator[str]:
        if not corrections:
            yield "We made no corrections to the data."
        elif len(corrections) <= _IN_PARAGRAPH:
            yield f"Before selecting, we {listed(corrections, ';')}."
        else:
            yield f"Before selecting, we made the {len(corrections):,} corrections listed below."

    def quality(self, corrections: list[str]) -> Iterator[str]:
        yield from self._corrected(corrections)
        left_out = self._count("selected ANTI JOIN used USING (matrix_id)")
        if left_out:
            yield f"We left {counted(left_out)} marked for exclusion out of the means."
        yield from self._inferred()

    def _inferred(self) -> Iterator[str]:
        inferred = self._count("used WHERE split_method = 'inferred'")
        if inferred:
            yield (
                f"In {counted(inferred)}, survival (U) and reproduction (F) were not given apart, "
                "and were inferred from the projection matrix (A)."
            )

    def audit(self) -> Iterator[str]:
        if has_table(self.con, "concerns"):
            serious = "FROM concerns WHERE severity = 'serious'"
            doubted = self._count(f"used SEMI JOIN ({serious}) USING (matrix_id)")
            if doubted:
                yield f"We kept {counted(doubted)} for which mpmdb's audit has a serious concern."

    def grouping(self) -> Iterator[str]:
        if not self.settings.grouped:
            yield "We measured each matrix by itself."
            return
        columns = self.con.sql(f"FROM {self.table}").columns
        keys = listed(columns[: columns.index("n_matrices")])
        rows = self._rows(self.row["n_rows"])
        own = ", of our own definition" if self.settings.groups is not None else ""
        yield (
            f"We grouped the matrices by {keys}{own} ({rows}), averaged "
            "each group's matrices entry by entry with equal weights, and measured the mean matrix."
        )
        if self._count(f"{self.table} WHERE {self._column('elas_variance')} IS NOT NULL"):
            yield _SIMULATION
        # Every mean matrix has this value, so the reason for its NULL is why there is no mean.
        known = self._column("from_stage" if self.settings.cells else "has_na")
        faults = self.con.execute(
            f"SELECT undefined->>'{known}' AS code, count(*) FROM {self.table} "
            "WHERE code IS NOT NULL GROUP BY 1 ORDER BY 2 DESC, 1"
        ).fetchall()
        if faults:
            causes = (
                f"for {counted(size, 'group', 'groups')} because {REASONS[code]}"
                for code, size in faults
            )
            yield f"No mean was taken {listed(causes, ';')}."
        seasonal = self._count(f"used WHERE {SEASONAL}") if self.settings.groups is not None else 0
        if seasonal:
            yield f"The groups include {counted(seasonal)} marked as seasonal."

    def _column(self, name: str) -> str:
        """Return a flag's or metric's column, which is renamed if it is also a key."""
        renamed = name + OF_MEAN
        return renamed if renamed in self.con.sql(f"FROM {self.table}").columns else name

    def conventions(self) -> Iterator[str]:
        chosen = self.settings.conventions
        averaged = self.settings.grouped or self.settings.level not in (None, MATRIX)
        if chosen.survival_cap is not None:
            capped = self._rows(self._count(f"{self.table} WHERE {CAPPED}"))
            matrix = "mean survival matrix" if averaged else "survival matrix"
            yield (
                f"Where a column of the {matrix} U summed "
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
        if self.settings.cells:
            yield f"We computed each cell's values with mpmdb {version}."
            return
        growth, life, generation = (
            self._count(f"{self.table} WHERE {self._column(name)} IS NOT NULL")
            for name in self.HEADLINE
        )
        yield (
            f"We computed the metrics with mpmdb {version}, and left undefined values missing: λ "
            f"is defined for {growth:,} of {self._rows(self.row['n_rows'])}, life expectancy for "
            f"{life:,} and generation time for {generation:,}."
        )


class _Traits(_Analysis):
    """An analysis with a level. The view `chosen` holds the ids that it selected."""

    HEADLINE = ("lambda_annual", "life_expectancy_years", "generation_time_years")
    KEY = "population_id"
    ROW = "population"  # what the audit judges

    def __init__(self, con: Connection, row: dict[str, Any]) -> None:
        super().__init__(con, row)
        self.ids = select(con, self.settings).ids
        con.register("chosen", id_table(self.KEY, self.ids))
        selected = f"FROM summary SEMI JOIN chosen USING ({self.KEY})"
        con.execute(f"CREATE OR REPLACE TEMP VIEW selected AS {selected}")

    def _rows(self, count: int) -> str:
        if self.settings.level == "species":
            return counted(count, "species", "species")
        return counted(count, "population", "populations")

    def selection(self) -> Iterator[str]:
        size = counted(len(self.ids), "population", "populations")
        chosen = f"the {size} {self._condition()}" if self.settings.where else f"all {size}"
        yield (
            f"We selected {chosen}, a population being the matrices of one study, species, site, "
            "treatment, sex, step and stage structure."
        )

    def quality(self, corrections: list[str]) -> Iterator[str]:
        yield from self._corrected(corrections)
        yield (
            "For each population we averaged its individual matrices entry by entry, or where it "
            "had none its published mean or pooled ones, and never seasonal or excluded ones."
        )
        criteria = listed(criterion.name for criterion in OF_MATRIX + OF_METADATA)
        yield f"We kept the populations whose mean met these criteria: {criteria}."
        yield from self._inferred()

    def audit(self) -> Iterator[str]:
        doubts = self.con.execute(
            f"SELECT code, count(*) FROM {self.table}, (SELECT unnest(?) AS code) "
            """WHERE contains(undefined, ': "' || code || '"') GROUP BY 1 ORDER BY 2 DESC, 1""",
            [list(CONCERNS)],
        ).fetchall()
        gaps = [f"{self._rows(size)} ({code})" for code, size in doubts]
        yield (
            f"We left out each {self.ROW}'s traits where mpmdb's audit had a serious concern that "
            "affected them" + (f", which left gaps in {listed(gaps)}." if gaps else ".")
        )

    def grouping(self) -> Iterator[str]:
        ((matrices, populations, studies),) = self.con.execute(
            "SELECT count(*), count(DISTINCT population_id), "
            "count(DISTINCT split_part(study_id, ':', 2)) FROM used"
        ).fetchall()
        yield (
            f"The traits rest on {counted(matrices)} of "
            f"{counted(populations, 'population', 'populations')} in "
            f"{counted(studies, 'study', 'studies')}, and times are in years."
        )
        if self.settings.quality != STRICT:
            assumed = []
            for code, assumption in ASSUMPTIONS.items():
                size = self._count(f"{self.table} WHERE contains(basis, '{code}')")
                if size:
                    assumed.append(f"that {assumption} ({self._rows(size)})")
            if assumed:
                yield (
                    "Only for species that had no generation time otherwise, we set those rules "
                    f"aside as little as we could, by assuming {listed(assumed, ';')}."
                )
            if self._count(f"{self.table} WHERE contains(undefined, 'not_wild')"):
                yield "We took no λ or R₀ from a treated or captive population."
        if self.settings.level == "species":
            yield (
                "A species' trait is the median within each study, and then across studies, on a "
                "log scale for times and rates of increase."
            )


class _MatrixTraits(_Traits):
    """An analysis of the audited traits of single matrices."""

    KEY = "matrix_id"
    ROW = "matrix"

    def _rows(self, count: int) -> str:
        return counted(count)

    def selection(self) -> Iterator[str]:
        size = counted(len(self.ids))
        chosen = f"the {size} {self._condition()}" if self.settings.where else f"all {size}"
        yield f"We selected {chosen}, and measured each by itself."

    def quality(self, corrections: list[str]) -> Iterator[str]:
        yield from self._corrected(corrections)
        criteria = listed(criterion.name for criterion in OF_METADATA)
        yield f"We kept those that met these criteria, whatever their values: {criteria}."
        yield from self._inferred()


def definitions(among: Collection[str] | None = None) -> Iterator[str]:
    """Yield each reference with the metrics that follow it: all, or those `among` some columns."""
    following: dict[str, list[str]] = {}
    for name, metric in MEASURED.items():
        is_wanted = among is None or name in among or f"{name}_years" in among
        if is_wanted and "Reference" in metric.sections and not name.endswith("_years"):
            following.setdefault(metric.sections["Reference"], []).append(name)
    for reference in sorted(following, key=str.casefold):
        yield f"{reference}: {', '.join(following[reference])}"


def _checked(con: Connection, name: str) -> _Analysis:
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
    level = json.loads(row["settings"]).get("level")
    if level == MATRIX:
        return _MatrixTraits(con, row)
    return _Traits(con, row) if level else _Analysis(con, row)


def paragraphs(con: Connection, name: str) -> list[str]:
    """Return the methods paragraph, and then any corrections that are too many for it."""
    analysis = _checked(con, name)
    corrections = analysis.corrections()
    sentences = [
        *analysis.sources(),
        *analysis.selection(),
        *analysis.quality(corrections),
        *analysis.audit(),
        *analysis.grouping(),
        *analysis.conventions(),
        *analysis.software(),
    ]
    paragraph = " ".join(sentences)
    if len(corrections) <= _IN_PARAGRAPH:
        return [paragraph]
    return [paragraph, "\n".join(["Corrections", *(f"We {phrase}." for phrase in corrections)])]
