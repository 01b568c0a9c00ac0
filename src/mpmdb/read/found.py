"""One matrix as a reader found it, before any check."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mpmdb.ground.errors import MpmdbError


class Fault(Exception):
    """One matrix cannot be read. It costs only that matrix."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(reason, message)
        self.reason, self.message = reason, message


class NoMatrixError(MpmdbError):
    """A file or sheet holds something else. Among others that do hold matrices, it is skipped."""


@dataclass(slots=True)
class Record:
    place: str  # where it is, for messages
    parts: dict[str, np.ndarray] = field(default_factory=dict)  # "A", "U", "F", "C" as given
    metadata: dict[str, Any] = field(default_factory=dict)  # under the source's own headings
    name: str | None = None
    stage_names: list[Any] | None = None
    stage_types: list[Any] | None = None
    decimal: str | None = None  # the decimal mark of the table that it came from
    fault: Fault | None = None
    raw: Any = None  # what was read, where `parts` cannot hold it


@dataclass
class Findings:
    """What the readers learn about a source besides its matrices."""

    notes: list[str] = field(default_factory=list)
    release: dict[str, str] = field(default_factory=dict)  # the `version` entry of a database

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
