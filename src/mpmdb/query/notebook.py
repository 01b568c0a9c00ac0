"""How a warehouse and a model show in Jupyter. Users' text is escaped."""

from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from mpmdb.measure.reasons import REASONS
from mpmdb.query.citations import study_text

if TYPE_CHECKING:
    from mpmdb.model import Model
    from mpmdb.query.warehouse import Warehouse

HEADLINE = ("lambda1", "r0", "generation_time", "life_expectancy", "longevity", "damping_ratio")


def warehouse_html(db: "Warehouse") -> str:
    sources = db.sql(
        "SELECT source, kind, coalesce(version, '') AS version, n_stored, n_rejected, n_flagged, "
        "date_trunc('second', built_at) AS built_at FROM sources ORDER BY source"
    )
    return (
        f"<p><b>mpmdb warehouse</b> in <code>{escape(str(db.path))}</code></p>"
        f"{sources.to_html(index=False, border=0)}"
        f"<p>Tables and views: {escape(', '.join(db._table_names()))}</p>"
    )


def model_html(model: "Model") -> str:
    about, values, why = model.metadata, model.metrics(), model.undefined()
    title = " · ".join(filter(None, [about.get("species_accepted"), model.matrix_id])) or "Model"
    cells = pd.DataFrame(model.A, model.stage_names, model.stage_names)
    matrix = cells.to_html(
        border=0, max_rows=16, max_cols=16, na_rep="NA", float_format="{:.4g}".format
    )
    shown = (
        f"{name} = {values[name]:.5g}" if name not in why else f"no {name} ({REASONS[why[name]]})"
        for name in HEADLINE
    )
    return (
        f"<p><b>{escape(title)}</b><br>{escape(study_text(about))}</p>{matrix}"
        f"<p>{escape('; '.join(shown))}. Times are in steps. Split: {model.split_method}.</p>"
    )
