"""λ, w and v of non-negative matrices, found class by class.

A class is a set of stages that all lead to one another. A matrix's eigenvalues are those of its
classes, and a class is dominant if its largest is λ.
"""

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
    leslie: np.ndarray  # (c,) whether it is a Leslie matrix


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
        all_leslie = self._leslie.all()  # then each stage leads to every other
        self.reach = np.ones(A.shape, dtype=bool) if all_leslie else graph.reachable(self.A > 0)
        self._same_class = self.reach & self.reach.transpose(0, 2, 1)
        # (k, n) the first stage of each class, which stands for it
        self._leader = self._same_class.argmax(axis=2) == np.arange(A.shape[1])

    @cached_property
    def _classes(self) -> list[_Classes]:
        """The classes of two or more stages."""
        sizes = np.where(self._leader, self._same_class.sum(axis=2), 0)
        by_size = []
        for size in np.unique(sizes[sizes > 1]):
            owner, leader = np.nonzero(sizes == size)
            members = np.nonzero(self._same_class[owner, leader])[1].reshape(-1, size)
            if size == self.A.shape[1]:
                blocks = self.A[owner]
                leslie = self._leslie[owner]
            else:
                blocks = self.A[owner[:, None, None], members[:, :, None], members[:, None, :]]
                leslie = is_leslie(blocks)
            by_size.append(_Classes(owner, members, blocks, perron.roots(blocks), leslie))
        return by_size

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
        """Whether just one class is dominant, so that λ is a simple root."""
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
        """Whether every stage leads to a dominant class."""
        return np.asarray((self.reach & self._dominant[:, :, None]).any(axis=1).all(axis=1))

    @cached_property
    def _vectors(self) -> _Vectors:
        w, v = np.full((2, *self.A.shape[:2]), np.nan)
        known = np.zeros(len(self.A), dtype=bool)
        leslie = self._leslie
        if leslie.any():
            short_cut = Leslie.of(self.A, leslie)
            w[leslie], v[leslie], known[leslie] = short_cut.vectors(self.radius[leslie])
        rest = self.simple & ~known
        if rest.any():
            w[rest], v[rest], known[rest] = self._inverse_iteration(rest)
        w[~known] = np.nan
        v[~known] = np.nan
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
            w = times(projector, w)
            v = left_times(v, projector)
        first_positive = np.take_along_axis(v, (v > 0).argmax(axis=1)[:, None], axis=1)
        w = w / w.sum(axis=1, keepdims=True)
        v = v / first_positive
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
        """The second root: of the dominant class itself, or the largest of another class."""
        of_others = np.where(self._dominant, 0, self._radii).max(axis=1)
        tied = ~self.simple | self.cyclic  # then a second root has the modulus λ
        second = np.where(tied, self.radius, of_others)
        determined = np.ones(len(self.A), dtype=bool)
        for c in self._classes:
            dominant = self._dominant[c.owner, c.members[:, 0]] & ~tied[c.owner]
            owner = c.owner[dominant]
            second[owner] = np.maximum(np.abs(c.roots[dominant, 1]), of_others[owner])

            # Each estimate is computed again, unless a Leslie matrix's equation vouches for it.
            to_check = dominant.copy()
            leslie = dominant & c.leslie
            if leslie.any():
                errors = Leslie.of(c.blocks, leslie).errors(c.roots[leslie, 1:]).max(axis=1)
                to_check[leslie] = ~(errors <= _PINNED * second[c.owner[leslie]])
            if to_check.any():
                owner = c.owner[to_check]
                second[owner], determined[owner] = self._checked_second(
                    c.blocks[to_check], second[owner], owner, c.members[to_check], of_others[owner]
                )
        return SecondRoot(np.minimum(second, self.radius), determined)

    def _checked_second(
        self,
        blocks: np.ndarray,
        second: np.ndarray,
        owner: np.ndarray,
        members: np.ndarray,
        floor: np.ndarray,
    ) -> SecondRoot:
        """Check estimates of the second modulus by nudging the dominant classes' entries.

        `floor` is the largest root of any other class in the same matrix.
        """

        def agree(one: np.ndarray, other: np.ndarray) -> np.ndarray:
            return np.asarray(np.abs(one - other) <= _AGREEMENT * one)

        determined = agree(second, np.maximum(perron.second_modulus(blocks, seed=1), floor))
        if not determined.all():
            # LAPACK balances some life cycles badly. Try again, scaled so that v and w are equal.
            retry = ~determined
            stages = (owner[retry, None], members[retry])
            scale = np.sqrt(self.w[stages]) / np.sqrt(self.v[stages])
            scaled = perron.similar(blocks[retry], scale)
            one = np.maximum(perron.second_modulus(scaled, seed=2), floor[retry])
            other = np.maximum(perron.second_modulus(scaled, seed=3), floor[retry])
            second[retry] = one
            determined[retry] = agree(one, other)
        return SecondRoot(second, determined)


def radius_of_product(R: np.ndarray, N: np.ndarray) -> np.ndarray:
    """The spectral radii of RN. Where R has one non-zero row, that is the trace."""
    radius: np.ndarray = np.einsum("kij,kji->k", R, N)
    several = R.any(axis=2).sum(axis=1) > 1
    if several.any():
        radius[several] = Spectrum(R[several] @ N[several]).radius
    return radius
