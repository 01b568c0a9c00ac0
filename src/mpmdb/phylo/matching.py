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
    """The tip that was found for one name. With no tip, `how` is None and `note` says why."""

    species: str | None
    node: int | None = None  # its tip, or the node at which it is attached
    tip: str | None = None
    how: How | None = None
    note: str | None = None
    suggestion: str | None = None

    @property
    def place(self) -> tuple[int | None, str | None]:
        """A key that two matches have in common only if they share a tip."""
        return self.node, self.tip

    @property
    def rank(self) -> int:
        """The lower it is, the closer the match."""
        return HOWS.index(self.how) if self.how else len(HOWS)

    @property
    def why_not(self) -> str:
        if self.suggestion:
            return f"{self.note}; is it {self.suggestion}?"
        return str(self.note)


class Matcher:
    """Matches names to the tips of one tree, under one set of rules."""

    def __init__(self, lookup: Lookup, rules: Rules) -> None:
        self.lookup = lookup
        self.nodes = lookup.nodes
        self.rules = rules
        self.genera = Genera(lookup, rules.kingdoms)
        self.synonyms: dict[str, list[str]] = {}  # by cleaned name, in both directions
        for one, other in rules.synonyms:
            self.synonyms.setdefault(clean(one).full, []).append(other)
            self.synonyms.setdefault(clean(other).full, []).append(one)

    def _by_synonym(self, key: str) -> list[int]:
        """Return the tips that bear a synonym of a cleaned name, else those of its species."""
        others = self.synonyms.get(key, ())
        named = [tip for other in others for tip in self.lookup.named(other)]
        return named or [tip for other in others for tip in self.lookup.of_species(clean(other))]

    def _by_author(self, species: str) -> Iterator[int]:
        """Yield the tips that bear the name which a study's authors used for the species."""
        stem = clean(species).epithet[:-_ENDING]
        for published in map(clean, self.rules.authors.get(species, ())):
            tips = self.lookup.by_name.get(published.full)
            if tips:
                yield from tips
            elif stem and published.epithet.startswith(stem):
                # The epithets must agree, or a variety that has since been raised to a species
                # would land on its former parent.
                yield from self.lookup.of_species(published)

    def _candidates(self, species: str) -> Iterator[tuple[How, list[int]]]:
        """Yield each way of matching with the tips that it finds, in the order to try them."""
        yield "exact", self.lookup.by_label.get(species, [])
        name = clean(species)
        yield "cleaned", self.lookup.by_name.get(name.full, [])
        yield "synonym", self._by_synonym(name.full)
        yield "binomial", self.lookup.of_species(name)
        yield "synonym", self._by_synonym(name.binomial)
        yield "author", list(self._by_author(species))

    def _one_of(self, species: str, how: How, tips: list[int]) -> Match:
        """Choose among the tips that fit a name. Several will do only if they form a clade."""
        labels = [self.nodes.labels[tip] for tip in tips]
        if len(tips) == 1:
            return Match(species, tips[0], labels[0], how)
        if self.nodes.n_tips[self.nodes.ancestor(tips)] == len(tips):
            note = f"the first of {len(tips)} such tips, which form a clade"
            return Match(species, tips[0], labels[0], how, note)
        return Match(species, note=f"fits tips that lie apart: {some(labels)}")

    def _missing(self, species: str) -> Match:
        """Attach a species that has no tip to its genus, if the rules allow. Else say why not."""
        name = clean(species)
        suggestion = self.lookup.near(name)
        note = "not in the tree"
        if self.rules.attach_to_genus:
            attachment = self.genera.attachment(species)
            if attachment.node is not None:
                tip = name.species.capitalize().replace(" ", "_")
                return Match(species, attachment.node, tip, "genus", attachment.note, suggestion)
            note = attachment.note
        synonyms = self.synonyms.get(name.full)
        if synonyms:
            note += f", nor is its synonym {some(synonyms)} there"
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
    match_of = {name: matcher.match(name) for name in dict.fromkeys(names)}
    return [match_of[name] for name in names]


def sharing(matches: Sequence[Match], among: Iterable[int] | None = None) -> list[list[int]]:
    """Group the positions of the matches by tip, with the closest match first in each group.

    `among` has the positions to consider: by default, all. A match with no tip is in no group.
    """
    if among is None:
        among = range(len(matches))
    groups: dict[object, list[int]] = {}
    for i in among:
        if matches[i].how:
            groups.setdefault(matches[i].place, []).append(i)
    return [sorted(group, key=lambda i: matches[i].rank) for group in groups.values()]


def tally(matches: Iterable[Match]) -> str:
    """Count the matches of each kind, as "12 exact, 3 synonym"."""
    counts = Counter(match.how for match in matches)
    return ", ".join(f"{counts[how]:,} {how}" for how in HOWS if counts[how])
