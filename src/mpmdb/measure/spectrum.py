"""λ, w and v of non-negative matrices, found class by class."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpmdb.measure import graph, perron
from mpmdb.measure.lazy import cached_property
from mpmdb.measure.leslie import Leslie, is_leslie
from mpmdb.measure.resolvent import left_times, resolvent, times

DOMINANCE = 1e-9  # a class this close to λ, relatively, is dominant
_SHIFT = 10 * perron.BRACKET
_AGREEMENT = 2e-7  # between two computations of the second modulus
_PINNED = 1e-9  # an error in it so small that no second computation is needed


@dataclass(frozen=True)
class _Classes:
    """All strongly connected classes of one size in a stack."""

    owner: np.ndarray  # (c,) the matrix that each is in
    members: np.ndarray  # (c, m) its stages
    blocks: np.ndarray  # (c, m, m)
    roots: np.ndarray  # (c, m) its eigenvalues, as first estimated
    leslie: np.ndarray  # (c,)


class _Vectors(NamedTuple):
    w: np.ndarray
    v: np.ndarray
    known: np.ndarray  # λ stands clear enough of the other roots to fix them


class SecondRoot(NamedTuple):
    modulus: np.ndarray  # the second largest, counting repeats
    determined: np.ndarray  # by the entries, rather than by their rounding


class Spectrum:
    """The eigen-analysis of a stack. Each result is computed when first asked for."""

    def __init__(self, A: np.ndarray) -> None:
        self._finite = np.isfinite(A).all(axis=(1, 2))
        self.A = A if self._finite.all() else np.where(self._finite[:, None, None], A, 0)
        self._leslie = is_leslie(self.A)
        every = self._leslie.all()  # then each stage leads to every other
        self.reach = np.ones(A.shape, dtype=bool) if every else graph.reachable(self.A > 0)
        self._same = self.reach & self.reach.transpose(0, 2, 1)
        self._leader = self._same.argmax(axis=2) == np.arange(A.shape[1])

    @cached_property
    def _classes(self) -> list[_Classes]:
        """The classes of two or more stages."""
        sizes = np.where(self._leader, self._same.sum(axis=2), 0)
        found = []
        for size in np.unique(sizes[sizes > 1]):
            owner, leader = np.nonzero(sizes == size)
            members = np.nonzero(self._same[owner, leader])[1].reshape(-1, size)
            if size == self.A.shape[1]:
                blocks, leslie = self.A[owner], self._leslie[owner]
            else:
                blocks = self.A[owner[:, None, None], members[:, :, None], members[:, None, :]]
                leslie = is_leslie(blocks)
            found.append(_Classes(owner, members, blocks, perron.roots(blocks), leslie))
        return found

    @cached_property
    def _radii(self) -> np.ndarray:
        """(k, n) the spectral radius of each stage's class."""
        radii: np.ndarray = np.diagonal(self.A, axis1=1, axis2=2).copy()
        for c in self._classes:
            root = perron.perron_root(c.blocks, np.abs(c.roots[:, 0]), c.leslie)
            radii[c.owner[:, None], c.members] = root[:, None]
        return radii

    @cached_property
    def radius(self) -> np.ndarray:
        return np.where(self._finite, self._radii.max(axis=1), np.nan)

    @cached_property
    def _dominant(self) -> np.ndarray:
        """(k, n) the stages of dominant classes."""
        close = self._radii >= self.radius[:, None] * (1 - DOMINANCE)
        return np.asarray(close & (self._radii > 0))

    @cached_property
    def simple(self) -> np.ndarray:
        return np.asarray((self._dominant & self._leader).sum(axis=1) == 1)

    @cached_property
    def irreducible(self) -> np.ndarray:
        return np.asarray(self._leader.sum(axis=1) == 1)

    @cached_property
    def cyclic(self) -> np.ndarray:
        """Whether a dominant class is periodic."""
        cyclic = np.zeros(len(self.A), dtype=bool)
        for c in self._classes:
            periodic = self._dominant[c.owner, c.members[:, 0]] & ~graph.aperiodic(c.blocks > 0)
            cyclic[c.owner[periodic]] = True
        return cyclic

    @cached_property
    def primitive(self) -> np.ndarray:
        return np.asarray(self.irreducible & (self.radius > 0) & ~self.cyclic)

    @cached_property
    def ergodic(self) -> np.ndarray:
        return np.asarray((self.reach & self._dominant[:, :, None]).any(axis=1).all(axis=1))

    @cached_property
    def _vectors(self) -> _Vectors:
        w, v = np.full((2, *self.A.shape[:2]), np.nan)
        known = self._leslie.copy()
        if known.any():
            found = Leslie.of(self.A, known).vectors(self.radius[known])
            w[self._leslie], v[self._leslie], known[self._leslie] = found
        if (rest := self.simple & ~known).any():
            w[rest], v[rest], known[rest] = self._inverse_iteration(rest)
        w[~known] = v[~known] = np.nan
        return _Vectors(w, v, known)

    def _inverse_iteration(self, which: np.ndarray) -> _Vectors:
        inverse, _ = resolvent(self.A[which] / self.radius[which, None, None], 1 + _SHIFT)
        # Scaled, the inverse is close to the projector w vᵀ. Every other root adds the shift
        # over its distance from λ to the trace, and inverse iteration shrinks it at that rate.
        projector = inverse * _SHIFT
        clear = np.abs(np.trace(projector, axis1=1, axis2=2) - 1) < 0.1
        for _ in range(3):
            projector = projector @ projector
        w = v = self._dominant[which].astype(float)
        for _ in range(4):  # enough for entries down to the smallest double
            w, v = times(projector, w), left_times(v, projector)
        first = np.take_along_axis(v, (v > 0).argmax(axis=1)[:, None], axis=1)
        w, v = w / w.sum(axis=1, keepdims=True), v / first
        known = clear & np.isfinite(w + v).all(axis=1) & ((v * w).sum(axis=1) > 0)
        return _Vectors(w, v, known)

    @property
    def w(self) -> np.ndarray:
        """The right eigenvector, summing to 1. NaN unless `vectors_known`."""
        return self._vectors.w

    @property
    def v(self) -> np.ndarray:
        """The left eigenvector, its first positive entry 1. NaN unless `vectors_known`."""
        return self._vectors.v

    @property
    def vectors_known(self) -> np.ndarray:
        return self._vectors.known

    @cached_property
    def vw(self) -> np.ndarray:
        return np.asarray((self.v * self.w).sum(axis=1))

    @cached_property
    def sensitivity(self) -> np.ndarray:
        return np.asarray((self.v / self.vw[:, None])[:, :, None] * self.w[:, None, :])

    @cached_property
    def second(self) -> SecondRoot:
        others = np.where(self._dominant, 0, self._radii).max(axis=1)
        shared = ~self.simple | self.cyclic
        second, sure = np.where(shared, self.radius, others), np.ones(len(self.A), dtype=bool)
        for c in self._classes:
            mine = self._dominant[c.owner, c.members[:, 0]] & ~shared[c.owner]
            second[c.owner[mine]] = np.maximum(np.abs(c.roots[mine, 1]), others[c.owner[mine]])
            if (short := mine & c.leslie).any():
                errors = Leslie.of(c.blocks, short).errors(c.roots[short, 1:]).max(axis=1)
                mine[short] = ~(errors <= _PINNED * second[c.owner[short]])
            if mine.any():
                owner = c.owner[mine]
                second[owner], sure[owner] = self._second_within(
                    c.blocks[mine], second[owner], owner, c.members[mine], others[owner]
                )
        return SecondRoot(np.minimum(second, self.radius), sure)

    def _second_within(
        self,
        blocks: np.ndarray,
        second: np.ndarray,
        owner: np.ndarray,
        members: np.ndarray,
        floor: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        def agree(one: np.ndarray, other: np.ndarray) -> np.ndarray:
            return np.asarray(np.abs(one - other) <= _AGREEMENT * one)

        sure = agree(second, np.maximum(perron.second_modulus(blocks, seed=1), floor))
        if not sure.all():
            # Scaled so that v and w are equal, a life cycle that LAPACK balances badly may do.
            at = owner[~sure, None], members[~sure]
            scaled = perron.similar(blocks[~sure], np.sqrt(self.w[at]) / np.sqrt(self.v[at]))
            one, other = (
                np.maximum(perron.second_modulus(scaled, s), floor[~sure]) for s in (2, 3)
            )
            second[~sure], sure[~sure] = one, agree(one, other)
        return second, sure


def radius_of_product(R: np.ndarray, N: np.ndarray) -> np.ndarray:
    """The spectral radii of RN. Where R has one non-zero row, that is the trace."""
    radius: np.ndarray = np.einsum("kij,kji->k", R, N)
    several = R.any(axis=2).sum(axis=1) > 1
    if several.any():
        radius[several] = Spectrum(R[several] @ N[several]).radius
    return radius
