"""The parts that `Model.project`, `simulate`, `equilibria` and `scenarios` take and return."""

from mpmdb.dynamics.density import Density, beverton_holt, logistic, ricker
from mpmdb.dynamics.equilibrium import Equilibrium
from mpmdb.dynamics.management import remove, scale
from mpmdb.dynamics.projection import Simulation, growth, shares

__all__ = [
    "Density",
    "Equilibrium",
    "Simulation",
    "beverton_holt",
    "growth",
    "logistic",
    "remove",
    "ricker",
    "scale",
    "shares",
]
