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
        """A release's details are the same for everybody, and nobody's to mend."""
        hidden = [n for n in self.notes if isinstance(n, Detail) and self.citation and not verbose]
        texts = [n if verbose else getattr(n, "brief", n) for n in self.notes if n not in hidden]
        more = f"--verbose adds {counted(len(hidden), 'note', 'notes')} on its metadata."
        if not hidden and texts != self.notes:
            more = "--verbose gives these notes in full."
        return [f"Note: {text}" for text in texts] + [more] * (texts != self.notes)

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
            told = ", ".join(f"{count:,} {change}" for change, count in self.changes.items())
            lines.append(f"Since its last build: {told}.")
        lines += [f"Rejected: {message}" for message in self.rejections]
        if more := self.rejected - len(self.rejections):
            lines.append(f"…and {counted(more, 'more', 'more')}, in the table `rejected`.")
        lines += [self.species] if self.species else []
        if self.concerns:
            told = ", ".join(f"{count:,} {code}" for code, count in self.concerns.items())
            lines.append(f"Matrices with serious concerns: {told}. See `mpmdb audit`.")
        lines += self._notes(spec == VERBOSE)
        lines += [f"Cite: {self.citation}"] if self.citation else []
        return "\n  ".join(lines)


@dataclass
class OtherReport(SourceReport):
    """A tree or a table has no matrices, so its counts stay 0."""

    kind: str = ""
    about: str = ""

    def __format__(self, spec: str) -> str:
        notes = self._notes(spec == VERBOSE)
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
        return self.warning is None and not any(
            part.error for part in (*self.sources, *self.analyses)
        )

    def __str__(self) -> str:
        return format(self)

    def __format__(self, spec: str) -> str:
        warning = [f"Warning: {self.warning}"] if self.warning else []
        upgraded = [_UPGRADED.format(", ".join(self.upgraded))] if self.upgraded else []
        return "\n".join(
            [
                *(format(source, spec) for source in self.sources),
                *map(str, self.analyses),
                *upgraded,
                *warning,
                f"Warehouse: {self.db}",
            ]
        )

    def _repr_pretty_(self, printer: object, cycle: bool) -> None:
        printer.text(str(self))  # type: ignore[attr-defined]
