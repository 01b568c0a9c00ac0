"""Generous outer limits of life history in the large groups of organisms, in years.

They are round figures from general knowledge, set so wide that elephants, sea turtles, guppies
and redwoods pass. They need no relatives in the source, so they serve a single study too.
"""

from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from mpmdb.audit.records import Columns, Records

_PRECOCIOUS = 0.7  # of a group's shortest generation


@dataclass(frozen=True)
class Limits:
    name: str  # as in "no bird has"
    _: KW_ONLY
    shortest_generation: float
    longest_generation: float
    longest_life: float
    fastest_growth: float = 5  # a wild population's λ per year, sustained
    most_offspring: float = 1000  # r0
    impossible_growth: float = 20  # λ per year; seeds and eggs make a high r0 less telling

    @property
    def is_known(self) -> bool:
        return self is not _UNKNOWN

    @property
    def earliest_maturity(self) -> float:
        return _PRECOCIOUS * self.shortest_generation


class LongestLife(NamedTuple):
    group: str  # as in "hardly any rodent"
    years: float


_UNKNOWN = Limits("organism", shortest_generation=0, longest_generation=np.inf, longest_life=2000)
_FISH = Limits("fish", shortest_generation=0.05, longest_generation=120, longest_life=200)
_SHARK = Limits(
    "shark or ray",
    shortest_generation=1,
    longest_generation=250,
    longest_life=400,
    fastest_growth=2,
)
_HERB = Limits("perennial herb", shortest_generation=0.5, longest_generation=400, longest_life=300)
# By growth form or class, in lower case.
_LIMITS = {
    "aves": Limits(
        "bird",
        shortest_generation=0.7,
        longest_generation=60,
        longest_life=90,
        fastest_growth=2,
        most_offspring=20,
        impossible_growth=2,
    ),
    "mammalia": Limits(
        "mammal",
        shortest_generation=0.1,
        longest_generation=70,
        longest_life=130,
        fastest_growth=2,
        most_offspring=20,
        impossible_growth=2,
    ),
    "reptilia": Limits(
        "reptile",
        shortest_generation=0.5,
        longest_generation=100,
        longest_life=200,
        fastest_growth=2,
        impossible_growth=3,
    ),
    "amphibia": Limits(
        "amphibian", shortest_generation=0.5, longest_generation=60, longest_life=100
    ),
    "actinopterygii": _FISH,
    "teleostei": _FISH,
    "cephalaspidomorphi": _FISH,
    "elasmobranchii": _SHARK,
    "chondrichthyes": _SHARK,
    "insecta": Limits(
        "insect",
        shortest_generation=0,
        longest_generation=30,
        longest_life=60,
        fastest_growth=np.inf,
    ),
    "annual": Limits(
        "annual plant",
        shortest_generation=0.1,
        longest_generation=40,
        longest_life=300,
        fastest_growth=20,
    ),
    "herbaceous perennial": _HERB,
    "fern": _HERB,
    "epiphyte": _HERB,
    "succulent": Limits(
        "succulent", shortest_generation=1.5, longest_generation=600, longest_life=500
    ),
    "shrub": Limits("shrub", shortest_generation=1.5, longest_generation=600, longest_life=500),
    "palm": Limits(
        "palm or cycad",
        shortest_generation=4,
        longest_generation=1000,
        longest_life=1000,
        fastest_growth=2,
    ),
    "tree": Limits(
        "tree", shortest_generation=3, longest_generation=1500, longest_life=2000, fastest_growth=2
    ),
}
# Large orders whose lives are far shorter than their class allows.
_LONGEST_IN_ORDER = {
    "primates": LongestLife("non-human primate", 65.0),
    "carnivora": LongestLife("carnivore", 55.0),
    "rodentia": LongestLife("rodent", 40.0),
    "passeriformes": LongestLife("songbird", 35.0),
}


def _limits_for(growth_form: str | None, taxon_class: str | None) -> Limits:
    by_class = _LIMITS.get(str(taxon_class).lower(), _UNKNOWN)
    return _LIMITS.get(str(growth_form).lower(), by_class)


def limits_of(rows: Columns) -> list[Limits]:
    """Return each row's limits: those of its growth form, else those of its class."""
    pairs = list(zip(rows["organism_type"].tolist(), rows["taxon_class"].tolist(), strict=True))
    by_pair = {pair: _limits_for(*pair) for pair in set(pairs)}
    return [by_pair[pair] for pair in pairs]


def longest_lives(rows: Columns) -> list[LongestLife]:
    """Return the longest life in each row's order, if that is listed, else in its wider group."""
    orders = rows["taxon_order"].tolist()
    binomials = rows["binomial"].tolist()
    lives = []
    for order, binomial, limits in zip(orders, binomials, limits_of(rows), strict=True):
        in_order = _LONGEST_IN_ORDER.get(str(order).lower())
        if in_order and not str(binomial).startswith("Homo "):
            lives.append(in_order)
        else:
            lives.append(LongestLife(limits.name, limits.longest_life))
    return lives


def limits_of_series(records: Records) -> list[Limits]:
    return limits_of({name: records.of_series(name) for name in ("organism_type", "taxon_class")})
