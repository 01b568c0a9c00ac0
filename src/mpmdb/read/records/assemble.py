"""Turn records into batches: complete their parts, set malformed ones aside, stack the rest."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mpmdb.core import limits, sample_sizes
from mpmdb.core.batch import (
    CONFIDENCES,
    MATCH_TOLERANCE,
    PARTS,
    Batch,
    Rejection,
    Stack,
    by_size,
    chunk_bounds,
    clonal_or_zero,
    to_json,
)
from mpmdb.core.errors import counted
from mpmdb.core.rounding import zeroed
from mpmdb.read.findings import Fault, Findings, Record
from mpmdb.read.records import metadata
from mpmdb.read.values.names import plain
from mpmdb.read.values.strings import too_large

_STAGE_TYPES = {"prop": "prop", "active": "active", "dorm": "dorm"}
_STAGE_TYPES |= {"propagule": "prop", "dormant": "dorm"}
_RESIDUE = 1e-8  # as a share of A: a smaller remainder is rounding error

_Labels = tuple[str | None, ...]  # one for each stage


class _Accepted(NamedTuple):
    """A record that is fit to be stacked."""

    record: Record
    row: int  # in its source, from 1
    parts: dict[str, np.ndarray]
    stage_names: _Labels
    stage_types: _Labels


def _check_shapes(parts: dict[str, np.ndarray]) -> None:
    """Raise a Fault unless the parts are squares of one size, within the limit."""
    if not parts:
        raise Fault("empty", "there is no matrix. Fill it in, or remove the entry.")
    (rows, columns), *other_shapes = {matrix.shape for matrix in parts.values()}
    if not other_shapes and 0 < rows == columns <= limits.MAX_STAGES:
        return
    for name, matrix in parts.items():
        rows, columns = matrix.shape
        if not matrix.size:
            raise Fault("empty", f"{name} has no entries. Fill it in, or remove the entry.")
        if rows != columns:
            raise Fault("not_square", f"{name} is {rows} × {columns}. Give it a row per column.")
        if rows > limits.MAX_STAGES:
            raise too_large(rows)
    sizes = ", ".join(f"{name} has {len(matrix)}" for name, matrix in parts.items())
    raise Fault("size_mismatch", f"the parts differ in stages: {sizes}. Make them one size.")


def _remainder(parts: dict[str, np.ndarray], name: str) -> np.ndarray:
    """Return the part called `name`, as what is left of A without the others."""
    A = parts["A"]
    others = [part for part in "UFC" if part in parts]
    given = [clonal_or_zero(parts[part]) if part == "C" else parts[part] for part in others]
    rest = zeroed(A) - sum(map(zeroed, given))
    scale = np.maximum(1, A)
    negative_cells = np.argwhere((rest < -MATCH_TOLERANCE * scale) & (A >= 0))
    if len(negative_cells):
        i, j = negative_cells[0]
        raise Fault(
            "negative_entry",
            f"{' + '.join(others)} exceeds A in cell [{i + 1},{j + 1}], which would make "
            f"{name}[{i + 1},{j + 1}] {rest[i, j]:g}. Correct one of them.",
        )
    return np.where(rest < _RESIDUE * A, 0, rest)


def complete(parts: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return A alone, or all four parts. A missing A is the sum, and a missing U or F the rest."""
    _check_shapes(parts)
    if len(parts) == 4 or parts.keys() == {"A"}:
        return parts
    with np.errstate(all="ignore"):
        parts = {name: matrix.astype(float) for name, matrix in parts.items()}
        whole = dict(parts)
        if {"U", "F"} <= parts.keys():
            whole.setdefault("C", np.zeros(parts["U"].shape))
            whole.setdefault("A", whole["U"] + whole["F"] + clonal_or_zero(whole["C"]))
        elif "A" in parts and parts.keys() & {"U", "F"}:
            lacking = "F" if "U" in parts else "U"
            whole = {lacking: _remainder(parts, lacking), "C": np.zeros(parts["A"].shape)} | whole
        else:
            present = " and ".join(parts)
            raise Fault(
                "incomplete", f"it has only {present}. Give A, or U and F, or A and either."
            )
    return whole


@lru_cache(maxsize=4096)
def _stage_labels(items: tuple[Any, ...], what: str) -> _Labels:
    texts = map(metadata.as_text, items)
    if what == "types":
        return tuple(_STAGE_TYPES.get(plain(text)) for text in texts)
    return tuple(texts)


def _has_unknown_type(items: list[Any], types: _Labels) -> bool:
    """Whether an item has text that names no stage type."""
    if None not in types:
        return False
    return any(metadata.as_text(item) for item, kind in zip(items, types, strict=True) if not kind)


def _stages(record: Record, items: list[Any] | None, n: int, what: str) -> _Labels:
    """Return the stages' "names" or "types". Items that do not fit are kept as metadata."""
    if items is None:
        return (None,) * n
    try:
        labels = _stage_labels(tuple(items), what)
    except TypeError:  # an item is itself a list
        labels = _stage_labels(tuple(map(str, items)), what)
    if (what == "types" and _has_unknown_type(items, labels)) or len(labels) != n:
        record.metadata = record.metadata | {f"unread_stage_{what}": items}
    return labels if len(labels) == n else (None,) * n


def _accept(record: Record, row: int) -> _Accepted:
    """Complete a record's parts and read its stages, or raise its Fault."""
    if record.fault:
        raise record.fault
    parts = complete(record.parts)
    n = len(parts["A"])
    names = _stages(record, record.stage_names, n, "names")
    types = _stages(record, record.stage_types, n, "types")
    if record.metadata.get("StageTypesAssumed") == "Yes":  # an export's stand-ins, for R
        types = tuple(None if kind == "active" else kind for kind in types)
        record.metadata = record.metadata | {"StageTypesAssumed": None}
    return _Accepted(record, row, parts, names, types)


def _rejection(record: Record, row: int, fault: Fault) -> Rejection:
    """Return the row of `rejected` for a record, with all that was read of it."""
    content = record.metadata | {"name": record.name, "stage_names": record.stage_names}
    if fault.reason != "too_large":
        content |= record.parts
        content |= record.raw if isinstance(record.raw, dict) else {"cells": record.raw}
    content = {key: value for key, value in content.items() if value is not None}
    # The message for an unreadable file names the place already.
    message = fault.message if fault.reason == "unreadable" else f"{record.place}: {fault.message}"
    return Rejection(row, fault.reason, message, to_json(content))


def _stack(models: list[_Accepted], n: int) -> Stack:
    """Stack models that all have n stages. A part that is absent is zero."""
    zero = np.zeros((n, n))
    A, U, F, C = (
        np.array([model.parts.get(part, zero) for model in models], dtype=float) for part in PARTS
    )
    for array in A, U, F, C:
        array[np.isnan(array)] = np.nan  # R's NA is a NaN that makes arithmetic warn
    rows = np.array([model.row for model in models])
    names = np.array([model.stage_names for model in models], dtype=object)
    types = np.array([model.stage_types for model in models], dtype=object)
    return Stack(rows, A, U, F, C, names, types)


def _split_columns(models: list[_Accepted], has_split: np.ndarray) -> dict[str, np.ndarray]:
    """Return split_method and split_confidence. Both are None where A is still to be split."""
    methods = np.where(has_split, "published", "none").astype(object)
    confidences = np.full(len(models), None, dtype=object)
    for i, model in enumerate(models):
        record = model.record
        if len(model.parts) == 1:
            methods[i] = None
        if "SplitConfidence" in record.metadata:  # an export marks the splits that we inferred
            confidence = metadata.as_text(record.metadata["SplitConfidence"])  # MATLAB pads it
            if methods[i] and confidence in CONFIDENCES:
                methods[i] = "inferred"
                confidences[i] = confidence
                record.metadata = record.metadata | {"SplitConfidence": None}
    return {"split_method": methods, "split_confidence": confidences}


def _notes_on_unread_stages(records: list[Record]) -> list[str]:
    notes = []
    for what in "names", "types":
        places = [record.place for record in records if f"unread_stage_{what}" in record.metadata]
        if places:
            notes.append(
                f"The stage {what} of {counted(len(places))} do not fit, and went to `extra`; "
                f"the first is {places[0]}."
            )
    return notes


def _notes_on_sample_sizes(models: list[_Accepted], extras: list[str | None]) -> list[str]:
    """Say which heading gave sample sizes, and where one does not fit its stages."""
    used: dict[str, None] = {}
    unfit: dict[str, list[str]] = {}
    for model, extra in zip(models, extras, strict=True):
        for heading, text in islice(sample_sizes.stated(extra).items(), 1):
            if sample_sizes.parse(text, model.stage_names) is None:
                unfit.setdefault(heading, []).append(model.record.place)
            elif heading != sample_sizes.SAMPLE_SIZES:
                used[heading] = None
    notes = [f"{name!r} was read as the individuals followed in each stage." for name in used]
    return notes + [
        f"{name!r} gives no sample sizes for {counted(len(places))}, first at {places[0]}. It "
        "needs a whole number or NA for each stage, as [40 60]."
        for name, places in unfit.items()
    ]


def assemble(records: Sequence[Record], keys: Sequence[str], first_row: int) -> Batch:
    """Make one batch: a stack for each size, a frame of metadata, and the rejected records."""
    models = []
    rejected = []
    for row, record in enumerate(records, first_row):
        try:
            models.append(_accept(record, row))
        except Fault as fault:
            rejected.append(_rejection(record, row, fault))

    stacks = []
    has_split = np.zeros(len(models), dtype=bool)
    for n, positions in by_size(np.array([len(model.parts["A"]) for model in models], dtype=int)):
        stack = _stack([models[i] for i in positions], n)
        stacks.append(stack)
        has_split[positions] = stack.has_split
    split_columns = _split_columns(models, has_split)  # first, as it takes values out of metadata

    kept = [model.record for model in models]
    rows = [model.row for model in models]
    notes: list[str] = []
    columns: dict[str, Any] = metadata.normalise(kept, notes)
    notes += _notes_on_unread_stages(kept)
    notes += _notes_on_sample_sizes(models, columns["extra"])
    columns["key"] = [keys[row - first_row] for row in rows]
    columns["place"] = [record.place for record in kept]
    columns |= split_columns
    return Batch(metadata.frame(columns, rows), stacks, rejected, notes=notes)


def _stated_ids(records: Sequence[Record]) -> list[str | None]:
    """Return the id that the source gives each record, if any."""
    layouts = {tuple(record.metadata) for record in records}
    headings = {heading for layout in layouts for heading in layout}
    id_headings = sorted(h for h in headings if plain(h) in ("matrixid", "originalid"))
    ids = []
    for record in records:
        texts = (metadata.as_text(record.metadata.get(heading)) for heading in id_headings)
        ids.append(next(filter(None, texts), None))
    return ids


def _keys(records: Sequence[Record], findings: Findings) -> list[str]:
    """Return what follows the colon in each matrix_id: the source's own id, or else the row."""
    ids = _stated_ids(records)
    taken = set(ids)
    seen = set()
    keys = []
    repeats = 0
    for row, key in enumerate(ids, 1):
        if key in seen:
            repeats += 1
        if key is None or key in seen:
            key = str(row)
            while key in taken:
                key = f"row{key}"
        seen.add(key)
        keys.append(key)
    if repeats:
        findings.note(f"{counted(repeats)} repeat an earlier MatrixID, and are named by their row.")
    return keys


def chunks(records: Sequence[Record], findings: Findings) -> list[Callable[[], Batch]]:
    """Divide the records into runs, and return a function that makes the batch of each."""
    keys = _keys(records, findings)
    cells = [max((matrix.size for matrix in r.parts.values()), default=0) for r in records]
    return [
        partial(assemble, records[start:stop], keys[start:stop], start + 1)
        for start, stop in chunk_bounds(cells)
    ]
