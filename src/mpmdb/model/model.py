"""One matrix population model: a stack of one, measured by the same code as a whole release."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mpmdb.core.batch import PARTS
from mpmdb.core.errors import MpmdbError, choose
from mpmdb.core.options import Options
from mpmdb.dynamics import Density, Equilibrium, Simulation, equilibrium, management, projection
from mpmdb.dynamics.management import Scenario
from mpmdb.measure import ltre, needs, results
from mpmdb.measure.combine import collapse, mean_model
from mpmdb.measure.conventions import CAPPED, Conventions
from mpmdb.measure.demography import DEFAULT_CUTOFF
from mpmdb.measure.metrics import FLAGS, METRICS
from mpmdb.measure.registry import REASON_CODES, Function
from mpmdb.measure.single import Face, Single, scalars, single_of, wrap
from mpmdb.model.notebook import model_html

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTS = (
    "life_cycle",
    "matrix",
    "sensitivity",
    "elasticity",
    "stage_distribution",
    "eigenvalues",
    "curves",
    "trajectory",
    "ltre",
)
# The conditions under which each array property is defined.
_PROPERTY_NEEDS = {
    "stable_stage": needs.VECTORS,
    "reproductive_value": needs.VECTORS,
    "sensitivity": needs.VECTORS,
    "elasticity": needs.VECTORS,
    "fundamental_matrix": needs.MORTAL,
}


class Model(Face):
    """A matrix population model: `Model(A)`, or `Model(U=…, F=…, C=…)`.

    Entry [i, j] is the flow from stage j to stage i, and NaN marks a missing one. A matrix is an
    array, a list of rows, a DataFrame or text such as "[0 2; 0.5 0.8]". Lines of text are read as a
    file is, with any labels. Stages are named by number, from 1, or by name.

    An undefined value is None, and `undefined()` says why. A model never changes.

    Parameters:
        A: the whole matrix. Given alone, it is split as `mpmdb build` splits it.
        U, F, C: its parts: survival, sexual reproduction and clonal reproduction.
        stage_names: a name for each stage.
        stage_types: "active", "prop" (a seed bank or the like) or "dorm" for each stage.
        projection_interval: the years in one step.
        split: how to split a bare A: "auto", "first-row" or "none".
        fecundity_cells: the (row, column) pairs of a bare A that are F.
        offspring_stages: stages whose entries from later stages are F.

    Examples:
        >>> frog = mpmdb.Model([[0, 52, 279.5], [0.019, 0.25, 0], [0, 0.08, 0.43]])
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
        from mpmdb.read.typed import typed_model
        from mpmdb.split import divide

        options = Options.of(
            {
                "split": split,
                "fecundity_cells": fecundity_cells,
                "offspring_stages": offspring_stages,
            }
        )
        given = {name: M for name, M in zip(PARTS, (A, U, F, C), strict=True) if M is not None}
        stack, metadata = typed_model(given, stage_names, stage_types)
        if projection_interval is not None and not 0 < projection_interval < np.inf:
            raise MpmdbError(f"projection_interval is {projection_interval}: give years per step.")
        is_bare = given.keys() == {"A"} and "split_method" not in metadata
        metadata.setdefault("split_method", "published" if stack.has_split[0] else "none")
        if is_bare and options.split != "none":
            stack, confidence = divide(stack, options)
            metadata |= {"split_method": "inferred", "split_confidence": confidence[0]}
        interval = projection_interval or metadata.get("projection_interval")
        self._single = Single(stack, metadata | {"projection_interval": interval})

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
    def _array(self, name: str, compute: Function) -> np.ndarray | None:
        """Return an array property, or None where it is undefined."""
        if self._single.reason(_PROPERTY_NEEDS[name]):
            return None
        stack_of_one = compute(self._single.usual)
        array: np.ndarray = stack_of_one[0].copy()
        return array

    def _number(self, name: str) -> float | None:
        value: float | None = scalars(self._single.usual, {name: METRICS[name]})[name]
        return value

    @property
    def lambda1(self) -> float | None:
        """The long-run growth rate per step, λ."""
        return self._number("lambda1")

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
        return self._number("max_amplification")

    @property
    def max_attenuation(self) -> float | None:
        """The smallest size ever reached, relative to a stable population (`popdemo::maxatt`)."""
        return self._number("max_attenuation")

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

        Parameters:
            start: where life starts. A stage, "offspring" for the mix in which they are born, or a
                mix as one weight per stage or a dict. By default, the first active stage.
            reproduction: "F+C" counts clones as offspring, and "F" does not.
            cutoff: the survivorship at which the life table ends, or "plateau".
            survival_cap: scale down any column of U that sums to more than this. It adds the key
                `survival_capped`.

        Examples:
            >>> model = mpmdb.Model(U="[0 0; 0.5 0.8]", F="[0 2; 0 0]")
            >>> round(model.metrics(start=2)["life_expectancy"], 6)
            5.0
        """
        conventions = self._conventions(start, reproduction, cutoff, survival_cap)
        values = scalars(self._single.under(conventions), METRICS)
        if survival_cap is not None:
            values[CAPPED] = bool(conventions.cap(self._single.stack).applied[0])
        return values

    def undefined(
        self,
        start: Any = None,
        reproduction: str = "F+C",
        cutoff: float | str = DEFAULT_CUTOFF,
        survival_cap: float | None = None,
    ) -> dict[str, str]:
        """The reason's code for each flag, metric and property that is None.

        Parameters:
            start, reproduction, cutoff, survival_cap: as in `metrics`.

        Examples:
            >>> mpmdb.Model("[0 2; 0.5 0.8]", split="none").undefined()["r0"]
            'no_split'
        """
        conventions = self._conventions(start, reproduction, cutoff, survival_cap)
        demography = self._single.under(conventions)
        _, codes = results.evaluate(demography, [*FLAGS.values(), *METRICS.values()])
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
        """The columns age, lx, mx, px and hx, from age 0 to the cut-off.

        Parameters:
            start, reproduction, cutoff, survival_cap: as in `metrics`.

        Examples:
            >>> mpmdb.Model(U="[0 0; 0.5 0.8]", F="[0 2; 0 0]").life_table()["lx"].head(3).tolist()
            [1.0, 0.5, 0.4]
        """
        conventions = self._conventions(start, reproduction, cutoff, survival_cap)
        demography = self._single.under(conventions)
        self._single.require(needs.LIFE_TABLE, "life table", demography)
        return pd.DataFrame(results.per_age(demography)).drop(columns="owner")

    @classmethod
    def mean(cls, models: Iterable["Model"]) -> "Model":
        """The model whose matrices are the means of these models' matrices.

        Parameters:
            models: models with the same stages, such as the years of one population.

        Examples:
            >>> years = [mpmdb.Model("[0 2; 0.5 0]"), mpmdb.Model("[0 4; 0.5 0]")]
            >>> mpmdb.Model.mean(years).A.tolist()
            [[0.0, 3.0], [0.5, 0.0]]
        """
        return wrap(cls, mean_model([single_of(model) for model in models]))

    def collapse(self, groups: Sequence[Any] | Mapping[str, Any]) -> "Model":
        """Merge stages, keeping λ and the stable structure.

        Parameters:
            groups: a list of stages and lists of stages, with every stage in exactly one. A dict
                gives the new stages' names.

        Examples:
            >>> round(db.model("examples:frog").collapse({"young": 1, "older": [2, 3]}).lambda1, 4)
            1.338
        """
        return wrap(type(self), collapse(self._single, groups))

    def ltre(self, reference: "Model", method: str = "exact") -> pd.DataFrame:
        """Each cell's contribution to this model's λ less that of `reference`, laid out as A is.

        A contribution is the difference in the cell, times its sensitivity averaged along the line
        between the two matrices. These sum to the difference in λ.

        Parameters:
            reference: the model to compare with, which has the same stages.
            method: "exact", or "midpoint" for the sensitivity of the mean matrix, as in
                `popbio::LTRE`. The sum is then rough.

        Examples:
            >>> fertile, poor = mpmdb.Model("[0 8; 0.5 0]"), mpmdb.Model("[0 2; 0.5 0]")
            >>> fertile.ltre(poor).round(6).to_numpy().tolist()
            [[0.0, 1.0], [0.0, 0.0]]
        """
        return self._as_frame(ltre.contributions(self._single, single_of(reference), method))

    def _as_frame(self, matrix: np.ndarray) -> pd.DataFrame:
        rows = pd.Index(self.stage_names, name="to")
        columns = pd.Index(self.stage_names, name="from")
        return pd.DataFrame(matrix.copy(), rows, columns)

    def labelled(self, name: str = "A") -> "pd.DataFrame | pd.Series":
        """One of its matrices as a DataFrame, or one of its vectors as a Series, by stage.

        A value that is undefined raises an error that says why.

        Parameters:
            name: a matrix or vector of the model, such as "U", "elasticity" or "stable_stage".

        Examples:
            >>> print(db.model("examples:frog").labelled("U").loc["adult", "juvenile"])
            0.08
        """
        name = choose("matrix or vector", name, (*PARTS, *_PROPERTY_NEEDS))
        if name in _PROPERTY_NEEDS:
            self._single.require(_PROPERTY_NEEDS[name], name.replace("_", " "))
        values = getattr(self, name)
        if values.ndim == 2:
            return self._as_frame(values)
        return pd.Series(values, pd.Index(self.stage_names, name="stage"), name=name)

    def plot(self, kind: str = "life_cycle", *arguments: Any, **options: Any) -> "Figure":
        """Draw it with one of the functions of `mpmdb.plot`.

        Parameters:
            kind: that function's name.
            arguments, options: whatever the function takes after the model.

        Examples:
            >>> figure = db.model("examples:frog").plot("matrix", part="U")
        """
        from mpmdb import plot

        kind = choose("kind of plot", kind.replace("-", "_"), _PLOTS)
        figure: Figure = getattr(plot, kind)(self, *arguments, **options)
        return figure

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

        Parameters:
            n0: the numbers at time 0: one for each stage, or a dict by stage.
            steps: how many steps to take.
            density, sigma, matrices, seed: as in `simulate`.

        Examples:
            >>> db.model("examples:frog").project([70, 20, 10], 1)["total"].round(2).tolist()
            [100.0, 3847.23]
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
        """Many projections at once, as a `dynamics.Simulation`.

        Parameters:
            n0: the numbers at time 0: one for each stage, or a dict by stage.
            steps: how many steps to take.
            replicates: how many projections to make.
            density: density dependence, such as `dynamics.ricker(0.001)`.
            sigma: each step multiplies F by exp(sigma·Z), with Z standard normal.
            matrices: models or matrices from which each step draws one, in place of this model's.
            seed: the same seed gives the same draws.

        Examples:
            >>> db.model("examples:frog").simulate([70, 20, 10], 20, 100, sigma=0.3).bands().shape
            (21, 3)
        """
        drawn = None if matrices is None else [single_of(model) for model in matrices]
        return projection.simulate(self._single, n0, steps, replicates, density, sigma, drawn, seed)

    def equilibria(self, density: Density) -> list[Equilibrium]:
        """Every equilibrium under density dependence, stable or not, from extinction upwards.

        Parameters:
            density: density dependence, such as `dynamics.ricker(0.001)`.

        Examples:
            >>> found = db.model("examples:frog").equilibria(dynamics.beverton_holt(0.001))
            >>> [point.extinct for point in found]
            [True, False]
        """
        return equilibrium.equilibria(self._single, density)

    def equilibrium(self, density: Density) -> Equilibrium:
        """The largest of `equilibria`. Its `extinct` is true where no other exists.

        Parameters:
            density: density dependence, such as `dynamics.ricker(0.001)`.

        Examples:
            >>> model = mpmdb.Model(U=[[0.5]], F=[[1]])
            >>> model.equilibrium(dynamics.logistic(100)).abundance.round().tolist()
            [50.0]
        """
        return self.equilibria(density)[-1]

    def scenarios(
        self,
        scenarios: Mapping[str, Scenario],
        n0: Any,
        steps: int,
        *,
        density: Density | None = None,
    ) -> pd.DataFrame:
        """λ, final population and efficacy of each named scenario, below those of doing nothing.

        Parameters:
            scenarios: a dict that gives each name an action, such as `dynamics.remove`, or a list
                of them.
            n0, steps, density: as in `simulate`.

        Examples:
            >>> plans = {"cull": dynamics.remove({"adult": 0.5})}
            >>> table = db.model("examples:toad").scenarios(plans, {"adult": 20}, 30)
            >>> table["lambda1"].round(4).to_dict()
            {'baseline': 1.5165, 'cull': 1.2656}
        """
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
