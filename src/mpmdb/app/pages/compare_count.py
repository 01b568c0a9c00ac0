"""The line under the Compare page's filters: what was found, and what the filters hide of it."""

import pyarrow as pa
from htmltools import TagChild, tags

from mpmdb.app.about import model_link
from mpmdb.app.selection import FILTERS, QUALITIES, Tally
from mpmdb.app.widgets import joined, setter
from mpmdb.core.errors import counted

_LINKED_IDS = 3


def _hint(tally: Tally, quality: str, searching: bool) -> list[TagChild]:
    """Say what the filters hide of a search's matches. With no search, speak only of Quality.

    That is the one filter that hides matrices without being asked to.
    """
    hidden = tally.matching - tally.shown if searching else tally.only_quality
    if not hidden:
        return []
    causes = tally.failing if searching else {"quality": hidden}
    names = FILTERS | {"quality": f"Quality: {QUALITIES[quality].words}"}
    listed = " and ".join(f"“{names[key]}”" for key in causes)
    words = f"The filters {listed} hide " if len(causes) > 1 else f"The filter {listed} hides "
    words += f"{hidden:,} more. " if tally.shown else f"{counted(hidden, 'match', 'matches')}. "
    changes = {key: "all" if key == "quality" else None for key in causes}
    button = setter(f"Show all {tally.shown + hidden:,}", changes)
    return [tags.span(words, button, class_="hint" if searching else "note")]


def _reading(text: str, matches: pa.Table) -> TagChild:
    """Say how the search was taken. An id leads straight to its model, whatever the filters."""
    guessed = all(matches.column("approximate").to_pylist())
    if len(matches) <= _LINKED_IDS and set(matches.column("matched").to_pylist()) == {"id"}:
        ids = sorted(matches.column("matrix_id").to_pylist())
        links = joined(map(model_link, ids), " or ")
        if guessed:
            return tags.span("Did you mean ", *links, "?")
        return tags.span("Open ", *links, ".")
    return tags.span(f"Nothing is spelt “{text}”, so these are the nearest.") if guessed else None


def count_line(
    text: str, matches: pa.Table | None, tally: Tally, species: int, quality: str
) -> TagChild:
    """Return the line. `matches` is the result of searching for `text`, or None with no search."""
    if matches is not None and not len(matches):
        return tags.b(f"Nothing matches “{text}”. Try fewer words, or a genus or family.")
    shown = f"{counted(tally.shown)} of {counted(species, 'species', 'species')}."
    return [
        None if matches is None else _reading(text, matches),
        tags.b(shown if tally.shown else "No matrix passes the filters."),
        *_hint(tally, quality, searching=matches is not None),
    ]
