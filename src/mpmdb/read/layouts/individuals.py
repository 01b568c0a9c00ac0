"""What became of each individual in a table of fates: its next stage, death, or nobody knows.

    stage,fate
    small,large
    large,Dead
    large,lost

gives the ends "large", DEAD and None. Death may also be a code such as D, a mark that --dead
names, or a no in a column such as `alive`.
"""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

from mpmdb.core.errors import counted
from mpmdb.core.files import shell_word
from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import label
from mpmdb.read.findings import Fault, Findings
from mpmdb.read.layouts import death_marks, sizes
from mpmdb.read.layouts.headers import Headed, column_option, words_in
from mpmdb.read.layouts.life_cycle import numbered_order, stage_label
from mpmdb.read.layouts.tallies import weights_of, whole_numbers
from mpmdb.read.values.names import DEATH, as_typed, words_of
from mpmdb.read.values.numbers import is_missing

DEAD = ""  # which no stage is called
ALIVE = "\0alive"  # it survived, in a stage that nobody saw

DEATH_CODES = frozenset({"d", "m", "x", "0", "-1"})
UNKNOWN = re.compile(r"missing|lost|unknown|not ?(found|seen)|nf|tnf|censored|removed", re.I)
_SHARE = re.compile(r"0?[.,]\d*[1-9]\d*|[\d.,]+ ?%|\d+/\d+")  # 0.25, 25% or 1/4
_SIZE = re.compile(r"(log\W?)?size(?!\W?_?class).*", re.I)  # size_t or logsize, but not size_class
_MOST_FRACTIONAL_STAGES = 20  # more are measurements, not classes
YES = frozenset({"1", "yes", "y", "true", "t"})
NO = frozenset({"0", "no", "n", "false", "f", "dead"})


@dataclass(frozen=True)
class Fates:
    """The stage, the end and the number of individuals of each row that starts in a stage."""

    stages: dict[int, str]
    ends: dict[int, str | None]  # a stage, DEAD or ALIVE, or None where it is unknown
    weights: dict[int, int]
    order: list[str] | None = None  # of classes of size
    entered: list[str] = field(default_factory=list)  # the stages of newcomers

    @property
    def names(self) -> list[str]:
        """The names of all the stages."""
        seen = dict.fromkeys([*self.stages.values(), *self.ends.values(), *self.entered])
        return self.order or [name for name in seen if name and name != ALIVE]

    @property
    def moves(self) -> Counter[tuple[str, str]]:
        """How many individuals went from each stage to each end. An unknown end counts as DEAD."""
        moves: Counter[tuple[str, str]] = Counter()
        for r, stage in self.stages.items():
            moves[stage, self.ends[r] or DEAD] += self.weights[r]
        return moves

    @property
    def numbered(self) -> bool:
        """Whether numbers fix the order of the stages."""
        return bool(self.order or numbered_order(set(self.names)))


def answer_in(cell: object) -> str:
    """Return a cell as YES and NO spell it. pandas writes 1.0 for 1 in a column with gaps."""
    return stage_label(label(cell)).casefold()


def speaks_of_death(text: str) -> bool:
    return any(map(DEATH.fullmatch, words_of(text)))


def labels_in(headed: Headed, role: str, spelling: dict[str, str]) -> dict[int, str | None]:
    """Return a column of stages by row, with None where one is missing.

    `spelling` keeps the way that each was first written, so that Adult and adult are one stage.
    """
    table = headed.table
    texts = {r: label(table.cell(r, headed.roles[role])) for r in table.rows}
    stages = {}
    for text in dict.fromkeys(texts.values()):  # each only once, since a table may be long
        stage = stage_label(text)
        stages[text] = None if is_missing(stage) else spelling.setdefault(as_typed(stage), stage)
    return {r: stages[text] for r, text in texts.items()}


def _looks_like_a_grid(headed: Headed) -> bool:
    """Whether the table is a matrix that is headed Stage 1, Stage 2, by its shape or its shares."""
    table = headed.table
    if any(_SHARE.fullmatch(label(cell)) for cell in table.column(headed.roles["stage"])):
        return True
    if len(table.rows) > len(table.headings) or "count" in headed.roles:
        return False
    return not any(DEATH.fullmatch(label(cell)) for cell in table.column(headed.roles["fate"]))


def _marks_of_death(starts: set[str], fates: set[str | None], options: Options) -> set[str | None]:
    """Return the fates that mean death. A code such as M does only if nobody starts from it."""
    deaths: set[str | None] = {fate for fate in fates if fate and DEATH.fullmatch(fate)}
    if options.dead is not None:
        deaths.update(fate for fate in fates if fate and death_marks.is_named(fate, options))
        if death_marks.blank_is_dead(options):
            deaths.update(fate for fate in fates if not fate)
        return deaths
    codes = {fate for fate in fates - starts if fate and fate.casefold() in DEATH_CODES}
    if not deaths and len(codes) == 1:
        deaths.update(codes)
    return deaths


def _died(headed: Headed, row: int, options: Options) -> bool:
    """Whether a column such as `alive` says that a row's individual died."""
    column = headed.roles.get("alive")
    if column is None:
        return False
    answer = answer_in(headed.table.cell(row, column))
    if "alive" in options.columns and death_marks.means_death(answer, options):
        return True
    return answer in (YES if speaks_of_death(headed.table.headings[column]) else NO)


def _in_size_classes(headed: Headed, fates: Fates, breaks: tuple[float, ...]) -> Fates:
    """Replace each size, now and next, by its class."""
    now = headed.roles["stage"]
    then = headed.roles["fate"]
    texts = {(r, now): stage for r, stage in fates.stages.items()}
    texts |= {(r, then): end for r, end in fates.ends.items() if end}
    classes = sizes.classes_of(headed.table, texts, breaks)
    return replace(
        fates,
        stages={r: classes.of_cell[r, now] for r in fates.stages},
        ends={r: classes.of_cell[r, then] if end else end for r, end in fates.ends.items()},
        order=classes.order,
    )


def _hold_something_else(headed: Headed, fates: Fates, options: Options) -> bool:
    """Whether the columns turn out to be no fates of individuals, but perhaps a table of rates."""
    count = headed.roles.get("count")
    whole = count is None or whole_numbers(headed.table, fates.stages, count) is not None
    if set(fates.stages.values()).isdisjoint(fates.ends.values()):
        return True  # nobody reaches any stage
    if DEAD in fates.ends.values():
        return False
    if count is not None:
        return not whole
    transitions = {(stage, fates.ends[r]) for r, stage in fates.stages.items()}
    return len(transitions) == len(fates.stages) and options.layout == "auto"  # each just once


def _refuse_deaths_elsewhere(headed: Headed, options: Options) -> None:
    """Ask about a column such as `status` that marks deaths. A dead tree may still have a size."""
    if death_marks.says_nobody(options) or "alive" in options.columns:
        return
    for c in headed.others:
        heading = headed.table.headings[c]
        answers = set(map(answer_in, headed.table.column(c)))
        yes_to_dead = DEATH.fullmatch(heading) and not YES.isdisjoint(answers)
        words = words_in(list(answers))
        if yes_to_dead or any(death_marks.means_death(word, options) for word in words):
            raise Fault(
                "ambiguous",
                f"no fate is death, but the column {heading!r} marks some as dead. If it "
                f"says who died, say {column_option('alive', heading)}. If "
                "nobody died, say --dead nobody.",
            )


def _refuse_dead_ends(fates: Fates, as_written: dict[int, str | None], options: Options) -> None:
    """Ask about a fate that is no stage. With nobody marked as dead, it could be death or loss."""
    stages = set(fates.stages.values())
    dead_ends = Counter(as_written[r] for r, end in fates.ends.items() if end not in stages)
    if dead_ends and options.dead is None:
        fate = max(dead_ends, key=dead_ends.__getitem__) or "NA"
        raise Fault(
            "ambiguous",
            f"nobody is marked as dead, and the fate {fate!r} could "
            f"mean death or not. If it does, say --dead {shell_word(fate)}; if nobody died, say "
            "--dead nobody.",
        )


def _note_the_uncounted(fates: Fates, rows: int, findings: Findings) -> None:
    unknown = sum(fates.weights[r] for r, end in fates.ends.items() if end is None)
    if unknown:
        findings.note(
            f"{counted(unknown, 'individual has', 'individuals have')} no known fate, and did not "
            "count towards survival. If they died, name their fate with --dead, as in --dead NA."
        )
    stageless = rows - len(fates.stages)
    if stageless:
        rows_start = counted(stageless, "row starts", "rows start")
        findings.note(f"{rows_start} in no living stage, as a recruit's does, and did not count.")


def fates_of(headed: Headed, options: Options, findings: Findings) -> Fates | None:
    """Return the fates in a table, or None if its columns turn out to hold something else."""
    table = headed.table
    if headed.roles["stage"] == headed.roles["fate"]:
        return None
    sized = bool(options.breaks or _SIZE.fullmatch(table.headings[headed.roles["stage"]]))
    if options.layout == "auto" and not sized and _looks_like_a_grid(headed):
        return None

    spelling: dict[str, str] = {}
    starts = labels_in(headed, "stage", spelling)
    as_written = labels_in(headed, "fate", spelling)
    deaths = _marks_of_death(set(filter(None, starts.values())), set(as_written.values()), options)
    fates = Fates(stages={}, ends={}, weights={})
    for r, stage in starts.items():
        if not stage or stage in deaths or UNKNOWN.fullmatch(stage):
            continue
        fates.stages[r] = stage
        if _died(headed, r, options) or as_written[r] in deaths:
            fates.ends[r] = DEAD
        else:
            fates.ends[r] = None if UNKNOWN.fullmatch(as_written[r] or "") else as_written[r]

    labels = set(fates.stages.values())
    measured = len(labels) > _MOST_FRACTIONAL_STAGES and sizes.have_fractions(labels)
    if (sized or measured) and sizes.are_measured(labels):
        fates = _in_size_classes(headed, fates, options.breaks)
    if _hold_something_else(headed, fates, options):
        return None

    codes = [mark for mark in deaths if mark and not DEATH.fullmatch(mark)]
    if DEAD not in fates.ends.values():
        _refuse_deaths_elsewhere(headed, options)
        _refuse_dead_ends(fates, as_written, options)
        findings.note(f"{table.sheet.place}: nobody is marked as dead, so every survival is 1.")
    elif options.dead is None and codes:
        findings.note(f"The fate {codes[0]!r} was read as death. Name another with --dead.")

    moves = {r: (stage, fates.ends[r]) for r, stage in fates.stages.items()}
    fates = replace(fates, weights=weights_of(headed, moves, options, findings))
    _note_the_uncounted(fates, len(starts), findings)
    return fates
