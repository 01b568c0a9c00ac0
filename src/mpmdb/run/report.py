"""What a run did."""

from dataclasses import dataclass, field
from pathlib import Path

from mpmdb.core.errors import counted
from mpmdb.core.notes import Detail

VERBOSE = "verbose"  # as the spec of `format`, for every note in full
_UPGRADED = (
    "Measured again from their stored matrices, since another version of mpmdb built them: {}. "
    "Their values, and those of species_summary, may have changed. Run any analysis of them again."
)


@dataclass
class SourceReport:
    """One source's part in a run. `outcome` is built, unchanged, held back, failed or removed.

    `read` counts its matrices, of which each is `stored` or `rejected`, and `flagged` the stored
    ones with a flag. `notes` say what was assumed or left out, and `rejections` give the first few
    reasons. `changes` counts what was added, removed and changed since its last build, and
    `concerns` the matrices with each serious concern. `species` says how many reach
    species_summary. `citation` is for a release, and `error` says why it failed or was held back.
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
        if self.outcome != "built":
            return f"{self.name}: {self.outcome}" + (f". {self.error}" if self.error else "")
        lines = [
            f"{self.name}: {self.read:,} read, {self.stored:,} stored, "
            f"{self.rejected:,} rejected, {self.flagged:,} flagged"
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
        return "\n  ".join([f"{self.name} ({self.kind}): {self.about}", *notes])


@dataclass
class Report:
    """The result of a build or refresh. The counts are totals over its sources.

    `db` is the warehouse's folder and `run_id` its row of `runs`, or None if that row must wait
    for a later run. `sources` and `analyses` have a report for each source and saved analysis.
    `upgraded` names the sources of another version that were measured again, and `warning` says if
    the Parquet files could not be brought in step.
    """

    db: Path
    sources: list[SourceReport] = field(default_factory=list)
    run_id: int | None = None
    warning: str | None = None
    upgraded: list[str] = field(default_factory=list)  # older sources, measured again
    analyses: list[SourceReport] = field(default_factory=list)  # the saved ones that it touched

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
        lines = [format(source, spec) for source in self.sources]
        lines += [str(analysis) for analysis in self.analyses]
        if self.upgraded:
            lines.append(_UPGRADED.format(", ".join(self.upgraded)))
        if self.warning:
            lines.append(f"Warning: {self.warning}")
        lines.append(f"Warehouse: {self.db}")
        return "\n".join(lines)

    def _repr_pretty_(self, printer: object, cycle: bool) -> None:
        printer.text(str(self))  # type: ignore[attr-defined]
