"""Zip archives, whose sizes are checked before anything is unpacked. Workbooks are zips too."""

import io
import re
import zipfile
from collections.abc import Callable
from functools import partial

from mpmdb.core import limits
from mpmdb.core.files import is_hidden
from mpmdb.read.decode.foreign import refuse_document
from mpmdb.read.decode.refusals import blaming, too_large

_END_RECORD = b"PK\x05\x06"
ZIP_MAGIC = (b"PK\x03\x04", _END_RECORD)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "xl/styles.xml", "content.xml"}
_PIECE_BYTES = 1 << 16  # zipfile holds a member to its declared size only between pieces


def _check_listing(names: list[str], data: bytes) -> None:
    """One wrong length in the list of files swallows the entries after it, and zipfile goes on."""
    end = data.rfind(_END_RECORD)
    declared = int.from_bytes(data[end + 10 : end + 12], "little")
    lost = declared not in (len(names) % 0x10000, 0xFFFF)
    if lost or any(re.search(r"[\x00-\x08]", name) for name in names):
        raise ValueError("its list of files is corrupt")


class Archive:
    def __init__(self, data: bytes, place: str) -> None:
        self.place = place
        with blaming(place, "zip or workbook", "It may be cut off. Download or save it again."):
            self._zip = zipfile.ZipFile(io.BytesIO(data))
            _check_listing(self._zip.namelist(), data)
        if sum(member.file_size for member in self._zip.infolist()) > limits.MAX_UNPACKED_BYTES:
            raise too_large(place)
        self.names = [name for name in self._zip.namelist() if name and not name.endswith("/")]
        refuse_document(self.names, place)

    @property
    def is_npz(self) -> bool:
        return bool(self.names) and all(re.fullmatch(r"[^/]*\.npy", name) for name in self.names)

    @property
    def is_workbook(self) -> bool:
        return not _WORKBOOK_PARTS.isdisjoint(self.names)

    def read(self, name: str) -> bytes:
        remedy = "Download it again, or save it again without a password."
        content = io.BytesIO()
        with (
            blaming(f"{self.place}/{name}", "part of its archive", remedy),
            self._zip.open(name) as member,
        ):
            while piece := member.read(_PIECE_BYTES):
                content.write(piece)
        return content.getvalue()


def zip_members(data: bytes, place: str) -> dict[str, Callable[[], bytes]] | None:
    """A way to read each visible file of a zip. None for other data, a workbook or an npz."""
    if not data.startswith(ZIP_MAGIC) or (archive := Archive(data, place)).is_workbook:
        return None
    if archive.is_npz:
        return None
    visible = (name for name in archive.names if not any(map(is_hidden, name.split("/"))))
    return {name: partial(archive.read, name) for name in visible}
