"""Notes that a report may shorten, or keep for --verbose."""


class Detail(str):
    """A note in full. `brief` is its short form."""

    brief: str


def detail(text: str, brief: str | None = None) -> Detail:
    """Return a note that a report may replace by `brief`."""
    note = Detail(text)
    note.brief = brief or text
    return note
