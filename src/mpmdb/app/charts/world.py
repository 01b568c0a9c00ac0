"""A map of study sites, on mpmdb's own outlines: plotly.js would fetch its own."""

from functools import cache

import numpy as np
import pandas as pd
from htmltools import Tag

from mpmdb.app.charts.across import by_group, numbers
from mpmdb.app.charts.figure import Spec, chart
from mpmdb.core.countries import countries

_MARGIN = 12  # degrees around the sites
# Sites that span so many degrees of longitude get a map of all the inhabited latitudes.
_WORLDWIDE = 150
_INHABITED = (-45, 70)


@cache
def _land() -> Spec:
    """Return one trace of all the countries' outlines, in which None lifts the pen."""
    x: list[float | None] = []
    y: list[float | None] = []
    for country in countries().values():
        for ring in country.rings:
            x += [*ring[::2], None]
            y += [*ring[1::2], None]
    looks = {"fill": "toself", "fillcolor": "#ebebe6", "line": {"color": "#c4c4bd", "width": 0.5}}
    return {"x": x, "y": y, "mode": "lines", "hoverinfo": "skip", "showlegend": False} | looks


def _reach(degrees: np.ndarray, limit: float) -> list[float]:
    """Return the range of an axis that holds these degrees with a margin, within ±`limit`."""
    ends = [degrees.min() - _MARGIN, degrees.max() + _MARGIN]
    return [float(end) for end in np.clip(ends, -limit, limit)]


def sites(data: pd.DataFrame, height: int, legend: bool) -> Tag:
    lon = numbers(data, "lon")
    lat = numbers(data, "lat")
    framed = np.append(lat, _INHABITED) if np.ptp(lon) > _WORLDWIDE else lat
    return chart(
        "map",
        [_land(), *by_group(data, {"x": lon, "y": lat})],
        height,
        xaxis={"visible": False, "range": _reach(lon, 180)},
        yaxis={"visible": False, "range": _reach(framed, 90), "scaleanchor": "x"},
        margin={"l": 0, "r": 0, "t": 26, "b": 0},
        plot_bgcolor="#f7fafd",
        showlegend=legend,
    )
