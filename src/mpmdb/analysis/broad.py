"""Fill in the species that have no generation time, by assumptions that each row then names."""

import json
from dataclasses import replace
from typing import Any

import pandas as pd
import pyarrow as pa

from mpmdb.analysis.populations import measure_populations, members_of
from mpmdb.analysis.workbench import Workbench
from mpmdb.core.batch import MAX_SURVIVAL, Stack
from mpmdb.core.connections import Connection
from mpmdb.core.options import Options
from mpmdb.core.schema.members import MEMBERS
from mpmdb.core.schema.selection import CAPTIVE, OF_METADATA, TREATED, any_fails
from mpmdb.core.schema.traits import TRAITS
from mpmdb.measure.conventions import Conventions
from mpmdb.split import divide
from mpmdb.store.arrow import id_table

STRICT = "strict"
# The codes of `basis`, the best attested first.
ASSUMPTIONS = {
    "doubted_step": "a doubted step is a year, as the study's own dates or stage names say",
    "rounded_survival": f"a survival of up to {MAX_SURVIVAL} is 1, rounded up",
    "treated": "a population under a treatment stands for its species",
    "missing_step": "a step that is not stated is a year",
    "inferred_split": "survival and reproduction can be told apart in an undivided matrix",
    "captive": "a captive population stands for its species",
}
_NOT_WILD = {"treated", "captive"}

Row = dict[str, Any]  # of population_traits

_BEYOND_HELP = tuple(c for c in OF_METADATA if c not in (TREATED, CAPTIVE))
# Which assumptions each population needs. A missing step is not taken for a year where one was
# stated but would not parse, such as 0 for a day, nor in captivity, where few censuses are yearly.
_NEEDS = f"""
WITH averaged AS (
    FROM {MEMBERS} JOIN flags USING (matrix_id) SEMI JOIN lacking USING (population_id)
), yearly AS (
    SELECT matrix_id, true AS yearly FROM concerns
    WHERE concern = 'wrong_step' AND severity = 'serious'
      AND (suggestion->>'projection_interval')::DOUBLE = 1
), indoors AS (
    SELECT matrix_id FROM concerns WHERE concern = 'captive_site' AND severity = 'serious'
)
SELECT population_id, bool_and(coalesce(yearly, false)) AS doubted_step,
       bool_or({any_fails((TREATED,))}) AS treated,
       bool_and(projection_interval IS NULL) AS missing_step,
       bool_or(NOT has_split) AS inferred_split,
       bool_or({any_fails((CAPTIVE,))} OR matrix_id IN (FROM indoors)) AS captive
FROM averaged LEFT JOIN yearly USING (matrix_id)
GROUP BY population_id
HAVING NOT bool_or({any_fails(_BEYOND_HELP)}) AND NOT (missing_step AND (captive OR bool_or(
    extra IS NOT NULL AND regexp_matches(extra, '(?i)"(projection.?interval|annual.?periodicity)"')
)))
"""
_LACKING = """
FROM populations ANTI JOIN (FROM population_traits WHERE generation_time_years IS NOT NULL)
    USING (source, species_accepted)
WHERE species_accepted IS NOT NULL
"""


def _divided(stack: Stack) -> Stack:
    """Infer the split of the undivided matrices, as --split-undivided does."""
    undivided = ~stack.has_split
    if not undivided.any():
        return stack
    inferred = divide(stack.take(undivided), Options())[0]
    parts = {}
    for name in "UFC":
        parts[name] = getattr(stack, name).copy()
        parts[name][undivided] = getattr(inferred, name)
    return replace(stack, **parts)


def _assuming(
    con: Connection, bench: Workbench, conventions: Conventions
) -> tuple[Workbench, pd.DataFrame]:
    """Measure and audit the lacking species' populations again. Also return what each needs."""
    con.register("lacking", id_table("population_id", bench.ids(_LACKING)))
    needs = con.sql(_NEEDS).to_arrow_table().to_pandas().set_index("population_id")
    members = members_of(con)
    members = members[members["population_id"].isin(needs.index)].assign(marked=False)
    yearly = needs.index[needs["doubted_step"] | needs["missing_step"]]
    members.loc[members["population_id"].isin(yearly), "projection_interval"] = 1.0
    bench = bench.remeasured(measure_populations(con, members, conventions, _divided))

    rounded = bench.ids(f"FROM populations WHERE survival_gt_1 AND max_survival <= {MAX_SURVIVAL}")
    to_cap = members[members["population_id"].isin(rounded)]
    capping = replace(conventions, survival_cap=1)
    bench = bench.remeasured(measure_populations(con, to_cap, capping, _divided))
    needs["rounded_survival"] = needs.index.isin(rounded)

    needs = needs.loc[needs.any(axis=1), list(ASSUMPTIONS)]
    bench = bench.cleared("wrong_step", needs.index[needs["doubted_step"]])
    bench = bench.reaudited(con, needs.index)
    return bench.cleared("captive_site", needs.index[needs["captive"]]), needs


def _cost(basis: list[str]) -> tuple[int, list[int]]:
    """Order the bases: fewer assumptions are better, and then a better attested worst one."""
    ranks = [list(ASSUMPTIONS).index(code) for code in basis]
    return len(ranks), sorted(ranks, reverse=True)


def _by_species(rows: list[Row]) -> dict[tuple[str, str], list[Row]]:
    grouped: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        grouped.setdefault(_species(row), []).append(row)
    return grouped


def _species(row: Row) -> tuple[str, str]:
    return row["source"], row["species_accepted"]


def _fewest_assumptions(rows: list[Row], needs: pd.DataFrame) -> dict[str, str]:
    """Return the basis of each species' best populations, by id."""
    bases = {
        str(population): [code for code in ASSUMPTIONS if needed[code]]
        for population, needed in needs.astype(bool).to_dict("index").items()
    }
    best: dict[str, str] = {}
    for of_species in _by_species([row for row in rows if row["population_id"] in bases]).values():
        ids = [row["population_id"] for row in of_species]
        basis = min((bases[population] for population in ids), key=_cost)
        best |= {population: ", ".join(basis) for population in ids if bases[population] == basis}
    return best


def _without_thriving(row: Row, basis: str) -> Row:
    """Drop λ, r0 and the like from a row that rests on a treatment or on captivity."""
    if _NOT_WILD.isdisjoint(basis.split(", ")):
        return row
    lost = [name for name, trait in TRAITS.items() if trait.thriving]
    reasons = json.loads(row["undefined"]) | dict.fromkeys(lost, "not_wild")
    return row | dict.fromkeys(lost) | {"undefined": json.dumps(reasons)}


def _without_dilution(assumed: Row, strict: list[Row]) -> Row:
    """Drop the assumed value of each trait that the species has in its `strict` rows."""
    population = assumed["population_id"]
    own_strict = next((row for row in strict if row["population_id"] == population), {})
    values = dict(assumed)
    reasons = json.loads(assumed["undefined"])
    for trait in TRAITS:
        if all(row[trait] is None for row in strict):
            continue
        values[trait] = own_strict.get(trait)
        if values[trait] is None:
            reasons.setdefault(trait, "strict_elsewhere")
        else:
            reasons.pop(trait, None)
    return values | {"undefined": json.dumps(reasons, sort_keys=True)}


def broadened(
    con: Connection, bench: Workbench, conventions: Conventions
) -> tuple[Workbench, dict[str, str]]:
    """Return the workbench with the species filled in, and the basis of each added population."""
    tried, needs = _assuming(con, bench, conventions)
    timed = tried.query("FROM population_traits WHERE generation_time_years IS NOT NULL")
    candidates = timed.to_pylist()
    basis = _fewest_assumptions(candidates, needs)

    strict = bench.query("FROM population_traits").to_pylist()
    strict_by_species = _by_species(strict)
    kept = [row for row in strict if row["population_id"] not in basis]
    added = []
    for row in candidates:
        if row["population_id"] in basis:
            assumed = _without_thriving(row, basis[row["population_id"]])
            added.append(_without_dilution(assumed, strict_by_species.get(_species(row), [])))
    traits = pa.Table.from_pylist(kept + added, timed.schema)
    return bench.taking(tried, basis, traits), basis
