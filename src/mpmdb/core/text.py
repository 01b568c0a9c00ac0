"""Turn a user's bytes into text."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mpmdb.core.errors import MpmdbError

# Latin-1 is Windows-1252 with its five unused bytes allowed, so any bytes give some text.
WESTERN = ("cp1252", "latin_1")
_EXPECTED = ("utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be", *WESTERN)


class Decoded(NamedTuple):
    text: str
    is_western: bool  # a guess, since the bytes could be of any other legacy code page
    is_marked: bool  # by a byte order mark


def detect(data: bytes, encodings: Sequence[str] = _EXPECTED) -> Decoded:
    """Read bytes in the likeliest of some encodings."""
    from charset_normalizer import from_bytes

    # The library judges text as prose. So it is told to refuse no table, and plain UTF-8 outranks
    # its choice, which for a small file can be "â‰¥5cm" in place of "≥5cm".
    matches = from_bytes(data, cp_isolation=list(encodings), threshold=math.inf)
    as_utf8 = [match for match in matches if match.encoding == "utf_8" and b"\0" not in data]
    best = as_utf8[0] if as_utf8 else matches[0]
    return Decoded(str(best), best.encoding in WESTERN, best.bom)


def decode(data: bytes, place: str, encoding: str | None = None) -> tuple[str, list[str]]:
    """Return a file's text, and notes for the user. A byte order mark outranks `encoding`."""
    detected = detect(data)
    if encoding and not detected.is_marked:
        try:
            return data.decode(encoding), []
        except UnicodeError as error:
            raise MpmdbError(
                f"{place} is not whole {encoding} text ({error}). Check --encoding, or save it "
                "again as UTF-8."
            ) from None
    note = (
        f"{place} is not UTF-8 and was read as Windows-1252. If accented letters look wrong, "
        "name its code page with --encoding."
    )
    return detected.text, [note] if detected.is_western else []
