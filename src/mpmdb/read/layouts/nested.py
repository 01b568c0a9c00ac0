"""Find the candidates in nested data: workspaces, lists and arrays of matrices, data frames.

    {"fen": {"wet": [[0, 2], [0.5, 0.1]], "dry": [[0, 1], [0.4, 0.1]], "author": "Lee"}}

becomes "fen wet", with A = [0 2; 0.5 0.1], and "fen dry", with A = [0 1; 0.4 0.1]. Both have the
author Lee. A data frame is read as a sheet, in any of the layouts.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpmdb.core.batch import describe_left_out
from mpmdb.core.options import Options
from mpmdb.read.decode.nodes import Frame, Grid, Group, Unread, from_frame
from mpmdb.read.decode.sheet import LabelledMatrix, Sheet
from mpmdb.read.findings import Clues, Findings, NoMatrixError, Record
from mpmdb.read.layouts import databases, read_sheet
from mpmdb.read.layouts.databases import columns_of, fields_of
from mpmdb.read.layouts.parts import could_be_parts, join_parts
from mpmdb.read.values.names import part_named, plain, words_of

# R's classes of fitted models and other results, and the entries that give the rest away.
_FIT_CLASSES = (
    "lm glm gam nls lme gls lmerMod glmerMod lmerModLmerTest glmmTMB MCMCglmm brmsfit stanfit "
    "rjags jagsUI bugs coxph survreg survfit polr multinom mle2 mark htest prcomp princomp eigen "
    "ggplot trellis phylo summary.lm summary.glm"
)
_FIT_ENTRIES = (
    "coefficients residuals fitted.values call terms hessian vcov par convergence devcomp "
    "sims.list values vectors"
)
_ENOUGH_FIT_ENTRIES = 2

_COMPADRE_FIELDS = ("data", "metadata", "mat", "matrixClass", "version")
_ANY_MEMBER = "*"  # in a path, for each member of a list, so that like members share the path


@dataclass(frozen=True)
class _Position:
    """Where the walk has got to, and what the candidates there will be called."""

    place: str  # for messages
    name: str | None = None
    label: str = ""
    path: tuple[str, ...] = ()  # the series of its candidates
    loose: bool = False  # it is a variable of a workspace
    in_fit: bool = False  # it is inside a fitted model

    def added_to(self, clues: Clues) -> Clues:
        label = f"{self.label} {clues.label}".strip()
        return replace(clues, label=label, series=self.path, loose=self.loose, in_fit=self.in_fit)

    def of_member(self, group: Group, index: int, uniform: bool) -> "_Position":
        """Step into a member of a list. The list is `uniform` if all its members are alike."""
        key, node = group.items[index]
        number = index + 1
        if not group.workspace and (uniform or _is_square(node)):
            step = _ANY_MEMBER
        else:  # variables are alike if their names start alike, as A_wet and A_dry do
            step = "".join(words_of(key or "")[:1])
        inherited_label = self.label if uniform or not key else ""
        return _Position(
            place=f"{self.place}, {key}" if key else f"{self.place}[{number}]",
            name=" ".join(filter(None, (self.name, key or str(number)))),
            label=f"{inherited_label} {key or ''}".strip(),
            path=(*self.path, step),
            loose=group.workspace,
            in_fit=self.in_fit,
        )


class _Scalar(NamedTuple):
    """A named single value in a list."""

    key: str
    value: Any
    place: str


def _is_square(node: Any) -> bool:
    return isinstance(node, Grid) and len(set(node.values.shape)) == 1


def _is_fit(group: Group) -> bool:
    """Whether a list is a fitted model or another such result, by its class or its entries."""
    fit_entries = fields_of(group).keys() & _FIT_ENTRIES.split()
    has_fit_class = not set(group.classes).isdisjoint(_FIT_CLASSES.split())
    return not group.workspace and (has_fit_class or len(fit_entries) >= _ENOUGH_FIT_ENTRIES)


def _is_one_model(fields: dict[str, Any]) -> bool:
    """Whether the list's matrices are all parts of a model, such as matU and matF."""
    grids = {key: node for key, node in fields.items() if isinstance(node, Grid)}
    parts = {part_named(key) or "": grid.values for key, grid in grids.items()}
    each_is_another_part = len(parts) == len(grids) and "" not in parts
    whole = "A" in parts or {"U", "F"} <= parts.keys()
    if not whole or not each_is_another_part or parts.keys() == {"A", "C"}:
        return False
    if any(grid.changed_at for grid in grids.values()):
        return False
    named_outright = all(key.startswith("mat") for key in grids)
    if len(parts) == 1:
        return named_outright or all(map(_is_square, grids.values()))
    return named_outright or could_be_parts(parts, list(grids))


def _keys_of_the_model(fields: dict[str, Any]) -> list[str]:
    """Return the entries of a model's list that need no further search."""
    return [
        key
        for key, node in fields.items()
        if isinstance(node, Grid | list)
        or plain(key) in databases.STAGE_KEYS
        or databases.is_part_frame(key, node)
    ]


def _as_compadre(data: Any) -> dict[str, Any]:
    """Return `metadata` and `mat`, out of a table that has its matrices in a column `mat`."""
    columns = columns_of(data)
    if "mat" not in columns:
        return {}
    metadata = Frame({heading: cells for heading, cells in columns.items() if heading != "mat"})
    return {"metadata": metadata, "mat": Group([(None, model) for model in columns["mat"]])}


def _describe(records: list[Record], scalars: list[_Scalar]) -> None:
    """Add single values to each record's metadata, where it has none of that name."""
    shared = {scalar.key: scalar.value for scalar in scalars}
    if shared:
        for record in records:
            record.metadata = shared | record.metadata


class Walker:
    """Walks a tree of nodes. Each method returns the candidates in one kind of node."""

    def __init__(self, options: Options, findings: Findings) -> None:
        self.options = options
        self.findings = findings

    def walk(self, node: Any, position: _Position) -> list[Record]:
        """Return the candidates in any node. One that has none is reported as left out."""
        if isinstance(node, Unread):
            self.findings.leave(position.place, node.reason)
            return []
        if isinstance(node, Grid):
            return [self.grid(node, position)]
        if not isinstance(node, Frame | Group):
            self.findings.leave(position.place)
            return []
        reported = len(self.findings.left_out)
        if isinstance(node, Frame):
            records = self.frame(node, position)
        else:
            records = self.group(node, position)
        is_workspace = isinstance(node, Group) and node.workspace
        if not records and not is_workspace:
            self._leave_as_a_whole(position.place, since=reported)
        return records

    def _leave_as_a_whole(self, place: str, since: int) -> None:
        """Replace the reports on a node's members by one on the node, unless some give a reason."""
        explained = [member for member in self.findings.left_out[since:] if member.reason]
        self.findings.left_out[since:] = explained
        if not explained:
            self.findings.leave(place, numbers=True)

    def grid(self, grid: Grid, position: _Position) -> Record:
        record = Record(position.place, name=position.name)
        databases.add_matrix(record, "A", grid)
        clues = Clues(
            changed_at=grid.changed_at,
            row_labels=grid.row_names or (),
            column_labels=grid.column_names or (),
        )
        record.clues = position.added_to(clues)
        return record

    def group(self, group: Group, position: _Position) -> list[Record]:
        """Read a list as a database or a model if it is one, and search the rest of it."""
        fields = fields_of(group)
        fields |= _as_compadre(fields.get("data"))
        used: Collection[str]
        if isinstance(fields.get("mat"), Group) and "metadata" in fields:
            records = databases.compadre(fields, position.place, self.findings)
            used = _COMPADRE_FIELDS
        elif databases.is_lefko(fields):
            records = databases.lefko(fields, position.place, position.name)
            used = databases.LEFKO_FIELDS
        elif _is_fit(group):
            silent = Walker(self.options, Findings())  # a fit's entries are not worth listing
            return silent.items(group, replace(position, in_fit=True))
        elif _is_one_model(fields):
            records = [self.model(group, position)]
            used = _keys_of_the_model(fields)
        else:
            return self.items(group, position)
        rest = replace(group, items=[(key, node) for key, node in group.items if key not in used])
        return records + self.items(rest, position, whole=False)

    def model(self, group: Group, position: _Position) -> Record:
        """Make one record of a list of parts. Its clues are those of the first part."""
        record = databases.model_from(fields_of(group), position.place)
        key, grid = next((key, node) for key, node in group.items if key and isinstance(node, Grid))
        of_part = replace(position, label=f"{position.label} {key}", loose=group.workspace)
        clues = self.grid(grid, of_part).clues or Clues()
        record.name = position.name
        record.clues = replace(clues, stated=len(record.parts) > 1)
        if len(record.parts) == 1:
            record.place = f"{position.place}, {key}"
        return record

    def items(self, group: Group, position: _Position, whole: bool = True) -> list[Record]:
        """Search each member of a list. It is not `whole` once its model has been taken out."""
        kinds = {type(node) for _, node in group.items}
        uniform = len(kinds) == 1 and not group.workspace and whole
        # In a list of matrices, one that is not square is a faulty model and no table.
        of_matrices = uniform and any(_is_square(node) for _, node in group.items)
        records = []
        scalars = []
        for index, (key, node) in enumerate(group.items):
            inner = position.of_member(group, index, uniform)
            if key and isinstance(node, list) and len(node) == 1:
                scalars.append(_Scalar(key, node[0], inner.place))
            elif isinstance(node, Grid) and not _is_square(node) and not of_matrices:
                records += self.table_in(node, inner)
            elif not position.in_fit or isinstance(node, Grid | Group):
                records += self.walk(node, inner)

        # A list's single values describe its models. A workspace's do so only if it has just one.
        grids = sum(isinstance(node, Grid) for _, node in group.items)
        if records and (position.name is not None or grids == len(records) == 1):
            _describe(records, scalars)
        else:
            for scalar in scalars:
                self.findings.leave(scalar.place)
        return records

    def table_in(self, grid: Grid, position: _Position) -> list[Record]:
        """Read a matrix that is not square as a table, such as a life table, if it has headings."""
        values = grid.values
        headings = grid.column_names or ()
        if not position.in_fit and values.ndim == 2 and len(headings) == values.shape[1]:
            columns = dict(zip(map(str, headings), values.T.tolist(), strict=True))
            return self.walk(Frame(columns), position)
        shape = " × ".join(map(str, values.shape))
        self.findings.leave(f"{position.place} ({shape})", numbers=True)
        return []

    def frame(self, frame: Frame, position: _Position) -> list[Record]:
        """Read a data frame as a sheet, or as a database if its column `mat` holds lists."""
        if any(isinstance(cell, Group) for cell in frame.columns.get("mat", [])):
            return self.group(Group([("data", frame)]), position)
        sheet = _as_sheet(frame, position.place, self.options.decimal)
        if sheet is None:
            return []
        try:
            records = read_sheet(sheet, self.options, self.findings)
        except NoMatrixError as error:
            if not position.name:  # it is all there is, so say what was looked for
                raise
            if error.reason:
                self.findings.leave(position.place, error.reason, numbers=True)
            return []
        if position.name:
            inner = position if len(records) == 1 else replace(position, loose=False)
            for record in records:
                record.clues = inner.added_to(record.clues or Clues())
        if len(records) == 1:
            records[0].name = records[0].name or position.name
        return records


def _as_sheet(frame: Frame, place: str, decimal: str | None) -> Sheet | None:
    """Lay a data frame out as a sheet, or return None if its columns differ in length."""
    columns = frame.columns
    if frame.row_names:
        columns = {"": frame.row_names} | columns
    if len({len(column) for column in columns.values()}) > 1:
        return None
    rows = [list(map(_sheet_cell, row)) for row in zip(*columns.values(), strict=True)]
    return Sheet(place, [list(columns), *rows], given_decimal=decimal, frame=True)


def _sheet_cell(cell: Any) -> Any:
    """Return a data frame's cell as a sheet holds it. A matrix is unwrapped, with its stages."""
    if isinstance(cell, Grid):
        matrix = cell.values.view(LabelledMatrix)
        matrix.stages = cell.column_names or cell.row_names
        return matrix
    if isinstance(cell, Frame):
        columns = list(cell.columns.values())
        if len(columns) > 1 and {len(column) for column in columns} == {len(columns)}:
            square = np.array([list(map(databases.value_of, c)) for c in columns], dtype=object)
            return _sheet_cell(Grid(square.T, None, list(cell.columns)))
        cell = Group([(None, item) for column in columns for item in column])
    if isinstance(cell, Group):  # a wrapping, as tidyr's nest() leaves
        inside = [item for _, item in cell.items if isinstance(item, Grid | Frame | Group)]
        return _sheet_cell(inside[0]) if len(inside) == 1 else None
    if isinstance(cell, pd.DataFrame):
        return _sheet_cell(from_frame(cell))
    if cell is None:
        return np.nan
    return cell.strip() if isinstance(cell, str) else cell


def read_nested(node: Any, place: str, options: Options, findings: Findings) -> list[Record]:
    """Return the candidates in a tree of nodes, or raise NoMatrixError if it has none."""
    # What is left out goes into the error if there is one, and only otherwise into the findings.
    pending = Findings(notes=findings.notes, left_out=[], releases=findings.releases)
    records = join_parts(Walker(options, pending).walk(node, _Position(place, path=(place,))))
    if not records:
        inside = describe_left_out([other for other in pending.left_out if other.place != place])
        raise NoMatrixError(
            f"{place} holds no matrix. mpmdb looks for a COMPADRE database, square matrices, lists "
            "and arrays of them, and data frames in any of its layouts."
            + "".join(f"\n  {line}" for line in inside),
            numbers=any(other.numbers for other in pending.left_out),
        )
    findings.left_out += pending.left_out
    return records
