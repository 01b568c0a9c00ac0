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


def _each(pair: Pair, find: Callable[[Model], T], draw: Callable[[dict[str, T]], View]) -> View:
    """Draw the sides that have something to draw, and say why any other has not."""
    found: dict[str, T] = {}
    complaints: View = []
    for side, model in pair.items():
        try:
            found[side] = find(model)
        except MpmdbError as error:
            complaints.append(message(f"{side}: {error}" if EDITED in pair else error))
    return [*complaints, *(draw(found) if found else ())]


def _needing(conditions: Needs, what: str, find: Callable[[Model], Any]) -> Callable[[Model], Any]:
    def found(model: Model) -> Any:
        single_of(model).require(conditions, what)
        return find(model)

    return found


def _names(pair: Pair) -> list[str]:
    return pair[ORIGINAL].stage_names


def _tiles(content: list[Tag], kind: str = "") -> Tag:
    return tags.div(*content, class_=f"tiles {kind}")


def projection(pair: Pair, run: Callable[[Model], pd.DataFrame], log: bool, stages: bool) -> View:
    return _each(pair, run, lambda runs: [charts.projection(runs, pair[ORIGINAL], log, stages)])


def stage_vectors(pair: Pair) -> View:
    def draw(models: Mapping[str, Model]) -> View:
        titles = {"stable_stage": "Stable stage share", "reproductive_value": "Reproductive value"}
        bars = [
            charts.stage_bars(
                name, title, {side: getattr(m, name) for side, m in models.items()}, _names(pair)
            )
            for name, title in titles.items()
        ]
        both = [(side, name) for name in titles for side in models]
        headings = [
            term(name, titles[name] + f", {side.lower()}" * (EDITED in pair)) for side, name in both
        ]
        columns = [getattr(models[side], name).tolist() for side, name in both]
        rows = zip(_names(pair), *columns, strict=True)
        return [_tiles(bars), table(["Stage", *headings], rows, "numbers")]

    return _each(pair, _needing(needs.VECTORS, "stable stages", lambda model: model), draw)


def _heat_maps(pair: Pair, what: str, find: Callable[[Model], Any], log: bool) -> View:
    return _each(pair, find, lambda M: [_tiles(charts.heat_maps(what, M, _names(pair), log))])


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
    return _each(pair, roots, lambda found: [charts.eigenvalues(found)])


def curves(pair: Pair) -> View:
    height = charts.HEIGHT * 2 // 3
    return _each(
        pair,
        life_to_draw,
        lambda found: [_tiles(charts.curves(found, pair[ORIGINAL], height), "small")],
    )


def _diagram(model: Model) -> str:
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

    return _each(pair, _diagram, draw)


def measures(model: Model) -> dict[str, Any]:
    """Its metrics and flags, with the reason in words in place of each NULL."""
    why, values = model.undefined(), model.metrics() | model.flags()
    return {name: f"NULL: {REASONS[why[name]]}" if name in why else v for name, v in values.items()}


def metrics(pair: Pair) -> View:
    sides = [measures(model) for model in pair.values()]

    def cell(side: dict[str, Any], name: str) -> Tag:
        text = number(side[name])
        kinds = ["edited"] * (text != number(sides[0][name])) + ["why"] * text.startswith("NULL")
        return tags.td(text, class_=" ".join(kinds) or None)

    rows = ([term(name), *(cell(side, name) for side in sides)] for name in sides[0])
    return [table(["", *(pair if EDITED in pair else ["Value"])], rows, "numbers")]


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
