"""What a run did."""

from dataclasses import dataclass, field
from pathlib import Path

from mpmdb.ground.errors import counted

_UPGRADED = (
    "Upgraded from their stored matrices: {}. The values of species_summary have changed, since "
    "it now takes medians of populations' mean matrices and leaves out what the audit doubts. "
    "Run any analysis of it again."
)


@dataclass
class SourceReport:
    """One source's part in a run. `outcome` is built, unchanged, held back, failed or removed.

    `read` counts its matrices, of which each is `stored` or `rejected`, and `flagged` the stored
    ones with a flag. `notes` say what was assumed or left out, and `rejections` give the first few
    reasons. `changes` counts what was added, removed and changed since its last build, and
    `concerns` the matrices with each serious concern. `citation` is for a release, and `error`
    says why it failed or was held back.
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

    def __str__(self) -> str:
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
        if self.concerns:
            told = ", ".join(f"{count:,} {code}" for code, count in self.concerns.items())
            lines.append(f"Matrices with serious concerns: {told}. See `mpmdb audit`.")
        lines += [f"Note: {note}" for note in self.notes]
        lines += [f"Cite: {self.citation}"] if self.citation else []
        return "\n  ".join(lines)


@dataclass
class Report:
    """The result of a build or refresh. The counts are totals over its sources.

    `db` is the warehouse's folder and `run_id` its row of `runs`. `sources` and `analyses` have a
    report for each source and saved analysis. `upgraded` names the sources of an older format that
    were measured again, and `warning` says if the Parquet files could not be brought in step.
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
        warning = [f"Warning: {self.warning}"] if self.warning else []
        upgraded = [_UPGRADED.format(", ".join(self.upgraded))] if self.upgraded else []
        return "\n".join(
            [
                *map(str, self.sources),
                *map(str, self.analyses),
                *upgraded,
                *warning,
                f"Warehouse: {self.db}",
            ]
        )

    def _repr_pretty_(self, printer: object, cycle: bool) -> None:
        printer.text(str(self))  # type: ignore[attr-defined]
