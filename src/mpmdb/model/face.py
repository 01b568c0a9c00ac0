"""One matrix population model: a stack of one, measured by the same code as a whole release."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mpmdb.dynamics import Density, Equilibrium, Simulation, equilibrium, management, projection
from mpmdb.dynamics.management import Scenario
from mpmdb.ground.batch import PARTS
from mpmdb.ground.errors import MpmdbError
from mpmdb.ground.options import Options
from mpmdb.measure import needs, results
from mpmdb.measure.combine import collapse, mean_model
from mpmdb.measure.conventions import CAPPED, Conventions
from mpmdb.measure.demography import DEFAULT_CUTOFF
from mpmdb.measure.metrics import FLAGS, METRICS
from mpmdb.measure.registry import REASON_CODES, Function
from mpmdb.measure.single import Face, Single, scalars, single_of, wrap
from mpmdb.model.notebook import model_html

_PROPERTY_NEEDS = {
    **dict.fromkeys(
        ("stable_stage", "reproductive_value", "sensitivity", "elasticity"), needs.VECTORS
    ),
    "fundamental_matrix": needs.MORTAL,
    "max_amplification": needs.SETTLES,
    "max_attenuation": needs.SETTLES,
}


class Model(Face):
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
        self._single = Single(stack, metadata | {"projection_interval": projection_interval})

    @property
    def A(self) -> np.ndarray:
        """The whole matrix, read-only."""
        return self._single.parts["A"]

    @property
    def U(self) -> np.ndarray:
        """Survival. In an undivided model, U, F and C are all zero or all missing."""
        return self._single.parts["U"]

    @property
    def F(self) -> np.ndarray:
        """Sexual reproduction."""
        return self._single.parts["F"]

    @property
    def C(self) -> np.ndarray:
        """Clonal reproduction."""
        return self._single.parts["C"]

    @property
    def stage_names(self) -> list[str]:
        """A stage with no name has its number."""
        return self._single.labels

    @property
    def stage_types(self) -> list[str | None]:
        """prop, active, dorm or None, for each stage."""
        return self._single.types

    @property
    def metadata(self) -> dict[str, Any]:
        """Its row of `matrices`, without the NULLs."""
        return dict(self._single.metadata)

    @property
    def matrix_id(self) -> str | None:
        """None unless it is a stored model."""
        return self._single.metadata.get("matrix_id")

    @property
    def split_method(self) -> str:
        """published, inferred or none."""
        return str(self._single.metadata["split_method"])

    def _conventions(self, *choices: Any) -> Conventions:
        return Conventions.of(self._single.names, *choices)

    @np.errstate(all="ignore")
    def _array(self, name: str, of: Function) -> np.ndarray | None:
        undefined = self._single.reason(_PROPERTY_NEEDS[name])
        return None if undefined else of(self._single.usual)[0].copy()

    def _number(self, name: str, of: Function) -> float | None:
        value = self._array(name, of)
        return None if value is None else float(value)

    @property
    def lambda1(self) -> float | None:
        """The long-run growth rate per step, λ."""
        value: float | None = scalars(self._single.usual, {"lambda1": METRICS["lambda1"]})[
            "lambda1"
        ]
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
        """Each cell's share of λ: its sensitivity × a / λ."""
        return self._array("elasticity", lambda d: d.elasticity)

    @property
    def fundamental_matrix(self) -> np.ndarray | None:
        """N = (I − U)⁻¹: the time that an individual in stage j will spend in stage i."""
        return self._array("fundamental_matrix", lambda d: d.N)

    @property
    def max_amplification(self) -> float | None:
        """The largest size ever reached, relative to a stable population (`popdemo::maxamp`)."""
        return self._number("max_amplification", lambda d: d.extremes.largest)

    @property
    def max_attenuation(self) -> float | None:
        """The smallest size ever reached, relative to a stable population (`popdemo::maxatt`)."""
        return self._number("max_attenuation", lambda d: d.extremes.smallest)

    def flags(self) -> dict[str, bool | None]:
        """Its row of `flags`."""
        return scalars(self._single.usual, FLAGS)

    def metrics(
        self,
        start: Any = None,
        reproduction: str = "F+C",
        cutoff: float | str = DEFAULT_CUTOFF,
        survival_cap: float | None = None,
    ) -> dict[str, Any]:
        """Its row of `metrics`, under the choices that studies differ on.

        `start` is a stage, "offspring" for the mix in which they are born, or a mix as one weight
        per stage or a dict; by default the first active stage. `reproduction` is "F+C" or "F".
        `cutoff` is the survivorship at which the life table ends, or "plateau". `survival_cap`
        scales down any column of U that sums to more, and adds the key `survival_capped`.
        """
        conventions = self._conventions(start, reproduction, cutoff, survival_cap)
        found = scalars(self._single.under(conventions), METRICS)
        if survival_cap is not None:
            found[CAPPED] = bool(conventions.cap(self._single.stack).applied[0])
        return found

    def undefined(
        self,
        start: Any = None,
        reproduction: str = "F+C",
        cutoff: float | str = DEFAULT_CUTOFF,
        survival_cap: float | None = None,
    ) -> dict[str, str]:
        """The reason's code for each flag, metric and property that is None."""
        d = self._single.under(self._conventions(start, reproduction, cutoff, survival_cap))
        _, codes = results.evaluate(d, [*FLAGS.values(), *METRICS.values()])
        reasons = {name: REASON_CODES[code[0]] for name, code in codes.items()}
        reasons |= {
            name: self._single.reason(conditions) for name, conditions in _PROPERTY_NEEDS.items()
        }
        return {name: reason for name, reason in reasons.items() if reason}

    def life_table(
        self,
        start: Any = None,
        reproduction: str = "F+C",
        cutoff: float | str = DEFAULT_CUTOFF,
        survival_cap: float | None = None,
    ) -> pd.DataFrame:
        """age, lx, mx, px and hx, from age 0 to the cut-off. The choices are those of `metrics`."""
        d = self._single.under(self._conventions(start, reproduction, cutoff, survival_cap))
        self._single.require(needs.LIFE_TABLE, "life table", d)
        return pd.DataFrame(results.per_age(d)).drop(columns="owner")

    @classmethod
    def mean(cls, models: Iterable["Model"]) -> "Model":
        """The model whose matrices are the means of these models' matrices."""
        return wrap(cls, mean_model([single_of(model) for model in models]))

    def collapse(self, groups: Sequence[Any] | Mapping[str, Any]) -> "Model":
        """Merge stages, keeping λ and the stable structure: `m.collapse([1, [2, 3], [4, 5]])`.

        Every stage goes in exactly one group. A dict gives the new stages' names.
        """
        return wrap(type(self), collapse(self._single, groups))

    def project(
        self,
        n0: Any,
        steps: int,
        *,
        density: Density | None = None,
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
        density: Density | None = None,
        sigma: float = 0,
        matrices: "Sequence[Model] | None" = None,
        seed: int | None = 0,
    ) -> Simulation:
        """Many projections at once. Each step multiplies F by exp(sigma·Z), with Z standard
        normal, and draws its matrix from `matrices`, if given, in place of this model's."""
        drawn = None if matrices is None else [single_of(model) for model in matrices]
        return projection.simulate(self._single, n0, steps, replicates, density, sigma, drawn, seed)

    def equilibria(self, density: Density) -> list[Equilibrium]:
        """Every equilibrium under density dependence, stable or not, from extinction upwards."""
        return equilibrium.equilibria(self._single, density)

    def equilibrium(self, density: Density) -> Equilibrium:
        """The largest of `equilibria`. Its `extinct` is true where no other exists."""
        return self.equilibria(density)[-1]

    def scenarios(
        self,
        scenarios: Mapping[str, Scenario],
        n0: Any,
        steps: int,
        *,
        density: Density | None = None,
    ) -> pd.DataFrame:
        """λ, final population and efficacy of each named scenario, below those of doing nothing."""
        return management.compare(self, scenarios, n0, steps, density)

    def __repr__(self) -> str:
        about = [
            self.matrix_id,
            self._single.metadata.get("species_accepted"),
            f"{len(self.A)} stages",
        ]
        growth = "undefined" if self.lambda1 is None else f"{self.lambda1:.6g}"
        return f"<Model {', '.join(filter(None, about))}, lambda1 {growth}>"

    def _repr_html_(self) -> str:
        return model_html(self._single)
