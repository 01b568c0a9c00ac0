"""What a run says of the damage that it finds, and of the sources that it cannot read again."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from mpmdb.core.errors import some
from mpmdb.run.holdings import Holdings
from mpmdb.run.report import Report, SourceReport
from mpmdb.store.damage import Damage, Harm
from mpmdb.store.faults import repair_command


def note_on_damage(damage: Damage) -> str:
    found = some(f"{table} {harm}" for (table, _), harm in damage.items())
    return (
        f"Another program has written to the warehouse, and {found}. Whatever could be made "
        "again has been."
    )


def reports_on_harmed(held: Holdings, folder: Path, names: Iterable[str]) -> Iterator[SourceReport]:
    """Yield a report on each of these sources whose own rows are damaged, or may be."""
    for name in sorted(names):
        harms = held.harms(name)
        origin = held.sources[name].row["origin"]
        if held.is_broken(name):
            found = some(f"{table} {harm}" for table, harm in harms.items())
            remedy = f"Run {repair_command(folder)}, or build it again from {origin}."
            yield SourceReport(name, "damaged", error=f"{found}. {remedy}")
        elif harms:
            note = (
                f"Its rows of {some(harms)} {Harm.UNCHECKED}. To be sure that they were not "
                f"edited, build it again from {origin}."
            )
            yield SourceReport(name, "not checked", notes=[note])


def add_harmed(report: Report, harmed: SourceReport, refreshing: bool) -> None:
    """Add a report on a harmed source. Only a refresh answers for every source, and so fails."""
    is_reported = any(source.name == harmed.name for source in report.sources)
    if refreshing and harmed.error and not is_reported:
        report.sources.append(harmed)
    else:
        report.notes.append(f"{harmed.name}: {harmed.error or harmed.notes[0]}")
