"""Cut R or MATLAB into statements, and find what their assignments are aimed at."""

import re
from collections.abc import Callable, Iterator

NAME = r"(?:[^\W\d]|\.(?=[^\W\d]))[\w.]*"
NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
OPENING, CLOSING = ("(", "[", "{"), (")", "]", "}")

_NAME = re.compile(NAME)


class Code:
    """One statement. `words` are its tokens without the white space."""

    def __init__(self, line: int, pieces: list[str]) -> None:
        self.line, self._pieces = line, pieces
        self._at = [i for i, piece in enumerate(pieces) if not piece.isspace()]
        self.words = [pieces[i] for i in self._at]
        self.partner: dict[int, int] = {}  # of each bracket
        self.inside: list[int | None] = []  # the opening bracket that holds each word
        opened: list[int] = []
        for i, word in enumerate(self.words):
            if word in CLOSING and opened:
                self.partner |= {i: opened[-1], opened.pop(): i}
            self.inside.append(opened[-1] if opened else None)
            opened += [i] if word in OPENING else []

    def word(self, i: int) -> str:
        return self.words[i] if 0 <= i < len(self.words) else ""

    def text(self, start: int, stop: int) -> str:
        return (
            "".join(self._pieces[self._at[start] : self._at[stop - 1] + 1]) if start < stop else ""
        )

    def is_name(self, i: int) -> bool:
        return bool(_NAME.fullmatch(self.word(i)))

    def starts_line(self, i: int) -> bool:
        return i == 0 or "\n" in self._pieces[self._at[i - 1] + 1 : self._at[i]]

    def target_before(self, sign: int) -> int:
        """Return where the target of an assignment starts, as at A in A[1, 2]$x <- 0."""
        i = sign - 1
        while i > 0:
            if self.word(i) in CLOSING and i in self.partner:
                i = self.partner[i]
                if self.starts_line(i) or not (self.is_name(i - 1) or self.word(i - 1) in CLOSING):
                    break
                i -= 1
            elif self.word(i - 1) in ("$", "@"):
                i -= 2
            elif self.word(i).startswith(".") and self.word(i - 1) in CLOSING:
                i -= 1
            else:
                break
        return max(i, 0)


def split(
    text: str,
    token: re.Pattern[str],
    ends: tuple[str, ...],
    goes_on: Callable[[str, str], bool] = lambda last, opener: False,
) -> Iterator[Code]:
    """Yield the statements. `token` has a group for comments, which are dropped.

    `goes_on` is given a line's last word, and the word before the bracket that it closes, if any.
    """
    pieces: list[str] = []
    openers: list[str] = []
    line, start, last, opener = 1, 1, "", ""
    for found in token.finditer(text + "\n"):
        piece = " " if found["comment"] else found[0]
        start = start if last else line
        line += found[0].count("\n")
        if piece in ends and not openers and not (piece == "\n" and goes_on(last, opener)):
            if last:
                yield Code(start, pieces)
            pieces, last, opener = [], "", ""
            continue
        pieces.append(piece)
        if not piece.isspace():
            openers += [last] if piece in OPENING else []
            last, opener = piece, openers.pop() if piece in CLOSING and openers else ""
    if last:
        yield Code(start, pieces)
