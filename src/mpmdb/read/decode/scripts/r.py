"""The statements of an R script. A loop, a branch or a function is one statement."""

import re

from mpmdb.read.decode.scripts.statement import EVERY_NAME, Scope, Statement
from mpmdb.read.decode.scripts.tokens import CLOSING, NAME, NUMBER, OPENING, Code, split

# A comment; text or a name in quotes; an operator such as %*%; a name; a number; another operator;
# white space; or any other character.
_TOKEN = re.compile(
    r"(?P<comment>#.*)"
    r"""|'(?>(?:[^'\\]|\\[\s\S])*)'|"(?>(?:[^"\\]|\\[\s\S])*)"|`[^`\n]*`|%[^%\n]{0,20}%"""
    rf"|{NAME}|{NUMBER}|<<?-|->>?|[=!<>]=|\|>|[ \t]+|[\s\S]"
)
_OPERATOR = re.compile(r"<<?-|->>?|[-+*/^=~&|$<>:]|[=!<>]=|\|>|%.*%|else|repeat")
_HEADERS = ("if", "for", "while", "function", "\\")  # a body follows their brackets
_LABELS = ("colnames", "rownames", "dimnames")
# These may change any variable.
_OPAQUE = ("source", "sys.source", "load", "eval", "evalq", "list2env", "attach", "assign")
_NAMING_ITS_TARGET = ("for", "data", "fix")  # these change the first name in their brackets
_GLOBALS = (".GlobalEnv", "globalenv")


def _goes_on(last: str, opener: str) -> bool:
    """Whether a statement runs on past a line's end, as it does after + or after if (…)."""
    return bool(_OPERATOR.fullmatch(last)) or opener in _HEADERS


def _end_of_body(code: Code, body: int) -> int:
    """Return the position just after a function's body, which starts at `body`."""
    end = body
    while code.word(end) not in ("", ",", ";", *CLOSING):
        if end != body and code.starts_line(end):
            break
        end = code.partner.get(end, end) + 1  # over one word, or a whole bracket
    return end


def _in_functions(code: Code) -> set[int]:
    """Return the positions in a function's arguments and body, where assignments are local."""
    inside: set[int] = set()
    for i, word in enumerate(code.words):
        if word in ("function", "\\") and i not in inside and i + 1 in code.partner:
            body = code.partner[i + 1] + 1
            inside.update(range(i, _end_of_body(code, body)))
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
    word = code.words[i]
    if _is_assignment(code, i):
        return _root(code, code.target_before(i), i)
    if word in ("->", "->>"):
        return _root(code, i + 1, len(code.words))
    if word in _GLOBALS:
        return EVERY_NAME
    if code.word(i + 1) != "(":
        return None
    first_argument = code.word(i + 2)
    if word in _NAMING_ITS_TARGET or (word == "assign" and first_argument.startswith(("'", '"'))):
        return first_argument.strip("\"'")
    return EVERY_NAME if word in _OPAQUE else None


def _read_targets(code: Code, start: int, statement: Statement) -> int:
    """Note each `A <-` and `colnames(A) <-` from `start` on. Return where the expression starts."""
    while True:
        if code.is_name(start) and code.word(start + 1) in ("<-", "<<-", "="):
            statement.assigned.append(code.words[start])
            start += 2
        elif code.word(start) in _LABELS and code.word(start + 4) in ("<-", "="):
            statement.labelled.append(code.words[start + 2])
            start += 5
        else:
            return start


def _statement(code: Code) -> Statement:
    statement = Statement(code.line)
    start = 0
    stop = len(code.words)
    if code.word(0) == "(" and code.partner.get(0) == stop - 1:  # the way to assign and print
        start += 1
        stop -= 1
    start = _read_targets(code, start, statement)
    statement.expression = code.text(start, stop)
    local = _in_functions(code)
    if start in local:  # it defines a function, which may hide one of the same name, such as t
        statement.touched = {f"{name}()" for name in statement.assigned}
    for i in range(start, stop):
        name = _changed_at(code, i)
        if not name:
            continue
        if i not in local:
            statement.touched.add(name)
        elif code.words[i] in ("<<-", "->>", "assign", *_GLOBALS):
            statement.exposed.add(name)
    return statement


def scopes(text: str) -> list[Scope]:
    """Return the script's statements, as one scope.

    A <- matrix(0, 2, 2)          assigns A that expression
    colnames(A) <- stages         labels A
    for (i in 1:2) A[i, i] <- 1   touches i and A
    """
    return [[_statement(code) for code in split(text, _TOKEN, ("\n", ";"), _goes_on)]]
