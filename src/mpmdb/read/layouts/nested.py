"""Find the models in nested data: whole databases, lists and arrays of matrices, data frames."""

from typing import Any

import numpy as np

from mpmdb.ground.batch import to_json
from mpmdb.ground.errors import MpmdbError
from mpmdb.ground.options import Options
from mpmdb.read.decode.nodes import Frame, Grid, Group
from mpmdb.read.decode.sheet import Sheet
from mpmdb.read.found import Fault, Findings, NoMatrixError, Record
from mpmdb.read.layouts import read_sheet
from mpmdb.read.layouts.parts import join_parts
from mpmdb.read.records.metadata import column_named
from mpmdb.read.values import names
from mpmdb.read.values.numbers import to_matrix

_STAGE_KEYS = (
    *names.STAGE_NAME_KEYS,
    *names.STAGE_TYPE_KEYS,
    names.STAGE_NUMBER_KEY,
    "matrixclass",
)


def _fields(node: Any) -> dict[str, Any]:
    return {name: item for name, item in node.items if name} if isinstance(node, Group) else {}


def _value(node: Any) -> Any:
    """A node as a metadata value."""
    if isinstance(node, list):
        return node[0] if len(node) == 1 else to_json(node) if node else None
    if isinstance(node, Grid):
        return to_json(node.values)
    return None if isinstance(node, Frame | Group) else node


def _columns(node: Any) -> dict[str, list[Any]]:
    """A table, whether it is a data frame, a list of rows or a list of columns."""
    if isinstance(node, Frame):
        return node.columns
    if not isinstance(node, Group):
        return {}
    rows = [_fields(item) for _, item in node.items]
    if not any(rows):
        return {name: item for name, item in _fields(node).items() if isinstance(item, list)}
    headings = dict.fromkeys(heading for row in rows for heading in row)
    return {heading: [_value(row.get(heading)) for row in rows] for heading in headings}


def _add_matrix(record: Record, part: str, node: Any) -> None:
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


def _model(fields: dict[str, Any], place: str) -> Record:
    """A list with matU, matF and so on. Its other entries are metadata."""
    record = Record(place)
    for key, node in fields.items():
        part = names.part_named(key)
        if part and isinstance(node, Frame) and key.startswith("mat"):
            node = Grid(
                np.array(list(node.columns.values()), dtype=object).T, None, list(node.columns)
            )
        if part and part not in record.parts and (isinstance(node, Grid) or len(key) == 4):
            if isinstance(node, Grid | list):
                _add_matrix(record, part, node)
        elif names.plain(key) not in _STAGE_KEYS:
            # A vector called "class" is about stages: it is not the taxonomic class.
            clash = isinstance(node, list) and len(node) > 1 and column_named(key)
            record.metadata[f"{key}_values" if clash else key] = _value(node)
        else:
            _add_stages(record, _columns(node) if isinstance(node, Frame | Group) else {key: node})
    return record


class Walker:
    def __init__(self, options: Options, findings: Findings) -> None:
        self.options, self.findings = options, findings
        self.skipped: list[str] = []

    def walk(self, node: Any, place: str, name: str | None) -> list[Record]:
        if isinstance(node, Grid):
            record = Record(place, name=name)
            _add_matrix(record, "A", node)
            return [record]
        if isinstance(node, Frame):
            return self.frame(node, place, name)
        if not isinstance(node, Group):
            return []
        fields = _fields(node)
        if "mat" in fields and "metadata" in fields:
            return self.database(fields, place)
        if "data" in fields and "mat" in (columns := _columns(fields["data"])):
            metadata = Frame({k: v for k, v in columns.items() if k != "mat"})
            models = Group([(None, item) for item in columns["mat"]])
            return self.database(fields | {"metadata": metadata, "mat": models}, place)
        grids = {key for key, item in fields.items() if isinstance(item, Grid)}
        parts = [names.part_named(key) for key in grids]
        whole = "A" in parts or {"U", "F"} <= set(parts)
        if whole and len(set(parts)) == len(parts) and None not in parts and set(parts) != {*"AC"}:
            record = _model(fields, place)
            record.name = name
            rest = [(k, v) for k, v in node.items if isinstance(v, Group | Frame)]
            return [
                record,
                *self.items([(k, v) for k, v in rest if k != "matrixClass"], place, name),
            ]
        return self.items(node.items, place, name)

    def items(
        self, items: list[tuple[str | None, Any]], place: str, name: str | None
    ) -> list[Record]:
        records = []
        squares = [isinstance(n, Grid) and len(set(n.values.shape)) == 1 for _, n in items]
        all_matrices = all(isinstance(node, Grid) for _, node in items) and any(squares)
        for i, (key, node) in enumerate(items, 1):
            inner = f"{place}, {key}" if key else f"{place}[{i}]"
            called = " ".join(filter(None, (name, key or str(i))))
            if isinstance(node, Grid) and key and not (squares[i - 1] or all_matrices):
                found = self.table_in(node, inner, called)
            else:
                found = self.walk(node, inner, called)
            records += found
        grids = sum(isinstance(node, Grid) for _, node in items)
        shared = {k: _value(n) for k, n in items if k and isinstance(n, list) and len(n) == 1}
        if name is not None or grids == len(records) == 1:  # a workspace's loose values are not
            for record in records:
                record.metadata = shared | record.metadata
        return records

    def table_in(self, grid: Grid, place: str, name: str) -> list[Record]:
        """A named matrix that is not square may be a life table. It is no model itself."""
        if grid.values.ndim == 2 and len(grid.column_names or ()) == grid.values.shape[1]:
            columns = zip(map(str, grid.column_names or ()), grid.values.T.tolist(), strict=True)
            return self.frame(Frame(dict(columns)), place, name)
        self.skipped.append(place)
        return []

    def frame(self, frame: Frame, place: str, name: str | None) -> list[Record]:
        if any(isinstance(cell, Group) for cell in frame.columns.get("mat", [])):
            return self.walk(Group([("data", frame)]), place, name)
        columns = ({"": frame.row_names} if frame.row_names else {}) | frame.columns
        if len({len(column) for column in columns.values()}) > 1:
            self.skipped.append(place)
            return []
        rows = [list(map(_sheet_cell, row)) for row in zip(*columns.values(), strict=True)]
        sheet = Sheet(place, [list(columns), *rows], given_decimal=self.options.decimal, frame=True)
        try:
            records = read_sheet(sheet, self.options, self.findings)
        except NoMatrixError:
            self.skipped.append(place)
            return []
        if len(records) == 1:
            records[0].name = records[0].name or name
        return records

    def database(self, fields: dict[str, Any], place: str) -> list[Record]:
        """COMPADRE's list of metadata, matrixClass, mat and version."""
        version = _columns(fields.get("version"))
        self.findings.release = {k: str(v[0]) for k, v in version.items() if v and v[0] is not None}
        self.findings.release["Object"] = place.rpartition(", ")[2]
        columns = _columns(fields["metadata"])
        models = [item for _, item in getattr(fields["mat"], "items", [])]
        stages = [item for _, item in getattr(fields.get("matrixClass"), "items", [])]
        counts = {len(models), *map(len, columns.values()), *([len(stages)] if stages else [])}
        if len(counts) > 1:
            raise MpmdbError(
                f"{place}: metadata, mat and matrixClass differ in length "
                f"({' and '.join(map(str, sorted(counts)))}), so they cannot be matched. Subset "
                "all three alike and save again."
            )
        for heading, values in columns.items():
            if set(map(type, values)) & {list, Grid, Frame, Group}:
                columns[heading] = [_value(value) for value in values]
        rows = zip(*columns.values(), strict=True) if columns else [()] * len(models)
        records = []
        for i, (model, row) in enumerate(zip(models, rows, strict=True)):
            given = {"matA": model} if isinstance(model, Grid) else _fields(model)
            record = _model(given, f"{place}, matrix {i + 1}")
            record.metadata.update(zip(columns, row, strict=True))
            if stages:
                _add_stages(record, _columns(stages[i]))
            records.append(record)
        return records


def _sheet_cell(cell: Any) -> Any:
    if isinstance(cell, Grid):
        return cell.values
    if isinstance(cell, Frame | Group):
        return None
    return np.nan if cell is None else cell.strip() if isinstance(cell, str) else cell


def read_nested(node: Any, place: str, options: Options, findings: Findings) -> list[Record]:
    walker = Walker(options, findings)
    records = join_parts(walker.walk(node, place, None), findings)
    if not records:
        raise NoMatrixError(
            f"{place} holds no matrix. mpmdb looks for a COMPADRE database, square matrices, lists "
            "and arrays of them, and data frames of matrices, transitions or life tables."
        )
    if walker.skipped:
        findings.note(f"Skipped, as they hold no matrix: {'; '.join(walker.skipped[:8])}.")
    return records
