"""Lay text and tables out within a width. A number is never cut or wrapped."""

import re
import textwrap
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

_GAP = "  "
_WRAPPED = 20  # the least width that a column of text is wrapped to
_CUT = 28  # the width that a column of text is cut to, when some columns must go
_LONGEST_WORD = 36  # ids are shorter, and stay whole so that they can be copied
_MOST_NAMED = 30  # of the columns left out


def _length(text: str) -> int:
    """Return the width of a text on a terminal, where some characters take two places."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _chop(text: str, width: int) -> list[str]:
    from rich.cells import chop_cells

    return chop_cells(text, max(width, 2))


def wrap_lines(text: str, width: int | None) -> str:
    """Break long lines between words, and indent them where they continue."""
    if width is None:
        return text

    def wrapped(line: str) -> str:
        own_indent = len(line) - len(line.lstrip())
        indent = " " * (own_indent or 2)
        return textwrap.fill(
            line, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
        )

    return "\n".join(wrapped(line) if len(line) > width else line for line in text.split("\n"))


def _wrap(text: str, width: int) -> list[str]:
    if _length(text) <= width:
        return [text]
    lines = textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)
    return [piece for line in lines for piece in _chop(line, width)]


def _cut(text: str, width: int) -> str:
    """Shorten a text to a width. A number that the cut would fall in is dropped whole."""
    if _length(text) <= width:
        return text
    kept = _chop(text, width - 1)[0]
    cuts_a_number = re.match(r"[\d.]", text[len(kept) :])
    if cuts_a_number:
        kept = re.sub(r"[\d.]+$", "", kept)
    return kept.rstrip() + "…"


@dataclass(frozen=True)
class Cells:
    """One column, as text."""

    name: str
    texts: list[str]
    numeric: bool

    @property
    def width(self) -> int:
        return max(map(_length, [self.name, *self.texts]))

    def narrowest(self, aim: int) -> int:
        """Return the width nearest to `aim` that breaks no number, no word and not the name."""
        if self.numeric:
            return self.width
        word_lengths = (_length(word) for text in self.texts for word in text.split())
        longest_word = min(max(word_lengths, default=0), _LONGEST_WORD)
        needed = max(aim, _length(self.name), longest_word)
        return min(self.width, needed)


def _span(widths: Sequence[int]) -> int:
    """Return the width of a table with columns of these widths."""
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _padded(text: str, width: int, column: Cells) -> str:
    space = " " * (width - _length(text))
    return space + text if column.numeric else text + space


def grid(columns: Sequence[Cells], widths: Sequence[int] | None = None) -> str:
    """Align columns under their names. Text that is wider than its column is wrapped."""
    widths = widths or [column.width for column in columns]
    names = [column.name for column in columns]
    rule = ["─" * width for width in widths]
    body = zip(*(column.texts for column in columns), strict=True)
    lines = []
    for row in (names, rule, *body):
        wrapped_cells = list(map(_wrap, row, widths))
        height = max(map(len, wrapped_cells))
        for i in range(height):
            texts = (cell[i] if i < len(cell) else "" for cell in wrapped_cells)
            lines.append(_GAP.join(map(_padded, texts, widths, columns)).rstrip())
    return "\n".join(lines)


def fits(columns: Sequence[Cells], width: int) -> bool:
    """Whether every column can be shown, if text is wrapped."""
    return _span([column.narrowest(_WRAPPED) for column in columns]) <= width


def wrapped_grid(columns: Sequence[Cells], width: int) -> str:
    """Fit columns in a width by wrapping their text. The widest columns are narrowed first."""
    least = [column.narrowest(_WRAPPED) for column in columns]
    if len(columns) == 1 and not columns[0].numeric:
        least = [min(least[0], width)]
    widths = [
        min(column.width, max(width, its_least))
        for column, its_least in zip(columns, least, strict=True)
    ]
    while _span(widths) > width:
        can_narrow = [i for i in range(len(widths)) if widths[i] > least[i]]
        if not can_narrow:
            break
        widest = max(can_narrow, key=lambda i: widths[i])
        widths[widest] -= 1
    return grid(columns, widths)


def in_blocks(columns: Sequence[Cells], width: int) -> str:
    """Show every column, in as many tables as it takes. Each begins with the first column."""
    blocks = [list(columns[:2])]
    for column in columns[2:]:
        if fits([*blocks[-1], column], width):
            blocks[-1].append(column)
        else:
            blocks.append([columns[0], column])
    return "\n\n".join(wrapped_grid(block, width) for block in blocks)


def leading(columns: Sequence[Cells], width: int, keep: Collection[str] = ()) -> str:
    """Show the columns named in `keep`, and the first others that fit, with long text cut.

    A last line names the rest.
    """
    widths = [column.narrowest(_CUT) for column in columns]
    kept_first = sorted(range(len(columns)), key=lambda i: columns[i].name not in keep)
    chosen: list[int] = []
    for i in kept_first:
        if chosen and _span([widths[j] for j in (*chosen, i)]) > width:
            break
        chosen.append(i)

    shown = []
    left_out = []
    for i, column in enumerate(columns):
        if i in chosen:
            shown.append(replace(column, texts=[_cut(text, widths[i]) for text in column.texts]))
        else:
            left_out.append(column.name)
    table = wrapped_grid(shown, width)
    if not left_out:
        return table
    names = ", ".join(left_out[:_MOST_NAMED])
    if len(left_out) > _MOST_NAMED:
        names += f", and {len(left_out) - _MOST_NAMED} more"
    note = wrap_lines(f"Left out, to fit the terminal: {names}.", width)
    return f"{table}\n{note}"


def labelled(pairs: Sequence[tuple[str, str]], width: int | None) -> str:
    """Show each name with its text beside it, wrapped to the width if there is one."""
    margin = max((_length(name) for name, _ in pairs), default=0) + len(_GAP)
    lines = []
    for name, text in pairs:
        first, *rest = _wrap(text, max(width - margin, _WRAPPED)) if width else [text]
        padding = " " * (margin - _length(name))
        lines.append((name + padding + first).rstrip())
        lines += [" " * margin + line for line in rest]
    return "\n".join(lines)
