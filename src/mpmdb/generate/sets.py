"""Random sets of models: as models, as life tables, or as a source for `mpmdb.build`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpmdb.core.errors import MpmdbError, choose, counted
from mpmdb.core.files import read_toml
from mpmdb.measure.single import Single, wrap
from mpmdb.model import Model
from mpmdb.synthesis import draws, leslies
from mpmdb.synthesis.source import describe, life_table_frame, parameter_frame
from mpmdb.synthesis.spec import Leslie, Spec, parse


class ModelSet:
    """A seeded set of models, made when asked for. `mpmdb.build` takes it as a source."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec

    def __len__(self) -> int:
        return self._spec.n

    def __repr__(self) -> str:
        name = describe(self._spec)["matrix_name"]
        return f"<ModelSet of {counted(len(self), 'model', 'models')}: {name}>"

    def _drawn(self) -> leslies.Columns:
        return draws.draws(self._spec, 0, len(self))

    def models(self) -> list[Model]:
        """All of them, in the order of their draws."""
        metadata = describe(self._spec)
        by_row = {}
        for stack in draws.stacks(self._spec, self._drawn(), 1):
            for i, row in enumerate(stack.rows.tolist()):
                one = stack.take(slice(i, i + 1))
                by_row[row] = wrap(Model, Single(one, metadata))
        return [by_row[row] for row in sorted(by_row)]

    def parameters(self) -> pd.DataFrame:
        """One row per model: each draw, any `fecundity_scale`, and the `redraws` that it took."""
        return parameter_frame(self._drawn(), np.arange(1, len(self) + 1))

    def life_tables(self) -> pd.DataFrame:
        """source_row, x, hx, lx, qx, px and fecundity, for a set of Leslie models."""
        if not isinstance(self._spec.family, Leslie):
            raise MpmdbError(
                "Only Leslie sets come from life tables. Use each model's life_table()."
            )
        return life_table_frame(self._spec.family, self._drawn())


def spec_of(models: ModelSet) -> Spec:
    return models._spec


def random_set(
    spec: str | os.PathLike[str] | Mapping[str, Any] | None = None, /, **keys: Any
) -> ModelSet:
    """The set of models that a spec describes.

    Parameters:
        spec: the path of a TOML file, or a dict with the same keys.
        keys: keys of a spec, which take the place of those in `spec`.

    Examples:
        >>> mortality = {"model": "gompertz", "b0": 0.1, "b1": {"uniform": [0.1, 0.3]}}
        >>> births = {"model": "step", "a": 3}
        >>> generate.random_set(model="leslie", n=50, mortality=mortality, fecundity=births)
        <ModelSet of 50 models: gompertz mortality, step fecundity>
    """
    if spec is None or isinstance(spec, Mapping):
        given = spec or {}
        table = given.get("generate", given)  # a whole TOML document, or just its [generate]
        return ModelSet(parse({**table, **keys}))
    document = read_toml(Path(spec))
    try:
        if not isinstance(document.get("generate"), dict):
            raise MpmdbError("There is no [generate] table. For a list of sources, use `refresh`.")
        for key in document:
            choose("top-level key", key, ("generate",))
        return ModelSet(parse(document["generate"] | keys))
    except MpmdbError as error:
        raise MpmdbError(f"{spec}: {error}") from None
