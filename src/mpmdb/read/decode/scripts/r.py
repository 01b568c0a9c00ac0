"""The statements of an R script. A loop, a branch or a function is one statement."""

import re

from mpmdb.read.decode.scripts.statement import EVERY_NAME, Scope, Statement
from mpmdb.read.decode.scripts.tokens import CLOSING, NAME, NUMBER, OPENING, Code, split

_TOKEN = re.compile(
    r"""(?P<comment>#.*)|'(?:[^'\\]|\\[\s\S])*+'|"(?:[^"\\]|\\[\s\S])*+"|`[^`\n]*`|%[^%\n]{0,20}%"""
    rf"|{NAME}|{NUMBER}|<<?-|->>?|[=!<>]=|\|>|[ \t]+|[\s\S]"
)
_OPERATOR = re.compile(r"<<?-|->>?|[-+*/^=~&|$<>:]|[=!<>]=|\|>|%.*%|else|repeat")
_HEADERS = ("if", "for", "while", "function", "\\")
_LABELS = ("colnames", "rownames", "dimnames")
_OPAQUE = ("source", "sys.source", "load", "eval", "evalq", "list2env", "attach", "assign")
_NAMING_ITS_TARGET = ("for", "data", "fix")
_GLOBALS = (".GlobalEnv", "globalenv")


def _goes_on(last: str, opener: str) -> bool:
    return bool(_OPERATOR.fullmatch(last)) or opener in _HEADERS


def _in_functions(code: Code) -> set[int]:
    """Return the positions in a function's arguments and body, where assignments are local."""
    inside: set[int] = set()
    for i, word in enumerate(code.words):
        if word in ("function", "\\") and i not in inside and i + 1 in code.partner:
            end = body = code.partner[i + 1] + 1
            while code.word(end) not in ("", ",", ";", *CLOSING) and (
                end == body or not code.starts_line(end)
            ):
                end = code.partner.get(end, end) + 1
            inside.update(range(i, end))
    return inside


def _root(code: Code, i: int, stop: int) -> str | None:
    """Return the variable that a target such as diag(A)[1] changes, or None for its labels."""
    while i < stop and (code.word(i + 1) == "(" or code.word(i) in OPENING):
        if code.word(i) in _LABELS:
            return None
        if code.word(i) in _HEADERS:  # as in: if (wet) (s) <- 1
            return EVERY_NAME
        i += 1 if code.word(i) in OPENING else 2
    return code.word(i).strip("\"'`")


def _is_assignment(code: Code, i: int) -> bool:
    if code.words[i] != "=":
        return code.words[i] in ("<-", "<<-", "%<>%")
    bracket = code.inside[i]  # in a call or an index, = names an argument
    if bracket is None or code.words[bracket] == "{":
        return True
    called = code.is_name(bracket - 1) or code.word(bracket - 1) in CLOSING
    return code.words[bracket] == "(" and (not called or code.starts_line(bracket))


def _changed_at(code: Code, i: int) -> str | None:
    """Return the variable that the word at i may change."""
    word, first = code.words[i], code.word(i + 2)
    if _is_assignment(code, i):
        return _root(code, code.target_before(i), i)
    if word in ("->", "->>"):
        return _root(code, i + 1, len(code.words))
    if word in _GLOBALS:
        return EVERY_NAME
    if code.word(i + 1) != "(":
        return None
    if word in _NAMING_ITS_TARGET or (word == "assign" and first.startswith(("'", '"'))):
        return first.strip("\"'")
    return EVERY_NAME if word in _OPAQUE else None


def _statement(code: Code) -> Statement:
    statement, start, stop = Statement(code.line), 0, len(code.words)
    if code.word(0) == "(" and code.partner.get(0) == stop - 1:  # the way to assign and print
        start, stop = 1, stop - 1
    while True:
        if code.is_name(start) and code.word(start + 1) in ("<-", "<<-", "="):
            statement.assigned.append(code.words[start])
            start += 2
        elif code.word(start) in _LABELS and code.word(start + 4) in ("<-", "="):
            statement.labelled.append(code.words[start + 2])
            start += 5
        else:
            break
    statement.expression, local = code.text(start, stop), _in_functions(code)
    if start in local:  # it may hide a function of the same name, such as t
        statement.touched = {f"{name}()" for name in statement.assigned}
    for i in range(start, stop):
        if not (name := _changed_at(code, i)):
            continue
        if i not in local:
            statement.touched.add(name)
        elif code.words[i] in ("<<-", "->>", "assign", *_GLOBALS):
            statement.exposed.add(name)
    return statement


def scopes(text: str) -> list[Scope]:
    return [[_statement(code) for code in split(text, _TOKEN, ("\n", ";"), _goes_on)]]
