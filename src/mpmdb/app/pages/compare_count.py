"""The line under the Compare page's filters: what was found, and what the filters hide of it."""

import pyarrow as pa
from htmltools import TagChild, tags

from mpmdb.app.about import model_link
from mpmdb.app.selection import FILTERS, QUALITIES, Tally
from mpmdb.app.widgets import joined, setter
from mpmdb.core.errors import counted

_LINKED_IDS = 3


def _hint(tally: Tally, quality: str, searching: bool) -> list[TagChild]:
    """What the filters hide of a search's matches. With no search, only Quality hides unasked."""
    hidden = tally.matching - tally.shown if searching else tally.only_quality
    if not hidden:
        return []
    causes = tally.failing if searching else {"quality": hidden}
    names = FILTERS | {"quality": f"Quality: {QUALITIES[quality].words}"}
    by = " and ".join(f"“{names[key]}”" for key in causes)
    words = f"The filter{'s' * (len(causes) > 1)} {by} hide{'s' * (len(causes) == 1)} "
    words += f"{hidden:,} more. " if tally.shown else f"{counted(hidden, 'match', 'matches')}. "
    changes = {key: "all" if key == "quality" else None for key in causes}
    button = setter(f"Show all {tally.shown + hidden:,}", changes)
    return [tags.span(words, button, class_="hint" if searching else "note")]


def _reading(text: str, found: pa.Table) -> TagChild:
    """How the search was taken. An id leads straight to its model, whatever the filters."""
    guessed = all(found.column("approximate").to_pylist())
    if len(found) <= _LINKED_IDS and set(found.column("matched").to_pylist()) == {"id"}:
        links = joined(map(model_link, sorted(found.column("matrix_id").to_pylist())), " or ")
        return (
            tags.span("Did you mean ", *links, "?") if guessed else tags.span("Open ", *links, ".")
        )
    return tags.span(f"Nothing is spelt “{text}”, so these are the nearest.") if guessed else None


def count_line(
    text: str, found: pa.Table | None, tally: Tally, species: int, quality: str
) -> TagChild:
    if found is not None and not len(found):
        return tags.b(f"Nothing matches “{text}”. Try fewer words, or a genus or family.")
    shown = f"{counted(tally.shown)} of {counted(species, 'species', 'species')}."
    return [
        None if found is None else _reading(text, found),
        tags.b(shown if tally.shown else "No matrix passes the filters."),
        *_hint(tally, quality, found is not None),
    ]
