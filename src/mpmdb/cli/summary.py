"""mpmdb summary."""

from typing import TYPE_CHECKING, Any

from mpmdb.cli.arguments import Db
from mpmdb.cli.console import say, table_text
from mpmdb.core.errors import counted

if TYPE_CHECKING:
    from mpmdb.core.connections import Connection


_SUMMARISED = ("dimension", "lambda1", "max_f", "max_u", "min_nonzero_u")
_SPREAD = " UNION ALL ".join(
    f"SELECT '{name}' AS metric, count({name}) AS n, min({name}::DOUBLE) AS min, "
    f"quantile_cont({name}, 0.25) AS q1, median({name}) AS median, avg({name}) AS mean, "
    f"quantile_cont({name}, 0.75) AS q3, max({name}::DOUBLE) AS max FROM chosen"
    for name in _SUMMARISED
)
NO_SOURCES = "The warehouse has no sources. Add one with `mpmdb build`."


def described_sources(con: "Connection") -> list[dict[str, Any]]:
    """Return the rows of `sources`, each with a `headline` that says what it holds."""
    from mpmdb.query import outside, trees
    from mpmdb.store.database import records

    without_matrices = trees.described(con) | outside.described(con)
    rows = records(con, "FROM sources ORDER BY source")
    for row in rows:
        content = without_matrices.get(row["source"]) or (
            f"{row['n_read']:,} read, {row['n_stored']:,} stored, {row['n_rejected']:,} rejected, "
            f"{row['n_flagged']:,} flagged"
        )
        about = ", ".join(filter(None, (row["kind"], row["version"])))
        row["headline"] = f"{row['source']} ({about}): {content}"
    return rows


def _counts(con: "Connection", source: str) -> str:
    from mpmdb.store.database import has_table

    ((n_species, n_ready),) = con.execute(
        "SELECT count(DISTINCT species_accepted), count(*) FILTER (failed_step IS NULL) "
        "FROM selection WHERE source = ?",
        [source],
    ).fetchall()
    counts = f"{n_species:,} species; {counted(n_ready)} analysis-ready"
    if has_table(con, "concerns"):
        query = "SELECT count(DISTINCT matrix_id) FROM concerns WHERE source = ? AND severity = ?"
        ((n_doubted,),) = con.execute(query, [source, "serious"]).fetchall()
        counts += f"; {n_doubted:,} with a serious concern"
    return counts


def _spread(con: "Connection", source: str) -> str:
    """Return a table of the main metrics' quartiles, means and extremes."""
    chosen = f"SELECT {', '.join(_SUMMARISED)} FROM summary WHERE source = ?"
    result = con.execute(f"WITH chosen AS MATERIALIZED ({chosen}) {_SPREAD}", [source])
    headings = [column[0] for column in result.description]
    return table_text(headings, result.fetchall(), blocks=True)


def _source_text(con: "Connection", row: dict[str, Any]) -> str:
    lines = [row["headline"]]
    if row["n_stored"]:
        lines.append(_counts(con, row["source"]))
        lines.append(_spread(con, row["source"]))
    return "\n".join(lines)


def summary(db: Db = None) -> None:
    """Counts, and the spread of the main metrics, by source."""
    from mpmdb.core.files import warehouse_folder
    from mpmdb.store.database import reading

    with reading(warehouse_folder(db)) as con:
        texts = [_source_text(con, row) for row in described_sources(con)]
    say("\n\n".join(texts) or NO_SOURCES)
