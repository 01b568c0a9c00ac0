"""What the metrics of a stack share, each part computed once and only if it is needed."""

from typing import NamedTuple

import numpy as np

from mpmdb.core.batch import MATCH_TOLERANCE, Stack, clonal_or_zero
from mpmdb.measure import leslie
from mpmdb.measure.amplification import Extremes, transient_bounds
from mpmdb.measure.cohort import TIE, Cohort, first_age, follow
from mpmdb.measure.lazy import cached_property
from mpmdb.measure.plateau import Plateau, plateau
from mpmdb.measure.resolvent import left_times, radius_below, resolvent, times
from mpmdb.measure.spectrum import Spectrum, radius_of_product
from mpmdb.measure.walks import walks

SURVIVAL_MARGIN = 1e-6
DEFAULT_CUTOFF = 0.01
OFFSPRING = "offspring"  # as a start: the mix of stages in which offspring are born
PLATEAU = "plateau"  # as a cut-off: the age at which the stage structure stops changing


class Renewal(NamedTuple):
    """The growth of U + R, which differs from that of A where clones do not count."""

    growth: np.ndarray  # λ
    simple: np.ndarray
    vectors_known: np.ndarray
    births: np.ndarray  # vᵀRw / (v·w)


class Maturity(NamedTuple):
    probability: np.ndarray  # of reaching a reproducing stage
    age: np.ndarray  # the mean time that it takes
    stages: np.ndarray  # (k, n) π, the stage in which individuals first reproduce


def first_active(stage_types: np.ndarray) -> np.ndarray:
    """The position of each matrix's first active stage, else 0."""
    return np.asarray((stage_types == "active").argmax(axis=1))


def _complete(M: np.ndarray) -> np.ndarray:
    return np.asarray(~np.isnan(M).any(axis=(1, 2)))


def _only(M: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Zeros stand in for unknown matrices, so that kernels run. The results are then masked."""
    return M if known.all() else np.where(known[:, None, None], M, 0.0)


def _differ(M: np.ndarray, A: np.ndarray, tolerance: float, least: float) -> np.ndarray:
    """Where some entry is further from A's than the tolerance times max(least, a)."""
    differ: np.ndarray = (M != A).any(axis=(1, 2))
    M = M[differ]
    A = A[differ]
    differ[differ] = ~(np.abs(M - A) <= tolerance * np.maximum(least, A)).all(axis=(1, 2))
    return differ


def _renewal(spectrum: Spectrum, R: np.ndarray) -> Renewal:
    """Return a spectrum's results as copies, which the caller may overwrite."""
    return Renewal(
        growth=spectrum.radius.copy(),
        simple=spectrum.simple.copy(),
        vectors_known=spectrum.vectors_known.copy(),
        births=(spectrum.v * times(R, spectrum.w)).sum(axis=1) / spectrum.vw,
    )


class Demography:
    """A stack under one set of choices: who starts, what counts as reproduction, the cut-off.

    Use it under `numpy.errstate(all="ignore")`: undefined values pass through as NaN.
    """

    def __init__(
        self,
        stack: Stack,
        interval: np.ndarray,
        start: int | str | np.ndarray | None = None,
        clonal: bool = True,
        cutoff: float | str = DEFAULT_CUTOFF,
    ) -> None:
        self.k, self.n, _ = stack.A.shape
        self.interval = interval
        self.clonal = clonal
        self.ends_at_plateau = cutoff == PLATEAU
        self.cutoff = DEFAULT_CUTOFF if self.ends_at_plateau else float(cutoff)
        self._start = start
        self._stage_types = stack.stage_types

        self.has_split = stack.has_split
        C = clonal_or_zero(stack.C)
        self.a_known = _complete(stack.A)
        self.u_known = self.has_split & _complete(stack.U)
        self.f_known = self.has_split & _complete(stack.F)
        self.c_known = self.has_split & _complete(C)
        self.parts_known = self.u_known & self.f_known & self.c_known
        self.A = _only(stack.A, self.a_known)
        self.U = _only(stack.U, self.u_known)
        self.F = _only(stack.F, self.f_known)
        self.C = _only(C, self.c_known)

    @cached_property
    def matching(self) -> np.ndarray:
        """Where U + F + C adds up to A."""
        return ~_differ(self.U + self.F + self.C, self.A, MATCH_TOLERANCE + TIE, 1)

    @cached_property
    def r_known(self) -> np.ndarray:
        return np.asarray(self.parts_known & (self.matching | ~self.a_known))

    @cached_property
    def R(self) -> np.ndarray:
        """The reproduction that counts: F + C, or F alone."""
        return _only(self.F + self.C if self.clonal else self.F, self.r_known)

    @cached_property
    def survival(self) -> np.ndarray:
        """(k, n) σ, the column sums of U."""
        return np.asarray(self.U.sum(axis=1))

    @cached_property
    def fecundity(self) -> np.ndarray:
        """(k, n) the column sums of R."""
        return np.asarray(self.R.sum(axis=1))

    @cached_property
    def newborns(self) -> np.ndarray:
        """(k, n) the stages' shares of the births in a stable population; zeros if unknown.

        Where every parent's offspring have the same mix, the parents' structure is not needed.
        """
        births = self.R.sum(axis=2)
        overall = births / births.sum(axis=1, keepdims=True)
        gaps = np.abs(self.R / self.fecundity[:, None, :] - overall[:, :, None])
        varies = (gaps > TIE).any(axis=(1, 2))
        if varies.any():
            births[varies] = times(self.R, self.spectrum.w)[varies]
        return np.asarray(np.nan_to_num(births / births.sum(axis=1, keepdims=True)))

    @cached_property
    def start(self) -> np.ndarray:
        """(k, n) e, each stage's share of the cohort; zeros where the matrix has no such start."""
        if isinstance(self._start, str):
            return self.newborns
        if isinstance(self._start, np.ndarray):
            return np.tile(self._start, (self.k, 1))
        if self._start is None:
            stage = first_active(self._stage_types)
        else:
            stage = np.full(self.k, self._start - 1)
        return np.asarray(np.arange(self.n) == stage[:, None], dtype=float)

    @property
    def starts_as_offspring(self) -> bool:
        return isinstance(self._start, str)

    @cached_property
    def has_start(self) -> np.ndarray:
        return np.asarray(self.start.any(axis=1))

    @cached_property
    def branching(self) -> np.ndarray:
        """(k, n) the stages whose survivors have two or more fates."""
        return np.asarray((self.U > 0).sum(axis=1) >= 2)

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.A)

    @property
    def lambda1(self) -> np.ndarray:
        return self.spectrum.radius

    @cached_property
    def extremes(self) -> Extremes:
        """Maximum amplification and attenuation. NaN unless A is primitive."""
        return transient_bounds(self.spectrum)

    @cached_property
    def elasticity(self) -> np.ndarray:
        return self.elasticity_of(self.A)

    def elasticity_of(self, part: np.ndarray) -> np.ndarray:
        return np.asarray(self.spectrum.sensitivity * (part / self.lambda1[:, None, None]))

    @cached_property
    def survival_elasticity(self) -> np.ndarray:
        return self.elasticity_of(self.U)

    @cached_property
    def immortal(self) -> np.ndarray:
        limit = 1 - SURVIVAL_MARGIN + TIE
        immortal: np.ndarray = self.survival.max(axis=1) >= limit  # no radius exceeds every σ
        if immortal.any():
            immortal[immortal] = ~radius_below(self.U[immortal], limit)
        return immortal

    @cached_property
    def mortal(self) -> np.ndarray:
        """U is known, and everybody dies."""
        return np.asarray(self.u_known & ~self.immortal)

    @cached_property
    def _ladder(self) -> np.ndarray:
        """Where U is age-classified, which allows short cuts."""
        return leslie.is_ladder(self.U)

    def _fundamental(self, U: np.ndarray) -> np.ndarray:
        U = _only(U, ~self.immortal)
        ladder = self._ladder
        if not ladder.any():
            return resolvent(U)[0]
        N = leslie.fundamental(U)
        if not ladder.all():
            N[~ladder] = resolvent(U[~ladder])[0]
        return N

    @cached_property
    def N(self) -> np.ndarray:
        """The fundamental matrix."""
        return self._fundamental(self.U)

    @cached_property
    def expectancy(self) -> np.ndarray:
        """(k, n) η, the life expectancy of each stage."""
        return np.asarray(self.N.sum(axis=1))

    def at_start(self, per_stage: np.ndarray) -> np.ndarray:
        """Return the mean of a (k, n) value over the stages in which the cohort starts."""
        return np.asarray(np.where(self.start > 0, per_stage * self.start, 0).sum(axis=1))

    @cached_property
    def lifespan_variance(self) -> np.ndarray:
        mean_square = self.at_start(2 * left_times(self.expectancy, self.N) - self.expectancy)
        variance = mean_square - self.at_start(self.expectancy) ** 2
        return np.where(np.abs(variance) < TIE * mean_square, 0.0, variance)

    def _follow(self, usable: np.ndarray, ends: np.ndarray | None = None) -> Cohort:
        cohorts = walks(self.U, self.start, usable, self._ladder)
        return follow(cohorts, self.survival, self.fecundity, self.expectancy, self.cutoff, ends)

    @cached_property
    def lifetime(self) -> Cohort:
        """The life tables down to a survivorship, for what the plateau must not cut short."""
        return self._follow(self.mortal & self.has_start)

    @cached_property
    def cohort(self) -> Cohort:
        """The life tables, down to the cut-off or up to the plateau."""
        if self.ends_at_plateau:
            return self._follow(self.plateau.age >= 0, self.plateau.age)
        return self.lifetime

    @cached_property
    def r0(self) -> np.ndarray:
        return radius_of_product(self.R, self.N)

    @cached_property
    def renewal(self) -> Renewal:
        # U + R is usually A, whose spectrum is at hand. The rest get one of their own.
        renewal = _renewal(self.spectrum, self.R)
        total = self.U + self.R
        differs = _differ(total, self.A, 5e-16, 0) & self.r_known & ~self.immortal
        if differs.any():
            own = _renewal(Spectrum(total[differs]), self.R[differs])
            for whole, part in zip(renewal, own, strict=True):
                whole[differs] = part
        return renewal

    @cached_property
    def maturity(self) -> Maturity:
        reproduces = self.fecundity > 0
        # The fundamental matrix of a life that ends on reaching a reproducing stage.
        N_immature = self._fundamental(self.U * ~reproduces[:, None, :])
        chance = left_times(reproduces.astype(float), N_immature)  # of maturing, from each stage
        probability = self.at_start(chance)
        age = self.at_start(left_times(chance, N_immature)) / probability
        stages = reproduces * times(N_immature, self.start) / probability[:, None]
        return Maturity(probability, age, stages)

    @cached_property
    def adult_span(self) -> np.ndarray:
        """The steps from maturity until the cut-off's share of those who matured are left."""
        usable = self.mortal & (self.maturity.probability > 0)
        adults = walks(self.U, self.maturity.stages, usable, self._ladder)
        few = self.cutoff * (1 + TIE)
        return first_age(adults, (self.k, self.n), lambda _, alive: alive <= few).age

    @cached_property
    def offspring(self) -> np.ndarray:
        """(k, n) fN, the offspring that an individual in each stage has yet to have."""
        return left_times(self.fecundity, self.N)

    @cached_property
    def offspring_variance(self) -> np.ndarray:
        f = self.fecundity
        later = left_times(self.offspring, self.U)  # the offspring to come after this step
        mean_square = self.at_start(left_times(f + f**2 + 2 * f * later, self.N))
        return np.asarray(mean_square - self.at_start(self.offspring) ** 2)

    @cached_property
    def plateau(self) -> Plateau:
        return plateau(self.U, self.start, self.mortal & self.has_start, self._ladder)
