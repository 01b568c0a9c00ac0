"""What other studies, of the species and of its relatives, say of a step."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mpmdb.audit.biology import limits_of_series
from mpmdb.audit.records import Records, grouped, known
from mpmdb.audit.step.evidence import Evidence, Weight
from mpmdb.audit.wording import number, years

_RANKS = ("taxon_order", "family", "genus")  # within a growth form or class, ever closer
_FEWEST_RELATIVES = 5  # studies
_TRUST = 2  # studies that a rank needs, to count as much as the rank above it
_FAR = np.log(1.7)  # a pace this far from the relatives' is odd
_VERY_FAR = np.log(3.5)
_WEEKS = 0.06  # years; a shorter step is chosen for a short life, and is no slip for a year
_BRIEF = 0.5  # years; a group with generations so short holds very unlike lives
_RARE = 0.45  # the share of relatives' studies below which a step is unusual
_ALIKE = np.log(1.9)  # steps this close are the same choice
_ODD_GROWTH = np.log(2)  # per year


@dataclass(frozen=True)
class _Neighbours:
    """The series of other studies, from the whole group down to the genus."""

    ranks: list[np.ndarray]
    same_species: np.ndarray


class Relatives:
    def __init__(self, records: Records, credible: np.ndarray, borne_out: np.ndarray) -> None:
        """Only the `credible` series, whose own study does not contradict them, are witnesses.
        Those that are `borne_out` by it set a precedent for their family."""
        self._borne_out, self._family = borne_out, records.of_series("family")
        self.step = records.of_series("projection_interval")
        self.log_growth = np.log(records.typical("lambda1"))
        births = records.typical("elas_fecundity") + records.typical("elas_clonality")
        parents = np.where(births > 0, 1 / births, np.nan)  # their age, even if they are immortal
        self.generation = np.fmin(records.generation, parents) * self.step
        others = [records.typical(name) for name in ("maturity_age", "adult_life_expectancy")]
        lifespan = records.typical("life_expectancy")
        self.pace = np.log([self.generation, *(np.array([*others, lifespan]) * self.step)]).T
        self.limits = records.once(limits_of_series)
        form = records.of_series("organism_type")
        group = np.where(known(form), form, records.of_series("taxon_class"))
        self._names = [group, *map(records.of_series, _RANKS)]
        self._study = pd.factorize(records.of_series("study_id"))[0]
        self._species = records.species[records.series.first]
        # One series speaks for each study of a species.
        voices = grouped(self._study, self._species, among=credible)
        speaks = np.isin(np.arange(len(group)), [at[0] for at in voices.values()])
        self._by_group = grouped(group, among=speaks & known(group))
        self._by_species = grouped(self._species, among=speaks & known(self._species))

    def _neighbours(self, i: int) -> _Neighbours:
        none = np.array([], dtype=int)
        at = self._by_group.get(self._names[0][i], none)
        ranks = [at[(self._study[at] != self._study[i]) & (self._species[at] != self._species[i])]]
        for names in self._names[1:]:
            if names[i] is not None:
                ranks.append(ranks[0][names[ranks[0]] == names[i]])
        same = self._by_species.get(self._species[i], none)
        return _Neighbours(ranks, same[self._study[same] != self._study[i]])

    def _expected(self, values: np.ndarray, ranks: list[np.ndarray], middle: bool) -> float:
        """The group's value, drawn towards that of each closer rank by its number of studies."""
        expected = np.nan
        for at in ranks:
            at = at[np.isfinite(values[at])]
            if studies := len(set(self._study[at].tolist())):
                ordered = np.sort(values[at])
                own = (ordered[len(at) // 2] + ordered[~(len(at) // 2)]) / 2
                own = own if middle else ordered.mean()
                trust = studies / (studies + _TRUST)
                expected = own if np.isnan(expected) else trust * own + (1 - trust) * expected
        return float(expected)

    def _gap(self, i: int, ranks: list[np.ndarray]) -> float:
        """The log of how much slower its life is than theirs."""
        gaps = np.array(
            [
                self.pace[i, k] - self._expected(column, ranks, True)
                for k, column in enumerate(self.pace.T)
            ]
        )
        gaps = gaps[:-1] if np.isfinite(gaps[:-1]).any() else gaps[-1:]
        return float(np.nanmean(gaps)) if np.isfinite(gaps).any() else np.nan

    def _mended(self, i: int, gap: float) -> bool:
        """Whether the pace is odd, and would be less so with a step of one year."""
        return bool(abs(gap) > _FAR and abs(gap - np.log(self.step[i])) < abs(gap))

    def _may_differ(self, i: int, gap: float, ranks: list[np.ndarray]) -> bool:
        """Whether something other than its step explains a pace unlike its relatives'."""
        if gap > 0:  # with no births, a model may start among the established, who live long
            return not np.isfinite(self.pace[i, :-1]).any()
        shortest = self.limits[i].shortest_generation
        order = self._names[1]
        alone = order[i] is not None and not (order[ranks[0]] == order[i]).any()
        # Insects and the like may live for weeks, and a whole order of mammals for a year or two.
        return shortest == 0 or bool(alone and shortest < _BRIEF and self.generation[i] >= 1)

    def _paced(self, i: int, gap: float, whose: str) -> str:
        how = f"{number(np.exp(abs(gap)))} times {'slower' if gap > 0 else 'faster'}"
        own = self.generation[i]
        generation = f", with parents aged about {years(own)}" if np.isfinite(own) else ""
        return f"its life is {how} than {whose}{generation}"

    def _from_species(self, i: int, same: np.ndarray) -> Evidence | None:
        if not len(same):
            return None
        if (np.abs(np.log(self.step[same] / self.step[i])) < _ALIKE).mean() > 0.5:
            return None
        gap = self._gap(i, [same])
        if self._mended(i, gap):
            return Evidence(Weight.AGAINST, self._paced(i, gap, "in other studies of the species"))
        return Evidence(Weight.AGREES) if abs(gap) < _FAR / 2 else None

    def _from_limits(self, i: int) -> Evidence | None:
        own, limits = self.generation[i], self.limits[i]
        if own < limits.shortest_generation or own > limits.longest_generation:
            far = own < limits.shortest_generation / 2 or own > limits.longest_generation * 2
            weight = Weight.CONCLUSIVE if far else Weight.AGAINST
            return Evidence(
                weight, f"parents would be about {years(own)} old, as in no {limits.name}"
            )
        return None

    def _from_growth(self, i: int) -> Evidence | None:
        annual = self.log_growth[i] / self.step[i]
        if np.isfinite(annual) and abs(annual) > _ODD_GROWTH > abs(self.log_growth[i]):
            return Evidence(Weight.HINT, f"it makes λ {number(np.exp(min(annual, 700)))} a year")
        return None

    def evidence(self, i: int) -> list[Evidence | None]:
        """One item for each kind of evidence."""
        beyond = self._from_limits(i)
        if self.step[i] < _WEEKS:
            return [beyond]
        if self.step[i] == 1:
            return [beyond and beyond._replace(weight=Weight.HINT)]
        near = self._neighbours(i)
        found = [self._from_species(i, near.same_species)]
        if len(set(self._study[near.ranks[0]].tolist())) < _FEWEST_RELATIVES:
            return [*found, beyond, self._from_growth(i) if beyond else None]
        alike = (np.abs(np.log(self.step / self.step[i])) < _ALIKE).astype(float)
        short = (self.step < 1) & (self.step[i] < 1)
        custom = self._expected(np.maximum(alike, short), near.ranks, False)
        gap = self._gap(i, near.ranks)
        if not beyond and self._mended(i, gap):
            # Relatives differ too widely to rule out a half-year, or a tree's census of five.
            near_annual = abs(np.log(self.step[i])) < _VERY_FAR
            weak = abs(gap) < _VERY_FAR and (gap > 0 or near_annual)
            weak |= self._may_differ(i, gap, near.ranks)
            weight = Weight.HINT if weak else Weight.AGAINST
            beyond = Evidence(weight, self._paced(i, gap, "its relatives'"))
        family = near.ranks[0][self._family[near.ranks[0]] == self._family[i]]
        precedent = self._family[i] and (alike * self._borne_out)[family].any()
        if custom < _RARE and not precedent:
            found.append(Evidence(Weight.HINT, "few studies of its relatives use such a step"))
            found.append(self._from_growth(i))
        elif beyond and beyond.weight == Weight.AGAINST:
            beyond = beyond._replace(weight=Weight.HINT)
        return [*found, beyond]
