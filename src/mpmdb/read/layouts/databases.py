"""Objects that say outright what their models are: COMPADRE's, lefko3's, and lists of parts.

    {"metadata": [{"SpeciesAccepted": "Poa annua"}],
     "mat": [{"matU": [[0, 0], [0.5, 0.1]], "matF": [[0, 2], [0, 0]]}]}

is laid out as COMPADRE is. It becomes one model of Poa annua, with U = [0 0; 0.5 0.1] and
F = [0 2; 0 0].
"""

import re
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

_VERSION_IN_NAME = re.compile(r"ADRE_v\.([\d.]+\d)", re.I)

# lefko3's tables of stages, and the columns that name a stage in each. The most detailed is first.
_LEFKO_STAGES = {
    "hstages": ("stage_2", "stage_1"),
    "agestages": ("stage", "age"),
    "ahstages": ("stage",),
}


def fields_of(node: Any) -> dict[str, Any]:
    """Return the named entries of a list. Any other node has none."""
    return {name: item for name, item in node.items if name} if isinstance(node, Group) else {}


def value_of(node: Any) -> Any:
    """Return a node as a value of metadata. Vectors and matrices become JSON."""
    if isinstance(node, list):
        if len(node) == 1:
            return node[0]
        return to_json(node) if node else None
    if isinstance(node, Grid):
        return to_json(node.values)
    return None if isinstance(node, Frame | Group | Unread) else node


def columns_of(node: Any) -> dict[str, list[Any]]:
    """Return a table's columns, whether it is a data frame, a list of rows or a list of columns."""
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
    """Add a node to a record as one of its parts, or else keep the fault that prevents it."""
    grid = node if isinstance(node, Grid) else Grid(np.array([node or []], dtype=object))
    try:
        if grid.values.ndim != 2:
            raise Fault("not_square", f"the rows of {part} differ in length. Fill the short ones.")
        record.parts[part] = to_matrix(grid.values, part)
    except Fault as fault:
        record.fault = record.fault or fault
        record.raw = {part: grid.values}
    record.stage_names = record.stage_names or grid.column_names or grid.row_names


def _add_stages(record: Record, table: dict[str, Any]) -> None:
    """Take the names and the types of the stages from a table such as matrixClass."""
    for heading, values in table.items():
        key = names.plain(heading) if isinstance(values, list) else None
        if key in names.STAGE_NAME_KEYS:
            record.stage_names = values
        elif key in names.STAGE_TYPE_KEYS:
            record.stage_types = values


def is_part_frame(key: str, node: Any) -> bool:
    """Whether an entry such as matU holds its matrix as a data frame."""
    return isinstance(node, Frame) and key.startswith("mat") and bool(names.part_named(key))


def model_from(fields: dict[str, Any], place: str) -> Record:
    """Make a record of a list with matU, matF and so on. Its other entries are metadata."""
    record = Record(place)
    for key, node in fields.items():
        part = names.part_named(key)
        if part and is_part_frame(key, node):
            cells = np.array(list(node.columns.values()), dtype=object).T
            node = Grid(cells, None, list(node.columns))
        # Under a key such as matA, even a vector is meant as the part.
        meant_as_matrix = isinstance(node, Grid) or len(key) == len("matA")
        if part and part not in record.parts and meant_as_matrix:
            if isinstance(node, Grid | list):
                add_matrix(record, part, node)
        elif names.plain(key) in STAGE_KEYS:
            stages = columns_of(node) if isinstance(node, Frame | Group) else {key: node}
            _add_stages(record, stages)
        else:
            # A vector called "class" is about stages: it is not the taxonomic class.
            clash = isinstance(node, list) and len(node) > 1 and column_named(key)
            record.metadata[f"{key}_values" if clash else key] = value_of(node)
    return record


def version_in_name(place: str) -> str | None:
    """Return the version in a file's name: "6.25.8.0" for COMPADRE_v.6.25.8.0.RData."""
    match = _VERSION_IN_NAME.search(place)
    return match[1] if match else None


def _listed_releases(version: dict[str, str]) -> list[tuple[str, str]] | None:
    """Return the name and the number of each release, where an export lists several."""
    if "Releases" in version:
        pieces = (text.strip().rpartition(" ") for text in version["Releases"].split(";"))
        return [(name, number) for name, _, number in pieces]
    if "; " in version.get("Database", ""):
        databases = version["Database"].split("; ")
        numbers = version.get("Version", "").split("; ")
        return list(zip(databases, numbers, strict=False))
    return None


def _releases(version: dict[str, str], place: str, from_team: bool) -> list[dict[str, str | None]]:
    """Return the releases that a database comes from, as columns of `sources`.

    `from_team` says that it has the columns that the COMPADRE team gives its databases.
    """
    in_name = version_in_name(place)
    if in_name:
        version = {"Version": in_name} | version
    listed = _listed_releases(version)
    if listed is not None:
        versions = [{"Database": name, "Version": number} for name, number in listed]
    elif "Database" in version or from_team:
        versions = [version | {"Object": place.rpartition(", ")[2]}]
    else:
        return []  # a user's own, whatever it is called
    releases = [provenance(fields, place) for fields in versions]
    return [release for release in releases if release]


def _check_lengths(place: str, what: str, lengths: set[int]) -> None:
    if len(lengths) > 1:
        raise MpmdbError(
            f"{place}: {what} differ in length ({' and '.join(map(str, sorted(lengths)))}), so "
            "they cannot be matched. Subset them all alike and save again."
        )


def _version_of(node: Any) -> dict[str, str]:
    """Return the entries of a database's `version` as text."""
    return {
        key: str(values[0])
        for key, values in columns_of(node).items()
        if values and values[0] is not None
    }


def compadre(fields: dict[str, Any], place: str, findings: Findings) -> list[Record]:
    """Return the models of COMPADRE's list of metadata, matrixClass, mat and version."""
    columns = columns_of(fields["metadata"])
    version = _version_of(fields.get("version"))
    releases = _releases(version, place, from_team="SpeciesAuthor" in columns)
    findings.releases += [release for release in releases if release not in findings.releases]

    models = _members(fields["mat"])
    stages = _members(fields.get("matrixClass"))
    lengths = {len(models), *map(len, columns.values())}
    if stages:
        lengths.add(len(stages))
    _check_lengths(place, "metadata, mat and matrixClass", lengths)

    for heading, values in columns.items():
        if set(map(type, values)) & {list, Grid, Frame, Group}:
            columns[heading] = [value_of(value) for value in values]
    rows = zip(*columns.values(), strict=True) if columns else [()] * len(models)
    records = []
    for i, (model, row) in enumerate(zip(models, rows, strict=True)):
        matrices = {"matA": model} if isinstance(model, Grid) else fields_of(model)
        record = model_from(matrices, f"{place}, matrix {i + 1}")
        record.metadata.update(zip(columns, row, strict=True))
        if stages:
            _add_stages(record, columns_of(stages[i]))
        records.append(record)
    return records


def is_lefko(fields: dict[str, Any]) -> bool:
    return isinstance(fields.get("A"), Group) and isinstance(fields.get("ahstages"), Frame)


def _lefko_stage_type(propagule: Any, observable: Any) -> str:
    if propagule == 1:
        return "prop"
    return "dorm" if observable == 0 else "active"


def _add_lefko_stages(fields: dict[str, Any], record: Record) -> None:
    """Take the stages from the first of lefko3's tables that has a row for each."""
    sizes = {len(matrix) for matrix in record.parts.values()}
    for key, naming in _LEFKO_STAGES.items():
        table = columns_of(fields.get(key))
        if set(naming) <= table.keys() and {len(table[naming[0]])} == sizes:
            rows = zip(*(table[heading] for heading in naming), strict=False)
            record.stage_names = [", ".join(map(label, row)) for row in rows]
            if "propstatus" in table:
                propagule = table["propstatus"]
                observable = table.get("obsstatus") or [1] * len(propagule)
                record.stage_types = list(map(_lefko_stage_type, propagule, observable))
            return


def _lefko_site(labels: dict[str, str], several_populations: bool) -> str:
    """Name a model's site by its patch, and by its population too where there are several."""
    population = labels.get("pop")
    patch = labels.get("patch")
    if patch and not several_populations:
        return patch
    return " ".join(filter(None, (population, patch)))


def lefko(fields: dict[str, Any], place: str, name: str | None) -> list[Record]:
    """Return the models of lefko3's lefkoMat: lists A, U and F, and a row of `labels` for each."""
    lists = {part: _members(fields.get(part)) for part in "AUF"}
    lists = {part: matrices for part, matrices in lists.items() if any(matrices)}
    label_columns = columns_of(fields.get("labels"))
    lengths = {*map(len, lists.values()), *map(len, label_columns.values())}
    _check_lengths(place, "A, U, F and labels", lengths)
    several_populations = len(set(map(label, label_columns.get("pop", ())))) > 1
    records = []
    for i in range(max(lengths, default=0)):
        parts = {part: matrices[i] for part, matrices in lists.items()}
        record = model_from(parts, f"{place}[{i + 1}]")
        labels = {
            heading: label(column[i])
            for heading, column in label_columns.items()
            if not is_missing(column[i])
        }
        site = _lefko_site(labels, several_populations)
        year = labels.get("year2")
        record.name = " ".join(filter(None, (name, site, year))) or None
        record.metadata = labels | {"MatrixPopulation": site, "MatrixStartYear": year}
        _add_lefko_stages(fields, record)
        records.append(record)
    return records
