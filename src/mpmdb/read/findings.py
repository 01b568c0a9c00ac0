"""One matrix as a reader found it, with the clues to what it is, before any check."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mpmdb.core.batch import LeftOut
from mpmdb.core.errors import MpmdbError
from mpmdb.core.ledger import Ledger


class Advice(NamedTuple):
    """Options that may settle a fault."""

    lead: str  # the words before them, which say what they assume: "If nobody died, say"
    options: Mapping[str, Any]


class Fault(Exception):
    """One matrix cannot be read. It costs only that matrix.

    Its `advice` is tried, and what works is then added to the message.
    """

    def __init__(self, reason: str, message: str, advice: Sequence[Advice] = ()) -> None:
        super().__init__(reason, message)
        self.reason = reason  # a code, such as "not_square"
        self.message = message
        self.advice = advice


class NoMatrixError(MpmdbError):
    """A file or sheet holds something else. Among others that do hold matrices, it is left out."""

    def __init__(self, message: str, numbers: bool = False, reason: str | None = None) -> None:
        super().__init__(message)
        self.reason = reason  # a clause, where there is more to say than that it holds no matrix
        self.numbers = numbers  # it holds data, and not only prose


@dataclass(frozen=True, slots=True)
class Footing:
    """How a grid sits in its sheet."""

    sheet: str
    labelled: bool  # its rows and columns name the same stages
    share: float  # of the sheet's numbers that lie in grids
    adjoining: int  # numbers that touch it, and are neither its labels nor another grid
    number_columns: int  # its columns that hold any number
    tallied: bool  # deaths or totals stand in its margin
    fates_along: str | None  # "columns" or "rows", if those sum to 1 with the dead in its margin
    outsized: bool  # the sheet's labelled grids have another size


@dataclass(frozen=True, slots=True)
class Clues:
    """What a reader saw around a candidate. Readers only report; `judge` decides."""

    label: str = ""  # the names and titles that it came under
    series: Hashable = None  # shared by the like members of a list, a sheet or a folder
    stated: bool = False  # its headings, or the names of its parts, say that it is a model
    from_rates: bool = False  # it was worked out from a life table or a stage table
    from_census: bool = False  # it was worked out from a census of individuals
    pointed: bool = False  # the user picked it out
    insisted: bool = False  # the user said that its sheet holds grids
    loose: bool = False  # it is a variable of a workspace or a script
    in_fit: bool = False  # it is part of a fitted model, or another such result
    changed_at: int | None = None  # the line at which its script goes on to change it
    row_labels: Sequence[Any] = ()
    column_labels: Sequence[Any] = ()
    footing: Footing | None = None
    notes: Sequence[str] = ()  # what its reader assumed, to be told if it is kept


@dataclass(slots=True)
class Record:
    """One matrix as it was found, or the fault that kept it from being read."""

    place: str  # where it is, for messages
    parts: dict[str, np.ndarray] = field(default_factory=dict)  # "A", "U", "F", "C" as given
    metadata: dict[str, Any] = field(default_factory=dict)  # under the source's own headings
    name: str | None = None
    stage_names: list[Any] | None = None
    stage_types: list[Any] | None = None
    decimal: str | None = None  # the decimal mark of the table that it came from
    fault: Fault | None = None
    raw: Any = None  # what was read, where `parts` cannot hold it
    clues: Clues | None = None  # None for an entry of a database, which needs no judging
    ledger: Ledger | None = None  # if it was made from field data

    @property
    def lacks_births(self) -> bool:
        """Whether it gives survival, and says that reproduction is unknown."""
        return "F" in self.parts and bool(np.isnan(self.parts["F"][:1]).all())

    def leave_births_unknown(self) -> None:
        """Give it an F whose first row is missing, as COMPADRE does where there is no fecundity."""
        self.parts["F"] = np.zeros(self.parts["U"].shape)
        self.parts["F"][0] = np.nan
        self.metadata = self.metadata | {"MatrixFec": "No"}


@dataclass
class Reading:
    """What one layout makes of a table in a sheet."""

    records: list[Record]
    rows: range  # the table's extent
    columns: range
    explained: frozenset[int]  # the columns that the models were made from
    layout: str = ""


@dataclass
class Findings:
    """What the readers learn about a source besides its matrices."""

    notes: list[str] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    releases: list[dict[str, str | None]] = field(default_factory=list)  # as columns of `sources`

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def leave(self, place: str, reason: str | None = None, *, numbers: bool = False) -> None:
        """Report something that is no candidate. Without a reason, it just holds no matrix."""
        self.left_out.append(LeftOut(place, reason, numbers=numbers))
