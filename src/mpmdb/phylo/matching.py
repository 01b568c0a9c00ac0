"""Find each species' tip, and say how it was found."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from mpmdb.core.errors import some
from mpmdb.core.names import clean
from mpmdb.phylo.genus import Genera
from mpmdb.phylo.lookup import Lookup

How = Literal["exact", "cleaned", "synonym", "binomial", "author", "genus"]
# In the order in which they are tried, which is also that of their claim to a tip.
HOWS: tuple[How, ...] = ("exact", "cleaned", "synonym", "binomial", "author", "genus")
UNMATCHED = "none"
_ENDING = 2  # letters of an epithet that may change with the gender of the genus


@dataclass(frozen=True)
class Rules:
    """What is known beyond the names themselves."""

    synonyms: Sequence[tuple[str, str]] = ()
    attach_to_genus: bool = False
    authors: Mapping[str, Sequence[str]] = field(default_factory=dict)  # by accepted name
    kingdoms: Mapping[str, str] = field(default_factory=dict)  # by accepted name


@dataclass(frozen=True)
class Match:
    species: str | None
    node: int | None = None  # its tip, or the node at which it is attached
    tip: str | None = None
    how: How | None = None
    note: str | None = None
    suggestion: str | None = None

    @property
    def place(self) -> tuple[int | None, str | None]:
        """The same for two matches only if they share a tip."""
        return self.node, self.tip

    @property
    def rank(self) -> int:
        return HOWS.index(self.how) if self.how else len(HOWS)

    @property
    def why_not(self) -> str:
        return f"{self.note}" + (f"; is it {self.suggestion}?" if self.suggestion else "")


class Matcher:
    def __init__(self, lookup: Lookup, rules: Rules) -> None:
        self.lookup, self.nodes, self.rules = lookup, lookup.nodes, rules
        self.genera = Genera(lookup, rules.kingdoms)
        self.synonyms: dict[str, list[str]] = {}
        for pair in rules.synonyms:
            for one, other in pair, pair[::-1]:
                self.synonyms.setdefault(clean(one).full, []).append(other)

    def _by_synonym(self, key: str) -> list[int]:
        others = self.synonyms.get(key, ())
        named = [tip for other in others for tip in self.lookup.named(other)]
        return named or [tip for other in others for tip in self.lookup.of_species(clean(other))]

    def _by_author(self, species: str) -> Iterator[int]:
        stem = clean(species).epithet[:-_ENDING]
        for author in map(clean, self.rules.authors.get(species, ())):
            if tips := self.lookup.by_name.get(author.full):
                yield from tips
            elif stem and author.epithet.startswith(stem):
                # Else a variety since raised to a species would land on its former parent.
                yield from self.lookup.of_species(author)

    def _candidates(self, species: str) -> Iterator[tuple[How, list[int]]]:
        yield "exact", self.lookup.by_label.get(species, [])
        name = clean(species)
        yield "cleaned", self.lookup.by_name.get(name.full, [])
        yield "synonym", self._by_synonym(name.full)
        yield "binomial", self.lookup.of_species(name)
        yield "synonym", self._by_synonym(name.binomial)
        yield "author", list(self._by_author(species))

    def _one_of(self, species: str, how: How, tips: list[int]) -> Match:
        labels = [self.nodes.labels[tip] for tip in tips]
        if len(tips) == 1:
            return Match(species, tips[0], labels[0], how)
        if self.nodes.n_tips[self.nodes.ancestor(tips)] == len(tips):
            note = f"the first of {len(tips)} such tips, which form a clade"
            return Match(species, tips[0], labels[0], how, note)
        return Match(species, note=f"fits tips that lie apart: {some(labels)}")

    def _missing(self, species: str) -> Match:
        name, note = clean(species), "not in the tree"
        suggestion = self.lookup.near(name)
        if self.rules.attach_to_genus:
            found = self.genera.attachment(species)
            if found.node is not None:
                tip = name.species.capitalize().replace(" ", "_")
                return Match(species, found.node, tip, "genus", found.note, suggestion)
            note = found.note
        if others := self.synonyms.get(name.full):
            note += f", nor is its synonym {some(others)} there"
        return Match(species, note=note, suggestion=suggestion)

    def match(self, species: str | None) -> Match:
        if species is None:
            return Match(None, note="no name")
        for how, tips in self._candidates(species):
            if tips:
                return self._one_of(species, how, sorted(set(tips)))
        return self._missing(species)


def match_all(lookup: Lookup, rules: Rules, names: Sequence[str | None]) -> list[Match]:
    matcher = Matcher(lookup, rules)
    found = {name: matcher.match(name) for name in dict.fromkeys(names)}
    return [found[name] for name in names]


def sharing(matches: Sequence[Match], among: Iterable[int] | None = None) -> list[list[int]]:
    """The positions of the matches on each tip, the closest match first."""
    groups: dict[object, list[int]] = {}
    for i in range(len(matches)) if among is None else among:
        if matches[i].how:
            groups.setdefault(matches[i].place, []).append(i)
    return [sorted(group, key=lambda i: matches[i].rank) for group in groups.values()]


def tally(matches: Iterable[Match]) -> str:
    counts = Counter(match.how for match in matches)
    return ", ".join(f"{counts[how]:,} {how}" for how in HOWS if counts[how])
