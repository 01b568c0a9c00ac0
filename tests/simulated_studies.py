"""Field studies of known populations, for the tests and the benchmark of sampling error."""

import numpy as np

from mpmdb.core.batch import Stack
from mpmdb.measure.conventions import Conventions
from mpmdb.measure.demography import Demography
from mpmdb.measure.intervals import intervals_of
from mpmdb.measure.metrics import METRICS
from mpmdb.measure.results import evaluate
from mpmdb.measure.stacks import of_groups

CHECKED = ["lambda1", "r0", "generation_time", "life_expectancy"]
# U, and the first row of F.
POPULATIONS = {
    "herb": ([[0.3, 0.1, 0.02], [0.25, 0.45, 0.15], [0.03, 0.25, 0.68]], [0, 0.2, 1.1]),
    "shrub": (
        [[0.5, 0.05, 0, 0], [0.2, 0.6, 0.05, 0], [0, 0.2, 0.7, 0.08], [0, 0, 0.17, 0.86]],
        [0, 0, 0.3, 0.8],
    ),
    "tree": (
        [[0.7, 0, 0, 0], [0.08, 0.82, 0, 0], [0, 0.07, 0.89, 0], [0, 0, 0.06, 0.97]],
        [0, 0, 0.3, 1.2],
    ),
    "frog": ([[0, 0, 0], [0.1, 0.25, 0], [0, 0.2, 0.5]], [0, 3, 14]),
    "bird": ([[0, 0, 0], [0.4, 0, 0], [0, 0.7, 0.8]], [0, 0.4, 0.9]),
    "biennial": ([[0.2, 0, 0], [0.3, 0.3, 0], [0, 0.4, 0]], [0, 0, 5]),
}


def stack_of(U, F, sizes=None):
    labels = np.full(U.shape[:2], None)
    return Stack(np.arange(len(U)), U + F, U, F, 0 * U, labels, labels, sizes)


def truth(name):
    U, births = map(np.array, POPULATIONS[name])
    F = np.zeros_like(U)
    F[0] = births
    return U, F


def studies(name, sizes, count, rng):
    """Follow so many individuals of each stage, one by one, in each of `count` studies."""
    U, F = truth(name)
    n = len(U)
    sizes = np.broadcast_to(sizes, (count, n))
    fates = rng.multinomial(sizes, np.column_stack([U.T, 1 - U.sum(axis=0)]))[:, :, :n]
    born = rng.poisson(F * sizes[:, None, :])
    per_head = 1 / sizes[:, None, :]
    return stack_of(fates.transpose(0, 2, 1) * per_head, born * per_head, sizes.astype(float))


def coverage(name, sizes, count, years=1, replicates=1000, seed=0):
    """Return for each metric the share of intervals that hold the truth, where there is one."""
    U, F = truth(name)
    true, _ = evaluate(
        Demography(stack_of(U[None], F[None]), np.ones(1)), map(METRICS.get, CHECKED)
    )
    found = studies(name, sizes, count * years, np.random.default_rng(seed))
    hits = {metric: [] for metric in CHECKED}
    for start in range(0, count * years, years):
        members = found.take(slice(start, start + years))
        for metric, interval in intervals_of(members, 1, CHECKED, replicates).items():
            if not interval.reason:
                hits[metric].append(interval.lower <= true[metric][0] <= interval.upper)
    return {metric: np.mean(own) for metric, own in hits.items()}


def share_explained(name, sizes, count, years, seed=0):
    """Return sampling's share of the variance of λ, in populations whose years differ by chance."""
    found = studies(name, sizes, count * years, np.random.default_rng(seed))
    values = of_groups(found, np.full(count, years), np.ones(count), Conventions()).values
    known = ~np.isnan(values["lambda_variance_sampling"])
    return values["lambda_variance_sampling"][known].sum() / values["lambda_variance"][known].sum()
