"""A table of field data, with the role of each column."""

from collections.abc import Collection
from dataclasses import dataclass

from mpmdb.read.decode.sheet import Table
from mpmdb.read.findings import Fault
from mpmdb.read.layouts.headers import Headed

# The roles that --column can give.
ROLES = frozenset(
    {"individual", "year", "stage", "size", "fate", "alive", "offspring", "count", "recruit", "id"}
)


@dataclass(frozen=True, kw_only=True)
class FieldTable(Headed):
    """Its `table` has a row for each individual and time, and its `roles` a stage or a size."""

    as_written: Table  # which differs from `table` in a census with a column for each year
    rows: range  # its extent in the sheet
    columns: range
    is_a_census: bool
    timeless: Collection[int] = ()  # the columns that such a census has once, for all its years
    doubt: Fault | None = None  # about the roles, for the user to settle

    @property
    def state(self) -> int:
        """The column of stages or of sizes."""
        return self.roles["size" if "size" in self.roles else "stage"]

    @property
    def is_wide(self) -> bool:
        return self.table is not self.as_written

    @property
    def explained(self) -> Collection[int]:
        return self.columns if self.is_a_census else self.roles.values()

    def heading(self, role: str) -> str:
        return self.table.headings[self.roles[role]]
