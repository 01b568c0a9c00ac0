"""Follow tags, to find each individual's row at each time.

Tags may start afresh in each site or plot. If they do not, an individual may move between plots.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from mpmdb.read.decode.sheet import Table
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.field import headings
from mpmdb.read.layouts.field.field_table import FieldTable
from mpmdb.read.values.numbers import is_missing

History = dict[int, int]  # an individual's row at each time, in order


@dataclass
class Followed:
    histories: list[History]
    keys: list[int]  # the columns that identify an individual
    doubled: list[tuple[int, int]]  # two rows of one individual at one time
    untagged: list[int]
    moved: list[int]  # the rows in which an individual is in another place than before


def group_of(table: Table, rows: list[int], keys: list[int]) -> dict[int, tuple[str, ...]]:
    """Return for each row its cells in the columns `keys`, as `headers.grouped` spells them."""
    return {r: key for key, own in headers.grouped(table, rows, keys).items() for r in own}


def place_columns(table: Table) -> list[int]:
    return [c for c, heading in enumerate(table.headings) if headings.names_a_place(heading)]


def _ways_to_identify(field: FieldTable, rows: list[int]) -> Iterator[list[int]]:
    """Yield the columns that, with the tag, may identify an individual: the coarsest first."""
    table = field.table
    places = sorted(place_columns(table), key=lambda c: len(headers.grouped(table, rows, [c])))
    for count in range(len(places) + 1):
        yield places[:count]
    groups = [c for c in field.others if headers.names_a_group(table.headings[c])]
    if set(groups) - set(places):
        yield list(dict.fromkeys(places + groups))


class _Follower:
    def __init__(self, field: FieldTable, times: dict[int, int]) -> None:
        self.table = field.table
        self.times = times
        tag = field.roles["individual"]
        self.untagged = [r for r in times if is_missing(self.table.cell(r, tag))]
        self.rows = sorted(times.keys() - self.untagged, key=lambda r: (times[r], r))
        self.place = group_of(self.table, self.rows, place_columns(self.table))
        self.visits = {(self.place[r], times[r]) for r in self.rows}

    def by(self, keys: list[int], exactly: bool) -> Followed:
        individuals = headers.grouped(self.table, self.rows, keys, exactly).values()
        links = [link for rows in individuals for link in pairwise(rows)]
        return Followed(
            histories=[{self.times[r]: r for r in rows} for rows in individuals],
            keys=keys,
            doubled=[(one, after) for one, after in links if self.times[one] == self.times[after]],
            untagged=self.untagged,
            moved=[after for one, after in links if self.place[one] != self.place[after]],
        )

    def are_real_moves(self, followed: Followed) -> bool:
        """Whether tags that turn up in another place went there, and were not just used again.

        That shows if the first census had several places, or the place they left was censused too.
        """
        start = min(self.times.values())
        first_rows = [r for r in self.rows if self.times[r] == start]
        sharing_tags = headers.grouped(self.table, first_rows, followed.keys[1:]).values()
        if any(len({self.place[r] for r in rows}) > 1 for rows in sharing_tags):
            return True
        before = {
            after: one for rows in followed.histories for one, after in pairwise(rows.values())
        }
        missed = [(self.place[before.get(r, r)], self.times[r]) for r in followed.moved]
        return 2 * sum(visit in self.visits for visit in missed) >= len(missed)


def follow_tags(field: FieldTable, times: dict[int, int]) -> Followed:
    """Group the rows by individual, in the simplest way that gives fewest two records at once."""
    follower = _Follower(field, times)
    tried = []
    for keys in _ways_to_identify(field, follower.rows):
        for exactly in False, True:  # the tags 1a and 1A may be two
            followed = follower.by([field.roles["individual"], *keys], exactly)
            if not follower.are_real_moves(followed):
                break
            if not followed.doubled:
                return followed
            tried.append(followed)
    return min(tried, key=lambda followed: len(followed.doubled))
