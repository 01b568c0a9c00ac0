"""Tell the kind of a file from its content, and hand it to the reader for that kind."""

import json
import re
from collections.abc import Callable
from typing import Any

from mpmdb.core import limits
from mpmdb.core.errors import MpmdbError, choose
from mpmdb.core.files import is_web_page
from mpmdb.core.options import Options
from mpmdb.read.decode import gaps, matlab, nodes, npy, ods, parquet, xls, xlsx
from mpmdb.read.decode.archive import ZIP_MAGIC, Archive
from mpmdb.read.decode.foreign import refuse_foreign
from mpmdb.read.decode.isolation import parse_isolated
from mpmdb.read.decode.r import files as r_files
from mpmdb.read.decode.r.objects import RFormatError
from mpmdb.read.decode.refusals import AGAIN, blaming, damaged, too_deep
from mpmdb.read.decode.scripts import is_script, read_script
from mpmdb.read.decode.sheet import Sheet
from mpmdb.read.decode.text import plain_text, read_text
from mpmdb.read.findings import Findings, NoMatrixError

_OLE_MAGIC = b"\xd0\xcf\x11\xe0"  # the container of an .xls
# An object, a list of objects, or a list of lists with commas. A label in braces, such as
# "{wet year}", is not the start of an object.
_JSON_START = re.compile(r"\s*(\{(?!\s*[^\W\d]+ \w)|\[\s*\{|\[\s*\[[^\]]*,)")

Cutter = Callable[[str, str, Options], Sheet]  # given the text, and its place


def _workbook(data: bytes, place: str, options: Options) -> list[Sheet]:
    """Return the sheets of an xls, xlsx or ods file, or only the one that --sheet names."""
    if data.startswith(_OLE_MAGIC):
        read = xls.read_sheets
    else:
        archive = Archive(data, place)
        if not archive.is_workbook:
            raise NoMatrixError(f"{place} is a zip inside another source. Unpack it.")
        read = ods.read_sheets if "content.xml" in archive.names else xlsx.read_sheets
    remedy = "Open it, remove any password, and save it again as .xlsx."
    sheets = parse_isolated(read, data, place, options.sheet, kind="workbook", remedy=remedy)
    names = list(sheets)
    if options.sheet is not None:
        names = [choose(f"sheet of {place}", options.sheet, sheets)]
    return [gaps.lay_out(sheets[name], f"{place}, sheet {name!r}", name, options) for name in names]


def _nested(value: Any, place: str, stack_last: bool = False) -> Any:
    """Return Python data as a node, and name the file if it is nested too deep."""
    try:
        return nodes.from_python(value, stack_last)
    except MpmdbError:
        raise too_deep(place) from None


def _matlab(data: bytes, place: str) -> Any:
    if data.startswith(b"MATLAB 7.3"):
        raise MpmdbError(f"{place} is a MATLAB 7.3 file. Save it again with save(…, '-v7').")
    variables = parse_isolated(matlab.read_variables, data, place, kind="MATLAB file")
    items = {
        name: _nested(value, place, stack_last=True) for name, value in variables.values.items()
    }
    for name, (rows, columns) in variables.oversized.items():
        items[name] = nodes.Unread(
            f"it is {rows:,} × {columns:,}, above the limit of {limits.MAX_STAGES} stages"
        )
    return nodes.Group(list(items.items()), workspace=True)


def _parquet(data: bytes, place: str) -> Any:
    table = parse_isolated(parquet.read_table, data, place, kind="Parquet file")
    with blaming(place, "Parquet file"):  # pandas keeps notes of its own in the file
        return nodes.from_frame(table.to_pandas())


def _npz(archive: Archive, place: str) -> Any:
    items: list[tuple[str | None, Any]] = []
    for member in archive.names:
        name = member.removesuffix(".npy")
        try:
            node = _nested(npy.read_array(archive.read(member), f"{place}, {name}"), place)
        except npy.PickleError:
            node = nodes.Unread("it holds pickled Python objects, which are never loaded")
        items.append((name, node))
    return nodes.Group(items, workspace=True)


def _is_flat_records(value: Any) -> bool:
    """Whether JSON data is a list of objects that hold only scalars, and so is a table."""
    if not isinstance(value, list) or not all(isinstance(row, dict) for row in value):
        return False
    return not any(isinstance(cell, list | dict) for row in value for cell in row.values())


def _json(text: str, place: str) -> Any:
    """Return JSON as a node.

    [{"age": 0, "lx": 1}, {"age": 1}]   a Frame with the columns age = [0, 1] and lx = [1, None]
    {"wet": [[0, 2], [0.5, 0]]}         a Group that holds one Grid, named wet
    """
    try:
        value = json.loads(text)
    except json.JSONDecodeError as error:
        raise MpmdbError(
            f"{place}, line {error.lineno}: broken JSON ({error.msg}). {AGAIN}"
        ) from None
    except ValueError:
        raise damaged(place, "JSON file", "a number has thousands of digits") from None
    except RecursionError:
        raise too_deep(place) from None
    if _is_flat_records(value):
        headings = dict.fromkeys(heading for row in value for heading in row)
        return nodes.Frame({heading: [row.get(heading) for row in value] for heading in headings})
    return _nested(value, place)


def _r_objects(data: bytes) -> Any:
    """Return the one object of an .rds, or the objects of a workspace as a Group."""
    objects = {name: nodes.from_r(value) for name, value in r_files.parse(data).items()}
    return objects[""] if "" in objects else nodes.Group(list(objects.items()), workspace=True)


def _text_file(
    data: bytes, place: str, options: Options, findings: Findings, cut: Cutter
) -> tuple[list[Sheet], Any]:
    """Read JSON, a script or delimited text. The result is as for `load`."""
    text = plain_text(data, place, options, findings)
    if not text.strip():
        raise NoMatrixError(f"{place} is empty. {AGAIN}")
    if is_web_page(text):
        raise NoMatrixError(
            f"{place} is a web page, not data: the site probably sent an error or a sign-in page. "
            "Download the file again in a browser."
        )
    if _JSON_START.match(text):
        return [], _json(text, place)
    if is_script(text):
        return [], read_script(text, place)
    sheet = cut(text, place, options)
    if not options.range:  # a range is cut out by its addresses, so no line may move
        sheet = gaps.close_up_lines(sheet)
    return [sheet], None


def load(
    data: bytes, place: str, options: Options, findings: Findings, cut: Cutter = read_text
) -> tuple[list[Sheet], Any]:
    """Decode a file into sheets of cells, or else into a node of nested data.

    Workbooks and delimited text give (sheets, None). Every other format gives ([], node):

        0,2                      ([a Sheet with the rows ["0", "2"] and ["0.5", "0"]], None)
        0.5,0

        [[0, 2], [0.5, 0]]       ([], a Grid of those numbers)

    `cut` reads delimited text. The usual one allows for matrices in it.
    """
    try:
        if r_files.is_packed(data):
            data = r_files.unpack(data)
        if r_files.is_r_data(data):
            return [], _r_objects(data)
    except RFormatError as error:
        raise MpmdbError(f"{place} cannot be read: {error}. {error.remedy}") from None
    if data.startswith(npy.NPY_MAGIC):
        return [], _nested(npy.read_array(data, place), place)
    if data.startswith(ZIP_MAGIC):
        archive = Archive(data, place)
        if archive.is_npz:
            return [], _npz(archive, place)
    if data.startswith((*ZIP_MAGIC, _OLE_MAGIC)):
        return _workbook(data, place, options), None
    if data.startswith((b"MATLAB 5.0", b"MATLAB 7.3")):
        return [], _matlab(data, place)
    if data.startswith(b"PAR1"):
        return [], _parquet(data, place)
    refuse_foreign(data, place)
    return _text_file(data, place, options, findings, cut)
