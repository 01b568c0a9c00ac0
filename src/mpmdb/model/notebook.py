"""How a model shows in Jupyter. Users' text is escaped."""

from html import escape

import pandas as pd

from mpmdb.core.studies import study_text
from mpmdb.measure.metrics import METRICS
from mpmdb.measure.reasons import REASONS
from mpmdb.measure.registry import REASON_CODES
from mpmdb.measure.results import evaluate
from mpmdb.measure.single import Single

_HEADLINE = ("lambda1", "r0", "generation_time", "life_expectancy", "longevity", "damping_ratio")


def _headline(model: Single) -> str:
    """Return the main metrics on one line, with the reason for any that is undefined."""
    values, reasons = evaluate(model.usual, [METRICS[name] for name in _HEADLINE])
    texts = []
    for name in _HEADLINE:
        reason = reasons[name][0]
        if reason:
            texts.append(f"no {name} ({REASONS[REASON_CODES[reason]]})")
        else:
            texts.append(f"{name} = {values[name][0]:.5g}")
    return "; ".join(texts)


def model_html(model: Single) -> str:
    about = model.metadata
    names = about.get("species_accepted"), about.get("matrix_id")
    title = " · ".join(filter(None, names)) or "Model"
    cells = pd.DataFrame(model.parts["A"], model.labels, model.labels)
    matrix = cells.to_html(
        border=0, max_rows=16, max_cols=16, na_rep="NA", float_format="{:.4g}".format
    )
    return (
        f"<p><b>{escape(title)}</b><br>{escape(study_text(about))}</p>{matrix}"
        f"<p>{escape(_headline(model))}. Times are in steps. Split: {about['split_method']}.</p>"
    )
