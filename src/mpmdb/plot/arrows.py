"""The arrows of a life cycle: which to draw, and where they run."""

from dataclasses import dataclass

import numpy as np

from mpmdb.model import Model

RADIUS = 0.19  # of a stage; neighbouring stages are 1 apart
# How far along a path each of its points is, from 0 to 1. They are closest together at the ends.
_ALONG = (1 - np.cos(np.linspace(0, np.pi, 160))) / 2
# An arrow in a higher lane swings wider, which keeps the parts of one cell apart.
_LANES = {"A": 0, "U": 0, "F": 1, "C": 2}


@dataclass(frozen=True)
class Arrow:
    part: str
    source: int  # from 0
    target: int
    value: float
    weight: float  # its elasticity, or where there is none its share of the column


def _weights(model: Model, M: np.ndarray, sensitivity: np.ndarray | None) -> np.ndarray:
    """Return the elasticity of each entry of a part M, or failing that its share of the column."""
    if sensitivity is None:
        totals = np.nansum(M, axis=0)
        weights = M / np.where(totals > 0, totals, 1)
    else:
        weights = M * sensitivity / model.lambda1
    return np.asarray(np.nan_to_num(weights))


def arrows_of(model: Model) -> list[Arrow]:
    """Return every transition, the weightiest first. A stands in for parts that do not add up."""
    divided = model.split_method != "none" and model.flags()["components_match"] is not False
    parts = "UFC" if divided else "A"
    sensitivity = model.sensitivity
    arrows = []
    for part in parts:
        M = getattr(model, part)
        if np.isnan(M).all():
            continue
        weights = _weights(model, M, sensitivity)
        for i, j in np.argwhere(M != 0).tolist():
            arrows.append(Arrow(part, j, i, float(M[i, j]), float(weights[i, j])))
    return sorted(arrows, key=lambda arrow: -arrow.weight)


def main_arrows(arrows: list[Arrow], most: int) -> list[Arrow]:
    """Choose up to `most` arrows, from a list that has the weightiest first.

    Each part's main arrow and each stage's main way in and out come before the rest, so that no
    stage looks cut off.
    """
    essential: dict[tuple[str, object], Arrow] = {}
    for arrow in arrows:
        essential.setdefault(("part", arrow.part), arrow)
        if arrow.source != arrow.target:
            essential.setdefault(("out", arrow.source), arrow)
            essential.setdefault(("in", arrow.target), arrow)
    ranked = dict.fromkeys([*essential.values(), *arrows])
    return list(ranked)[:most]


def _loop(centre: np.ndarray, outwards: np.ndarray, radius: float) -> np.ndarray:
    """Return the points of a circle that leaves a stage in the direction `outwards`."""
    angle = 2 * np.pi * _ALONG
    sideways = np.array([-outwards[1], outwards[0]])
    out = 0.1 + radius * (1 - np.cos(angle))
    side = radius * np.sin(angle)
    return np.asarray(centre + np.outer(out, outwards) + np.outer(side, sideways))


class Row:
    """A layout of stages in a line. Growth runs along or below it, and ways back arc above."""

    def __init__(self, n: int) -> None:
        self.radius = RADIUS
        self.centres = np.column_stack([np.arange(n), np.zeros(n)])

    def path(self, arrow: Arrow) -> np.ndarray:
        """Return the points of an arrow, from the centre of one stage to that of the other."""
        lane = _LANES[arrow.part]
        span = abs(arrow.target - arrow.source)
        if span == 0:
            outwards = np.array([0, -1 if lane == 0 else 1])  # survival below, reproduction above
            radius = 0.22 if arrow.part == "C" else 0.13
            return _loop(self.centres[arrow.source], outwards, radius)
        rise = 0.42 + 0.17 * lane + 0.4 * (span - 1) ** 0.8
        if arrow.target > arrow.source:
            is_straight = span == 1 and lane == 0
            rise = 0 if is_straight else -rise
        x = arrow.source + (arrow.target - arrow.source) * _ALONG
        arch = (4 * _ALONG * (1 - _ALONG)) ** 0.85  # 0 at the ends, and 1 in the middle
        return np.column_stack([x, rise * arch])


class Ring:
    """A layout of stages clockwise from the top. Loops lie outside it, and arcs inside."""

    def __init__(self, n: int) -> None:
        self.radius = RADIUS * 1.5
        angle = 2 * np.pi * np.arange(n) / n
        gap_on_unit_circle = 2 * np.sin(np.pi / n)
        self.centres = np.column_stack([np.sin(angle), np.cos(angle)]) / gap_on_unit_circle

    def path(self, arrow: Arrow) -> np.ndarray:
        """Return the points of an arrow, from the centre of one stage to that of the other."""
        start = self.centres[arrow.source]
        end = self.centres[arrow.target]
        lane = _LANES[arrow.part]
        ring_radius = np.hypot(*start)
        if arrow.source == arrow.target:
            return _loop(start, start / ring_radius, 0.24 + 0.08 * lane)
        forwards = arrow.target > arrow.source
        chord = np.hypot(*(end - start))
        # The arrow is a Bézier curve, whose control point is pulled towards the ring's centre.
        if forwards and chord < 1.01 and lane == 0:
            pull = 0  # the step to a neighbour is straight
        elif forwards:
            pull = chord * 0.3 + 0.7
        else:
            pull = chord * 0.45 + 0.7
        control = (start + end) / 2 * max(1 - (pull + 0.3 * lane) / ring_radius, 0.1)
        t = _ALONG[:, None]
        return np.asarray((1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end)


def _distances(points: np.ndarray, origin: np.ndarray) -> np.ndarray:
    x, y = (points - origin).T
    return np.asarray(np.hypot(x, y))


def rim_to_rim(layout: Row | Ring, arrow: Arrow) -> np.ndarray:
    """Return the points of an arrow that lie outside the circles of its two stages."""
    points = layout.path(arrow)
    from_source = _distances(points, layout.centres[arrow.source])
    from_target = _distances(points, layout.centres[arrow.target])
    return np.asarray(points[np.minimum(from_source, from_target) >= layout.radius])


def head(points: np.ndarray, size: float) -> np.ndarray:
    """Return the corners of the arrowhead, `size` long, at the end of a path."""
    tip = points[-1]
    far_enough = np.flatnonzero(_distances(points, tip) >= size)
    base = points[far_enough[-1]] if far_enough.size else points[0]
    along = tip - base
    along *= size / np.hypot(*along)
    across = 0.36 * np.array([-along[1], along[0]])
    return np.array([tip, tip - along + across, tip - along - across])
