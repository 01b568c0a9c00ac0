"""mpmdb summary."""

from typing import TYPE_CHECKING, Any

from mpmdb.cli.arguments import Db
from mpmdb.cli.console import say, table_text
from mpmdb.core.errors import counted

if TYPE_CHECKING:
    from mpmdb.store.database import Connection


_SUMMARISED = ("dimension", "lambda1", "max_f", "max_u", "min_nonzero_u")
_SPREAD = " UNION ALL ".join(
    f"SELECT '{name}' AS metric, count({name}) AS n, min({name}::DOUBLE) AS min, "
    f"quantile_cont({name}, 0.25) AS q1, median({name}) AS median, avg({name}) AS mean, "
    f"quantile_cont({name}, 0.75) AS q3, max({name}::DOUBLE) AS max FROM chosen"
    for name in _SUMMARISED
)
NO_SOURCES = "The warehouse has no sources. Add one with `mpmdb build`."


def described_sources(con: "Connection") -> list[dict[str, Any]]:
    """The rows of `sources`, each with a `headline` that says what it holds."""
    from mpmdb.query import outside, trees
    from mpmdb.store.database import records

    others = trees.described(con) | outside.described(con)
    sources = records(con, "FROM sources ORDER BY source")
    for s in sources:
        held = others.get(s["source"]) or (
            f"{s['n_read']:,} read, {s['n_stored']:,} stored, {s['n_rejected']:,} rejected, "
            f"{s['n_flagged']:,} flagged"
        )
        about = ", ".join(filter(None, (s["kind"], s["version"])))
        s["headline"] = f"{s['source']} ({about}): {held}"
    return sources


def _spread(con: "Connection", source: str) -> str:
    from mpmdb.store.database import has_table

    ((species, ready),) = con.execute(
        "SELECT count(DISTINCT species_accepted), count(*) FILTER (failed_step IS NULL) "
        "FROM selection WHERE source = ?",
        [source],
    ).fetchall()
    counts = f"{species:,} species; {counted(ready)} analysis-ready"
    if has_table(con, "concerns"):
        query = "SELECT count(DISTINCT matrix_id) FROM concerns WHERE source = ? AND severity = ?"
        ((doubted,),) = con.execute(query, [source, "serious"]).fetchall()
        counts += f"; {doubted:,} with a serious concern"
    chosen = f"SELECT {', '.join(_SUMMARISED)} FROM summary WHERE source = ?"
    result = con.execute(f"WITH chosen AS MATERIALIZED ({chosen}) {_SPREAD}", [source])
    table = table_text([column[0] for column in result.description], result.fetchall(), blocks=True)
    return f"{counts}\n{table}"


def summary(db: Db = None) -> None:
    """Counts, and the spread of the main metrics, by source."""
    from mpmdb.core.files import warehouse_folder
    from mpmdb.store.database import reading

    with reading(warehouse_folder(db)) as con:
        texts = [
            s["headline"] + (f"\n{_spread(con, s['source'])}" if s["n_stored"] else "")
            for s in described_sources(con)
        ]
    say("\n\n".join(texts) or NO_SOURCES)
