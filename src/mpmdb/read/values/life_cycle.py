"""The order of named stages, and which of them offspring enter, where a table does not say.

S10, S2 and S1 are ordered by their numbers. Adult, seed and juvenile are ordered by their words,
as seed, juvenile, adult. Other names are ordered by how individuals move among them.
"""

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

_PREFIX = re.compile(r"\b(non|sub|post|x)[\W_]+", re.I)  # as in sub-adult, which is one word
# A name such as 3, S3, 3+ or <3 cm.
_NUMBERED = re.compile(r"(?P<prefix>[^\d<>]*)(?P<sign>[<>]?)(?P<number>\d{1,9})(?:[^\d].*|)")
_SIGNS = ("<", "", ">")  # <5 comes before 5, and 5 before >5
_PADDED_NUMBER = re.compile(r"^0*(\d+?)(?:[.,]0+)?$")
_TIE_DECIMALS = 9  # flows that agree to this many are equal, whatever the rounding

Moves = Mapping[tuple[str, str], int]  # how many individuals went from one stage to another


def rank_of(stage: str) -> tuple[int, ...]:
    """Return a key that sorts stages from the youngest. It is empty if no word is known.

    It holds the rank of each word, oldest first, so "small adult" comes before "large adult".
    """
    ranks = [
        rank
        for word in words_of(_PREFIX.sub(r"\1", stage))
        for rank, pattern in enumerate(_RANK_PATTERNS)
        if pattern.fullmatch(word)
    ]
    return tuple(sorted(ranks, reverse=True))


def is_newborn(stage: str) -> bool:
    ranks = rank_of(stage)
    return bool(ranks) and ranks[0] < _NEWBORN_RANKS


def numbered_order(stages: set[str]) -> list[str] | None:
    """Sort names that differ by a number alone, such as 1, 2, 3+ or S1, S2. Else return None."""
    matches = [match for match in map(_NUMBERED.fullmatch, stages) if match]
    if len(matches) < len(stages) or len({match["prefix"] for match in matches}) > 1:
        return None
    matches.sort(key=lambda match: (int(match["number"]), _SIGNS.index(match["sign"]), match[0]))
    return [match[0] for match in matches]


def order_by_flow(stages: list[str], moves: Moves) -> list[str]:
    """Put the stages that individuals mostly leave before those that they mostly enter."""
    leaving: Counter[str] = Counter()
    for (origin, _), count in moves.items():
        leaving[origin] += count
    index = {stage: i for i, stage in enumerate(stages)}
    flow = np.zeros((len(stages), len(stages)))
    for (origin, end), count in moves.items():
        if origin in index and end in index:
            flow[index[end], index[origin]] = count / (leaving[origin] or 1)
    net_flow = np.maximum(flow - flow.T, 0)

    # Take the stage with the least inflow from those that are left, again and again.
    order = []
    inflow = net_flow.sum(axis=1)
    for _ in stages:
        first = int(inflow.round(_TIE_DECIMALS).argmin())
        order.append(stages[first])
        inflow -= net_flow[:, first]
        inflow[first] = np.inf
    return order


def order_of(stages: list[str], moves: Moves) -> list[str]:
    """Sort stages by their numbers, else by their words, else by how individuals move."""
    by_number = numbered_order(set(stages))
    if by_number:
        return by_number
    by_flow = order_by_flow(stages, moves)
    if all(map(rank_of, stages)):
        return sorted(by_flow, key=rank_of)
    newborn = list(filter(is_newborn, by_flow))
    return sorted(newborn, key=rank_of) + [stage for stage in by_flow if stage not in newborn]


@lru_cache(maxsize=4096)
def stage_label(text: str) -> str:
    """Strip idle zeros from a whole number, so that 01 and 1.0 are both stage 1."""
    return _PADDED_NUMBER.sub(r"\1", text)
