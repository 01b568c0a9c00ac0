"""The random effects of a mixed model, as a user asks for them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpmdb.core.errors import MpmdbError, some
from mpmdb.phylo.design import Design
from mpmdb.phylo.formula import Formula, Term, Variable, parse_formula

PHYLOGENY = "phylogeny"
OF_SPECIES = "species"
RESIDUAL = "residual"


class Slope(NamedTuple):
    term: Term
    group: str  # a column, or OF_SPECIES


@dataclass(frozen=True)
class Effect:
    """An intercept or a slope that varies among the species, or among the levels of a group."""

    name: str
    group: Variable | None  # None for the species
    levels: np.ndarray  # of each fitted row
    # For a slope: its column of X, with that column's mean and standard deviation.
    column: int | None = None
    centre: float = 0
    spread: float = 1

    @property
    def n_levels(self) -> int:
        return len(np.unique(self.levels))

    def sizes(self, X: np.ndarray) -> np.ndarray:
        """Return what multiplies the effect in each row of a design matrix."""
        if self.column is None:
            return np.ones(len(X))
        return np.asarray((X[:, self.column] - self.centre) / self.spread)

    def columns(self, X: np.ndarray) -> np.ndarray:
        """Return a column for each level, with a row for each fitted row."""
        return np.asarray(
            np.equal.outer(self.levels, np.unique(self.levels)) * self.sizes(X)[:, None]
        )

    def slope_of(self, design: Design, term: Term) -> "Effect":
        """Return the effect by which a term's slope varies among the same levels."""
        name = design.name_of(term)
        if not design.is_numeric(term):
            raise MpmdbError(
                f"The slope of {name} cannot vary, since it holds categories. If there are two, "
                "code them as 0 and 1. For more, `mpmdb phylo export` writes the data for R."
            )
        column = design.positions(term).start
        values = design.X.iloc[:, column]
        name = f"{name} | {self.name}"
        return Effect(name, self.group, self.levels, column, values.mean(), values.std())


def _term_of(text: str, formula: Formula) -> Term:
    """Return the formula's term that a key of `slopes` names."""
    named = [frozenset(term) for term in parse_formula(f"y ~ {text}").terms]
    for term in formula.terms:
        if named == [frozenset(term)]:
            return term
    terms = some((":".join(term).replace("`", "") for term in formula.terms), 20)
    raise MpmdbError(
        f"The slope of {text} cannot vary, since it is not a term of the formula. Write it as the "
        f"formula does, or add it there. The terms are: {terms or '(none)'}."
    )


def slopes_of(given: object, formula: Formula, species: str) -> list[Slope]:
    """Return the slopes that a user gave, each once."""
    if given is None:
        return []
    if not isinstance(given, Mapping) or not all(isinstance(each, str) for each in given.values()):
        raise MpmdbError(
            'slopes gives each term one group, as slopes={"rain": "species"}. For anything more, '
            "`mpmdb phylo export` writes the data for R."
        )
    slopes = []
    for text, group in given.items():
        is_species = group.casefold() in (OF_SPECIES, species.casefold())
        slopes.append(Slope(_term_of(text, formula), OF_SPECIES if is_species else group))
    return list(dict.fromkeys(slopes))


def group_names(groups: Sequence[str] | str, slopes: Sequence[Slope], species: str) -> list[str]:
    """Return the groups, each once. One among which a slope varies gets an intercept too."""
    given = [groups] if isinstance(groups, str) else list(groups)
    given += [slope.group for slope in slopes if slope.group != OF_SPECIES]
    names: dict[str, str] = {}
    for name in map(str, given):
        names.setdefault(name.casefold(), name)
    taken = [name for name in names.values() if name in (PHYLOGENY, OF_SPECIES, RESIDUAL, species)]
    if taken:
        raise MpmdbError(
            f"The model has a variance for {some(taken)} already. Leave it out of the groups."
        )
    return list(names.values())


def effects_of(
    design: Design, tip_of: np.ndarray, groups: Sequence[Variable], slopes: Sequence[Slope]
) -> list[Effect]:
    """Return the intercept of the species, those of the groups, and then the slopes."""
    intercepts = [Effect(OF_SPECIES, None, tip_of)]
    intercepts += [Effect(group.name, group, group.values) for group in groups]
    varying = []
    for term, group in slopes:
        intercept = next(each for each in intercepts if each.name.casefold() == group.casefold())
        varying.append(intercept.slope_of(design, term))
    return intercepts + varying
