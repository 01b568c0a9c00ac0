"""What other studies, of the species and of its relatives, say of a step.

A wrong step makes a life look too fast or too slow. So a series's pace, which is the log of its
times in years, is compared with the pace of others. Throughout, `i` is the number of a series.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mpmdb.audit.biology import limits_of_series
from mpmdb.audit.records import Records, grouped, known
from mpmdb.audit.step.evidence import Evidence, Weight
from mpmdb.audit.wording import number, years

_FEWEST_RELATIVES = 5  # studies
_TRUST = 2  # studies that a rank needs, to count as much as the rank above it
_FAR = np.log(1.7)  # a pace this far from the relatives' is odd
_VERY_FAR = np.log(3.5)
_WEEKS = 0.06  # years; a shorter step is chosen for a short life, and is no slip for a year
_BRIEF = 0.5  # years; a group with generations so short holds very unlike lives
_RARE = 0.45  # the share of relatives' studies below which a step is unusual
_ALIKE = np.log(1.9)  # steps this close are the same choice
_ODD_GROWTH = np.log(2)  # per year
_LARGEST_LOG = 700  # whose exponential a double still holds


@dataclass(frozen=True)
class _Neighbours:
    """The series of other studies that one series is compared with."""

    same_species: np.ndarray
    # Those of other species: in its growth form or class, and then in its order, family and genus,
    # as far as those are known.
    ranks: list[np.ndarray]

    @property
    def in_group(self) -> np.ndarray:
        return self.ranks[0]


def _median(ordered: np.ndarray) -> float:
    """Return the median of sorted values. np.median is far slower on so few."""
    return float((ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2)


def _mean(values: np.ndarray) -> float:
    return float(values.mean())


def _generation_in_steps(records: Records) -> np.ndarray:
    """Return each series's generation time, even where its parents are immortal."""
    births = records.typical("elas_fecundity") + records.typical("elas_clonality")
    age_of_parents = np.where(births > 0, 1 / births, np.nan)
    return np.asarray(np.fmin(records.generation, age_of_parents))


class Relatives:
    """Compares each series of a source with the other studies in that source."""

    def __init__(self, records: Records, credible: np.ndarray, borne_out: np.ndarray) -> None:
        """Take two masks of the series, from the evidence in their own studies.

        Only the `credible` series, whose study does not contradict their step, are witnesses.
        Those whose step is `borne_out` set a precedent for their family.
        """
        self._borne_out = borne_out
        self._limits = records.once(limits_of_series)
        self._step = records.of_series("projection_interval")
        self._log_growth = np.log(records.typical("lambda1"))  # per step
        self._generation = _generation_in_steps(records) * self._step

        # Three measures of pace need reproduction. The fourth serves where there is none.
        maturity = records.typical("maturity_age") * self._step
        adult_life = records.typical("adult_life_expectancy") * self._step
        self._reproductive_paces = np.log([self._generation, maturity, adult_life])
        self._lifespan_pace = np.log(records.typical("life_expectancy") * self._step)

        growth_form = records.of_series("organism_type")
        self._group = np.where(known(growth_form), growth_form, records.of_series("taxon_class"))
        self._order = records.of_series("taxon_order")
        self._family = records.of_series("family")
        self._genus = records.of_series("genus")
        self._species = records.species[records.series.first]
        self._study, _ = pd.factorize(records.of_series("study_id"))

        # One series is the witness for each study of a species.
        studies = grouped(self._study, self._species, among=credible)
        witnesses = [series[0] for series in studies.values()]
        is_witness = np.isin(np.arange(len(self._group)), witnesses)
        self._by_group = grouped(self._group, among=is_witness & known(self._group))
        self._by_species = grouped(self._species, among=is_witness & known(self._species))

    def _neighbours(self, i: int) -> _Neighbours:
        none = np.array([], dtype=int)
        same_species = self._by_species.get(self._species[i], none)
        same_species = same_species[self._study[same_species] != self._study[i]]

        in_group = self._by_group.get(self._group[i], none)
        other_study = self._study[in_group] != self._study[i]
        other_species = self._species[in_group] != self._species[i]
        in_group = in_group[other_study & other_species]
        ranks = [in_group]
        for taxon in self._order, self._family, self._genus:
            if taxon[i] is not None:
                ranks.append(in_group[taxon[in_group] == taxon[i]])
        return _Neighbours(same_species, ranks)

    def _count_studies(self, series: np.ndarray) -> int:
        return len(set(self._study[series].tolist()))

    def _expected(
        self, values: np.ndarray, ranks: list[np.ndarray], average: Callable[[np.ndarray], float]
    ) -> float:
        """Return the group's average, drawn towards each closer rank's by its number of studies."""
        expected = np.nan
        for series in ranks:
            with_value = series[np.isfinite(values[series])]
            studies = self._count_studies(with_value)
            if not studies:
                continue
            of_rank = average(np.sort(values[with_value]))
            trust = studies / (studies + _TRUST)
            expected = of_rank if np.isnan(expected) else trust * of_rank + (1 - trust) * expected
        return expected

    def _gap(self, i: int, ranks: list[np.ndarray]) -> float:
        """Return the log of how much slower a series's life is than that of the others."""

        def gap_in(pace: np.ndarray) -> float:
            return float(pace[i] - self._expected(pace, ranks, _median))

        gaps = np.array([gap_in(pace) for pace in self._reproductive_paces])
        if np.isfinite(gaps).any():
            return float(np.nanmean(gaps))
        gap = gap_in(self._lifespan_pace)
        return gap if np.isfinite(gap) else np.nan

    def _year_fits_better(self, i: int, gap: float) -> bool:
        """Return whether the pace is odd, and would be less so with a step of one year."""
        gap_if_annual = gap - np.log(self._step[i])
        return bool(abs(gap) > _FAR and abs(gap_if_annual) < abs(gap))

    def _may_differ(self, i: int, gap: float, in_group: np.ndarray) -> bool:
        """Return whether something other than its step explains a pace unlike its relatives'."""
        if gap > 0:  # with no births, a model may start among the established, who live long
            return not np.isfinite(self._reproductive_paces[:, i]).any()
        shortest = self._limits[i].shortest_generation
        order = self._order[i]
        alone_in_order = order is not None and not (self._order[in_group] == order).any()
        # Insects and the like may live for weeks, and a whole order of mammals for a year or two.
        if shortest == 0:
            return True
        return bool(alone_in_order and shortest < _BRIEF and self._generation[i] >= 1)

    def _describe_pace(self, i: int, gap: float, compared_with: str) -> str:
        direction = "slower" if gap > 0 else "faster"
        text = f"its life is {number(np.exp(abs(gap)))} times {direction} than {compared_with}"
        if np.isfinite(self._generation[i]):
            text += f", with parents aged about {years(self._generation[i])}"
        return text

    def _from_species(self, i: int, same_species: np.ndarray) -> Evidence | None:
        """Compare the pace with other studies of the species, unless most have a like step."""
        if not len(same_species):
            return None
        has_like_step = np.abs(np.log(self._step[same_species] / self._step[i])) < _ALIKE
        if has_like_step.mean() > 0.5:
            return None
        gap = self._gap(i, [same_species])
        if self._year_fits_better(i, gap):
            text = self._describe_pace(i, gap, "in other studies of the species")
            return Evidence(Weight.AGAINST, text)
        return Evidence(Weight.AGREES) if abs(gap) < _FAR / 2 else None

    def _from_limits(self, i: int) -> Evidence | None:
        """Compare the generation time with the limits of the series's group."""
        generation = self._generation[i]
        limits = self._limits[i]
        shortest = limits.shortest_generation
        longest = limits.longest_generation
        if generation < shortest / 2 or generation > longest * 2:
            weight = Weight.CONCLUSIVE
        elif generation < shortest or generation > longest:
            weight = Weight.AGAINST
        else:
            return None
        text = f"parents would be about {years(generation)} old, as in no {limits.name}"
        return Evidence(weight, text)

    def _from_growth(self, i: int) -> Evidence | None:
        """Give a hint if λ is ordinary per step, and extreme per year."""
        per_step = self._log_growth[i]
        per_year = per_step / self._step[i]
        if np.isfinite(per_year) and abs(per_year) > _ODD_GROWTH > abs(per_step):
            growth = np.exp(min(per_year, _LARGEST_LOG))
            return Evidence(Weight.HINT, f"it makes λ {number(growth)} a year")
        return None

    def _from_relatives(self, i: int, neighbours: _Neighbours) -> Evidence | None:
        """Compare the pace with that of other species in the group."""
        gap = self._gap(i, neighbours.ranks)
        if not self._year_fits_better(i, gap):
            return None
        # Relatives differ too widely to rule out a half-year, or a tree's census of five.
        near_annual = abs(np.log(self._step[i])) < _VERY_FAR
        is_moderate = abs(gap) < _VERY_FAR and (gap > 0 or near_annual)
        is_weak = is_moderate or self._may_differ(i, gap, neighbours.in_group)
        weight = Weight.HINT if is_weak else Weight.AGAINST
        return Evidence(weight, self._describe_pace(i, gap, "its relatives'"))

    def _has_unusual_step(self, i: int, neighbours: _Neighbours) -> bool:
        """Return whether few relatives have such a step, and none of its family bears one out."""
        has_like_step = np.abs(np.log(self._step / self._step[i])) < _ALIKE
        both_under_a_year = (self._step < 1) & (self._step[i] < 1)
        same_choice = (has_like_step | both_under_a_year).astype(float)
        is_rare = self._expected(same_choice, neighbours.ranks, _mean) < _RARE

        in_family = neighbours.in_group[self._family[neighbours.in_group] == self._family[i]]
        has_precedent = self._family[i] and (has_like_step & self._borne_out)[in_family].any()
        return is_rare and not has_precedent

    def evidence(self, i: int) -> list[Evidence | None]:
        """Return an item for each kind of evidence that applies; None where it says nothing."""
        of_limits = self._from_limits(i)
        if self._step[i] < _WEEKS:
            return [of_limits]
        if self._step[i] == 1:
            return [of_limits._replace(weight=Weight.HINT) if of_limits else None]

        neighbours = self._neighbours(i)
        of_species = self._from_species(i, neighbours.same_species)
        if self._count_studies(neighbours.in_group) < _FEWEST_RELATIVES:
            of_growth = self._from_growth(i) if of_limits else None
            return [of_species, of_limits, of_growth]

        # The limits and the relatives both judge the pace, so only one of them counts.
        of_pace = of_limits or self._from_relatives(i, neighbours)
        if self._has_unusual_step(i, neighbours):
            of_custom = Evidence(Weight.HINT, "few studies of its relatives use such a step")
            return [of_species, of_custom, self._from_growth(i), of_pace]
        if of_pace and of_pace.weight == Weight.AGAINST:
            of_pace = of_pace._replace(weight=Weight.HINT)
        return [of_species, of_pace]
