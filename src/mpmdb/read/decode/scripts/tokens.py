"""Cut R or MATLAB into statements, and find what their assignments are aimed at."""

import re
from collections.abc import Callable, Iterator

NAME = r"(?:[^\W\d]|\.(?=[^\W\d]))[\w.]*"
NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
OPENING = ("(", "[", "{")
CLOSING = (")", "]", "}")

_NAME = re.compile(NAME)


class Code:
    """One statement. `words` are its tokens without the white space, and positions count words."""

    def __init__(self, line: int, pieces: list[str]) -> None:
        self.line = line
        self._pieces = pieces
        self._piece_of_word = [i for i, piece in enumerate(pieces) if not piece.isspace()]
        self.words = [pieces[i] for i in self._piece_of_word]
        self.partner: dict[int, int] = {}  # of each bracket
        self.inside: list[int | None] = []  # the opening bracket that holds each word
        opened: list[int] = []
        for i, word in enumerate(self.words):
            if word in CLOSING and opened:
                opening = opened.pop()
                self.partner[i] = opening
                self.partner[opening] = i
            self.inside.append(opened[-1] if opened else None)
            if word in OPENING:
                opened.append(i)

    def word(self, i: int) -> str:
        return self.words[i] if 0 <= i < len(self.words) else ""

    def text(self, start: int, stop: int) -> str:
        """Return a run of words as it was typed, with its white space."""
        if start >= stop:
            return ""
        return "".join(self._pieces[self._piece_of_word[start] : self._piece_of_word[stop - 1] + 1])

    def is_name(self, i: int) -> bool:
        return bool(_NAME.fullmatch(self.word(i)))

    def starts_line(self, i: int) -> bool:
        if i == 0:
            return True
        return "\n" in self._pieces[self._piece_of_word[i - 1] + 1 : self._piece_of_word[i]]

    def target_before(self, sign: int) -> int:
        """Return where the target of an assignment starts, as at A in A[1, 2]$x <- 0."""
        i = sign - 1
        while i > 0:
            if self.word(i) in CLOSING and i in self.partner:
                i = self.partner[i]
                is_index = self.is_name(i - 1) or self.word(i - 1) in CLOSING
                if self.starts_line(i) or not is_index:
                    break
                i -= 1
            elif self.word(i - 1) in ("$", "@"):  # a field in R
                i -= 2
            elif self.word(i).startswith(".") and self.word(i - 1) in CLOSING:  # MATLAB's s(1).A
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
    """Yield the statements, each of which runs to one of `ends` outside any brackets.

    In R, `s <- 0.5; f <- 2  # eggs` gives the words s, <-, 0.5 and then the words f, <-, 2.

    `token` has a group for comments, which are dropped. `goes_on` says whether a statement runs on
    past a line's end. It is given the line's last word and, if that closes a bracket, the word
    before the opening one.
    """
    pieces: list[str] = []
    openers: list[str] = []  # the word before each bracket that is still open
    line = first_line = 1
    last_word = opener = ""
    for match in token.finditer(text + "\n"):
        piece = " " if match["comment"] else match[0]
        if not last_word:
            first_line = line
        line += match[0].count("\n")
        runs_on = piece == "\n" and goes_on(last_word, opener)
        if piece in ends and not openers and not runs_on:
            if last_word:
                yield Code(first_line, pieces)
            pieces = []
            last_word = opener = ""
            continue
        pieces.append(piece)
        if piece.isspace():
            continue
        if piece in OPENING:
            openers.append(last_word)
        opener = openers.pop() if piece in CLOSING and openers else ""
        last_word = piece
    if last_word:
        yield Code(first_line, pieces)
