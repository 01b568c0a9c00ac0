"""Turn records into batches: complete their parts, set malformed ones aside, stack the rest."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from mpmdb.core import limits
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
from mpmdb.read.findings import Fault, Findings, Record
from mpmdb.read.records import metadata
from mpmdb.read.values.names import plain
from mpmdb.read.values.strings import too_large

_STAGE_TYPES = {"prop": "prop", "active": "active", "dorm": "dorm"}
_STAGE_TYPES |= {"propagule": "prop", "dormant": "dorm"}
_RESIDUE = 1e-8


def _check_shapes(parts: dict[str, np.ndarray]) -> None:
    if not parts:
        raise Fault("empty", "there is no matrix. Fill it in, or remove the entry.")
    (rows, columns), *others = {matrix.shape for matrix in parts.values()}
    if not others and 0 < rows == columns <= limits.MAX_STAGES:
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
    A, others = parts["A"], [part for part in "UFC" if part in parts]
    rest = A - sum(clonal_or_zero(parts[part]) if part == "C" else parts[part] for part in others)
    scale = np.maximum(1, A)
    for i, j in np.argwhere((rest < -MATCH_TOLERANCE * scale) & (A >= 0)):
        raise Fault(
            "negative_entry",
            f"{' + '.join(others)} exceeds A in cell [{i + 1},{j + 1}], which would make "
            f"{name}[{i + 1},{j + 1}] {rest[i, j]:g}. Correct one of them.",
        )
    return np.where(rest < _RESIDUE * A, 0, rest)


def complete(parts: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A alone, or all four parts: a missing A is the sum, and a missing U or F the remainder."""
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
            given = " and ".join(parts)
            raise Fault("incomplete", f"it has only {given}. Give A, or U and F, or A and either.")
    return whole


@lru_cache(maxsize=4096)
def _stage_labels(given: tuple[Any, ...], types: bool) -> tuple[str | None, ...]:
    texts = map(metadata.as_text, given)
    return tuple(_STAGE_TYPES.get(plain(text)) for text in texts) if types else tuple(texts)


def _stages(record: Record, n: int, types: bool) -> tuple[str | None, ...]:
    given = record.stage_types if types else record.stage_names
    if given is None:
        return (None,) * n
    try:
        labels = _stage_labels(tuple(given), types)
    except TypeError:  # an item is itself a list
        labels = _stage_labels(tuple(map(str, given)), types)
    unknown = (
        types
        and None in labels
        and any(
            metadata.as_text(item) for item, found in zip(given, labels, strict=True) if not found
        )
    )
    if unknown or len(labels) != n:  # the text is kept, as for any value that does not fit
        record.metadata = record.metadata | {f"unread_stage_{'types' if types else 'names'}": given}
    return labels if len(labels) == n else (None,) * n


def _rejection(record: Record, row: int, fault: Fault) -> Rejection:
    read = record.raw if isinstance(record.raw, dict) else {"cells": record.raw}
    named = {"name": record.name, "stage_names": record.stage_names}
    whole = record.metadata | named | ({} if fault.reason == "too_large" else record.parts | read)
    message = fault.message if fault.reason == "unreadable" else f"{record.place}: {fault.message}"
    return Rejection(
        row, fault.reason, message, to_json({k: v for k, v in whole.items() if v is not None})
    )


def assemble(records: Sequence[Record], keys: Sequence[str], first_row: int) -> Batch:
    kept, rows, matrices, names, types, rejected = [], [], [], [], [], []
    for row, record in enumerate(records, first_row):
        try:
            if record.fault:
                raise record.fault
            parts = complete(record.parts)
        except Fault as fault:
            rejected.append(_rejection(record, row, fault))
            continue
        names.append(_stages(record, len(parts["A"]), types=False))
        types.append(_stages(record, len(parts["A"]), types=True))
        if record.metadata.get("StageTypesAssumed") == "Yes":  # an export's stand-ins, for R
            types[-1] = tuple(None if kind == "active" else kind for kind in types[-1])
            record.metadata = record.metadata | {"StageTypesAssumed": None}
        kept.append(record)
        rows.append(row)
        matrices.append(parts)

    stacks = []
    methods = np.full(len(kept), None, dtype=object)
    for n, at in by_size(np.array([len(parts["A"]) for parts in matrices], dtype=int)):
        zero = np.zeros((n, n))
        arrays = [np.array([matrices[i].get(p, zero) for i in at], dtype=float) for p in PARTS]
        for array in arrays:
            array[np.isnan(array)] = np.nan  # R's NA is a NaN that makes arithmetic warn
        labels = (np.array([each[i] for i in at], dtype=object) for each in (names, types))
        stacks.append(Stack(np.array([rows[i] for i in at]), *arrays, *labels))
        methods[at] = np.where(stacks[-1].has_split, "published", "none")
    confidences = np.full(len(kept), None, dtype=object)
    for i, record in enumerate(kept):
        if len(matrices[i]) == 1:
            methods[i] = None
        if "SplitConfidence" in record.metadata:  # an export marks the splits that we inferred
            given = metadata.as_text(record.metadata["SplitConfidence"])  # MATLAB pads its text
            if methods[i] and given in CONFIDENCES:
                methods[i], confidences[i] = "inferred", given
                record.metadata = record.metadata | {"SplitConfidence": None}

    notes: list[str] = []
    columns: dict[str, Any] = metadata.normalise(kept, notes)
    for what in "names", "types":
        if unread := [r.place for r in kept if f"unread_stage_{what}" in r.metadata]:
            told = f"The stage {what} of {counted(len(unread))} do not fit, and went to `extra`"
            notes.append(f"{told}; the first is {unread[0]}.")
    columns["key"] = [keys[row - first_row] for row in rows]
    columns["place"] = [record.place for record in kept]
    columns |= {"split_method": methods, "split_confidence": confidences}
    return Batch(metadata.frame(columns, rows), stacks, rejected, notes=notes)


def _keys(records: Sequence[Record], findings: Findings) -> list[str]:
    """What follows the colon in each matrix_id: the source's own id, else the row."""
    layouts = {tuple(record.metadata) for record in records}
    headings = {h for layout in layouts for h in layout if plain(h) in ("matrixid", "originalid")}
    own = [
        next(filter(None, (metadata.as_text(r.metadata.get(h)) for h in sorted(headings))), None)
        for r in records
    ]
    taken, seen, keys, repeats = set(own), set(), [], 0
    for row, key in enumerate(own, 1):
        if key is None or key in seen:
            repeats += key is not None
            key = str(row)
            while key in taken:
                key = f"row{key}"
        seen.add(key)
        keys.append(key)
    if repeats:
        findings.note(f"{counted(repeats)} repeat an earlier MatrixID, and are named by their row.")
    return keys


def chunks(records: Sequence[Record], findings: Findings) -> list[Callable[[], Batch]]:
    keys = _keys(records, findings)
    cells = [max((matrix.size for matrix in r.parts.values()), default=0) for r in records]
    return [partial(assemble, records[a:b], keys[a:b], a + 1) for a, b in chunk_bounds(cells)]
