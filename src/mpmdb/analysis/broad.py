"""Fill in the species that have no generation time, by assumptions that each row then names."""

import json
from dataclasses import replace
from typing import Any

import pandas as pd
import pyarrow as pa

from mpmdb.analysis.populations import measure_populations, members_of
from mpmdb.analysis.workbench import Workbench
from mpmdb.core.batch import MAX_SURVIVAL, Stack
from mpmdb.core.options import Options
from mpmdb.core.schema.members import MEMBERS
from mpmdb.core.schema.selection import CAPTIVE, OF_METADATA, TREATED, any_fails
from mpmdb.core.schema.traits import TRAITS
from mpmdb.measure.conventions import Conventions
from mpmdb.split import divide
from mpmdb.store.arrow import id_table
from mpmdb.store.database import Connection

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

_SPECIES = ["source", "species_accepted"]
_BEYOND_HELP = tuple(c for c in OF_METADATA if c not in (TREATED, CAPTIVE))
# A step that would not parse, such as 0 for a day, is stated all the same. And the animals that
# are kept in a laboratory are seldom counted by the year.
_NEEDS = f"""
WITH averaged AS (
    FROM {MEMBERS} JOIN flags USING (matrix_id) SEMI JOIN lacking USING (population_id)
), yearly AS (
    SELECT matrix_id, true AS yearly FROM concerns
    WHERE concern = 'wrong_step' AND severity = 'serious'
      AND (suggestion->>'projection_interval')::DOUBLE = 1
)
SELECT population_id, bool_and(coalesce(yearly, false)) AS doubted_step,
       bool_or({any_fails((TREATED,))}) AS treated,
       bool_and(projection_interval IS NULL) AS missing_step,
       bool_or(NOT has_split) AS inferred_split,
       bool_or({any_fails((CAPTIVE,))}) AS captive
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
    if (bare := ~stack.has_split).any():
        inferred = divide(stack.take(bare), Options())[0]
        U, F, C = stack.U.copy(), stack.F.copy(), stack.C.copy()
        U[bare], F[bare], C[bare] = inferred.U, inferred.F, inferred.C
        return replace(stack, U=U, F=F, C=C)
    return stack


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

    over = bench.ids(f"FROM populations WHERE survival_gt_1 AND max_survival <= {MAX_SURVIVAL}")
    rounded, capping = members["population_id"].isin(over), replace(conventions, survival_cap=1)
    bench = bench.remeasured(measure_populations(con, members[rounded], capping, _divided))
    needs["rounded_survival"] = needs.index.isin(over)
    needs = needs.loc[needs.any(axis=1), list(ASSUMPTIONS)]
    bench = bench.cleared("wrong_step", needs.index[needs["doubted_step"]])
    return bench.reaudited(con, needs.index), needs


def _fewest_assumptions(rows: pd.DataFrame, needs: pd.DataFrame) -> dict[str, str]:
    """Return the basis of each species' best populations, by id."""
    rows = rows[rows["population_id"].isin(needs.index)]
    made = needs.loc[rows["population_id"]].to_numpy(dtype=bool)
    weights = [2 ** len(ASSUMPTIONS) + 2**rank for rank in range(len(ASSUMPTIONS))]
    cost = pd.Series(made @ weights, rows.index)
    best = cost == cost.groupby([rows[name] for name in _SPECIES]).transform("min")
    return {
        name: ", ".join(needs.columns[own])
        for name, own in zip(rows["population_id"][best], made[best], strict=True)
    }


def _yielding(row: dict[str, Any], strict: list[dict[str, Any]]) -> dict[str, Any]:
    """Where the species has a strict value of a trait, no assumed one may dilute it."""
    own = next((s for s in strict if s["population_id"] == row["population_id"]), {})
    reasons = json.loads(row["undefined"])
    for trait in (t for t in TRAITS if any(s[t] is not None for s in strict)):
        row[trait] = own.get(trait)
        if row[trait] is None:
            reasons.setdefault(trait, "strict_elsewhere")
        else:
            reasons.pop(trait, None)
    return row | {"undefined": json.dumps(reasons, sort_keys=True)}


def broadened(
    con: Connection, bench: Workbench, conventions: Conventions
) -> tuple[Workbench, dict[str, str]]:
    """Return the workbench with the species filled in, and the basis of each added population."""
    tried, needs = _assuming(con, bench, conventions)
    found = tried.query("FROM population_traits WHERE generation_time_years IS NOT NULL")
    basis = _fewest_assumptions(found.select([*_SPECIES, "population_id"]).to_pandas(), needs)

    strict = bench.query("FROM population_traits").to_pylist()
    by_species: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for row in strict:
        by_species.setdefault((row["source"], row["species_accepted"]), []).append(row)
    rows = [row for row in strict if row["population_id"] not in basis] + [
        _yielding(row, by_species.get((row["source"], row["species_accepted"]), []))
        for row in found.to_pylist()
        if row["population_id"] in basis
    ]
    return bench.taking(tried, basis, pa.Table.from_pylist(rows, found.schema)), basis
