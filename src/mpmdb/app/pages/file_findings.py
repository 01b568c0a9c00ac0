"""What was found in a dropped file: the candidates to keep or skip, and what `inspect` reports."""

from collections.abc import Sequence

from htmltools import Tag, TagChild, tags

from mpmdb.app import about
from mpmdb.app.upload import Upload, taken_as
from mpmdb.app.widgets import member, note, scrolling, table
from mpmdb.core import ledger
from mpmdb.core.batch import LeftOut
from mpmdb.core.errors import counted, some
from mpmdb.read.records.handles import EVERYTHING
from mpmdb.run.preview import Preview

_LISTED = 200


def _cut_note(rows: Sequence[object]) -> Tag | None:
    """Return a note that a list is cut short, if it is."""
    words = f"The first {_LISTED} of {len(rows):,} are listed. `mpmdb inspect` lists them all."
    return note(words) if len(rows) > _LISTED else None


def take_everything() -> Tag:
    return member("take", EVERYTHING, "Read whatever was doubted")


def _left_out_row(file: Upload, item: LeftOut) -> list[TagChild]:
    """Return the row of something that was not read, with a box to take it if that can be done."""
    place = file.within(item.place) or file.name
    why = f"Left out: {item.reason or 'it holds no matrix'}."
    handle = taken_as(item)
    if handle:
        return [member("take", handle, place), why]
    if item.option:
        why += f" To read it, give `mpmdb inspect` {item.option}."
    return [place, why]


def candidates(file: Upload, preview: Preview) -> list[TagChild]:
    """List what the file may hold, each with a box to keep it.

    The preview is from before anything is taken or skipped, so the list stays as it is.
    """
    rows: list[list[TagChild]] = []
    for model, handle in zip(preview.models, file.handles(preview), strict=True):
        names = filter(None, [model.name, file.within(model.place)])
        label = ", ".join(dict.fromkeys(names)) or file.name
        box = member("skip", handle, label, inverse=True)
        rows.append([box, f"A model of {counted(len(model.stages), 'stage', 'stages')}."])
    rows += [_left_out_row(file, item) for item in preview.left_out]
    listed = table(["Keep", "What it seems to be"], rows[:_LISTED])
    return [tags.h2("Candidates"), scrolling("The candidates", listed), _cut_note(rows)]


def _stages_text(stages: Sequence[str | None]) -> str:
    """Return the number of stages, and the first few names if any has one."""
    if not any(stages):
        return str(len(stages))
    return f"{len(stages)}: {some(name or '?' for name in stages)}"


def _remarks(preview: Preview) -> list[Tag]:
    lines = [about.remark("Rejected.", text, serious=True) for text in preview.rejections]
    for concern, ids in preview.by_concern().items():
        serious = concern.severity == "serious"
        label = f"{'Serious concern' if serious else 'Note'} about {some(ids)}."
        lines.append(about.remark(label, concern.message, serious=serious))
    lines += [about.remark("Note.", text) for text in preview.notes]
    if preview.citation:
        lines.append(about.remark("Cite.", preview.citation))
    return lines


def _ledger(file: Upload, whole: ledger.Ledger) -> list[TagChild]:
    """Show what became of the individuals in one table of field data."""
    title = f"Ledger of {file.within(whole.table) or file.name}"
    return [
        tags.h2(title),
        scrolling(title, table(ledger.HEADINGS, whole.rows())),
        note(f"{ledger.LEGEND} Headings: {'; '.join(whole.role_lines())}."),
    ]


def findings(file: Upload, preview: Preview) -> list[TagChild]:
    """List the models that were read, then the rejections, concerns and notes."""
    headings = ["Matrix", "Name", "λ per step", "Stages", "Split", "Place"]
    if preview.intervals:
        headings.insert(3, "95% interval")
    rows = (
        [
            model.matrix_id,
            model.name,
            model.lambda1,
            *([preview.interval_of(model)] if preview.intervals else []),
            _stages_text(model.stages),
            model.split,
            file.within(model.place),
        ]
        for model in preview.models[:_LISTED]
    )
    lines = _remarks(preview)
    return [
        tags.h2(f"{counted(len(preview.models), 'model', 'models')} read"),
        scrolling("The models", table(headings, rows)) if preview.models else None,
        _cut_note(preview.models),
        note(preview.interval_caveat) if preview.intervals else None,
        tags.ul(*lines[:_LISTED], class_="remarks"),
        _cut_note(lines),
        *(part for whole, *_ in preview.ledgers for part in _ledger(file, whole)),
    ]
