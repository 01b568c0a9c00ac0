"""What was found in a dropped file: the candidates to keep or skip, and what `inspect` reports."""

from collections.abc import Sequence

from htmltools import Tag, TagChild, tags

from mpmdb.app import about
from mpmdb.app.upload import Upload, taken_as
from mpmdb.app.widgets import member, note, scrolling, table
from mpmdb.core.errors import counted, some
from mpmdb.read.records.handles import EVERYTHING
from mpmdb.run.preview import Preview

_LISTED = 200


def _cut(rows: Sequence[object]) -> Tag | None:
    words = f"The first {_LISTED} of {len(rows):,} are listed. `mpmdb inspect` lists them all."
    return note(words) if len(rows) > _LISTED else None


def take_everything() -> Tag:
    return member("take", EVERYTHING, "Read whatever was doubted")


def candidates(file: Upload, found: Preview) -> list[TagChild]:
    """`found` is from before anything is taken or skipped, so the list stays as it is."""
    rows: list[list[TagChild]] = []
    for model, handle in zip(found.models, file.handles(found), strict=True):
        words = ", ".join(dict.fromkeys(filter(None, [model.name, file.within(model.place)])))
        box = member("skip", handle, words or file.name, inverse=True)
        rows.append([box, f"A model of {counted(len(model.stages), 'stage', 'stages')}."])
    for item in found.left_out:
        where, name = file.within(item.place) or file.name, taken_as(item)
        remedy = f" To read it, give `mpmdb inspect` {item.option}." * bool(
            item.option and not name
        )
        why = f"Left out: {item.reason or 'it holds no matrix'}.{remedy}"
        rows.append([member("take", name, where) if name else where, why])
    listed = table(["Keep", "What it seems to be"], rows[:_LISTED])
    return [tags.h2("Candidates"), scrolling("The candidates", listed), _cut(rows)]


def findings(file: Upload, found: Preview) -> list[TagChild]:
    rows = (
        [
            m.matrix_id,
            m.name,
            m.lambda1,
            f"{len(m.stages)}: {some([s or '?' for s in m.stages])}"
            if any(m.stages)
            else len(m.stages),
            m.split,
            file.within(m.place),
        ]
        for m in found.models[:_LISTED]
    )
    lines = [about.remark("Rejected.", text, serious=True) for text in found.rejections]
    for concern, ids in found.by_concern().items():
        serious = concern.severity == "serious"
        label = f"{'Serious concern' if serious else 'Note'} about {some(ids)}."
        lines.append(about.remark(label, concern.message, serious=serious))
    lines += (about.remark("Note.", text) for text in found.notes)
    lines += [about.remark("Cite.", found.citation)] if found.citation else []
    headings = ["Matrix", "Name", "λ per step", "Stages", "Split", "Place"]
    return [
        tags.h2(f"{counted(len(found.models), 'model', 'models')} read"),
        scrolling("The models", table(headings, rows)) if found.models else None,
        _cut(found.models),
        tags.ul(*lines[:_LISTED], class_="remarks"),
        _cut(lines),
    ]
