"""The Species page's panel on how one of its populations varies between years."""

from htmltools import TagChild, tags

from mpmdb.app import about, sites
from mpmdb.app.address import one_of
from mpmdb.app.charts import species as charts
from mpmdb.app.widgets import note, number, select
from mpmdb.core.schema.members import MIN_YEARS
from mpmdb.core.studies import Row
from mpmdb.plot import style
from mpmdb.query.sql import table_names
from mpmdb.query.warehouse import Warehouse

_POPULATIONS = f"""
SELECT population_id, authors, year_publication, p.matrix_population, matrix_treatment,
       p.n_averaged, lambda1, lambda_s_simulated, p.lambda_variance, p.elas_variance,
       p.elas_variance_se, t.lambda_variance IS NOT NULL AS sound
FROM populations p
LEFT JOIN (SELECT population_id, lambda_variance, n_periods FROM population_traits) t
     USING (population_id)
WHERE p.species_accepted = ? AND p.lambda_variance_linear > 0
  AND coalesce(n_periods, n_averaged) >= {MIN_YEARS}
ORDER BY sound DESC, p.n_averaged DESC, population_id
"""
_CELLS = """
WITH named AS (
    SELECT stage, coalesce(min(stage_name), stage::VARCHAR) AS name
    FROM stages JOIN matrices USING (matrix_id) WHERE population_id = $id GROUP BY stage
)
SELECT f.name AS from_name, t.name AS to_name, a, a_sd, elasticity,
       variance_contribution / sum(variance_contribution) OVER () AS share
FROM population_elements JOIN named f ON f.stage = from_stage JOIN named t ON t.stage = to_stage
WHERE population_id = $id
ORDER BY greatest(elasticity, abs(share)) DESC, from_stage, to_stage
"""


def _population_label(row: Row) -> str:
    treatment = row["matrix_treatment"] if not row["sound"] else None
    facts = about.short_study(row), row["matrix_population"], treatment
    words = ", ".join(style.text(fact, 40) for fact in facts if fact)
    return f"{words} ({row['n_averaged']} matrices)"


def _caption(row: Row) -> str:
    words = (
        f"The mean matrix has λ = {number(row['lambda1'], 3)} per step, and its matrices' own λ "
        f"have a standard deviation of {number(row['lambda_variance'] ** 0.5, 2)}."
    )
    if row["lambda_s_simulated"]:
        words += f" In random order they grow at {number(row['lambda_s_simulated'], 3)}."
    words += " In a buffered population, the rates that matter most cause little of the variation."
    if not row["sound"]:
        words += " This one is in doubt, or not analysis-ready."
    return words


def variation(db: Warehouse, species: str, wanted: str) -> list[TagChild]:
    """Return the panel for the population `wanted`, else for the best studied; or nothing."""
    if "population_elements" not in table_names(db.path):
        return []
    populations = sites.rows_of(db.sql(_POPULATIONS, [species]))
    rows = {row["population_id"]: row for row in populations}
    if not rows:
        return []
    chosen = one_of(wanted, rows)
    choices = {name: _population_label(row) for name, row in rows.items()}
    title = tags.h2(
        "Variation between years", select("population", choices, aria_label="Population")
    )
    figure = charts.shares_of_variation(db.sql(_CELLS, {"id": chosen}))
    return [tags.div(title, figure, note(_caption(rows[chosen])), class_="card")]
