"""Models made from mortality and fecundity functions, random sets of them, and sampling error."""

from mpmdb.generate.sampling import confidence_intervals, resample
from mpmdb.generate.sets import ModelSet, random_set
from mpmdb.generate.single import fecundity, hazard, leslie, life_table

__all__ = [
    "ModelSet",
    "confidence_intervals",
    "fecundity",
    "hazard",
    "leslie",
    "life_table",
    "random_set",
    "resample",
]
