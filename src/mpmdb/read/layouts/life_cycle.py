"""The order of named stages, and which of them offspring enter, where a table does not say."""

import re
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from mpmdb.read.values.names import words_of

# The words for stages, from the youngest. The first two ranks are those of newborns.
_RANKS = (
    "seeds? seedbank eggs? spores? embryos?",
    "seedlings? sdlg? recruits? germinants? newborns? neonates? hatchlings? calf calves pups? "
    "cubs? chicks? fawns? lambs? kids? fry larvae? tadpoles? yoy infants? fledglings? protocorms?",
    "yearlings? juv juveniles? young saplings? immatures? nymphs? tiny",
    "small sm",
    "medium med subadults? vegetative veg rosettes? nonreproductive nonflowering nonbreeders?",
    "large lg adults? mature",
    "xlarge reproductive repro flowering breeders? old",
    "senescent postreproductive dormant",
)
_RANK_PATTERNS = [re.compile(words.replace(" ", "|")) for words in _RANKS]
_NEWBORN_RANKS = 2


def rank_of(stage: str) -> tuple[int, ...]:
    """The ranks of the name's words, the oldest first: "small adult" comes before "large adult"."""
    words = words_of(re.sub(r"\b(non|sub|post|x)[\W_]+", r"\1", stage, flags=re.I))
    ranks = (i for word in words for i, known in enumerate(_RANK_PATTERNS) if known.fullmatch(word))
    return tuple(sorted(ranks, reverse=True))


def is_newborn(stage: str) -> bool:
    return bool(rank_of(stage)) and rank_of(stage)[0] < _NEWBORN_RANKS


def numbered_order(stages: set[str]) -> list[str] | None:
    """The order of names that differ by a number alone, such as 1, 2, 3+ or S1, S2."""
    found = [
        m for stage in stages if (m := re.fullmatch(r"([^\d<>]*)([<>]?)(\d{1,9})([^\d].*|)", stage))
    ]
    if len(found) < len(stages) or len({m[1] for m in found}) > 1:
        return None
    sides = {"<": -1, "": 0, ">": 1}
    return [m[0] for m in sorted(found, key=lambda m: (int(m[3]), sides[m[2]], m[0]))]


def order_by_flow(stages: list[str], moves: Mapping[tuple[str, str], int]) -> list[str]:
    """Those that individuals mostly leave come before those that they mostly enter."""
    leaving = Counter[str]()
    for (origin, _), count in moves.items():
        leaving[origin] += count
    at, flow = {stage: i for i, stage in enumerate(stages)}, np.zeros((len(stages), len(stages)))
    for (origin, end), count in moves.items():
        if origin in at and end in at:
            flow[at[end], at[origin]] = count / (leaving[origin] or 1)
    net = np.maximum(flow - flow.T, 0)
    order, inflow = [], net.sum(axis=1)
    for _ in stages:
        first = int(inflow.round(9).argmin())
        order.append(stages[first])
        inflow -= net[:, first]
        inflow[first] = np.inf
    return order


def order_of(stages: list[str], moves: Mapping[tuple[str, str], int]) -> list[str]:
    """By their numbers, else by their words, else by how individuals move among them."""
    if numbered := numbered_order(set(stages)):
        return numbered
    by_flow = order_by_flow(stages, moves)
    if all(map(rank_of, stages)):
        return sorted(by_flow, key=rank_of)
    newborn = list(filter(is_newborn, by_flow))
    return sorted(newborn, key=rank_of) + [stage for stage in by_flow if stage not in newborn]


@lru_cache(maxsize=4096)
def stage_label(text: str) -> str:
    """01 and 1.0 are stage 1."""
    return re.sub(r"^0*(\d+?)(?:[.,]0+)?$", r"\1", text)
