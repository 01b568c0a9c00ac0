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


def model_html(model: Single) -> str:
    about = model.metadata
    values, why = evaluate(model.usual, [METRICS[name] for name in _HEADLINE])
    title = " · ".join(filter(None, map(about.get, ("species_accepted", "matrix_id")))) or "Model"
    cells = pd.DataFrame(model.parts["A"], model.labels, model.labels)
    matrix = cells.to_html(
        border=0, max_rows=16, max_cols=16, na_rep="NA", float_format="{:.4g}".format
    )
    shown = (
        f"no {name} ({REASONS[REASON_CODES[why[name][0]]]})"
        if why[name][0]
        else f"{name} = {values[name][0]:.5g}"
        for name in _HEADLINE
    )
    return (
        f"<p><b>{escape(title)}</b><br>{escape(study_text(about))}</p>{matrix}"
        f"<p>{escape('; '.join(shown))}. Times are in steps. Split: {about['split_method']}.</p>"
    )
