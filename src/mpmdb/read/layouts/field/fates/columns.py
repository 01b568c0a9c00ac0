"""Find a table that has the state now and next in each row, and tell what its columns hold.

    plant,Year_t,Height_t,Width_t,Survival_t1,Height_t1,Width_t1

gives the roles individual, year and alive. Its size and its fate are either pair, so the user is
asked which.
"""

from collections.abc import Sequence
from enum import IntEnum
from itertools import combinations

from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet, Table, label
from mpmdb.read.findings import Fault
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.field import headings, questions, status
from mpmdb.read.layouts.field.field_table import ROLES, FieldTable
from mpmdb.read.layouts.field.marks import DEAD
from mpmdb.read.layouts.field.tenses import Pair, pairs_in, tense_of
from mpmdb.read.values.names import DEATH, plain
from mpmdb.read.values.numbers import is_missing, is_number
from mpmdb.read.values.strings import looks_like_matrix

_USUAL_COUNTS = ["count", "n", "freq", "frequency", "individuals", "n_individuals"]
# Beside from and to, these head a long table of a matrix's entries.
_VALUES = ["value", "val", "rate", "estimate", "prob", "probability", "A", "U"]
_TIMES = {"year", "yr", "month", "day", "date", "time", "season", "census", "period"}


class _Kind(IntEnum):
    """What a pair of columns holds, the likeliest state first."""

    STAGE = 0
    SIZE = 1  # under that very word
    MEASURE = 2  # such as height
    OTHER = 3
    STATUS = 4  # stages that may only say who is alive


def _column_named(top: Sequence[str], role: str, options: Options) -> int | None:
    return next(iter(headings.named(top, role, options)), None) if role in options.columns else None


def _stages_and_fates(top: Sequence[str], now: int | None, following: int | None) -> list[Pair]:
    """Pair headings with different stems, as `class` and `fate`. Either may be known already."""
    tenses = dict(enumerate(map(tense_of, top)))
    of_stages = {c: tense for c, tense in tenses.items() if headings.names_a_stage(tense.stem)}
    starts = [c for c, tense in of_stages.items() if tense.time == 0]
    starts.sort(key=lambda c: [word not in tenses[c].stem for word in ("stage", "class")])
    starts += [c for c, heading in enumerate(top) if plain(heading) == "from"]
    finishes = [c for c, tense in of_stages.items() if tense.looks_ahead and tense.stem != "status"]
    finishes += [c for c, heading in enumerate(top) if headings.bare(heading) in ("fate", "to")]
    starts = starts if now is None else [now]
    finishes = finishes if following is None else [following]
    return [Pair("stage", one, other) for one in starts for other in finishes if one != other][:1]


def _candidates(top: Sequence[str], options: Options) -> list[Pair]:
    """Return the pairs of columns that could be the state now and next, and that fit --column."""
    role = "size" if "size" in options.columns else "stage"
    now = _column_named(top, role, options)
    following = _column_named(top, "fate", options)
    if now is not None and following is not None:
        return [Pair(role, now, following)] if now != following else []
    pairs = pairs_in(top)
    if "fate" in options.columns:
        if following is None or role in options.columns:
            return []
        sized = [Pair("size", c, following) for c in headings.named(top, "size", options)]
        own = [pair for pair in pairs if pair.next == following]
        return own or _stages_and_fates(top, None, following) or sized
    if role not in options.columns:
        return pairs + _stages_and_fates(top, None, None)
    stem = plain(options.columns[role])
    own = [pair for pair in pairs if pair.now == now or (now is None and plain(pair.stem) == stem)]
    if own or now is None or role == "size":
        return own
    return _stages_and_fates(top, now, None)


def _kind_of(table: Table, pair: Pair) -> _Kind | None:
    """Return what a pair holds, or None if that is surely no state."""
    only_says_who_lives = status.is_a_status(table, pair.next)
    if headings.names_a_stage(pair.stem) or table.headings[pair.next].casefold() == "to":
        return _Kind.STATUS if only_says_who_lives else _Kind.STAGE
    if plain(pair.stem) == "size":
        return _Kind.SIZE
    if headings.names_a_size(pair.stem):
        return _Kind.MEASURE
    is_a_time = not _TIMES.isdisjoint(pair.stem.split())
    if is_a_time or status.names_a_status(pair.stem) or headings.names_offspring(pair.stem):
        return None
    return _Kind.OTHER


class _Survival:
    """The columns that say who was alive at a step's start, and who at its end."""

    def __init__(self, table: Table, pair: Pair, options: Options) -> None:
        self._table = table
        self._pair = pair
        self._options = options
        others = [c for c in range(len(table.headings)) if c not in (pair.now, pair.next)]
        columns = status.status_columns(table, others, options)
        self.before = [c for c in columns if self._is_of_the_start(c, columns)]
        of_step = [c for c in columns if c not in self.before and self._is_of_the_step(c)]
        if "alive" in options.columns:
            self.before, of_step = [], columns
        best = min(map(self._rank, of_step), default=0)
        self.after = [c for c in of_step if self._rank(c) == best]

    def _is_of_the_start(self, column: int, columns: list[int]) -> bool:
        """`alive_t` is, and `alive` beside `alive_next`. A lone `surv_t` is of the step."""
        top = self._table.headings
        own = tense_of(top[column])
        start = tense_of(top[self._pair.now]).time
        tenses = [tense_of(top[c]) for c in columns]
        if any(other.stem == own.stem and other.time > own.time for other in tenses):
            return own.time == start
        return bool(own.mark) and own.time == start and not status.speaks_of_a_step(top[column])

    def _is_of_the_step(self, column: int) -> bool:
        """A column such as `status` is only if someone who starts the step dies by it."""
        table = self._table
        heading = table.headings[column]
        own = tense_of(heading)
        times = [tense_of(table.headings[c]).time for c in (self._pair.now, self._pair.next)]
        if own.mark and own.time not in times and times != [0, 0]:
            return False
        if status.speaks_of_a_step(heading) or own.looks_ahead:
            return True
        statuses = status.statuses_in(table, column, self._options)
        dead = (r for r, mark in statuses.items() if mark == DEAD)
        return any(not is_missing(table.cell(r, self._pair.now)) for r in dead)

    def _rank(self, column: int) -> int:
        """A column of survival comes before one of deaths or of statuses."""
        return 0 if status.names_survival(self._table.headings[column]) else 1

    def doubt(self) -> Fault | None:
        """Return a question if two columns with an equal claim disagree."""
        table = self._table
        if len(self.after) < 2:
            return None
        statuses = [status.statuses_in(table, c, self._options) for c in self.after]
        for one, other in combinations(statuses, 2):
            if any(other.get(r, mark) != mark for r, mark in one.items()):
                named = [table.headings[c] for c in self.after]
                return questions.which_column("alive", "survival", named)
        return None


def _year_roles(top: Sequence[str], pair: Pair, options: Options) -> dict[str, int]:
    """Return the column of the year in which each step starts, and any for that of its end."""
    tenses = dict(enumerate(map(tense_of, top)))
    start = tenses[pair.now].time
    years = [c for c, tense in tenses.items() if tense.stem in ("year", "yr")]
    usual = [
        c for c, heading in enumerate(top) if headers.field_key(heading) == "matrix_start_year"
    ]
    candidates = [c for c in years if tenses[c].time == start] + usual
    if "year" in options.columns:
        candidates = headings.named(top, "year", options)
    if not candidates:
        return {}
    own = tenses[candidates[0]]
    later = [
        c for c, tense in tenses.items() if (tense.stem, tense.time - 1) == (own.stem, own.time)
    ]
    return {"year": candidates[0]} | ({"year next": later[0]} if later else {})


def _belongs_to_a_census(table: Table, pair: Pair, kind: _Kind, options: Options) -> bool:
    """Whether the pair is only two of a census's years, or two of the things that it measures."""
    top = table.headings
    is_tagged = bool(headings.named(top, "individual", options))
    is_dated = bool(headings.named(top, "year", options) or _year_roles(top, pair, options))
    if kind == _Kind.STAGE:  # lefko3's stage1, stage2 and stage3 have a year
        return not is_dated and pair.numbered > (2 if is_tagged else 3)
    survival = _Survival(table, pair, options).after
    numbered_alike = any(tense_of(top[c]).mark == tense_of(top[pair.next]).mark for c in survival)
    may_be_two_diameters = pair.is_bare and not numbered_alike
    if is_tagged and is_dated and (may_be_two_diameters or kind == _Kind.STATUS):
        return True
    if not is_dated and pair.numbered > 2:
        return True
    starts_at_one = pair.numbered == 2 and tense_of(top[pair.now]).time > 0
    if pair.is_bare or starts_at_one:
        is_long = is_dated and is_tagged
        return not (is_long or survival)
    return False


def _is_borne_out(table: Table, pair: Pair, kind: _Kind, options: Options) -> bool:
    """Many things have a start and an end, so an unusual stem needs a sign of individuals."""
    if kind in (_Kind.STAGE, _Kind.SIZE, _Kind.STATUS):
        return True
    top = table.headings
    is_tagged = bool(headings.named(top, "individual", options))
    paired = {c for each in pairs_in(top) for c in (each.now, each.next)}
    states = headings.named(top, "size", options) if kind == _Kind.OTHER else []
    if not options.breaks:
        states += headings.named(top, "stage", options)
    if is_tagged and any(c not in paired and not status.is_a_status(table, c) for c in states):
        return False  # that is the state of a census
    if options.breaks or _Survival(table, pair, options).after:
        return True
    if any(DEATH.fullmatch(label(cell)) for cell in table.column(pair.next)):
        return True
    plainly_next = tense_of(top[pair.next]).mark.startswith(("t ", "next"))
    return plainly_next and bool(pair.stem) and (is_tagged or kind == _Kind.MEASURE)


def _likeliest(table: Table, options: Options) -> list[tuple[Pair, _Kind]]:
    """Return the pair that is the state, or several if they are equally likely."""
    is_named = bool(options.columns.keys() & {"stage", "size", "fate"})
    likely: dict[tuple[int, int], tuple[Pair, _Kind]] = {}
    for pair in _candidates(table.top, options):
        kind = _kind_of(table, pair)
        if kind is None and not is_named:
            continue
        kind = _Kind.OTHER if kind is None else kind
        is_insisted_on = "fate" in options.columns or options.layout == "fates"
        if not is_insisted_on and _belongs_to_a_census(table, pair, kind, options):
            continue
        if is_named or is_insisted_on or _is_borne_out(table, pair, kind, options):
            likely.setdefault((pair.now, pair.next), (pair, kind))

    def rank(kind: _Kind) -> float:
        return _Kind.OTHER - 0.5 if kind == _Kind.STAGE and options.breaks else kind

    best = min((rank(kind) for _, kind in likely.values()), default=0)
    chosen = [(pair, kind) for pair, kind in likely.values() if rank(kind) == best]
    return chosen[:1] if chosen and chosen[0][1] in (_Kind.STAGE, _Kind.STATUS) else chosen


def _roles(table: Table, pair: Pair, kind: _Kind, options: Options) -> dict[str, int] | None:
    """Return the roles other than survival, or None if --column names a heading that is absent."""
    top = table.headings
    are_stages = "stage" in options.columns or kind in (_Kind.STAGE, _Kind.STATUS)
    state = "stage" if are_stages and "size" not in options.columns else "size"
    roles = {state: pair.now, "fate": pair.next} | _year_roles(top, pair, options)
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
    likeliest = _likeliest(table, options)
    if not likeliest:
        return None
    pair, kind = likeliest[0]
    roles = _roles(table, pair, kind, options)
    survival = _Survival(table, pair, options)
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
        if not is_a_record and _candidates(list(map(label, cells)), options):
            field = _field_table(Table(sheet, header), options)
            if field:
                return field
    return None
