"""Random sets of models: as models, as life tables, or as a source for `mpmdb.build`."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpmdb import limits
from mpmdb.batch import Batch, Source
from mpmdb.errors import MpmdbError, choose, counted
from mpmdb.files import read_toml
from mpmdb.generate import draws, leslies
from mpmdb.generate.spec import Leslie, Spec, parse
from mpmdb.model import Model
from mpmdb.options import Options
from mpmdb.read import metadata
from mpmdb.read.record import Record

_SAMPLE = 250  # models whose sizes decide how many go in a chunk


def describe(spec: Spec) -> dict[str, Any]:
    family = spec.family
    if isinstance(family, Leslie):
        name = f"{family.mortality.model} mortality, {family.fecundity.model} fecundity"
    else:
        name = f"lefkovitch, {family.shape}"
    interval = spec.projection_interval
    return {"matrix_name": name, "projection_interval": interval, "split_method": "published"}


def _parameters(drawn: leslies.Columns, rows: np.ndarray) -> pd.DataFrame:
    scalars = {name: values for name, values in drawn.items() if values.ndim == 1}
    return pd.DataFrame(scalars, pd.Index(rows, name="source_row"))


def _batch(spec: Spec, shared: dict[str, Any], start: int, stop: int) -> Batch:
    drawn, rows = draws.draws(spec, start, stop), np.arange(start + 1, stop + 1)
    columns = shared | {"key": list(map(str, rows.tolist()))}
    return Batch(
        metadata.frame(columns, rows),
        draws.stacks(spec, drawn, start + 1),
        parameters=_parameters(drawn, rows),
    )


def life_table_frame(family: Leslie, drawn: leslies.Columns) -> pd.DataFrame:
    s = leslies.schedules(family, drawn)
    kept = row, age = np.nonzero(s.kept)
    rates = {"hx": s.hx[kept], "lx": s.lx[kept], "qx": 1 - s.px[kept], "px": s.px[kept]}
    return pd.DataFrame({"source_row": row + 1, "x": age, **rates, "fecundity": s.fecundity[kept]})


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
        about, found = describe(self._spec), {}
        for stack in draws.stacks(self._spec, self._drawn(), 1):
            for i, row in enumerate(stack.rows.tolist()):
                found[row] = Model._of(stack.take(slice(i, i + 1)), about)
        return [found[row] for row in sorted(found)]

    def parameters(self) -> pd.DataFrame:
        """One row per model: each draw, any `fecundity_scale`, and the `redraws` that it took."""
        return _parameters(self._drawn(), np.arange(1, len(self) + 1))

    def life_tables(self) -> pd.DataFrame:
        """source_row, x, hx, lx, qx, px and fecundity, for a set of Leslie models."""
        if not isinstance(self._spec.family, Leslie):
            raise MpmdbError(
                "Only Leslie sets come from life tables. Use each model's life_table()."
            )
        return life_table_frame(self._spec.family, self._drawn())

    def _as_generated(self, options: Options) -> Source:
        spec = self._spec
        given = metadata.normalise([Record("", metadata=dict(options.set))])
        shared = describe(spec) | {k: v[0] for k, v in given.items() if v[0] is not None}
        sizes = draws.sizes(spec, draws.draws(spec, 0, min(spec.n, _SAMPLE)))
        step = int(np.clip(limits.BATCH_CELLS / np.mean(sizes**2), 1, limits.BATCH_MATRICES))
        starts = range(0, spec.n, step)
        chunks = [partial(_batch, spec, shared, a, min(a + step, spec.n)) for a in starts]
        return Source("generated", spec.n, chunks)


def random_set(
    spec: str | os.PathLike[str] | Mapping[str, Any] | None = None, /, **keys: Any
) -> ModelSet:
    """The set that a spec describes: a TOML file, a dict, keywords, or keywords over either.

    >>> mortality = {"model": "gompertz", "b0": 0.1, "b1": {"uniform": [0.1, 0.3]}}
    >>> random_set(model="leslie", n=50, mortality=mortality, fecundity={"model": "step", "a": 3})
    <ModelSet of 50 models: gompertz mortality, step fecundity>
    """
    if spec is None or isinstance(spec, Mapping):
        return ModelSet(parse({**(spec or {}).get("generate", spec or {}), **keys}))
    document = read_toml(Path(spec))
    try:
        if not isinstance(document.get("generate"), dict):
            raise MpmdbError("There is no [generate] table. For a list of sources, use `refresh`.")
        for key in document:
            choose("top-level key", key, ("generate",))
        return ModelSet(parse(document["generate"] | keys))
    except MpmdbError as error:
        raise MpmdbError(f"{spec}: {error}") from None
