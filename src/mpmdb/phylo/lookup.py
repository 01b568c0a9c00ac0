"""The tips of one tree, found by name."""

from collections import defaultdict
from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches
from functools import cached_property

from mpmdb.core.names import Name, clean
from mpmdb.phylo.nodes import Nodes

# difflib's ratios. The first allows about two letters in a binomial, and the second keeps them
# from making up much of one word, as in Cervus and Cornus canadensis.
_NEAR = 0.88
_NEAR_WORD = 0.76
_INITIALS = 3

Tips = dict[str, list[int]]  # the numbers of the nodes that have each name


def _grouped(pairs: Iterable[tuple[str, int]]) -> Tips:
    """Gather the numbers that have each key. An empty key is left out."""
    groups = defaultdict(list)
    for key, tip in pairs:
        if key:
            groups[key].append(tip)
    return dict(groups)


class Lookup:
    """A tree's tips, indexed by each form of their names. An index is made when first needed."""

    def __init__(self, nodes: Nodes) -> None:
        self.nodes = nodes

    @cached_property
    def names(self) -> dict[int, Name]:
        return {tip: clean(self.nodes.labels[tip]) for tip in self.nodes.tips.tolist()}

    @cached_property
    def by_label(self) -> Tips:
        """By the label as it is written, and with spaces for its underscores."""
        pairs = []
        for tip in self.nodes.tips.tolist():
            label = self.nodes.labels[tip]
            pairs.append((label, tip))
            if "_" in label:
                pairs.append((label.replace("_", " "), tip))
        return _grouped(pairs)

    @cached_property
    def by_name(self) -> Tips:
        return _grouped((name.full, tip) for tip, name in self.names.items())

    @cached_property
    def by_binomial(self) -> Tips:
        return _grouped((name.binomial, tip) for tip, name in self.names.items())

    @cached_property
    def by_genus(self) -> Tips:
        return _grouped((name.genus, tip) for tip, name in self.names.items())

    @cached_property
    def _spellings(self) -> "Spellings":
        return Spellings(self.names)

    def named(self, text: str) -> list[int]:
        """The tips of that name, exactly or else after cleaning."""
        return self.by_label.get(text) or self.by_name.get(clean(text).full, [])

    def of_species(self, name: Name) -> list[int]:
        """The tips of the species itself, else of its nominate subspecies, else of any other."""
        return (
            self.by_name.get(name.binomial)
            or self.by_name.get(f"{name.binomial} {name.epithet}")
            or self.by_binomial.get(name.binomial, [])
        )

    def near(self, name: Name) -> str | None:
        """The label that is spelt most like the name, if any comes close."""
        tip = self._spellings.near(name)
        return None if tip is None else self.nodes.labels[tip]


class Spellings:
    """Numbered names, among which to look for a misspelling."""

    def __init__(self, names: dict[int, Name]) -> None:
        self._names = names
        self._by_part = _grouped((key, i) for i, name in names.items() for key in _parts(name))

    def near(self, name: Name) -> int | None:
        """Return the number of the one that is spelt most like a name, if any comes close."""
        candidates: list[int] = []
        for part in _parts(name):
            candidates += self._by_part.get(part, ())
        # In falling order, so that of names that are spelt alike the first one is kept.
        number_of = {self._names[i].species: i for i in sorted(candidates, reverse=True)}
        for close in get_close_matches(name.species, number_of, cutoff=_NEAR):
            words = zip(name.species.split(), close.split(), strict=False)
            if all(SequenceMatcher(None, *pair).ratio() >= _NEAR_WORD for pair in words):
                return number_of[close]
        return None


def _parts(name: Name) -> tuple[str, str]:
    """Return a name's first letters and its epithet. A misspelling nearly always spares one."""
    return name.full[:_INITIALS], name.epithet
