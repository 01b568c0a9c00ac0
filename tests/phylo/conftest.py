import warnings

import numpy as np
import pytest

from mpmdb import phylo
from support import write


@pytest.fixture
def tree_of():
    def read(text, name="tree.tre", **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return phylo.read(write(name, text), **options)

    return read


@pytest.fixture
def random_tree(tree_of):
    """A pure-birth tree of tips t0, t1 and so on. `uneven` stretches each branch at random."""

    def grow(n, seed, uneven=False):
        rng = np.random.default_rng(seed)
        clades, now = [(f"t{i}", 0.0) for i in range(n)], 0.0
        while len(clades) > 1:
            now += rng.exponential(1 / len(clades))
            pair = [clades.pop(rng.integers(len(clades))) for _ in range(2)]
            stretch = rng.uniform(0.3, 3, 2) if uneven else (1, 1)
            branches = (
                f"{text}:{(now - age) * s:.17g}"
                for (text, age), s in zip(pair, stretch, strict=True)
            )
            clades.append((f"({','.join(branches)})", now))
        return tree_of(clades[0][0] + ";")

    return grow
