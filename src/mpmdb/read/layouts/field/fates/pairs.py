"""Which two columns of a table are the state now and next.

    tag,year,flowers_t,height_t,flowers_t1,height_t1,year_t1

has three pairs. Height is a measure of size, and so likelier than flowers, and a year is no state.
"""

from collections.abc import Sequence
from enum import IntEnum

from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Table, label
from mpmdb.read.layouts import headers
from mpmdb.read.layouts.field import headings, status
from mpmdb.read.layouts.field.fates.survival import SurvivalColumns
from mpmdb.read.layouts.field.tenses import Pair, pairs_in, tense_of
from mpmdb.read.values.names import DEATH, plain

_TIMES = {"year", "yr", "month", "day", "date", "time", "season", "census", "period"}


class Kind(IntEnum):
    """What a pair of columns holds, the likeliest state first."""

    STAGE = 0
    SIZE = 1  # under that very word
    MEASURE = 2  # such as height
    OTHER = 3
    STATUS = 4  # stages that may only say who is alive
    NO_STATE = 5  # such as a year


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


def candidates_in(top: Sequence[str], options: Options) -> list[Pair]:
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


def _kind_of(table: Table, pair: Pair) -> Kind:
    only_says_who_lives = status.is_a_status(table, pair.next)
    if headings.names_a_stage(pair.stem) or table.headings[pair.next].casefold() == "to":
        return Kind.STATUS if only_says_who_lives else Kind.STAGE
    if plain(pair.stem) == "size":
        return Kind.SIZE
    if headings.names_a_size(pair.stem):
        return Kind.MEASURE
    is_a_time = not _TIMES.isdisjoint(pair.stem.split())
    if is_a_time or status.names_a_status(pair.stem) or headings.names_offspring(pair.stem):
        return Kind.NO_STATE
    return Kind.OTHER


def year_roles(top: Sequence[str], pair: Pair, options: Options) -> dict[str, int]:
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


def _belongs_to_a_census(table: Table, pair: Pair, kind: Kind, options: Options) -> bool:
    """Whether the pair is only two of a census's years, or two of the things that it measures."""
    top = table.headings
    is_tagged = bool(headings.named(top, "individual", options))
    is_dated = bool(headings.named(top, "year", options) or year_roles(top, pair, options))
    if kind == Kind.STAGE:  # lefko3's stage1, stage2 and stage3 have a year
        return not is_dated and pair.numbered > (2 if is_tagged else 3)
    survival = SurvivalColumns(table, pair, options).after
    numbered_alike = any(tense_of(top[c]).mark == tense_of(top[pair.next]).mark for c in survival)
    may_be_two_diameters = pair.is_bare and not numbered_alike
    if is_tagged and is_dated and (may_be_two_diameters or kind == Kind.STATUS):
        return True
    if not is_dated and pair.numbered > 2:
        return True
    starts_at_one = pair.numbered == 2 and tense_of(top[pair.now]).time > 0
    if pair.is_bare or starts_at_one:
        is_long = is_dated and is_tagged
        return not (is_long or survival)
    return False


def _is_borne_out(table: Table, pair: Pair, kind: Kind, options: Options) -> bool:
    """Many things have a start and an end, so an unusual stem needs a sign of individuals."""
    if kind in (Kind.STAGE, Kind.SIZE, Kind.STATUS):
        return True
    top = table.headings
    is_tagged = bool(headings.named(top, "individual", options))
    paired = {c for each in pairs_in(top) for c in (each.now, each.next)}
    states = headings.named(top, "size", options) if kind == Kind.OTHER else []
    if not options.breaks:
        states += headings.named(top, "stage", options)
    has_other_state = any(c not in paired and not status.is_a_status(table, c) for c in states)
    has_survival = bool(SurvivalColumns(table, pair, options).after)
    if has_other_state and (is_tagged or not has_survival):
        return False  # it may be a census of that state
    if options.breaks or has_survival:
        return True
    if any(DEATH.fullmatch(label(cell)) for cell in table.column(pair.next)):
        return True
    plainly_next = tense_of(top[pair.next]).mark.startswith(("t ", "next"))
    return plainly_next and bool(pair.stem) and (is_tagged or kind == Kind.MEASURE)


def _rank(kind: Kind, options: Options) -> tuple[Kind, bool]:
    """Stages come first, unless --breaks asks for sizes."""
    return (Kind.OTHER, True) if kind == Kind.STAGE and options.breaks else (kind, False)


def likeliest_pairs(table: Table, options: Options) -> list[tuple[Pair, Kind]]:
    """Return the pair that is the state, or several if they are equally likely."""
    is_insisted_on = "fate" in options.columns or options.layout == "fates"
    is_named = bool(options.columns.keys() & {"stage", "size", "fate"})
    likely = []
    for pair in candidates_in(table.top, options):
        kind = _kind_of(table, pair)
        if kind == Kind.NO_STATE and not is_named:
            continue
        if not is_insisted_on and _belongs_to_a_census(table, pair, kind, options):
            continue
        if is_named or is_insisted_on or _is_borne_out(table, pair, kind, options):
            likely.append((pair, kind))
    if not likely:
        return []
    best = min((kind for _, kind in likely), key=lambda kind: _rank(kind, options))
    chosen = [(pair, kind) for pair, kind in likely if kind == best]
    return chosen[:1] if best in (Kind.STAGE, Kind.STATUS) else chosen
