"""How a warehouse shows in Jupyter. Users' text is escaped."""

from html import escape
from pathlib import Path

from mpmdb.query import outside, sql
from mpmdb.query.trees import described
from mpmdb.store.arrow import to_frame
from mpmdb.store.database import reading

_SOURCES = (
    "SELECT source, kind, coalesce(version, '') AS version, n_stored, n_rejected, n_flagged, "
    "date_trunc('second', built_at) AS built_at FROM sources WHERE n_read > 0 ORDER BY source"
)


def warehouse_html(folder: Path) -> str:
    sources = to_frame(sql.fetch(folder, _SOURCES))
    with reading(folder) as con:
        trees = [f"Tree {name}: {text}" for name, text in described(con).items()]
        tables = [f"Outside data {name}: {text}" for name, text in outside.described(con).items()]
    paragraphs = [*trees, *tables, f"Tables and views: {', '.join(sql.table_names(folder))}"]
    return (
        f"<p><b>mpmdb warehouse</b> in <code>{escape(str(folder))}</code></p>"
        f"{sources.to_html(index=False, border=0)}"
        f"{''.join(f'<p>{escape(text)}</p>' for text in paragraphs)}"
    )
