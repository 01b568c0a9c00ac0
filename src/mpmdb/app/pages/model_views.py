"""The tabs of the Model page. Each shows the original together with the edited model, if any."""

import base64
import io
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from htmltools import Tag, TagChild, tags

from mpmdb import plot
from mpmdb.app import downloads
from mpmdb.app.charts import model as charts
from mpmdb.app.charts.model import EDITED, ORIGINAL, Pair
from mpmdb.app.grid import part_of
from mpmdb.app.widgets import message, note, number, table, term
from mpmdb.core.errors import MpmdbError
from mpmdb.measure import needs
from mpmdb.measure.reasons import REASONS
from mpmdb.measure.registry import Needs
from mpmdb.measure.single import single_of
from mpmdb.model import Model
from mpmdb.plot.ages import life_to_draw

T = TypeVar("T")
View = list[TagChild]

FIGURE_FORMATS = ("svg", "png", "pdf")


def _draw_sides(
    pair: Pair, find: Callable[[Model], T], draw: Callable[[dict[str, T]], View]
) -> View:
    """Draw what `find` gives for each side's model, and say why any side gives nothing."""
    results: dict[str, T] = {}
    view: View = []
    for side, model in pair.items():
        try:
            results[side] = find(model)
        except MpmdbError as error:
            view.append(message(f"{side}: {error}" if EDITED in pair else error))
    if results:
        view += draw(results)
    return view


def _needing(conditions: Needs, what: str, find: Callable[[Model], Any]) -> Callable[[Model], Any]:
    """Wrap `find` so that a model that fails the conditions raises an error about `what`."""

    def checked(model: Model) -> Any:
        single_of(model).require(conditions, what)
        return find(model)

    return checked


def _names(pair: Pair) -> list[str]:
    return pair[ORIGINAL].stage_names


def _tiles(content: list[Tag], kind: str = "") -> Tag:
    return tags.div(*content, class_=f"tiles {kind}")


def projection(pair: Pair, run: Callable[[Model], pd.DataFrame], log: bool, stages: bool) -> View:
    return _draw_sides(
        pair, run, lambda runs: [charts.projection(runs, pair[ORIGINAL], log, stages)]
    )


def stage_vectors(pair: Pair) -> View:
    """Show the stable stage distribution and the reproductive values, as bars and in a table."""
    titles = {"stable_stage": "Stable stage share", "reproductive_value": "Reproductive value"}

    def draw(models: Mapping[str, Model]) -> View:
        bars = []
        headings = []
        columns = []
        for name, title in titles.items():
            vectors = {side: getattr(model, name) for side, model in models.items()}
            bars.append(charts.stage_bars(name, title, vectors, _names(pair)))
            for side, vector in vectors.items():
                headings.append(term(name, f"{title}, {side.lower()}" if EDITED in pair else title))
                columns.append(vector.tolist())
        rows = zip(_names(pair), *columns, strict=True)
        return [_tiles(bars), table(["Stage", *headings], rows, "numbers")]

    return _draw_sides(pair, _needing(needs.VECTORS, "stable stages", lambda model: model), draw)


def _heat_maps(pair: Pair, what: str, find: Callable[[Model], Any], log: bool) -> View:
    return _draw_sides(
        pair, find, lambda sides: [_tiles(charts.heat_maps(what, sides, _names(pair), log))]
    )


def sensitivity(pair: Pair) -> View:
    find = _needing(needs.VECTORS, "sensitivities", lambda model: model.sensitivity)
    words = "The change in λ for a unit change in each entry of A, the empty ones too."
    return [note(words), *_heat_maps(pair, "Sensitivity", find, log=True)]


def elasticity(pair: Pair) -> View:
    find = _needing(needs.VECTORS, "elasticities", lambda model: model.elasticity)
    words = "The relative change in λ for a relative change in each entry of A. They sum to 1."
    return [note(words), *_heat_maps(pair, "Elasticity", find, log=False)]


def matrix(pair: Pair, part: str) -> View:
    return _heat_maps(pair, f"Matrix {part}", lambda model: part_of(model, part), log=True)


def eigenvalues(pair: Pair) -> View:
    roots = _needing(needs.A_KNOWN, "eigenvalues", lambda model: np.linalg.eigvals(model.A))
    return _draw_sides(pair, roots, lambda sides: [charts.eigenvalues(sides)])


def curves(pair: Pair) -> View:
    height = charts.HEIGHT * 2 // 3
    return _draw_sides(
        pair,
        life_to_draw,
        lambda tables: [_tiles(charts.curves(tables, pair[ORIGINAL], height), "small")],
    )


def _diagram(model: Model) -> str:
    """Return a model's life cycle as the address of an image."""
    data = io.BytesIO()
    plot.life_cycle(model).savefig(data, format="png", dpi=130, pil_kwargs={"compress_level": 1})
    return "data:image/png;base64," + base64.b64encode(data.getvalue()).decode()


def life_cycle(pair: Pair) -> View:
    def draw(images: Mapping[str, str]) -> View:
        figures = [
            tags.figure(
                tags.figcaption(side) if EDITED in pair else None,
                tags.img(src=image, alt=f"{side} life cycle"),
                tags.div(
                    *downloads.buttons({f"{side}.{end}": end.upper() for end in FIGURE_FORMATS}),
                    class_="tools",
                ),
            )
            for side, image in images.items()
        ]
        return [_tiles(figures)]

    return _draw_sides(pair, _diagram, draw)


def measures(model: Model) -> dict[str, Any]:
    """Return a model's metrics and flags, with the reason in words in place of each NULL."""
    reasons = model.undefined()
    values = model.metrics() | model.flags()
    return {
        name: f"NULL: {REASONS[reasons[name]]}" if name in reasons else value
        for name, value in values.items()
    }


def metrics(pair: Pair) -> View:
    sides = [measures(model) for model in pair.values()]
    original = sides[0]

    def cell(side: dict[str, Any], name: str) -> Tag:
        text = number(side[name])
        classes = []
        if text != number(original[name]):
            classes.append("edited")
        if text.startswith("NULL"):
            classes.append("why")
        return tags.td(text, class_=" ".join(classes) or None)

    headings = list(pair) if EDITED in pair else ["Value"]
    rows = ([term(name), *(cell(side, name) for side in sides)] for name in original)
    return [table(["", *headings], rows, "numbers")]


def metadata(model: Model) -> View:
    rows = ([term(name), value] for name, value in model.metadata.items())
    return [table(["", "Value"], rows)]


# The views that need nothing but the models.
OF_A_PAIR: dict[str, Callable[[Pair], View]] = {
    "stages": stage_vectors,
    "sensitivity": sensitivity,
    "elasticity": elasticity,
    "cycle": life_cycle,
    "eigenvalues": eigenvalues,
    "curves": curves,
    "metrics": metrics,
}
