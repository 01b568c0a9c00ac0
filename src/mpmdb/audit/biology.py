"""Generous outer limits of life history in the large groups of organisms, in years.

They are round figures from general knowledge, set so wide that elephants, sea turtles, guppies
and redwoods pass. They need no relatives in the source, so they serve a single study too.
"""

from dataclasses import dataclass

import numpy as np

from mpmdb.audit.records import Columns, Records


@dataclass(frozen=True)
class Limits:
    name: str  # as in "no bird has"
    shortest_generation: float
    longest_generation: float
    longest_life: float
    fastest_growth: float = 5  # a wild population's λ per year, sustained
    most_offspring: float = 1000  # r0
    impossible_growth: float = 20  # λ per year; seeds and eggs make a high r0 less telling


_UNKNOWN = Limits("organism", 0, np.inf, 2000)
_FISH = Limits("fish", 0.05, 120, 200)
_HERB = Limits("perennial herb", 0.5, 400, 300)
_LIMITS = {
    "aves": Limits("bird", 0.7, 60, 90, 2, 20, 2),
    "mammalia": Limits("mammal", 0.1, 70, 130, 2, 20, 2),
    "reptilia": Limits("reptile", 0.5, 100, 200, 2, 1000, 3),
    "amphibia": Limits("amphibian", 0.5, 60, 100),
    **dict.fromkeys(("actinopterygii", "teleostei", "cephalaspidomorphi"), _FISH),
    **dict.fromkeys(("elasmobranchii", "chondrichthyes"), Limits("shark or ray", 1, 250, 400, 2)),
    "insecta": Limits("insect", 0, 30, 60, np.inf),
    "annual": Limits("annual plant", 0.1, 40, 300, 20),
    **dict.fromkeys(("herbaceous perennial", "fern", "epiphyte"), _HERB),
    "succulent": Limits("succulent", 1.5, 600, 500),
    "shrub": Limits("shrub", 1.5, 600, 500),
    "palm": Limits("palm or cycad", 4, 1000, 1000, 2),
    "tree": Limits("tree", 3, 1500, 2000, 2),
}
# Large orders whose lives are far shorter than their class allows.
_LONGEST_IN_ORDER = {
    "primates": ("non-human primate", 65.0),
    "carnivora": ("carnivore", 55.0),
    "rodentia": ("rodent", 40.0),
    "passeriformes": ("songbird", 35.0),
}


def limits_of(rows: Columns) -> list[Limits]:
    """By growth form, else by class."""
    pairs = list(zip(rows["organism_type"].tolist(), rows["taxon_class"].tolist(), strict=True))
    found = {
        pair: next(
            (_LIMITS[key] for name in pair if (key := str(name).lower()) in _LIMITS), _UNKNOWN
        )
        for pair in set(pairs)
    }
    return [found[pair] for pair in pairs]


def longest_lives(rows: Columns) -> list[tuple[str, float]]:
    """Return each row's group and its longest life: by order where that is known, else as above."""
    orders = [
        None if str(name).startswith("Homo ") else order
        for order, name in zip(rows["taxon_order"].tolist(), rows["binomial"].tolist(), strict=True)
    ]
    return [
        _LONGEST_IN_ORDER.get(str(order).lower(), (group.name, group.longest_life))
        for order, group in zip(orders, limits_of(rows), strict=True)
    ]


def limits_of_series(records: Records) -> list[Limits]:
    return limits_of({name: records.of_series(name) for name in ("organism_type", "taxon_class")})
