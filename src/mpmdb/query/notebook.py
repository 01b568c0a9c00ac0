"""How a warehouse shows in Jupyter. Users' text is escaped."""

from html import escape
from pathlib import Path

from mpmdb.query import sql

_SOURCES = (
    "SELECT source, kind, coalesce(version, '') AS version, n_stored, n_rejected, n_flagged, "
    "date_trunc('second', built_at) AS built_at FROM sources ORDER BY source"
)


def warehouse_html(folder: Path) -> str:
    sources = sql.to_frame(sql.fetch(folder, _SOURCES))
    return (
        f"<p><b>mpmdb warehouse</b> in <code>{escape(str(folder))}</code></p>"
        f"{sources.to_html(index=False, border=0)}"
        f"<p>Tables and views: {escape(', '.join(sql.table_names(folder)))}</p>"
    )
