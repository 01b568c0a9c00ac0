"""What a build would read and leave. It goes through the same first steps, and stores nothing."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from mpmdb.analysis.settings import Settings
from mpmdb.core.batch import Batch, LeftOut, Source, describe_left_out
from mpmdb.derive.graph import OBSERVED
from mpmdb.measure.conventions import Conventions
from mpmdb.measure.metrics import METRICS
from mpmdb.measure.registry import REASON_CODES
from mpmdb.measure.results import evaluate
from mpmdb.run.locate import Located
from mpmdb.run.matrices import MATRICES
from mpmdb.run.tabulate import tabulate
from mpmdb.run.trial_audit import Concern, concerns_in, tables_in, trial_warehouse
from mpmdb.split import split
from mpmdb.validate.inputs import validate


@dataclass(frozen=True)
class Previewed:
    row: int
    matrix_id: str
    place: str
    name: str | None
    stages: list[str | None]
    split: str
    lambda1: float | str  # or the reason that there is none


@dataclass
class Preview:
    name: str
    count: int
    left_out: list[LeftOut]
    notes: list[str]
    models: list[Previewed] = field(default_factory=list)
    rejections: list[str] = field(default_factory=list)
    concerns: dict[str, list[Concern]] = field(default_factory=dict)  # by matrix_id
    citation: str | None = None
    tables: dict[str, pa.Table] = field(default_factory=dict)  # if traits were asked for

    def by_concern(self) -> dict[Concern, list[str]]:
        """Return the models that have each concern, in the source's order, the serious first."""
        ids: dict[Concern, list[str]] = {}
        for model in self.models:
            for concern in self.concerns.get(model.matrix_id, ()):
                ids.setdefault(concern, []).append(model.matrix_id)
        return dict(sorted(ids.items(), key=lambda pair: pair[0].severity != "serious"))


def _models(batch: Batch, source: str) -> list[Previewed]:
    columns = [
        "key",
        "place",
        "matrix_name",
        "species_accepted",
        "split_method",
        "split_confidence",
    ]
    described = batch.metadata[columns].astype(object)
    about = described.where(described.notna(), None).to_dict("index")
    models = []
    for stack in batch.stacks:
        demography = Conventions().apply(stack, np.full(len(stack.rows), np.nan))
        values, reasons = evaluate(demography, [METRICS["lambda1"]])
        for i, row in enumerate(stack.rows.tolist()):
            known = about[row]
            how = ", ".join(filter(None, (known["split_method"], known["split_confidence"])))
            name = known["matrix_name"] or known["species_accepted"]
            why = REASON_CODES[int(reasons["lambda1"][i])]
            growth = why or float(values["lambda1"][i])
            stages = list(stack.stage_names[i])
            models.append(
                Previewed(
                    row, f"{source}:{known['key']}", known["place"], name, stages, how, growth
                )
            )
    return sorted(models, key=lambda model: model.row)


def _own_notes(source: Source) -> list[str]:
    """Without those that sum up what was left out, which is listed in full."""
    summary = describe_left_out(source.left_out)
    return [note for note in source.notes if note not in summary]


def preview(located: Located, traits: Settings | None = None) -> Preview:
    """Of a generated set, which may hold millions, only the first chunk is drawn."""
    request, source = located.request, MATRICES.read(located)
    found = Preview(request.name, source.count, source.left_out, _own_notes(source))
    found.citation = source.provenance.get("citation")

    def add(make: Callable[[], Batch]) -> Batch:
        batch = split(validate(make(), from_user=source.kind == "user"), request.options)
        found.models += _models(batch, request.name)
        found.rejections += [rejection.message for rejection in batch.rejected]
        found.notes += [note for note in batch.notes if note not in found.notes]
        return batch

    if source.kind in OBSERVED:
        with trial_warehouse(tabulate(add(make), request.name) for make in source.chunks) as con:
            found.concerns = concerns_in(con)
            found.tables = tables_in(con, traits) if traits else {}
    else:
        add(source.chunks[0])
    return found
