"""What a run did."""

from dataclasses import dataclass, field
from pathlib import Path

from mpmdb.core.errors import counted, some
from mpmdb.core.notes import Detail
from mpmdb.derive.staleness import FORCED, NEW

_MOST_CAUSES = 5
VERBOSE = "verbose"  # as the spec of `format`, for every note in full
DUE = "due"
PERHAPS_DUE = "perhaps due"  # it is made again if the rows that it reads come out otherwise
_UPGRADED = (
    "Measured again from their stored matrices, since another version of mpmdb built them: {}. "
    "Their values, and those of species_summary, may have changed. Run any analysis of them again."
)


def _joined(causes: list[str]) -> str:
    return some(causes, _MOST_CAUSES).removesuffix(".")  # a cause may quote an error


@dataclass
class SourceReport:
    """One source's part in a run. `outcome` is built, unchanged, held back, failed or removed.

    `read` counts its matrices, of which each is `stored` or `rejected`, and `flagged` the stored
    ones with a flag. `notes` say what was assumed or left out, and `rejections` give the first few
    reasons. `changes` counts what was added, removed and changed since its last build, and
    `concerns` the matrices with each serious concern. `species` says how many reach
    species_summary. `citation` is for a release, and `error` says why it failed or was held back.
    `causes` say why a refresh made it again. In a dry run, `outcome` is due, perhaps due, moved,
    would fail or would be removed.
    """

    name: str
    outcome: str = "built"
    read: int = 0
    stored: int = 0
    rejected: int = 0
    flagged: int = 0
    notes: list[str] = field(default_factory=list)
    rejections: list[str] = field(default_factory=list)
    changes: dict[str, int] | None = None
    citation: str | None = None
    error: str | None = None
    concerns: dict[str, int] = field(default_factory=dict)  # matrices, by serious concern
    species: str | None = None
    causes: list[str] = field(default_factory=list)

    def _why(self) -> list[str]:
        """Return a line on why it was made again, unless the user knows that already."""
        if self.error or self.causes in ([], [NEW], [FORCED]):
            return []
        return [f"Made again because {_joined(self.causes)}."]

    def _notes(self, verbose: bool) -> list[str]:
        """Return the lines for the notes, and a last one if --verbose would say more."""
        if verbose:
            return [f"Note: {note}" for note in self.notes]
        # A release's details are the same for everybody, and nobody's to mend.
        hidden = [note for note in self.notes if isinstance(note, Detail) and self.citation]
        briefs = [getattr(note, "brief", note) for note in self.notes if note not in hidden]
        lines = [f"Note: {brief}" for brief in briefs]
        if hidden:
            n_hidden = counted(len(hidden), "note", "notes")
            lines.append(f"--verbose adds {n_hidden} on its metadata.")
        elif briefs != self.notes:
            lines.append("--verbose gives these notes in full.")
        return lines

    def __str__(self) -> str:
        return format(self)

    def __format__(self, spec: str) -> str:
        if self.outcome in (DUE, PERHAPS_DUE):
            return f"{self.name}: {self.outcome}, because {_joined(self.causes)}"
        if self.outcome != "built":
            line = f"{self.name}: {self.outcome}" + (f". {self.error}" if self.error else "")
            return "\n  ".join([line, *self._why(), *self._notes(verbose=True)])
        lines = [
            f"{self.name}: {self.read:,} read, {self.stored:,} stored, "
            f"{self.rejected:,} rejected, {self.flagged:,} flagged",
            *self._why(),
        ]
        if self.changes is not None:
            changes = ", ".join(f"{count:,} {change}" for change, count in self.changes.items())
            lines.append(f"Since its last build: {changes}.")
        lines += [f"Rejected: {message}" for message in self.rejections]
        n_unlisted = self.rejected - len(self.rejections)
        if n_unlisted:
            lines.append(f"…and {n_unlisted:,} more, in the table `rejected`.")
        if self.species:
            lines.append(self.species)
        if self.concerns:
            concerns = ", ".join(f"{count:,} {code}" for code, count in self.concerns.items())
            lines.append(f"Matrices with serious concerns: {concerns}. See `mpmdb audit`.")
        lines += self._notes(verbose=spec == VERBOSE)
        if self.citation:
            lines.append(f"Cite: {self.citation}")
        return "\n  ".join(lines)


@dataclass
class OtherReport(SourceReport):
    """The report of a tree, a table or rasters. They have no matrices, so the counts stay 0."""

    kind: str = ""
    about: str = ""

    def __format__(self, spec: str) -> str:
        notes = self._notes(verbose=spec == VERBOSE)
        return "\n  ".join([f"{self.name} ({self.kind}): {self.about}", *self._why(), *notes])


@dataclass
class Report:
    """The result of a build or refresh. The counts are totals over its sources.

    `db` is the warehouse's folder and `run_id` its row of `runs`, or None if that row must wait
    for a later run. `sources` and `analyses` have a report for each source and saved analysis.
    `upgraded` names the sources of another version that were measured again, and `warning` says if
    the Parquet files could not be brought in step. `notes` are about the warehouse as a whole.
    """

    db: Path
    sources: list[SourceReport] = field(default_factory=list)
    run_id: int | None = None
    warning: str | None = None
    upgraded: list[str] = field(default_factory=list)  # older sources, measured again
    analyses: list[SourceReport] = field(default_factory=list)  # the saved ones that it touched
    notes: list[str] = field(default_factory=list)

    @property
    def read(self) -> int:
        """The matrices that were found, whether stored or rejected."""
        return sum(source.read for source in self.sources)

    @property
    def stored(self) -> int:
        """The matrices that went into the warehouse."""
        return sum(source.stored for source in self.sources)

    @property
    def rejected(self) -> int:
        """The matrices that were set aside, in the table `rejected`."""
        return sum(source.rejected for source in self.sources)

    @property
    def flagged(self) -> int:
        """The stored matrices that have a flag."""
        return sum(source.flagged for source in self.sources)

    @property
    def ok(self) -> bool:
        """Whether no source or saved analysis failed or was held back, and Parquet is in step."""
        any_failed = any(part.error for part in (*self.sources, *self.analyses))
        return self.warning is None and not any_failed

    def __str__(self) -> str:
        return format(self)

    def __format__(self, spec: str) -> str:
        return "\n".join([*findings(self, spec), f"Warehouse: {self.db}"])

    def _repr_pretty_(self, printer: object, cycle: bool) -> None:
        printer.text(str(self))  # type: ignore[attr-defined]


def findings(report: Report, spec: str = "") -> list[str]:
    """Return a report's text, part by part, without the line that names the warehouse."""
    lines = [format(source, spec) for source in report.sources]
    lines += [str(analysis) for analysis in report.analyses]
    if report.upgraded:
        lines.append(_UPGRADED.format(", ".join(report.upgraded)))
    lines += [f"Note: {note}" for note in report.notes]
    if report.warning:
        lines.append(f"Warning: {report.warning}")
    return lines


def due_labels(report: Report) -> set[str]:
    """Return the analyses, fits and tables that a dry run finds out of date, or perhaps so."""
    return {part.name for part in report.analyses if part.outcome in (DUE, PERHAPS_DUE)}
