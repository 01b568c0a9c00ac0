"""What became of each individual in a table of fates: its next stage, death, or nobody knows."""

import re
from collections import Counter
from dataclasses import dataclass, field

from mpmdb.core.errors import counted
from mpmdb.core.files import shell_word
from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import label
from mpmdb.read.findings import Fault, Findings
from mpmdb.read.layouts import death_marks, sizes
from mpmdb.read.layouts.headers import Headed, words_in
from mpmdb.read.layouts.life_cycle import numbered_order, stage_label
from mpmdb.read.layouts.tallies import weights_of, whole_numbers
from mpmdb.read.values.names import DEATH, as_typed, words_of
from mpmdb.read.values.numbers import is_missing

DEAD = ""  # which no stage is called
ALIVE = "\0alive"  # it survived, in a stage that nobody saw

DEATH_CODES = frozenset({"d", "m", "x", "0", "-1"})
UNKNOWN = re.compile(r"missing|lost|unknown|not ?(found|seen)|nf|tnf|censored|removed", re.I)
_SHARE = re.compile(r"0?[.,]\d*[1-9]\d*|[\d.,]+ ?%|\d+/\d+")
_SIZE = re.compile(r"(log\W?)?size(?!\W?_?class).*", re.I)
_MOST_FRACTIONAL_STAGES = 20  # more are measurements, not classes
YES = frozenset({"1", "yes", "y", "true", "t"})
NO = frozenset({"0", "no", "n", "false", "f", "dead"})


@dataclass(frozen=True)
class Fates:
    """By row, for those that start in a stage."""

    stages: dict[int, str]
    ends: dict[int, str | None]  # None where it is unknown
    weights: dict[int, int]
    order: list[str] | None = None  # of classes of size
    entered: list[str] = field(default_factory=list)  # the stages of newcomers

    @property
    def names(self) -> list[str]:
        seen = dict.fromkeys([*self.stages.values(), *self.ends.values(), *self.entered])
        return self.order or [name for name in seen if name and name != ALIVE]

    @property
    def moves(self) -> Counter[tuple[str, str]]:
        moves = Counter[tuple[str, str]]()
        for r, stage in self.stages.items():
            moves[stage, self.ends[r] or DEAD] += self.weights[r]
        return moves

    @property
    def numbered(self) -> bool:
        return bool(self.order or numbered_order(set(self.names)))


def answer_in(cell: object) -> str:
    """Return a cell as YES and NO spell it. pandas writes 1.0 for 1 in a column with gaps."""
    return stage_label(label(cell)).casefold()


def speaks_of_death(text: str) -> bool:
    return any(map(DEATH.fullmatch, words_of(text)))


def _died(found: Headed, row: int, options: Options) -> bool:
    """Whether a column such as `alive` says so."""
    if (column := found.roles.get("alive")) is None:
        return False
    answer = answer_in(found.table.cell(row, column))
    if "alive" in options.columns and death_marks.means_death(answer, options):
        return True
    return answer in (YES if speaks_of_death(found.table.headings[column]) else NO)


def labels_in(found: Headed, role: str, spelling: dict[str, str]) -> dict[int, str | None]:
    cells = dict(zip(found.table.rows, found.table.column(found.roles[role]), strict=True))
    texts = {cell: stage_label(label(cell)) for cell in dict.fromkeys(map(label, cells.values()))}
    known = {
        cell: None if is_missing(text) else spelling.setdefault(as_typed(text), text)
        for cell, text in texts.items()
    }
    return {r: known[label(cell)] for r, cell in cells.items()}


def _deaths(starts: set[str], ends: set[str | None], options: Options) -> set[str | None]:
    """The fates that mean death. A code such as M does only if nobody starts from it."""
    named: set[str | None] = {fate for fate in ends if fate and DEATH.fullmatch(fate)}
    if options.dead is not None:
        blank = death_marks.blank_is_dead(options)
        return named | {f for f in ends if (death_marks.is_named(f, options) if f else blank)}
    codes = {fate for fate in ends - starts if fate and fate.casefold() in DEATH_CODES}
    return named or (set(codes) if len(codes) == 1 else set())


def fates_of(found: Headed, options: Options, findings: Findings) -> Fates | None:
    """None if the columns turn out to hold something else."""
    table, roles, spelling = found.table, found.roles, dict[str, str]()
    # A grid may be headed Stage 1, Stage 2 as well.
    short = len(table.rows) <= len(table.headings) and "count" not in roles
    short = short and not any(DEATH.fullmatch(label(cell)) for cell in table.column(roles["fate"]))
    shares = any(_SHARE.fullmatch(label(cell)) for cell in table.column(roles["stage"]))
    sized = bool(options.breaks or _SIZE.fullmatch(table.headings[roles["stage"]]))
    guessing = options.layout == "auto" and not sized
    if roles["stage"] == roles["fate"] or ((short or shares) and guessing):
        return None
    starts, ends = labels_in(found, "stage", spelling), labels_in(found, "fate", spelling)
    deaths = _deaths(set(filter(None, starts.values())), set(ends.values()), options)
    stages = {r: s for r, s in starts.items() if s and s not in deaths and not UNKNOWN.fullmatch(s)}
    fates: dict[int, str | None] = {}
    for r in stages:
        fate = None if UNKNOWN.fullmatch(ends[r] or "") else ends[r]
        fates[r] = DEAD if _died(found, r, options) or ends[r] in deaths else fate
    order, labels = None, set(stages.values())
    measured = len(labels) > _MOST_FRACTIONAL_STAGES and sizes.have_fractions(labels)
    if (sized or measured) and sizes.are_measured(labels):
        now, then = roles["stage"], roles["fate"]
        cells = {(r, now): stages[r] for r in stages} | {
            (r, then): f for r, f in fates.items() if f
        }
        classes, order = sizes.classes_of(table, cells, options.breaks)
        stages = {r: classes[r, now] for r in stages}
        fates = {r: fate and classes[r, then] for r, fate in fates.items()}
    whole = "count" not in roles or whole_numbers(table, stages, roles["count"]) is not None
    living = [fate for fate in fates.values() if fate]
    known = set(stages.values())
    if not known.intersection(living) or not (whole or DEAD in fates.values()):
        return None
    if DEAD not in fates.values():
        pairs = {(stages[r], fates[r]) for r in stages}
        if len(pairs) == len(stages) and "count" not in roles and options.layout == "auto":
            return None  # each transition once: these are rates
        _check_other_columns(found, options)
        _check_no_deaths([ends[r] for r in stages if fates[r] not in known], options)
        findings.note(f"{table.sheet.place}: nobody is marked as dead, so every survival is 1.")
    elif options.dead is None and (codes := [d for d in deaths if d and not DEATH.fullmatch(d)]):
        findings.note(f"The fate {codes[0]!r} was read as death. Name another with --dead.")
    weights = weights_of(found, {r: (stages[r], fates[r]) for r in stages}, options, findings)
    if unknown := sum(weights[r] for r in stages if fates[r] is None):
        findings.note(
            f"{counted(unknown, 'individual has', 'individuals have')} no known fate, and did not "
            "count towards survival. If they died, name their fate with --dead, as in --dead NA."
        )
    if stageless := len(starts) - len(stages):
        told = counted(stageless, "row starts", "rows start")
        findings.note(f"{told} in no living stage, as a recruit's does, and did not count.")
    return Fates(stages, fates, weights, order)


def _check_other_columns(found: Headed, options: Options) -> None:
    """A dead tree may still have a size, so that only a column such as `status` tells."""
    table = found.table
    for c in [] if death_marks.says_nobody(options) or "alive" in options.columns else found.others:
        answers = set(map(answer_in, table.column(c)))
        counted_dead = DEATH.fullmatch(table.headings[c]) and not YES.isdisjoint(answers)
        if counted_dead or any(death_marks.means_death(a, options) for a in words_in([*answers])):
            raise Fault(
                "ambiguous",
                f"no fate is death, but the column {table.headings[c]!r} marks some as dead. If it "
                f"says who died, say --column {shell_word(f'alive={table.headings[c]}')}. If "
                "nobody died, say --dead nobody.",
            )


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
