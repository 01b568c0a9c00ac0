"""Plots. Each returns a matplotlib Figure, and those with one panel can draw on a given `ax`."""

from mpmdb.plot.diagram import life_cycle
from mpmdb.plot.matrices import eigenvalues, elasticity, matrix, sensitivity
from mpmdb.plot.species import elasticity_triangle, lambda_by_group, traits
from mpmdb.plot.time import animation, curves, stage_distribution, trajectory

__all__ = [
    "animation",
    "curves",
    "eigenvalues",
    "elasticity",
    "elasticity_triangle",
    "lambda_by_group",
    "life_cycle",
    "matrix",
    "sensitivity",
    "stage_distribution",
    "traits",
    "trajectory",
]
