"""The statements of a MATLAB script, or of one in Octave or Julia, which look much the same."""

import re

from mpmdb.read.decode.scripts.statement import EVERY_NAME, Scope, Statement
from mpmdb.read.decode.scripts.tokens import NAME, NUMBER, Code, split

_TOKEN = re.compile(
    r"""(?P<comment>#=[\s\S]*?(?:=#|\Z)|[%#].*|\.\.\..*\n)|(?<![\w)\]}.'])'[^'\n]*'|"[^"\n]*\""""
    rf"|{NAME}|{NUMBER}|[=~!<>]=|\.?[-+*/^]?=|\+\+|--|[ \t]+|[\s\S]"
)
_SIGN = re.compile(r"\.?[-+*/^]?=|\+\+|--")
_BLOCKS = ("if", "for", "parfor", "while", "switch", "try", "do", "let", "begin")
_END = re.compile(r"end(if|for|while|switch|function|_try_catch)?|until")
_OPAQUE = ("eval", "evalc", "evalin", "assignin", "load", "run", "include")
_COMMANDS = "clc clear clearvars clf figure close hold grid pause tic toc else otherwise catch"
_JUMPS = ("break", "continue", "return")


def _without_block_comments(text: str) -> str:
    lines, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() in ("%{", "#{")
        lines.append("" if depth else line)
        depth -= depth > 0 and line.strip() in ("%}", "#}")
    return "\n".join(lines)


def _as_lists(expression: str) -> str:
    """Write [0 2; 0.5 0] as rows in brackets. Entries with spaces inside them come to nothing."""
    if not re.fullmatch(r"\[[^\[\]]*\]", expression):
        return expression
    lines = filter(str.strip, re.split(r"[;\n]", expression[1:-1]))
    rows = ["[" + re.sub(r"[,\s]+", ",", line.strip(" \t,")) + "]" for line in lines]
    return rows[0] if len(rows) == 1 else f"[{','.join(rows)}]"


def _touched(code: Code, start: int) -> set[str]:
    names = {word for i, word in enumerate(code.words) if code.is_name(i)}
    if code.word(start) in _OPAQUE and (start == 0 or code.word(start) != "load"):
        return {EVERY_NAME}
    if "!" in code.words or (code.word(0) in ("for", "parfor") and "in" in names):
        return names  # Julia's loops, and its functions that change their arguments
    touched = set()
    for i in range(start, len(code.words)):
        if _SIGN.fullmatch(code.words[i]) and (code.inside[i] is None or code.word(0) == "for"):
            first = code.target_before(i)
            several = range(first, i) if code.word(first) == "[" else [first]
            touched |= {code.words[j] for j in several if code.is_name(j)}
    return touched


def scopes(text: str) -> list[Scope]:
    """Return the script's own statements, and those of each function."""
    found: list[Scope] = [[]]
    blocks: list[str] = []
    known = {*_COMMANDS.split(), *_JUMPS, *_BLOCKS}
    for code in split(_without_block_comments(text), _TOKEN, ("\n", ";", ",")):
        first, statement = code.words[0], Statement(code.line)
        if first == "function":
            found.append([])
            continue
        blocks += [first] if first in _BLOCKS else []
        statement.guarded = bool(blocks)
        start = 2 if code.is_name(0) and code.word(1) == "=" else 0
        if start:
            statement.assigned = [first]
            statement.expression = _as_lists(code.text(start, len(code.words)))
        statement.touched = _touched(code, start)
        known |= {*statement.assigned, *statement.touched}
        if first == "global":
            statement.exposed = set(code.words[1:])
        elif _END.fullmatch(first) or (code.words[-1] == "end" and first in _BLOCKS):
            del blocks[-1:]
        elif len(code.words) == 1 and code.is_name(0) and first not in known:
            statement.touched = {EVERY_NAME}  # it runs another script
        found[-1].append(statement)
    return found
