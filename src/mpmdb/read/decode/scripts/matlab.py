"""The statements of a MATLAB script, or of one in Octave or Julia, which look much the same."""

import re

from mpmdb.read.decode.scripts.statement import EVERY_NAME, Scope, Statement
from mpmdb.read.decode.scripts.tokens import NAME, NUMBER, Code, split

# A comment or a ... that continues the line; text, unless its ' is a transpose; a name; a number;
# an operator; white space; or any other character.
_TOKEN = re.compile(
    r"""(?P<comment>#=[\s\S]*?(?:=#|\Z)|[%#].*|\.\.\..*\n)|(?<![\w)\]}.'])'[^'\n]*'|"[^"\n]*\""""
    rf"|{NAME}|{NUMBER}|[=~!<>]=|\.?[-+*/^]?=|\+\+|--|[ \t]+|[\s\S]"
)
_SIGN = re.compile(r"\.?[-+*/^]?=|\+\+|--")  # of an assignment, such as =, += or ++
_BLOCKS = ("if", "for", "parfor", "while", "switch", "try", "do", "let", "begin")
_END = re.compile(r"end(if|for|while|switch|function|_try_catch)?|until")
# These may change any variable.
_OPAQUE = ("eval", "evalc", "evalin", "assignin", "load", "run", "include")
_COMMANDS = "clc clear clearvars clf figure close hold grid pause tic toc else otherwise catch"
_JUMPS = ("break", "continue", "return")


def _without_block_comments(text: str) -> str:
    """Blank out the lines from %{ to %}. Such comments may be nested."""
    lines = []
    depth = 0
    for line in text.split("\n"):
        if line.strip() in ("%{", "#{"):
            depth += 1
        lines.append("" if depth else line)
        if depth and line.strip() in ("%}", "#}"):
            depth -= 1
    return "\n".join(lines)


def _as_lists(expression: str) -> str:
    """Write [0 2; 0.5 0] as [[0,2],[0.5,0]].

    An entry with spaces inside it, such as 1 - s, is cut up, and the result will not parse.
    """
    if not re.fullmatch(r"\[[^\[\]]*\]", expression):
        return expression
    lines = filter(str.strip, re.split(r"[;\n]", expression[1:-1]))
    rows = ["[" + re.sub(r"[,\s]+", ",", line.strip(" \t,")) + "]" for line in lines]
    return rows[0] if len(rows) == 1 else f"[{','.join(rows)}]"


def _touched(code: Code, start: int) -> set[str]:
    """Return the names that the words from `start` onwards may change."""
    names = {word for i, word in enumerate(code.words) if code.is_name(i)}
    loads_into_one_name = start > 0 and code.word(start) == "load"  # as in: data = load(…)
    if code.word(start) in _OPAQUE and not loads_into_one_name:
        return {EVERY_NAME}
    if "!" in code.words or (code.word(0) in ("for", "parfor") and "in" in names):
        return names  # Julia's loops, and its functions that change their arguments
    touched = set()
    for i in range(start, len(code.words)):
        if _SIGN.fullmatch(code.words[i]) and (code.inside[i] is None or code.word(0) == "for"):
            first = code.target_before(i)
            targets = range(first, i) if code.word(first) == "[" else [first]  # [w, d] = eig(A)
            touched |= {code.words[j] for j in targets if code.is_name(j)}
    return touched


def _statement(code: Code, guarded: bool) -> Statement:
    statement = Statement(code.line, guarded=guarded)
    start = 0
    if code.is_name(0) and code.word(1) == "=":
        start = 2
        statement.assigned = [code.words[0]]
        statement.expression = _as_lists(code.text(start, len(code.words)))
    statement.touched = _touched(code, start)
    return statement


def scopes(text: str) -> list[Scope]:
    """Return the script's own statements, and those of each function.

    A = [0 2; 0.5 0];     assigns A the expression [[0,2],[0.5,0]]
    A(1, 2) = 3;          touches A
    """
    all_scopes: list[Scope] = [[]]
    open_blocks = 0
    known_words = {*_COMMANDS.split(), *_JUMPS, *_BLOCKS}
    for code in split(_without_block_comments(text), _TOKEN, ("\n", ";", ",")):
        first = code.words[0]
        if first == "function":
            all_scopes.append([])
            continue
        if first in _BLOCKS:
            open_blocks += 1
        statement = _statement(code, guarded=open_blocks > 0)
        known_words |= {*statement.assigned, *statement.touched}
        if first == "global":
            statement.exposed = set(code.words[1:])
        elif _END.fullmatch(first) or (code.words[-1] == "end" and first in _BLOCKS):
            open_blocks = max(open_blocks - 1, 0)  # a function's end closes no block
        elif len(code.words) == 1 and code.is_name(0) and first not in known_words:
            statement.touched = {EVERY_NAME}  # it runs another script
        all_scopes[-1].append(statement)
    return all_scopes
