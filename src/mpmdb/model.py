"""One matrix population model: a stack of one, measured by the same code as a whole release."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mpmdb.batch import PARTS, Stack
from mpmdb.errors import MpmdbError, choose
from mpmdb.measure import needs, results
from mpmdb.measure.combine import collapse, mean_matrices
from mpmdb.measure.demography import DEFAULT_CUTOFF, Demography
from mpmdb.measure.metrics import FLAGS, METRICS
from mpmdb.measure.reasons import REASONS
from mpmdb.measure.registry import REASON_CODES, Function, Metric, Needs, need, unmet
from mpmdb.options import Options
from mpmdb.stages import stage_index, stage_indices, stage_vector

if TYPE_CHECKING:
    from mpmdb.dynamics import Density, Equilibrium, Simulation
    from mpmdb.dynamics.management import Scenario

_SETTLES = needs.PRIMITIVE + need("not_settled", lambda d: np.isfinite(d.extremes[0]))
_PROPERTY_NEEDS = {
    **dict.fromkeys(
        ("stable_stage", "reproductive_value", "sensitivity", "elasticity"), needs.VECTORS
    ),
    "fundamental_matrix": needs.MORTAL,
    "max_amplification": _SETTLES,
    "max_attenuation": _SETTLES,
}


class Model:
    """A matrix population model: `Model(A)`, or `Model(U=…, F=…, C=…)`.

    Entry [i, j] is the flow from stage j to stage i, and NaN marks a missing one. A matrix is an
    array, a list of rows, a DataFrame or text such as "[0 2; 0.5 0.8]". A bare A is split as
    `mpmdb build` splits it, which `split`, `fecundity_cells` and `offspring_stages` steer.
    Stages are named by number, from 1, or by name. An undefined value is None, and
    `undefined()` says why. A model never changes.

    >>> frog = Model([[0, 52, 279.5], [0.019, 0.25, 0], [0, 0.08, 0.43]])
    >>> round(frog.lambda1, 4), frog.metrics()["longevity"]
    (1.338, 2)
    """

    def __init__(
        self,
        A: Any = None,
        *,
        U: Any = None,
        F: Any = None,
        C: Any = None,
        stage_names: Sequence[str] | None = None,
        stage_types: Sequence[str] | None = None,
        projection_interval: float | None = None,
        split: str = "auto",
        fecundity_cells: Sequence[tuple[int | str, int | str]] | None = None,
        offspring_stages: Sequence[int | str] | None = None,
    ) -> None:
        from mpmdb.read.typed import typed_stack
        from mpmdb.split import divide

        steering = {"fecundity_cells": fecundity_cells, "offspring_stages": offspring_stages}
        options = Options.of({"split": split, **steering})
        given = {name: M for name, M in zip(PARTS, (A, U, F, C), strict=True) if M is not None}
        stack = typed_stack(given, stage_names, stage_types)
        if projection_interval is not None and not 0 < projection_interval < np.inf:
            raise MpmdbError(f"projection_interval is {projection_interval}: give years per step.")
        metadata: dict[str, Any] = {"split_method": "published" if stack.has_split[0] else "none"}
        if given.keys() == {"A"} and options.split != "none":
            stack, confidence = divide(stack, options)
            metadata = {"split_method": "inferred", "split_confidence": confidence[0]}
        self._adopt(stack, metadata | {"projection_interval": projection_interval})

    def _adopt(self, stack: Stack, metadata: Mapping[str, Any]) -> None:
        self._stack = stack
        self._metadata = {key: value for key, value in metadata.items() if value is not None}

    @classmethod
    def _of(cls, stack: Stack, metadata: Mapping[str, Any]) -> "Model":
        model = cls.__new__(cls)
        model._adopt(stack, metadata)
        return model

    def _derived(
        self, parts: Iterable[np.ndarray], names: Any = None, types: Any = None
    ) -> "Model":
        """A model of the same population with other matrices, so with no matrix_id."""
        names = self._stack.stage_names if names is None else np.array([names], dtype=object)
        types = self._stack.stage_types if types is None else np.array([types], dtype=object)
        A, U, F, C = (part[None] for part in parts)
        own = ("matrix_id", "original_id", "source_row", "matrix_dimension", "survival_issue")
        metadata = {key: value for key, value in self._metadata.items() if key not in own}
        return self._of(Stack(self._stack.rows, A, U, F, C, names, types), metadata)

    def _as_source(self) -> dict[str, Any]:
        ours = ("matrix_id", "source", "source_row", "study_id", "population_id", "split_method")
        fields = {key: value for key, value in self._metadata.items() if key not in ours}
        fields["SplitConfidence"] = fields.pop("split_confidence", None)
        fields |= {f"mat{name}": M[0] for name, M in zip(PARTS, self._stack.parts, strict=True)}
        return fields | {
            "stage_names": self._names,
            "stage_types": self.stage_types,
        }

    def _part(self, index: int) -> np.ndarray:
        view: np.ndarray = self._stack.parts[index][0]
        view.flags.writeable = False
        return view

    @property
    def A(self) -> np.ndarray:
        return self._part(0)

    @property
    def U(self) -> np.ndarray:
        """Survival. In an undivided model, U, F and C are all zero or all missing."""
        return self._part(1)

    @property
    def F(self) -> np.ndarray:
        """Sexual reproduction."""
        return self._part(2)

    @property
    def C(self) -> np.ndarray:
        """Clonal reproduction."""
        return self._part(3)

    @property
    def stage_names(self) -> list[str]:
        """A stage with no name has its number."""
        return [name or str(i) for i, name in enumerate(self._stack.stage_names[0], 1)]

    @property
    def stage_types(self) -> list[str | None]:
        return list(self._stack.stage_types[0])

    @property
    def metadata(self) -> dict[str, Any]:
        """Its row of `matrices`, without the NULLs."""
        return dict(self._metadata)

    @property
    def matrix_id(self) -> str | None:
        return self._metadata.get("matrix_id")

    @property
    def split_method(self) -> str:
        return str(self._metadata["split_method"])

    @property
    def _names(self) -> list[str | None]:
        return list(self._stack.stage_names[0])

    @cached_property
    def _default(self) -> Demography:
        return self._demography(None, "F+C", DEFAULT_CUTOFF, self._stack)

    def _demography(
        self, start: Any, reproduction: str, cutoff: float, stack: Stack | None = None
    ) -> Demography:
        clonal = choose("reproduction", str(reproduction).replace(" ", ""), ("F", "F+C")) == "F+C"
        if not 0 < cutoff < 1:
            raise MpmdbError(f"cutoff is {cutoff}: give a survivorship between 0 and 1.")
        if stack is None and start is None and clonal and cutoff == DEFAULT_CUTOFF:
            return self._default
        stack = self._stack if stack is None else stack
        k, mix = len(stack.rows), None
        if isinstance(start, str | Integral):
            mix = np.eye(len(self.A))[stage_index(start, self._names)]
        elif start is not None:
            mix = stage_vector(start, self._names, "start")
            if not mix.any():
                raise MpmdbError("start is zero for every stage. Put the cohort in at least one.")
        interval = np.full(k, self._metadata.get("projection_interval", np.nan), dtype=float)
        starts = None if mix is None else np.tile(mix / mix.sum(), (k, 1))
        return Demography(stack, interval, starts, clonal, cutoff)

    @np.errstate(all="ignore")
    def _reason(self, conditions: Needs, d: Demography | None = None) -> str:
        return REASON_CODES[int(unmet(conditions, d or self._default, {})[0])]

    def _require(self, conditions: Needs, what: str, d: Demography | None = None) -> None:
        if reason := self._reason(conditions, d):
            raise MpmdbError(f"{self.matrix_id or 'The model'} has no {what}: {REASONS[reason]}.")

    @np.errstate(all="ignore")
    def _array(self, name: str, of: Function) -> np.ndarray | None:
        return None if self._reason(_PROPERTY_NEEDS[name]) else of(self._default)[0].copy()

    def _bound(self, which: int) -> float | None:
        return None if self._reason(_SETTLES) else float(self._default.extremes[which][0])

    @property
    def lambda1(self) -> float | None:
        """The long-run growth rate per step, λ."""
        value: float | None = _scalars(self._default, {"lambda1": METRICS["lambda1"]})["lambda1"]
        return value

    @property
    def stable_stage(self) -> np.ndarray | None:
        """w, summing to 1."""
        return self._array("stable_stage", lambda d: d.spectrum.w)

    @property
    def reproductive_value(self) -> np.ndarray | None:
        """v, with its first positive entry 1."""
        return self._array("reproductive_value", lambda d: d.spectrum.v)

    @property
    def sensitivity(self) -> np.ndarray | None:
        """∂λ/∂a for every cell, the empty ones too."""
        return self._array("sensitivity", lambda d: d.spectrum.sensitivity)

    @property
    def elasticity(self) -> np.ndarray | None:
        return self._array("elasticity", lambda d: d.elasticity)

    @property
    def fundamental_matrix(self) -> np.ndarray | None:
        """N = (I − U)⁻¹: the time that an individual in stage j will spend in stage i."""
        return self._array("fundamental_matrix", lambda d: d.N)

    @property
    def max_amplification(self) -> float | None:
        """The largest size ever reached, relative to a stable population (`popdemo::maxamp`)."""
        return self._bound(0)

    @property
    def max_attenuation(self) -> float | None:
        """The smallest size ever reached, relative to a stable population (`popdemo::maxatt`)."""
        return self._bound(1)

    def flags(self) -> dict[str, bool | None]:
        """Its row of `flags`."""
        return _scalars(self._default, FLAGS)

    def metrics(
        self, start: Any = None, reproduction: str = "F+C", cutoff: float = DEFAULT_CUTOFF
    ) -> dict[str, Any]:
        """Its row of `metrics`, under the choices that studies differ on.

        `start` is a stage, or a mix as one weight per stage or a dict; by default the first
        active stage. `reproduction` is "F+C" or "F". `cutoff` is the survivorship at which the
        life table ends.
        """
        return _scalars(self._demography(start, reproduction, cutoff), METRICS)

    def undefined(
        self, start: Any = None, reproduction: str = "F+C", cutoff: float = DEFAULT_CUTOFF
    ) -> dict[str, str]:
        """The reason's code for each flag, metric and property that is None."""
        d = self._demography(start, reproduction, cutoff)
        _, codes = results.evaluate(d, [*FLAGS.values(), *METRICS.values()])
        reasons = {name: REASON_CODES[code[0]] for name, code in codes.items()}
        reasons |= {name: self._reason(conditions) for name, conditions in _PROPERTY_NEEDS.items()}
        return {name: reason for name, reason in reasons.items() if reason}

    def life_table(
        self, start: Any = None, reproduction: str = "F+C", cutoff: float = DEFAULT_CUTOFF
    ) -> pd.DataFrame:
        """age, lx, mx, px and hx, from age 0 to longevity. The choices are those of `metrics`."""
        d = self._demography(start, reproduction, cutoff)
        self._require(needs.LIFE_TABLE, "life table", d)
        return pd.DataFrame(results.per_age(d)).drop(columns="owner")

    @classmethod
    def mean(cls, models: Iterable["Model"]) -> "Model":
        """The model whose matrices are the means of these models' matrices."""
        members = list(models)
        stack = stack_of(members)
        shared = dict(set.intersection(*(set(m._metadata.items()) for m in members)))
        mean = mean_matrices(stack, np.array([0]))
        inferred = any(m.split_method == "inferred" for m in members)
        method = "none" if not mean.has_split[0] else "inferred" if inferred else "published"
        return cls._of(mean, shared | {"split_method": method, "matrix_composite": "Mean"})

    def collapse(self, groups: Sequence[Any] | Mapping[str, Any]) -> "Model":
        """Merge stages, keeping λ and the stable structure: `m.collapse([1, [2, 3], [4, 5]])`.

        Every stage goes in exactly one group. A dict gives the new stages' names.
        """
        self._require(needs.VECTORS, "stable structure to collapse by")
        chosen = groups.values() if isinstance(groups, Mapping) else groups
        indices = [stage_indices(group, self._names) for group in chosen]
        if (
            sorted(i for group in indices for i in group) != list(range(len(self.A)))
            or [] in indices
        ):
            raise MpmdbError(f"Put each of the {len(self.A)} stages in exactly one group.")
        members = np.array([np.isin(np.arange(len(self.A)), group) for group in indices], float)
        names = [" + ".join(self.stage_names[i] for i in group) for group in indices]
        kinds = [{self.stage_types[i] for i in group} for group in indices]
        types = ["active" if "active" in k else k.pop() if len(k) == 1 else None for k in kinds]
        parts = (collapse(M, members, self._default.spectrum.w)[0] for M in self._stack.parts)
        return self._derived(parts, list(groups) if isinstance(groups, Mapping) else names, types)

    def project(
        self,
        n0: Any,
        steps: int,
        *,
        density: "Density | None" = None,
        sigma: float = 0,
        matrices: "Sequence[Model] | None" = None,
        seed: int | None = 0,
    ) -> pd.DataFrame:
        """Abundance from time 0, with a column for each stage and `total`.

        `n0` is one number per stage, or a dict. The other arguments are those of `simulate`.
        """
        run = self.simulate(
            n0, steps, 1, density=density, sigma=sigma, matrices=matrices, seed=seed
        )
        return run.trajectory()

    def simulate(
        self,
        n0: Any,
        steps: int,
        replicates: int = 1000,
        *,
        density: "Density | None" = None,
        sigma: float = 0,
        matrices: "Sequence[Model] | None" = None,
        seed: int | None = 0,
    ) -> "Simulation":
        """Many projections at once. Each step multiplies F by exp(sigma·Z), with Z standard
        normal, and draws its matrix from `matrices`, if given, in place of this model's."""
        from mpmdb.dynamics.projection import simulate

        return simulate(self, n0, steps, replicates, density, sigma, matrices, seed)

    def equilibria(self, density: "Density") -> "list[Equilibrium]":
        """Every equilibrium under density dependence, stable or not, from extinction upwards."""
        from mpmdb.dynamics.equilibrium import equilibria

        return equilibria(self, density)

    def equilibrium(self, density: "Density") -> "Equilibrium":
        """The largest of `equilibria`. Its `extinct` is true where no other exists."""
        return self.equilibria(density)[-1]

    def scenarios(
        self,
        scenarios: "Mapping[str, Scenario]",
        n0: Any,
        steps: int,
        *,
        density: "Density | None" = None,
    ) -> pd.DataFrame:
        """λ, final population and efficacy of each named scenario, below those of doing nothing."""
        from mpmdb.dynamics.management import compare

        return compare(self, scenarios, n0, steps, density)

    def __repr__(self) -> str:
        about = [self.matrix_id, self._metadata.get("species_accepted"), f"{len(self.A)} stages"]
        growth = "undefined" if self.lambda1 is None else f"{self.lambda1:.6g}"
        return f"<Model {', '.join(filter(None, about))}, lambda1 {growth}>"

    def _repr_html_(self) -> str:
        from mpmdb.query.notebook import model_html

        return model_html(self)


def _scalars(d: Demography, metrics: Mapping[str, Metric]) -> dict[str, Any]:
    values, reasons = results.evaluate(d, metrics.values())
    types = {"INTEGER": int, "BOOLEAN": bool, "DOUBLE": float}
    return {
        name: None if reasons[name][0] else types[metric.column.type](values[name][0])
        for name, metric in metrics.items()
    }


def stack_of(models: Sequence[Model]) -> Stack:
    """Models with the same stages and step, as one stack."""
    if not models:
        raise MpmdbError("There are no models. Give at least one.")
    if len(sizes := {len(model.A) for model in models}) > 1:
        raise MpmdbError(f"The models differ in stages ({sorted(sizes)}). Choose ones that agree.")
    if len(steps := {m._metadata.get("projection_interval") for m in models} - {None}) > 1:
        raise MpmdbError(f"The models differ in step ({steps} years). Choose ones that agree.")
    fields = (*PARTS, "stage_names", "stage_types")
    joined = (np.concatenate([getattr(m._stack, name) for m in models]) for name in fields)
    return Stack(np.arange(len(models)), *joined)
