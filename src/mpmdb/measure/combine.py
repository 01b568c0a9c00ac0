"""Make one model of several, and a smaller model of a larger one."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mpmdb.core.batch import Stack, clonal_or_zero
from mpmdb.core.errors import MpmdbError
from mpmdb.core.sample_sizes import with_sizes
from mpmdb.core.stages import stage_indices
from mpmdb.measure import needs
from mpmdb.measure.demography import first_active
from mpmdb.measure.single import Single, stack_of


def mean_matrices(stack: Stack, starts: np.ndarray) -> Stack:
    """The mean of each run of models that begins at one of `starts`.

    An entry that any member lacks is missing from the mean. If any member is undivided, so is it.
    """
    counts = np.diff(starts, append=len(stack.rows))[:, None, None]
    divided = np.logical_and.reduceat(stack.has_split, starts)[:, None, None]
    C = clonal_or_zero(stack.C)
    A, U, F, C = (np.add.reduceat(M, starts) / counts for M in (stack.A, stack.U, stack.F, C))
    U, F, C = (np.where(divided, part, 0) for part in (U, F, C))
    first = stack.take(starts)
    return Stack(first.rows, A, U, F, C, first.stage_names, first.stage_types)


@np.errstate(invalid="ignore")
def gaps_filled(stack: Stack, starts: np.ndarray) -> Stack:
    """Where some year is complete, a missing entry takes the mean of the years that have it."""
    gaps = np.isnan(stack.A).any(axis=(1, 2))
    if not gaps.any():
        return stack
    counts = np.diff(starts, append=len(stack.rows))
    has_complete_year = np.logical_or.reduceat(~gaps & stack.has_split, starts)
    fillable = np.repeat(has_complete_year, counts) & gaps

    def filled(M: np.ndarray) -> np.ndarray:
        missing = np.isnan(M)
        n_known = np.add.reduceat(~missing, starts, dtype=int)
        mean = np.add.reduceat(np.nan_to_num(M), starts) / n_known
        return np.where(missing & fillable[:, None, None], np.repeat(mean, counts, axis=0), M)

    A, U, F, C = map(filled, (stack.A, stack.U, stack.F, clonal_or_zero(stack.C)))
    return replace(stack, A=A, U=U, F=F, C=C)


def same_stages(stack: Stack, starts: np.ndarray, by_type: bool) -> np.ndarray:
    """Which runs of models agree in their stages' names and, `by_type`, their first active stage.

    Case and spaces do not count, and a stage with no name agrees with any.
    """
    codes, names = pd.factorize(stack.stage_names.ravel())
    plain = ["".join(unicodedata.normalize("NFKC", name).casefold().split()) for name in names]
    plain_codes, _ = pd.factorize(np.array(plain, dtype=object))
    # The code of None is −1, which picks the NaN at the end. fmin and fmax pass over a NaN.
    labels = np.append(plain_codes, np.nan)[codes].reshape(stack.stage_names.shape)
    if by_type:
        labels = np.column_stack([labels, first_active(stack.stage_types)])
    differs = np.fmin.reduceat(labels, starts) < np.fmax.reduceat(labels, starts)
    return np.asarray(~differs.any(axis=1))


def mean_model(members: Sequence[Single], fill_gaps: bool = False) -> Single:
    """The mean, with the metadata that all its members share."""
    stack = stack_of(members)
    starts = np.array([0])
    if fill_gaps:
        stack = gaps_filled(stack, starts)
    mean = mean_matrices(stack, starts)
    shared = dict(set.intersection(*(set(member.metadata.items()) for member in members)))
    if len(members) > 1 and "extra" in shared:  # a mean rests on more than one matrix's sample
        shared["extra"] = with_sizes(shared["extra"], None)
    inferred = any(member.metadata["split_method"] == "inferred" for member in members)
    if not mean.has_split[0]:
        method = "none"
    elif inferred:
        method = "inferred"
    else:
        method = "published"
    return Single(mean, shared | {"split_method": method, "matrix_composite": "Mean"})


def _merge(M: np.ndarray, members: np.ndarray, w: np.ndarray) -> np.ndarray:
    """Merge stages, weighting each by its share of its group in the stable population.

    `members` is (groups, n), with a 1 for each stage of each group. λ and the groups' stable
    shares are kept (Hooley 2000; Salguero-Gómez and Plotkin 2010).
    """
    weights = members * w[:, None, :]
    weights = np.where(weights.sum(axis=2, keepdims=True) > 0, weights, members)
    weights = weights / weights.sum(axis=2, keepdims=True)
    return np.asarray(members @ M @ weights.transpose(0, 2, 1))


def _merged_type(types: set[str | None]) -> str | None:
    """Return a merged stage's type: active if any part is, else the one that all parts share."""
    if "active" in types:
        return "active"
    if len(types) == 1:
        return next(iter(types))
    return None


def collapse(model: Single, groups: Sequence[Any] | Mapping[str, Any]) -> Single:
    """Return the model with each group of stages merged into one. A dict's keys name them."""
    model.require(needs.VECTORS, "stable structure to collapse by")
    n = len(model.names)
    chosen = groups.values() if isinstance(groups, Mapping) else groups
    indices = [stage_indices(group, model.names) for group in chosen]
    if sorted(i for group in indices for i in group) != list(range(n)) or [] in indices:
        raise MpmdbError(f"Put each of the {n} stages in exactly one group.")
    if isinstance(groups, Mapping):
        names = list(groups)
    else:
        names = [" + ".join(model.labels[i] for i in group) for group in indices]
    types = [_merged_type({model.types[i] for i in group}) for group in indices]
    members = np.array([np.isin(np.arange(n), group) for group in indices], float)
    parts = (_merge(M, members, model.usual.spectrum.w)[0] for M in model.stack.parts)
    return model.derived(parts, names, types)
