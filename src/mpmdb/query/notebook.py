"""How a warehouse shows in Jupyter. Users' text is escaped."""

from html import escape
from pathlib import Path

from mpmdb.query import sql
from mpmdb.query.trees import described
from mpmdb.store.database import reading
from mpmdb.store.tree_tables import KIND

_SOURCES = (
    "SELECT source, kind, coalesce(version, '') AS version, n_stored, n_rejected, n_flagged, "
    "date_trunc('second', built_at) AS built_at FROM sources WHERE kind <> ? ORDER BY source"
)


def warehouse_html(folder: Path) -> str:
    sources = sql.to_frame(sql.fetch(folder, _SOURCES, [KIND]))
    with reading(folder) as con:
        trees = [f"Tree {name}: {text}" for name, text in described(con).items()]
    paragraphs = [*trees, f"Tables and views: {', '.join(sql.table_names(folder))}"]
    return (
        f"<p><b>mpmdb warehouse</b> in <code>{escape(str(folder))}</code></p>"
        f"{sources.to_html(index=False, border=0)}"
        f"{''.join(f'<p>{escape(text)}</p>' for text in paragraphs)}"
    )
