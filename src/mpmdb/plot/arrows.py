"""The arrows of a life cycle: which to draw, and where they run."""

from dataclasses import dataclass

import numpy as np

from mpmdb.model import Model

RADIUS = 0.19  # of a stage; neighbouring stages are 1 apart
_ALONG = (1 - np.cos(np.linspace(0, np.pi, 160))) / 2  # closest together at the ends
_LANES = {"A": 0, "U": 0, "F": 1, "C": 2}  # keep the parts of one cell apart


@dataclass(frozen=True)
class Arrow:
    part: str
    source: int  # from 0
    target: int
    value: float
    weight: float  # its elasticity, or where there is none its share of the column


def arrows_of(model: Model) -> list[Arrow]:
    """Every transition, the weightiest first. A stands in for parts that do not add up to it."""
    divided = model.split_method != "none" and model.flags()["components_match"] is not False
    sensitivity, found = model.sensitivity, []
    for part in "UFC" if divided else "A":
        M = getattr(model, part)
        if np.isnan(M).all():
            continue
        if sensitivity is None:
            totals = np.nansum(M, axis=0)
            weights = M / np.where(totals > 0, totals, 1)
        else:
            weights = M * sensitivity / model.lambda1
        weights, cells = np.nan_to_num(weights), np.argwhere(M != 0).tolist()
        found += [Arrow(part, j, i, float(M[i, j]), float(weights[i, j])) for i, j in cells]
    return sorted(found, key=lambda arrow: -arrow.weight)


def main_arrows(arrows: list[Arrow], most: int) -> list[Arrow]:
    """The weightiest, but first each part's main arrow and each stage's main way in and out, so
    that no stage looks cut off."""
    first: dict[tuple[str, object], Arrow] = {}
    for arrow in arrows:
        first.setdefault(("part", arrow.part), arrow)
        if arrow.source != arrow.target:
            first.setdefault(("out", arrow.source), arrow)
            first.setdefault(("in", arrow.target), arrow)
    return list(dict.fromkeys([*first.values(), *arrows]))[:most]


def _loop(centre: np.ndarray, outwards: np.ndarray, size: float) -> np.ndarray:
    turn, across = 2 * np.pi * _ALONG, np.array([-outwards[1], outwards[0]])
    out, side = 0.1 + size * (1 - np.cos(turn)), size * np.sin(turn)
    return np.asarray(centre + np.outer(out, outwards) + np.outer(side, across))


class Row:
    """Stages in a line. Growth runs along or below it, and returns arc above."""

    def __init__(self, n: int) -> None:
        self.radius = RADIUS
        self.centres = np.column_stack([np.arange(n), np.zeros(n)])

    def path(self, arrow: Arrow) -> np.ndarray:
        lane, span = _LANES[arrow.part], abs(arrow.target - arrow.source)
        if span == 0:
            outwards = np.array([0, 1 if lane else -1])
            return _loop(self.centres[arrow.source], outwards, 0.13 + 0.09 * (lane == 2))
        rise = 0.42 + 0.17 * lane + 0.4 * (span - 1) ** 0.8
        if arrow.target > arrow.source:
            rise = 0 if span == 1 and lane == 0 else -rise
        x = arrow.source + (arrow.target - arrow.source) * _ALONG
        return np.column_stack([x, rise * (4 * _ALONG * (1 - _ALONG)) ** 0.85])


class Ring:
    """Stages clockwise from the top. Loops lie outside, and all but the next step inside."""

    def __init__(self, n: int) -> None:
        self.radius = RADIUS * 1.5
        turn = 2 * np.pi * np.arange(n) / n
        self.centres = np.column_stack([np.sin(turn), np.cos(turn)]) / (2 * np.sin(np.pi / n))

    def path(self, arrow: Arrow) -> np.ndarray:
        start, end = self.centres[arrow.source], self.centres[arrow.target]
        lane, size = _LANES[arrow.part], np.hypot(*start)
        if arrow.source == arrow.target:
            return _loop(start, start / size, 0.24 + 0.08 * lane)
        ahead = arrow.target > arrow.source
        chord = np.hypot(*(end - start))
        pull = 0 if ahead and chord < 1.01 and not lane else chord * (0.3 if ahead else 0.45) + 0.7
        bend = (start + end) / 2 * max(1 - (pull + 0.3 * lane) / size, 0.1)
        t = _ALONG[:, None]
        return np.asarray((1 - t) ** 2 * start + 2 * t * (1 - t) * bend + t**2 * end)


def rim_to_rim(layout: Row | Ring, arrow: Arrow) -> np.ndarray:
    points = layout.path(arrow)
    gaps = [np.hypot(*(points - layout.centres[stage]).T) for stage in (arrow.source, arrow.target)]
    return np.asarray(points[np.minimum(*gaps) >= layout.radius])


def head(points: np.ndarray, size: float) -> np.ndarray:
    """The triangle at the end of a path."""
    behind = np.hypot(*(points - points[-1]).T)
    back = np.flatnonzero(behind >= size)
    along = points[-1] - points[back[-1] if back.size else 0]
    along *= size / np.hypot(*along)
    across = 0.36 * np.array([-along[1], along[0]])
    return np.array([points[-1], points[-1] - along + across, points[-1] - along - across])
