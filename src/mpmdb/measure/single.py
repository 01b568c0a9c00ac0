"""One matrix with its metadata: a stack of one, as the layers below `Model` see it."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from mpmdb.core.batch import PARTS, Stack
from mpmdb.core.errors import MpmdbError
from mpmdb.measure import results
from mpmdb.measure.conventions import Conventions
from mpmdb.measure.demography import Demography
from mpmdb.measure.reasons import REASONS
from mpmdb.measure.registry import REASON_CODES, Metric, Needs, unmet

# These describe the stored matrix, and so not one that is made from it.
_OWN = ("matrix_id", "original_id", "source_row", "matrix_dimension", "survival_issue")


class Single:
    def __init__(self, stack: Stack, metadata: Mapping[Any, Any]) -> None:
        self.stack = stack
        self.metadata = {str(key): value for key, value in metadata.items() if value is not None}

    @property
    def parts(self) -> dict[str, np.ndarray]:
        """A, U, F and C, read-only."""
        views = {name: M[0] for name, M in zip(PARTS, self.stack.parts, strict=True)}
        for view in views.values():
            view.flags.writeable = False
        return views

    @property
    def names(self) -> list[str | None]:
        return list(self.stack.stage_names[0])

    @property
    def labels(self) -> list[str]:
        """The names, with a stage's number where it has none."""
        return [name or str(i) for i, name in enumerate(self.names, 1)]

    @property
    def types(self) -> list[str | None]:
        return list(self.stack.stage_types[0])

    @property
    def interval(self) -> float:
        return float(self.metadata.get("projection_interval", np.nan))

    @cached_property
    def usual(self) -> Demography:
        """Its demography under the warehouse's conventions."""
        return Conventions().apply(self.stack, np.array([self.interval]))

    def under(self, conventions: Conventions) -> Demography:
        if conventions.usual:
            return self.usual
        return conventions.apply(self.stack, np.array([self.interval]))

    def capped(self, conventions: Conventions) -> "Single":
        """With its survival held to the conventions' cap."""
        return Single(conventions.cap(self.stack).stack, self.metadata)

    @np.errstate(all="ignore")
    def reason(self, conditions: Needs, d: Demography | None = None) -> str:
        """The code of the first condition that fails, or an empty text."""
        return REASON_CODES[int(unmet(conditions, d or self.usual, {})[0])]

    def require(self, conditions: Needs, what: str, d: Demography | None = None) -> None:
        """Raise an error that the model has no `what`, and why, if a condition fails."""
        reason = self.reason(conditions, d)
        if reason:
            name = self.metadata.get("matrix_id", "The model")
            raise MpmdbError(f"{name} has no {what}: {REASONS[reason]}.")

    def derived(
        self, parts: Iterable[np.ndarray], names: Any = None, types: Any = None
    ) -> "Single":
        """The same population with other matrices, so with no matrix_id."""
        names = self.stack.stage_names if names is None else np.array([names], dtype=object)
        types = self.stack.stage_types if types is None else np.array([types], dtype=object)
        A, U, F, C = (part[None] for part in parts)
        metadata = {key: value for key, value in self.metadata.items() if key not in _OWN}
        return Single(Stack(self.stack.rows, A, U, F, C, names, types), metadata)


class Face:
    """The base of `Model`. Lower layers can unwrap and wrap one without importing it."""

    _single: Single


F = TypeVar("F", bound=Face)


def single_of(model: Face) -> Single:
    if not isinstance(model, Face):
        raise MpmdbError(
            f"This takes a Model, not a {type(model).__name__}. Make one with mpmdb.Model(A), or "
            "load one with db.model(matrix_id)."
        )
    return model._single


def wrap(kind: type[F], single: Single) -> F:
    """Return a Single as the public class, as in `wrap(Model, single)`. `single_of` undoes this."""
    model = kind.__new__(kind)
    model._single = single
    return model


def scalars(d: Demography, metrics: Mapping[str, Metric]) -> dict[str, Any]:
    """The values of a stack of one, as Python's own types."""
    values, reasons = results.evaluate(d, metrics.values())
    types = {"INTEGER": int, "BOOLEAN": bool, "DOUBLE": float}
    return {
        name: None if reasons[name][0] else types[metric.column.type](values[name][0])
        for name, metric in metrics.items()
    }


def stack_of(models: Sequence[Single]) -> Stack:
    """Models with the same stages and step, as one stack."""
    if not models:
        raise MpmdbError("There are no models. Give at least one.")
    sizes = {len(model.names) for model in models}
    if len(sizes) > 1:
        raise MpmdbError(f"The models differ in stages ({sorted(sizes)}). Choose ones that agree.")
    steps = {model.metadata.get("projection_interval") for model in models} - {None}
    if len(steps) > 1:
        raise MpmdbError(f"The models differ in step ({steps} years). Choose ones that agree.")
    fields = (*PARTS, "stage_names", "stage_types")
    joined = (np.concatenate([getattr(m.stack, name) for m in models]) for name in fields)
    return Stack(np.arange(len(models)), *joined)
