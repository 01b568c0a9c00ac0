"""Tell the kind of a file from its content, and hand it to the reader for that kind."""

import io
import json
import re
import zipfile
import zlib
from typing import Any

import numpy as np

from mpmdb.ground import limits
from mpmdb.ground.errors import MpmdbError
from mpmdb.ground.files import is_web_page
from mpmdb.ground.options import Options
from mpmdb.read.decode import nodes, spreadsheet
from mpmdb.read.decode.r import files as r_files
from mpmdb.read.decode.r.objects import RFormatError
from mpmdb.read.decode.sheet import Sheet
from mpmdb.read.decode.text import decode, read_text
from mpmdb.read.found import Findings, NoMatrixError

_AGAIN = "Download or save it again."


def open_zip(data: bytes, place: str) -> zipfile.ZipFile | None:
    """The archive, if this is one. Workbooks are zip archives too."""
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except zipfile.BadZipFile:
        raise MpmdbError(f"{place} is a zip or workbook that is cut off. {_AGAIN}") from None
    if sum(member.file_size for member in archive.infolist()) > limits.MAX_UNPACKED_BYTES:
        raise MpmdbError(f"{place} unpacks to more than {limits.size_limit()}. Split it up.")
    return archive


def _matlab(data: bytes, place: str) -> Any:
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    if data.startswith(b"MATLAB 7.3"):
        raise MpmdbError(f"{place} is a MATLAB 7.3 file. Save it again with save(…, '-v7').")
    try:
        file: Any = io.BytesIO(data)
        found = loadmat(file, squeeze_me=False, struct_as_record=False)
    except (MatReadError, OSError, ValueError, TypeError, IndexError, zlib.error) as error:
        raise MpmdbError(f"{place} is a damaged MATLAB file ({error}). {_AGAIN}") from None
    return nodes.from_python({k: _unbox(v) for k, v in found.items() if k[:2] != "__"}, True)


def _is_part(name: str, value: Any) -> bool:
    """Such a field is a matrix even where it is 1 × 1."""
    return bool(re.fullmatch("mat[AUFC]", name)) and getattr(value, "dtype", object) != np.dtype(
        object
    )


def _unbox(value: Any) -> Any:
    """MATLAB keeps even a scalar or a struct in a 1 × 1 array."""
    from scipy.io.matlab import mat_struct

    if isinstance(value, mat_struct):
        fields = {name: v for name, v in vars(value).items() if name != "_fieldnames"}
        return {name: v if _is_part(name, v) else _unbox(v) for name, v in fields.items()}
    if not hasattr(value, "flat"):
        return value
    if value.dtype == object:
        items = [_unbox(item) for item in value.ravel(order="F")]
        struct = value.size == 1 and isinstance(value.item(), mat_struct)
        return items[0] if struct else items
    if value.size <= 1:
        return value.item() if value.size else None
    return value.ravel() if value.size in value.shape else value


def _parquet(data: bytes, place: str) -> Any:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        too_many = file.metadata.num_rows * file.metadata.num_columns > 4 * limits.MAX_SHEET_CELLS
        if too_many or sum(group.total_byte_size for group in groups) > limits.MAX_UNPACKED_BYTES:
            raise MpmdbError(f"{place} unpacks to more than {limits.size_limit()}. Split it up.")
        return nodes.from_frame(file.read().to_pandas())
    except (pa.ArrowException, OSError) as error:
        raise MpmdbError(f"{place} is a damaged Parquet file ({error}). {_AGAIN}") from None


def _json(text: str, place: str) -> Any:
    try:
        value = json.loads(text)
    except json.JSONDecodeError as error:
        raise MpmdbError(
            f"{place}, line {error.lineno}: broken JSON ({error.msg}). {_AGAIN}"
        ) from None
    except RecursionError:
        raise MpmdbError(f"{place} is nested deeper than {limits.MAX_NESTING} levels.") from None
    rows = isinstance(value, list) and all(isinstance(row, dict) for row in value)
    if rows and not any(isinstance(cell, list | dict) for row in value for cell in row.values()):
        headings = dict.fromkeys(heading for row in value for heading in row)
        return nodes.Frame({heading: [row.get(heading) for row in value] for heading in headings})
    return nodes.from_python(value)


def _r_objects(data: bytes) -> Any:
    objects = {name: nodes.from_r(value) for name, value in r_files.parse(data).items()}
    return objects[""] if "" in objects else nodes.Group(list(objects.items()))


def load(data: bytes, place: str, options: Options, findings: Findings) -> tuple[list[Sheet], Any]:
    """The file's sheets, or else its nested data."""
    try:
        data = r_files.unpack(data) if r_files.is_packed(data) else data
        if r_files.is_r_data(data):
            return [], _r_objects(data)
    except RFormatError as error:
        raise MpmdbError(f"{place} cannot be read: {error}. {_AGAIN}") from None
    archive = open_zip(data, place)
    if archive and not spreadsheet.is_workbook(archive):
        raise NoMatrixError(f"{place} is a zip inside another source. Unpack it.")
    if archive or data.startswith(spreadsheet.OLE_MAGIC):
        return spreadsheet.read_workbook(data, place, options), None
    if data.startswith((b"MATLAB 5.0", b"MATLAB 7.3")):
        return [], _matlab(data, place)
    if data.startswith(b"PAR1"):
        return [], _parquet(data, place)
    text = decode(data, place, options, findings)
    if not text.strip():
        raise NoMatrixError(f"{place} is empty. {_AGAIN}")
    if is_web_page(text):
        raise NoMatrixError(
            f"{place} is a web page, not data: the site probably sent an error or a sign-in page. "
            "Download the file again in a browser."
        )
    if re.match(r"\s*(\{|\[\s*\{|\[\s*\[[^\]]*,)", text):
        return [], _json(text, place)
    return [read_text(text, place, options)], None
