"""Formats that mpmdb does not read. Naming one tells its owner that the file is not damaged."""

import re
from collections.abc import Collection

from mpmdb.read.findings import NoMatrixError

_SEARCHED_BYTES = 200_000
_COPY = "Copy the table into a spreadsheet or a CSV file"
_EXPORT = "Export the data as CSV"
# The signature of each format, what to call it, and what its owner can do.
_FORMATS = (
    (rb"\A%PDF", "a PDF", _COPY),
    (rb"\A\{\\rtf", "an RTF document", _COPY),
    (rb"\A(\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*)", "a picture", _COPY),
    (rb"\A\x89HDF|\ACDF[\x01\x02]", "an HDF5 or NetCDF file", _EXPORT),
    (rb"\ASQLite format", "an SQLite database", _EXPORT),
    (rb"\A\x00\x01\x00\x00Standard (Jet|ACE)", "an Access database", _EXPORT),
    (rb"\A(ARROW1|FEA1)", "a Feather file", "Save the data as Parquet"),
    (rb"\A(<stata_dta>|\$FL[23]@)", "a Stata or SPSS file", _EXPORT),
    (rb"\A\x80[\x02-\x05]", "a Python pickle", "Save the arrays with numpy.savez"),
    (rb"\A(Rar!\x1a|7z\xbc\xaf|(?s:.{257})ustar)", "a RAR, 7z or tar archive", "Unpack it"),
    (rb"^[ \t]*def(mod|mat)[ \t]+\w+\(", "a ULM model", "Type its matrix into a CSV file"),
    (
        rb"^[ \t]*\\(documentclass|begin\{(tab|longtab|[bp]?matrix|array|equation))",
        "a LaTeX document",
        _COPY,
    ),
    (rb'\A\s*\{\s*"cells"\s*:\s*\[\s*\{', "a Jupyter notebook", "Export it as a script"),
    (rb"\A\s*<\?xml(?![\s\S]{0,300}html)", "an XML file", _EXPORT),
)
_DOCUMENT_PARTS = {"word/document.xml", "ppt/presentation.xml"}


def _refusal(place: str, kind: str, remedy: str) -> NoMatrixError:
    reason = f"it is {kind}, a format that mpmdb does not read. {remedy}"
    return NoMatrixError(f"{place} {reason.removeprefix('it ')}.", reason=reason)


def refuse_foreign(data: bytes, place: str) -> None:
    """Raise NoMatrixError if the data has the signature of one of these formats.

    A file that starts with %PDF gets "… is a PDF, a format that mpmdb does not read."
    """
    start = data[:_SEARCHED_BYTES].removeprefix(b"\xef\xbb\xbf")
    for signature, kind, remedy in _FORMATS:
        if re.search(signature, start, re.M):
            raise _refusal(place, kind, remedy)


def refuse_document(members: Collection[str], place: str) -> None:
    """Raise NoMatrixError if these are the members of a Word or PowerPoint file, which is a zip."""
    if not _DOCUMENT_PARTS.isdisjoint(members):
        raise _refusal(place, "a Word or PowerPoint document", _COPY)
