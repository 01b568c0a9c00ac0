"""What became of each individual in a table of fates: its next stage, death, or nobody knows."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from mpmdb.ground.errors import counted
from mpmdb.ground.files import shell_word
from mpmdb.ground.options import Options
from mpmdb.read.decode.sheet import label
from mpmdb.read.found import Fault, Findings
from mpmdb.read.layouts.headers import Headed
from mpmdb.read.layouts.life_cycle import numbered_order, stage_label
from mpmdb.read.values.names import DEATH, as_typed
from mpmdb.read.values.numbers import is_missing, to_number

DEAD = ""  # which no stage is called

_MOST_STAGES = 100  # more are measurements, not classes
_DEATH_CODES = frozenset({"d", "m", "x", "0", "-1"})
_UNKNOWN = re.compile(r"missing|lost|unknown|not ?(found|seen)|nf|tnf|censored|removed", re.I)
_SHARE = re.compile(r"0?[.,]\d*[1-9]\d*|[\d.,]+ ?%|\d+/\d+")
_NO = frozenset({"0", "no", "n", "false", "f", "dead"})


@dataclass(frozen=True)
class Census:
    """By row, for those that start in a stage."""

    stages: dict[int, str]
    fates: dict[int, str | None]  # None where it is unknown
    weights: dict[int, int]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(filter(None, [*self.stages.values(), *self.fates.values()])))

    @property
    def moves(self) -> Counter[tuple[str, str]]:
        moves = Counter[tuple[str, str]]()
        for r, stage in self.stages.items():
            moves[stage, self.fates[r] or DEAD] += self.weights[r]
        return moves

    @property
    def numbered(self) -> bool:
        return numbered_order(set(self.names)) is not None


def _labels(found: Headed, role: str, spelling: dict[str, str]) -> dict[int, str | None]:
    cells = dict(zip(found.table.rows, found.table.column(found.roles[role]), strict=True))
    texts = {cell: stage_label(label(cell)) for cell in dict.fromkeys(map(label, cells.values()))}
    known = {
        cell: None if is_missing(text) else spelling.setdefault(as_typed(text), text)
        for cell, text in texts.items()
    }
    return {r: known[label(cell)] for r, cell in cells.items()}


def _weights(found: Headed, rows: list[int]) -> dict[int, int] | None:
    if "count" not in found.roles:
        return dict.fromkeys(rows, 1)
    counts = {r: to_number(found.table.cell(r, found.roles["count"]) or 0) for r in rows}
    whole = {r: int(n) for r, n in counts.items() if n is not None and n >= 0 and n.is_integer()}
    if len(whole) > 2 and all(after == one + 1 for one, after in pairwise(whole.values())):
        return dict.fromkeys(rows, 1)  # N numbers the individuals
    return whole if len(whole) == len(rows) else None


def _deaths(starts: set[str], ends: set[str | None], options: Options) -> set[str | None]:
    """The fates that mean death. A code such as M does only if nobody starts from it."""
    named: set[str | None] = {fate for fate in ends if fate and DEATH.fullmatch(fate)}
    if options.dead is not None:
        told = None if is_missing(options.dead) else options.dead.casefold()
        return named | {fate for fate in ends if (fate and fate.casefold()) == told}
    codes = {fate for fate in ends - starts if fate and fate.casefold() in _DEATH_CODES}
    return named or (set(codes) if len(codes) == 1 else set())


def census_of(found: Headed, options: Options, findings: Findings) -> Census | None:
    """None if the columns turn out to hold something else."""
    table, roles, spelling = found.table, found.roles, dict[str, str]()
    # A grid may be headed Stage 1, Stage 2 as well.
    short = len(table.rows) <= len(table.headings) and "count" not in roles
    short = short and not any(DEATH.fullmatch(label(cell)) for cell in table.column(roles["fate"]))
    shares = any(_SHARE.fullmatch(label(cell)) for cell in table.column(roles["stage"]))
    if roles["stage"] == roles["fate"] or ((short or shares) and options.layout == "auto"):
        return None
    starts, ends = _labels(found, "stage", spelling), _labels(found, "fate", spelling)
    deaths = _deaths(set(filter(None, starts.values())), set(ends.values()), options)
    stages = {
        r: s for r, s in starts.items() if s and s not in deaths and not _UNKNOWN.fullmatch(s)
    }
    fates: dict[int, str | None] = {}
    for r in stages:
        died = "alive" in roles and label(table.cell(r, roles["alive"])).casefold() in _NO
        fate = None if _UNKNOWN.fullmatch(ends[r] or "") else ends[r]
        fates[r] = DEAD if died or ends[r] in deaths else fate
    weights = _weights(found, list(stages))
    living = [fate for fate in fates.values() if fate]
    known = set(stages.values())
    if weights is None or len(known) > _MOST_STAGES or not known.intersection(living):
        return None
    if DEAD not in fates.values():
        pairs = {(stages[r], fates[r]) for r in stages}
        if len(pairs) == len(stages) and "count" not in roles and options.layout == "auto":
            return None  # each transition once: these are rates
        _check_no_deaths([ends[r] for r in stages if fates[r] not in known], options)
        findings.note(f"{table.sheet.place}: nobody is marked as dead, so every survival is 1.")
    elif options.dead is None and (codes := [d for d in deaths if d and not DEATH.fullmatch(d)]):
        findings.note(f"The fate {codes[0]!r} was read as death. Name another with --dead.")
    if max(weights.values()) > 1:
        findings.note(
            f"The column {table.headings[roles['count']]!r} counts each row's individuals."
        )
    if unknown := sum(weights[r] for r in stages if fates[r] is None):
        findings.note(
            f"{counted(unknown, 'individual has', 'individuals have')} no known fate, and did not "
            "count towards survival. If they died, name their fate with --dead, as in --dead NA."
        )
    if stageless := len(starts) - len(stages):
        told = counted(stageless, "row starts", "rows start")
        findings.note(f"{told} in no living stage, as a recruit's does, and did not count.")
    return Census(stages, fates, weights)


def _check_no_deaths(dead_ends: list[str | None], options: Options) -> None:
    """Where nobody is marked as dead, a fate that is no stage could be death or could be loss."""
    if dead_ends and options.dead is None:
        fate = max(dict.fromkeys(dead_ends), key=dead_ends.count) or "NA"
        raise Fault(
            "ambiguous",
            f"nobody is marked as dead, and the fate {fate!r} could "
            f"mean death or not. If it does, say --dead {shell_word(fate)}; if nobody died, say "
            "--dead nobody.",
        )
