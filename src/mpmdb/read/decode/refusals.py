"""The messages that every format shares."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from mpmdb.core import limits
from mpmdb.core.errors import MpmdbError

AGAIN = "Download or save it again."
_CAUSE_LENGTH = 160


def damaged(place: str, kind: str, cause: object, remedy: str = AGAIN) -> MpmdbError:
    """Return the error for a file that cannot be parsed.

    A library's own words may quote the file's bytes, so they are cut to one printable line.
    """
    text = re.sub(r"\bb['\"].*", "…", str(cause)[:_CAUSE_LENGTH])  # from a b'…' onwards
    words = "".join(c if c.isprintable() else " " for c in text).split()
    explanation = " ".join(words) or type(cause).__name__
    return MpmdbError(f"{place} is not a readable {kind} ({explanation}). {remedy}")


def too_large(place: str) -> MpmdbError:
    return MpmdbError(f"{place} unpacks to more than {limits.size_limit()}. Split it up.")


def too_deep(place: str) -> MpmdbError:
    return MpmdbError(
        f"{place} is nested deeper than the limit of {limits.MAX_NESTING} levels. Save the "
        "matrices in a plainer list."
    )


@contextmanager
def blaming(place: str, kind: str, remedy: str = AGAIN) -> Iterator[None]:
    """Blame the file for whatever another library's parser raises on its bytes."""
    try:
        yield
    except (MpmdbError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except MemoryError:
        raise damaged(place, kind, "it asks for more memory than there is", remedy) from None
    except BaseException as error:  # a panic in Rust is no Exception
        raise damaged(place, kind, error, remedy) from None
