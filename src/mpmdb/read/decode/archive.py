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
    """Refuse a zip whose list of files is corrupt.

    One wrong length in the list swallows the entries after it, and zipfile does not notice.
    """
    end = data.rfind(_END_RECORD)
    declared_count = int.from_bytes(data[end + 10 : end + 12], "little")
    # The count has two bytes. In a larger archive it wraps round, or stays at its highest value.
    entries_lost = declared_count not in (len(names) % 0x10000, 0xFFFF)
    if entries_lost or any(re.search(r"[\x00-\x08]", name) for name in names):
        raise ValueError("its list of files is corrupt")


class Archive:
    """An open zip. `names` lists its files, without the folders."""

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
    """Return a function that reads each visible file of a zip.

    A zip of wet.csv and .DS_Store gives {"wet.csv": a function that returns its bytes}. The result
    is None for a workbook, an npz, or data that is no zip.
    """
    if not data.startswith(ZIP_MAGIC):
        return None
    archive = Archive(data, place)
    if archive.is_workbook or archive.is_npz:
        return None
    visible = (name for name in archive.names if not any(map(is_hidden, name.split("/"))))
    return {name: partial(archive.read, name) for name in visible}
