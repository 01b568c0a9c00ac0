"""Objects that say outright what their models are: COMPADRE's, lefko3's, and lists of parts."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from mpmdb.core.batch import to_json
from mpmdb.core.errors import MpmdbError
from mpmdb.core.releases import provenance
from mpmdb.read.decode.nodes import Frame, Grid, Group, Unread
from mpmdb.read.decode.sheet import label
from mpmdb.read.findings import Fault, Findings, Record
from mpmdb.read.records.metadata import column_named
from mpmdb.read.values import names
from mpmdb.read.values.numbers import is_missing, to_matrix

STAGE_KEYS = (*names.STAGE_NAME_KEYS, *names.STAGE_TYPE_KEYS, names.STAGE_NUMBER_KEY, "matrixclass")
LEFKO_FIELDS = ("A", "U", "F", "labels", "ahstages", "hstages", "agestages")

# lefko3's tables of stages, and the columns that name a stage in each. The most detailed is first.
_LEFKO_STAGES = {
    "hstages": ("stage_2", "stage_1"),
    "agestages": ("stage", "age"),
    "ahstages": ("stage",),
}


def fields_of(node: Any) -> dict[str, Any]:
    return {name: item for name, item in node.items if name} if isinstance(node, Group) else {}


def value_of(node: Any) -> Any:
    """A node as a metadata value."""
    if isinstance(node, list):
        return node[0] if len(node) == 1 else to_json(node) if node else None
    if isinstance(node, Grid):
        return to_json(node.values)
    return None if isinstance(node, Frame | Group | Unread) else node


def columns_of(node: Any) -> dict[str, list[Any]]:
    """A table, whether it is a data frame, a list of rows or a list of columns."""
    if isinstance(node, Frame):
        return node.columns
    if not isinstance(node, Group):
        return {}
    rows = [fields_of(item) for _, item in node.items]
    if not any(rows):
        return {name: item for name, item in fields_of(node).items() if isinstance(item, list)}
    headings = dict.fromkeys(heading for row in rows for heading in row)
    return {heading: [value_of(row.get(heading)) for row in rows] for heading in headings}


def _members(node: Any) -> list[Any]:
    return [item for _, item in node.items] if isinstance(node, Group) else []


def add_matrix(record: Record, part: str, node: Any) -> None:
    grid = node if isinstance(node, Grid) else Grid(np.array([node or []], dtype=object))
    try:
        if grid.values.ndim != 2:
            raise Fault("not_square", f"the rows of {part} differ in length. Fill the short ones.")
        record.parts[part] = to_matrix(grid.values, part)
    except Fault as fault:
        record.fault, record.raw = record.fault or fault, {part: grid.values}
    record.stage_names = record.stage_names or grid.column_names or grid.row_names


def _add_stages(record: Record, table: dict[str, Any]) -> None:
    for heading, values in table.items():
        key = names.plain(heading) if isinstance(values, list) else None
        if key in names.STAGE_NAME_KEYS:
            record.stage_names = values
        elif key in names.STAGE_TYPE_KEYS:
            record.stage_types = values


def is_part_frame(key: str, node: Any) -> bool:
    return isinstance(node, Frame) and key.startswith("mat") and bool(names.part_named(key))


def model_from(fields: dict[str, Any], place: str) -> Record:
    """A list with matU, matF and so on. Its other entries are metadata."""
    record = Record(place)
    for key, node in fields.items():
        part = names.part_named(key)
        if part and is_part_frame(key, node):
            cells = np.array(list(node.columns.values()), dtype=object).T
            node = Grid(cells, None, list(node.columns))
        if part and part not in record.parts and (isinstance(node, Grid) or len(key) == 4):
            if isinstance(node, Grid | list):
                add_matrix(record, part, node)
        elif names.plain(key) not in STAGE_KEYS:
            # A vector called "class" is about stages: it is not the taxonomic class.
            clash = isinstance(node, list) and len(node) > 1 and column_named(key)
            record.metadata[f"{key}_values" if clash else key] = value_of(node)
        else:
            _add_stages(
                record, columns_of(node) if isinstance(node, Frame | Group) else {key: node}
            )
    return record


def _releases(version: dict[str, str], place: str, from_team: bool) -> list[dict[str, str | None]]:
    """The releases that a database comes from. An export of several lists them all."""
    named = re.search(r"ADRE_v\.([\d.]+\d)", place, re.I)
    version = {**({"Version": named[1]} if named else {}), **version}
    if "Releases" in version:
        pairs = [text.strip().rpartition(" ")[::2] for text in version["Releases"].split(";")]
    elif "; " in version.get("Database", ""):
        lists = (version.get(key, "").split("; ") for key in ("Database", "Version"))
        pairs = list(zip(*lists, strict=False))
    elif "Database" in version or from_team:
        known = provenance(version | {"Object": place.rpartition(", ")[2]}, place)
        return [known] if known else []
    else:
        return []  # a user's own, whatever it is called
    found = (provenance({"Database": name, "Version": number}, place) for name, number in pairs)
    return [known for known in found if known]


def _check_lengths(place: str, what: str, lengths: set[int]) -> None:
    if len(lengths) > 1:
        raise MpmdbError(
            f"{place}: {what} differ in length ({' and '.join(map(str, sorted(lengths)))}), so "
            "they cannot be matched. Subset them all alike and save again."
        )


def compadre(fields: dict[str, Any], place: str, findings: Findings) -> list[Record]:
    """COMPADRE's list of metadata, matrixClass, mat and version."""
    columns = columns_of(fields["metadata"])
    stated = columns_of(fields.get("version")).items()
    version = {key: str(values[0]) for key, values in stated if values and values[0] is not None}
    releases = _releases(version, place, from_team="SpeciesAuthor" in columns)
    findings.releases += [known for known in releases if known not in findings.releases]
    models, stages = _members(fields["mat"]), _members(fields.get("matrixClass"))
    lengths = {len(models), *map(len, columns.values()), *([len(stages)] if stages else [])}
    _check_lengths(place, "metadata, mat and matrixClass", lengths)
    for heading, values in columns.items():
        if set(map(type, values)) & {list, Grid, Frame, Group}:
            columns[heading] = [value_of(value) for value in values]
    rows = zip(*columns.values(), strict=True) if columns else [()] * len(models)
    records = []
    for i, (model, row) in enumerate(zip(models, rows, strict=True)):
        given = {"matA": model} if isinstance(model, Grid) else fields_of(model)
        record = model_from(given, f"{place}, matrix {i + 1}")
        record.metadata.update(zip(columns, row, strict=True))
        if stages:
            _add_stages(record, columns_of(stages[i]))
        records.append(record)
    return records


def is_lefko(fields: dict[str, Any]) -> bool:
    return isinstance(fields.get("A"), Group) and isinstance(fields.get("ahstages"), Frame)


def _lefko_stages(fields: dict[str, Any], record: Record) -> None:
    sizes = {len(matrix) for matrix in record.parts.values()}
    for key, naming in _LEFKO_STAGES.items():
        table = columns_of(fields.get(key))
        if set(naming) <= table.keys() and {len(table[naming[0]])} == sizes:
            rows = zip(*(table[heading] for heading in naming), strict=False)
            record.stage_names = [", ".join(map(label, row)) for row in rows]
            if "propstatus" in table:
                seen: Sequence[Any] = table.get("obsstatus") or [1] * len(table["propstatus"])
                record.stage_types = [
                    "prop" if propagule == 1 else "dorm" if observable == 0 else "active"
                    for propagule, observable in zip(table["propstatus"], seen, strict=False)
                ]
            return


def lefko(fields: dict[str, Any], place: str, name: str | None) -> list[Record]:
    """lefko3's lefkoMat: lists A, U and F, and a row of `labels` for each model."""
    parts = {part: members for part in "AUF" if any(members := _members(fields.get(part)))}
    labels = columns_of(fields.get("labels"))
    lengths = {*map(len, parts.values()), *map(len, labels.values())}
    _check_lengths(place, "A, U, F and labels", lengths)
    several = len(set(map(label, labels.get("pop", ())))) > 1
    records = []
    for i in range(max(lengths, default=0)):
        record = model_from({part: each[i] for part, each in parts.items()}, f"{place}[{i + 1}]")
        about = {key: label(each[i]) for key, each in labels.items() if not is_missing(each[i])}
        pop, patch, year = (about.get(key) for key in ("pop", "patch", "year2"))
        site = " ".join(filter(None, (pop if several or not patch else None, patch)))
        record.name = " ".join(filter(None, (name, site, year))) or None
        record.metadata = about | {"MatrixPopulation": site, "MatrixStartYear": year}
        _lefko_stages(fields, record)
        records.append(record)
    return records
