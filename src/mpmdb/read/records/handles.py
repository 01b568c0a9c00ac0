"""How --take and --skip name the matrices of a source: by their names, or by their places."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from mpmdb.core.errors import choose
from mpmdb.read.findings import Record
from mpmdb.read.records.metadata import as_text, column_key

EVERYTHING = "all"
_NAMING_COLUMNS = ("matrix_name", "species_accepted", "original_id")


def place_within(source: str, place: str) -> str:
    """Return a place without the source's name, as --take and --skip know it."""
    return place.removeprefix(source).lstrip(",/ ")


@dataclass
class Handles:
    """The names by which the user can pick out each record of one source."""

    records: Sequence[Record]
    place: str  # of the source

    @cached_property
    def _uses(self) -> Counter[str | None]:
        return Counter(record.name for record in self.records)

    def _within(self, record: Record) -> str:
        return place_within(self.place, record.place)

    def of(self, record: Record) -> str:
        """Return a record's name if no other has it, and otherwise its place."""
        if record.name and self._uses[record.name] == 1:
            return record.name
        return self._within(record) or EVERYTHING

    def _spellings(self, record: Record) -> list[str]:
        """Return all that a record may be called: its name, its place, its species or its id."""
        from_metadata = [
            as_text(value)
            for heading, value in record.metadata.items()
            if column_key(heading) in _NAMING_COLUMNS
        ]
        return list(filter(None, (record.name, self._within(record), *from_metadata)))

    def named(self, names: Sequence[str], flag: str) -> set[int]:
        """Return the ids of the records with these names. A list's name stands for its members."""
        if not names:
            return set()
        chosen: set[int] = set()
        spellings = {id(record): self._spellings(record) for record in self.records}
        for name in names:
            matches = {key for key, texts in spellings.items() if name in texts}
            if not matches:  # try it as the first words of a name, in any case
                start = re.compile(rf"{re.escape(name)}($|[ ,/\[])", re.I)
                matches = {key for key, texts in spellings.items() if any(map(start.match, texts))}
            if not matches:  # it is "all", or else `choose` refuses it
                choose(f"name for {flag}", name, [EVERYTHING, *map(self.of, self.records)])
                matches = set(spellings)
            chosen |= matches
        return chosen
