"""Lay text and tables out within a width. A number is never cut or wrapped."""

import re
import textwrap
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

_GAP = "  "
_WRAPPED, _CUT = 20, 28  # the least that a column of text is wrapped to, and what it is cut to
_LONGEST_WORD = 36  # ids are shorter, and stay whole so that they can be copied
_MOST_NAMED = 30  # of the columns left out


def _length(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _chop(text: str, width: int) -> list[str]:
    from rich.cells import chop_cells

    return chop_cells(text, max(width, 2))


def wrap_lines(text: str, width: int | None) -> str:
    """Long lines broken between words, and indented where they continue."""
    if width is None:
        return text

    def wrapped(line: str) -> str:
        indent = " " * (len(line) - len(line.lstrip()) or 2)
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
    if _length(text) <= width:
        return text
    kept = _chop(text, width - 1)[0]
    in_number = re.match(r"[\d.]", text[len(kept) :])
    return (re.sub(r"[\d.]+$", "", kept) if in_number else kept).rstrip() + "…"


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
        if self.numeric:
            return self.width
        word = max((_length(word) for text in self.texts for word in text.split()), default=0)
        return min(self.width, max(aim, _length(self.name), min(word, _LONGEST_WORD)))


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def grid(columns: Sequence[Cells], widths: Sequence[int] | None = None) -> str:
    """Aligned columns under their names. Text that is wider than its column is wrapped."""
    sizes = widths or [column.width for column in columns]

    def padded(text: str, width: int, column: Cells) -> str:
        space = " " * (width - _length(text))
        return space + text if column.numeric else text + space

    names, rule = [column.name for column in columns], ["─" * size for size in sizes]
    lines = []
    for row in (names, rule, *zip(*(column.texts for column in columns), strict=True)):
        cells = list(map(_wrap, row, sizes))
        for i in range(max(map(len, cells))):
            texts = (cell[i] if i < len(cell) else "" for cell in cells)
            lines.append(_GAP.join(map(padded, texts, sizes, columns)).rstrip())
    return "\n".join(lines)


def fits(columns: Sequence[Cells], width: int) -> bool:
    """Whether every column can be shown, if text is wrapped."""
    return _span([column.narrowest(_WRAPPED) for column in columns]) <= width


def wrapped_grid(columns: Sequence[Cells], width: int) -> str:
    """The widest columns of text give way first."""
    least = [column.narrowest(_WRAPPED) for column in columns]
    if len(columns) == 1 and not columns[0].numeric:
        least = [min(least[0], width)]
    widths = [min(c.width, max(width, low)) for c, low in zip(columns, least, strict=True)]
    while _span(widths) > width:
        yielding = [i for i in range(len(widths)) if widths[i] > least[i]]
        if not yielding:
            break
        widths[max(yielding, key=widths.__getitem__)] -= 1
    return grid(columns, widths)


def in_blocks(columns: Sequence[Cells], width: int) -> str:
    """Every column, in as many tables as it takes. Each begins with the first column."""
    blocks = [list(columns[:2])]
    for column in columns[2:]:
        if fits([*blocks[-1], column], width):
            blocks[-1].append(column)
        else:
            blocks.append([columns[0], column])
    return "\n\n".join(wrapped_grid(block, width) for block in blocks)


def leading(columns: Sequence[Cells], width: int, keep: Collection[str] = ()) -> str:
    """The columns named in `keep`, and the first others that fit, with long text cut. A last
    line names the rest."""
    widths = [column.narrowest(_CUT) for column in columns]
    chosen: list[int] = []
    for i in sorted(range(len(columns)), key=lambda i: columns[i].name not in keep):
        if chosen and _span([widths[j] for j in (*chosen, i)]) > width:
            break
        chosen.append(i)
    shown = [
        replace(c, texts=[_cut(text, size) for text in c.texts])
        for i, (c, size) in enumerate(zip(columns, widths, strict=True))
        if i in chosen
    ]
    rest = [column.name for i, column in enumerate(columns) if i not in chosen]
    more = f", and {len(rest) - _MOST_NAMED} more" if len(rest) > _MOST_NAMED else ""
    note = f"Left out, to fit the terminal: {', '.join(rest[:_MOST_NAMED])}{more}."
    return wrapped_grid(shown, width) + ("\n" + wrap_lines(note, width) if rest else "")


def labelled(pairs: Sequence[tuple[str, str]], width: int | None) -> str:
    """Each name with its text beside it."""
    margin = max((_length(name) for name, _ in pairs), default=0) + len(_GAP)
    lines = []
    for name, text in pairs:
        first, *rest = _wrap(text, max(width - margin, _WRAPPED)) if width else [text]
        lines.append((name + " " * (margin - _length(name)) + first).rstrip())
        lines += [" " * margin + line for line in rest]
    return "\n".join(lines)
