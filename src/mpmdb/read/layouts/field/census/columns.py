"""What the columns of a census hold.

    tag,year,height,status,recruits

gives the roles individual, year, size, alive and offspring, if the cells of `status` are such as
alive and dead.
"""

from collections.abc import Sequence
from typing import NamedTuple

from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Table
from mpmdb.read.findings import Advice, Fault
from mpmdb.read.layouts.field import questions, status
from mpmdb.read.layouts.field.headings import bare, named, user_roles
from mpmdb.read.layouts.field.marks import DORMANT
from mpmdb.read.layouts.field.tallies import NUMBERING
from mpmdb.read.layouts.field.tenses import pairs_in, tense_of
from mpmdb.read.values.names import plain
from mpmdb.read.values.strings import looks_like_matrix

_FEW_ROWS = 20  # so few that counts could all differ by chance


class Roles(NamedTuple):
    columns: dict[str, int]
    doubt: Fault | None


def _are_tags(table: Table, column: int) -> bool:
    """Whether a column differs in each of many rows of the table as the user has it."""
    original_rows = set(map(table.sheet.where, table.rows))
    return len(set(table.texts(column).values())) == len(original_rows) > _FEW_ROWS


def _which_size(top: list[str], sizes: list[int]) -> Fault:
    """Ask which column is the size. Two such as size1 and size2 may also be now and next."""
    as_fates = [
        Advice(
            "If these are the size now and next, say",
            {"columns": {"size": top[pair.now], "fate": top[pair.next]}},
        )
        for pair in pairs_in(top)
        if [pair.now, pair.next] == sizes[:2]
    ]
    return questions.which_column("size", "the size", [top[c] for c in sizes], *as_fates)


def _state_role(table: Table, options: Options, varying: Sequence[int]) -> Roles:
    """Return the column of stages, or that of sizes. --breaks chooses the sizes."""
    top = table.headings
    of_now = [c for c in varying if not tense_of(top[c]).looks_ahead]
    stages = [c for c in named(top, "stage", options) if c in varying]
    sizes = [c for c in named(top, "size", options) if c in (of_now or varying)]
    if "stage" not in options.columns:
        wants_sizes = sizes and (options.breaks or "size" in options.columns)
        stages = [] if wants_sizes else [c for c in stages if not status.is_a_status(table, c)]
    if stages:
        return Roles({"stage": stages[0]}, None)
    if sizes:
        is_doubtful = len(sizes) > 1 and bare(top[sizes[0]]) != "size"
        return Roles({"size": sizes[0]}, _which_size(top, sizes) if is_doubtful else None)
    measured = [c for c in varying if not status.is_a_status(table, c)]
    return Roles({"size": measured[0]} if len(measured) == 1 else {}, None)


def _count_role(table: Table, options: Options) -> Roles:
    """Return the column that counts each row's individuals, or a question about one that may."""
    top = table.headings
    by_user = "count" in options.columns
    if not by_user and named(top, "individual", options):
        return Roles({}, None)  # a tag stands for one individual
    counts = named(top, "count", options)
    if counts:
        return Roles({"count": counts[0]}, None)
    if not by_user:
        for c, heading in enumerate(top):
            if plain(heading) in NUMBERING and not _are_tags(table, c):
                return Roles({}, questions.whether_it_counts(heading))
    return Roles({}, None)


def roles_in(
    table: Table,
    options: Options,
    varying: Sequence[int],
    dated: Sequence[int],
    known: dict[str, int],
) -> Roles | None:
    """Return the `known` roles with the others added, or None if this is no census.

    The columns in `dated` belong to a year. Those in `varying` come in several, as a state must.
    """
    top = table.headings
    if not table.rows or not all(named(top, role, options) for role in user_roles(options)):
        return None
    state = _state_role(table, options, varying)
    if not state.columns or any(map(looks_like_matrix, table.sheet.rows[table.rows[0]])):
        return None
    count = _count_role(table, options)
    roles = known | state.columns | count.columns
    candidates = {
        "alive": status.status_columns(table, dated, options),
        "dormant": [
            c for c in varying if bare(top[c]) == DORMANT and status.says_who_lives(table, c)
        ],
        "offspring": named(top, "offspring", options),
    }
    for role, columns in candidates.items():
        free = [c for c in columns if c not in roles.values()]
        if free:
            roles[role] = free[0]
    for role in "recruit", "id":  # these may fall to a column that has another role too
        for column in named(top, role, options):
            roles[role] = column
    return Roles(roles, state.doubt or count.doubt)
