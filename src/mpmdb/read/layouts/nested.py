"""Find the candidates in nested data: workspaces, lists and arrays of matrices, data frames."""

from dataclasses import dataclass, replace
from typing import Any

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

Item = tuple[str | None, Any]


@dataclass(frozen=True)
class _At:
    """Where the walk has got to."""

    place: str
    name: str | None = None
    label: str = ""
    path: tuple[str, ...] = ()  # with * for each member of a list, so that like members share it
    loose: bool = False
    in_fit: bool = False

    def clues(self, known: Clues) -> Clues:
        label = f"{self.label} {known.label}".strip()
        return replace(known, label=label, series=self.path, loose=self.loose, in_fit=self.in_fit)


def _is_square(node: Any) -> bool:
    return isinstance(node, Grid) and len(set(node.values.shape)) == 1


def _is_fit(group: Group) -> bool:
    telling = fields_of(group).keys() & _FIT_ENTRIES.split()
    classed = not set(group.classes).isdisjoint(_FIT_CLASSES.split())
    return not group.workspace and (classed or len(telling) >= _ENOUGH_FIT_ENTRIES)


def _is_one_model(fields: dict[str, Any]) -> bool:
    """Whether the list's matrices are all parts of a model, such as matU and matF."""
    grids = {key: node for key, node in fields.items() if isinstance(node, Grid)}
    parts = {part_named(key) or "": grid.values for key, grid in grids.items()}
    whole = "A" in parts or {"U", "F"} <= parts.keys()
    if not whole or len(parts) < len(grids) or "" in parts or parts.keys() == {"A", "C"}:
        return False
    if any(grid.changed_at for grid in grids.values()):
        return False
    named_outright = all(key.startswith("mat") for key in grids)
    if len(parts) == 1:
        return named_outright or all(map(_is_square, grids.values()))
    return named_outright or could_be_parts(parts, list(grids))


class Walker:
    def __init__(self, options: Options, findings: Findings) -> None:
        self.options, self.findings = options, findings

    def walk(self, node: Any, at: _At) -> list[Record]:
        """The candidates in a node. If there are none it is reported, as a whole."""
        before = len(self.findings.left_out)
        if isinstance(node, Unread):
            self.findings.leave(at.place, node.reason)
        elif isinstance(node, Grid):
            return [self.grid(node, at)]
        elif isinstance(node, Frame | Group):
            records = self.frame(node, at) if isinstance(node, Frame) else self.group(node, at)
            if not records and not (isinstance(node, Group) and node.workspace):
                explained = [other for other in self.findings.left_out[before:] if other.reason]
                self.findings.left_out[before:] = explained
                if not explained:
                    self.findings.leave(at.place, numbers=True)
            return records
        else:
            self.findings.leave(at.place)
        return []

    def grid(self, grid: Grid, at: _At) -> Record:
        record = Record(at.place, name=at.name)
        databases.add_matrix(record, "A", grid)
        rows, columns = grid.row_names or (), grid.column_names or ()
        record.clues = at.clues(
            Clues(changed_at=grid.changed_at, row_labels=rows, column_labels=columns)
        )
        return record

    def group(self, group: Group, at: _At) -> list[Record]:
        fields = fields_of(group)
        if "data" in fields and "mat" in (columns := columns_of(fields["data"])):
            metadata = Frame({k: v for k, v in columns.items() if k != "mat"})
            fields |= {"metadata": metadata, "mat": Group([(None, m) for m in columns["mat"]])}
        if isinstance(fields.get("mat"), Group) and "metadata" in fields:
            records = databases.compadre(fields, at.place, self.findings)
            used: Any = ("data", "metadata", "mat", "matrixClass", "version")
        elif databases.is_lefko(fields):
            records, used = databases.lefko(fields, at.place, at.name), databases.LEFKO_FIELDS
        elif _is_fit(group):
            return Walker(self.options, Findings()).items(group, replace(at, in_fit=True))
        elif _is_one_model(fields):
            records = [self.model(group, at)]
            used = [
                key
                for key, node in fields.items()
                if isinstance(node, Grid | list)
                or plain(key) in databases.STAGE_KEYS
                or databases.is_part_frame(key, node)
            ]
        else:
            return self.items(group, at)
        rest = replace(group, items=[item for item in group.items if item[0] not in used])
        return records + self.items(rest, at, alone=False)

    def model(self, group: Group, at: _At) -> Record:
        record = databases.model_from(fields_of(group), at.place)
        key, grid = next(item for item in group.items if item[0] and isinstance(item[1], Grid))
        inner = replace(at, label=f"{at.label} {key}", loose=group.workspace)
        clues = self.grid(grid, inner).clues or Clues()
        record.name, record.clues = at.name, replace(clues, stated=len(record.parts) > 1)
        if len(record.parts) == 1:
            record.place = f"{at.place}, {key}"
        return record

    def items(self, group: Group, at: _At, alone: bool = True) -> list[Record]:
        """`alone` is false for what is left of a list once its model has been taken."""
        kinds = {type(node) for _, node in group.items}
        uniform = len(kinds) == 1 and not group.workspace and alone
        squares = any(_is_square(node) for _, node in group.items)
        records, scalars = [], []
        for i, (key, node) in enumerate(group.items, 1):
            # Variables are alike if their names start alike, as A_wet and A_dry do.
            kin = "".join(words_of(key or "")[:1])
            inner = _At(
                f"{at.place}, {key}" if key else f"{at.place}[{i}]",
                " ".join(filter(None, (at.name, key or str(i)))),
                f"{at.label if uniform or not key else ''} {key or ''}".strip(),
                (*at.path, "*" if not group.workspace and (uniform or _is_square(node)) else kin),
                group.workspace,
                at.in_fit,
            )
            if key and isinstance(node, list) and len(node) == 1:
                scalars.append((key, node[0], inner.place))
            elif isinstance(node, Grid) and not _is_square(node) and not (uniform and squares):
                records += self.table_in(node, inner)
            elif not at.in_fit or isinstance(node, Grid | Group):
                records += self.walk(node, inner)
        # A list's single values describe its models. A workspace's do so only if it has just one.
        grids = sum(isinstance(node, Grid) for _, node in group.items)
        if records and (at.name is not None or grids == len(records) == 1):
            shared = {key: value for key, value, _ in scalars}
            for record in records if shared else ():
                record.metadata = shared | record.metadata
        else:
            for _, _, place in scalars:
                self.findings.leave(place)
        return records

    def table_in(self, grid: Grid, at: _At) -> list[Record]:
        """A matrix that is not square may be a life table. It is no model itself."""
        values, headings = grid.values, grid.column_names or ()
        if not at.in_fit and values.ndim == 2 and len(headings) == values.shape[1]:
            return self.walk(
                Frame(dict(zip(map(str, headings), values.T.tolist(), strict=True))), at
            )
        shape = " × ".join(map(str, values.shape))
        self.findings.leave(f"{at.place} ({shape})", numbers=True)
        return []

    def frame(self, frame: Frame, at: _At) -> list[Record]:
        if any(isinstance(cell, Group) for cell in frame.columns.get("mat", [])):
            return self.group(Group([("data", frame)]), at)
        columns = ({"": frame.row_names} if frame.row_names else {}) | frame.columns
        if len({len(column) for column in columns.values()}) > 1:
            return []
        rows = [list(map(_sheet_cell, row)) for row in zip(*columns.values(), strict=True)]
        decimal = self.options.decimal
        sheet = Sheet(at.place, [list(columns), *rows], given_decimal=decimal, frame=True)
        try:
            records = read_sheet(sheet, self.options, self.findings)
        except NoMatrixError as error:
            if not at.name:  # it is all there is, so say what was looked for
                raise
            if error.reason:
                self.findings.leave(at.place, error.reason, numbers=True)
            return []
        inner = at if len(records) == 1 else replace(at, loose=False)
        for record in records if at.name else ():
            record.clues = inner.clues(record.clues or Clues())
        if len(records) == 1:
            records[0].name = records[0].name or at.name
        return records


def _sheet_cell(cell: Any) -> Any:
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
    return np.nan if cell is None else cell.strip() if isinstance(cell, str) else cell


def read_nested(node: Any, place: str, options: Options, findings: Findings) -> list[Record]:
    own = Findings(findings.notes, [], findings.releases)
    records = join_parts(Walker(options, own).walk(node, _At(place, path=(place,))))
    if not records:
        inside = describe_left_out([other for other in own.left_out if other.place != place])
        raise NoMatrixError(
            f"{place} holds no matrix. mpmdb looks for a COMPADRE database, square matrices, lists "
            "and arrays of them, and data frames in any of its layouts."
            + "".join(f"\n  {line}" for line in inside),
            any(other.numbers for other in own.left_out),
        )
    findings.left_out += own.left_out
    return records
