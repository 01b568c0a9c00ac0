"""Find the header row of a table, below any title."""

from collections.abc import Callable, Mapping

from mpmdb.ground.options import Options
from mpmdb.read.decode.sheet import Sheet, Table, label
from mpmdb.read.values.names import plain

_SEARCHED_ROWS = 50


def find_table(
    sheet: Sheet,
    headings: Mapping[str, str],
    options: Options,
    enough: Callable[[set[str]], bool],
) -> tuple[Table, dict[str, int]] | None:
    """The first table whose header fills enough roles, and the column of each role.

    `headings` gives each role's usual headings, separated by spaces.
    """
    names = {role: usual.split() for role, usual in headings.items()}
    names |= {role: [heading] for role, heading in options.columns.items() if role in names}
    for r in sheet.filled_rows()[: 1 if sheet.frame else _SEARCHED_ROWS]:
        present = {plain(label(cell)) for cell in sheet.rows[r]}
        roles = {role for role in names if present & {plain(name) for name in names[role]}}
        if enough(roles) and roles >= options.columns.keys():
            table = Table(sheet, r)
            found = {role: table.find(*names[role]) for role in names}
            chosen = {found[role] for role in options.columns}
            return table, {
                role: c
                for role, c in found.items()
                if c is not None and (role in options.columns or c not in chosen)
            }
    return None
