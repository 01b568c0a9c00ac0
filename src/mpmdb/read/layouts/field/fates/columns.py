"""Find a table that has the state now and next in each row, and tell what its columns hold.

    plant,Year_t,Height_t,Width_t,Survival_t1,Height_t1,Width_t1

gives the roles individual, year and alive. Its size and its fate are either pair, so the user is
asked which.
"""

from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet, Table, label
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.field import headings, questions
from mpmdb.read.layouts.field.fates.pairs import Kind, candidates_in, likeliest_pairs, year_roles
from mpmdb.read.layouts.field.fates.survival import SurvivalColumns
from mpmdb.read.layouts.field.field_table import ROLES, FieldTable
from mpmdb.read.layouts.field.tenses import Pair
from mpmdb.read.values.numbers import is_number
from mpmdb.read.values.strings import looks_like_matrix

_USUAL_COUNTS = ["count", "n", "freq", "frequency", "individuals", "n_individuals"]
# Beside from and to, these head a long table of a matrix's entries.
_VALUES = ["value", "val", "rate", "estimate", "prob", "probability", "A", "U"]


def _roles(table: Table, pair: Pair, kind: Kind, options: Options) -> dict[str, int] | None:
    """Return the roles other than survival, or None if --column names a heading that is absent."""
    top = table.headings
    are_stages = "stage" in options.columns or kind in (Kind.STAGE, Kind.STATUS)
    state = "stage" if are_stages and "size" not in options.columns else "size"
    roles = {state: pair.now, "fate": pair.next} | year_roles(top, pair, options)
    usual_count = headers.find_column(top, _USUAL_COUNTS)
    for role in "individual", "offspring", "count", "recruit", "id":
        columns = headings.named(top, role, options)
        if role == "count" and role not in options.columns:
            columns = [] if usual_count is None else [usual_count]
        if role == "individual":  # of an id for the row and a tag, the tag comes back
            columns.sort(key=lambda c: len(set(table.texts(c).values())) == len(table.rows))
        free = [c for c in columns if role == "id" or c not in roles.values()]
        if free:
            roles[role] = free[0]
    absent = headings.user_roles(options) - {*roles, "stage", "size", "alive"}
    return None if absent else roles


def _field_table(table: Table, options: Options) -> FieldTable | None:
    if not table.rows or any(map(looks_like_matrix, table.sheet.rows[table.rows[0]])):
        return None
    likeliest = likeliest_pairs(table, options)
    if not likeliest:
        return None
    pair, kind = likeliest[0]
    roles = _roles(table, pair, kind, options)
    survival = SurvivalColumns(table, pair, options)
    if roles is None or ("alive" in headings.user_roles(options) and not survival.after):
        return None
    for role, columns in ("alive", survival.after), ("alive before", survival.before):
        if columns:
            roles[role] = columns[0]
    value = headers.find_column(table.headings, _VALUES)
    if "stage" in roles and "alive" not in roles and value not in (None, *roles.values()):
        return None
    doubt = survival.doubt()
    if len(likeliest) > 1:
        choices = [table.headings[pair.now] for pair, _ in likeliest]
        doubt = questions.which_column("size", "the size", choices)
    return FieldTable(
        table,
        roles,
        as_written=table,
        rows=range(table.header or 0, len(table.sheet.rows)),
        columns=range(len(table.headings)),
        is_a_census=False,
        doubt=doubt,
    )


def find(sheet: Sheet, options: Options) -> FieldTable | None:
    """Return the first table in a sheet that has columns for the state now and next."""
    if not headings.user_roles(options) <= ROLES:
        return None
    for header in headers.header_rows(sheet):
        cells = sheet.rows[header]
        is_a_record = any(map(is_number, cells)) and not headers.starts_a_table(sheet, header)
        if not is_a_record and candidates_in(list(map(label, cells)), options):
            field = _field_table(Table(sheet, header), options)
            if field:
                return field
    return None
