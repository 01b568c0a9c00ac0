"""Tell what a user's SQL would do, from DuckDB's tokens, so that text is never taken for code."""

import re
from itertools import pairwise
from typing import NamedTuple

import duckdb

from mpmdb.core.connections import Connection

_READING_STARTS = {"select", "from", "with", "pivot", "unpivot", "describe", "summarize", "values"}
_READING_PRAGMA = re.compile(r"show\w*|table_info|database_size|version")
_EXPLAINED = re.compile(r"explain( analy[sz]e| \( (format|analy[sz]e)[^)]*\))?[( ]+(?P<start>\w+)")
# These run SQL that is given as text, or write a log or a profile.
_UNSEEN_EFFECTS = re.compile(r"query|json_execute\w*|enable_\w+|\w+_external_resource\w*")
_WORD = re.compile(r"\w+")
_ODD_SPACE = re.compile(r"[^\S\r\n]|[\u200b-\u200f\u2060\ufeff]")


class Token(NamedTuple):
    word: str  # in lower case and without quotes; for punctuation, its first character
    kind: str  # keyword, identifier, string_const, numeric_const or operator


def tokens(query: str) -> list[Token]:
    """Split a query into tokens, without its comments.

    `FROM "Stages" -- all` becomes Token("from", "keyword") and Token("stages", "identifier").
    """
    # The parser takes odd spaces for spaces, while the tokenizer would take them for letters.
    encoded = _ODD_SPACE.sub(" ", query).encode(errors="replace")
    # DuckDB gives only where each token starts, in bytes. It ends where the next one starts.
    starts = [(start, kind.name) for start, kind in duckdb.tokenize(encoded.decode())]
    result = []
    for (start, kind), (end, _) in pairwise([*starts, (len(encoded), "")]):
        if kind == "comment":
            continue
        text = encoded[start:end].decode(errors="replace").lower()
        word = None if kind == "operator" else _WORD.search(text)
        result.append(Token(word[0] if word else text[:1], kind))
    return result


def bare_code(query: str) -> str:
    """Return the query's words, without its comments and with each string emptied."""
    return " ".join("''" if kind == "string_const" else word for word, kind in tokens(query))


def without_semicolon(query: str) -> str:
    """Return a query without the semicolon that ends it, so that it can stand inside another."""
    encoded = query.encode(errors="replace")
    starts = [start for start, kind in duckdb.tokenize(encoded.decode()) if kind.name != "comment"]
    while starts and encoded[starts[-1] :].startswith(b";"):
        encoded = encoded[: starts.pop()]
    return encoded.decode().strip()


def only_reads(con: Connection, query: str) -> bool:
    """Return whether a query is a single statement that only reads.

    The database is attached read-only, but COPY and ATTACH could still write beside it.
    """
    keywords = [token.word for token in tokens(query) if token.kind == "keyword"]
    if "copy" in keywords and "to" in keywords[keywords.index("copy") :]:  # even inside a WITH
        return False
    statements = con.extract_statements(query)
    words = bare_code(query).strip("; ").split()
    if not statements or not words or ";" in words:
        return False
    if words[0] == "pragma":
        return bool(_READING_PRAGMA.fullmatch(words[1]))
    if words[0] == "explain":
        explained = _EXPLAINED.match(" ".join(words))
        return explained is not None and explained["start"] in _READING_STARTS
    kind = statements[-1].type.name  # a PIVOT is a MULTI, or in DuckDB 1 a CREATE and a SELECT
    first = next((word for word in words if word != "("), "")
    return kind == "SELECT" or (kind == "MULTI" and first in _READING_STARTS)


def has_unseen_effects(query: str) -> bool:
    """Return whether a query calls a function that could write, whatever the statement is."""
    bracket = Token("(", "operator")
    called = [token.word for token, following in pairwise(tokens(query)) if following == bracket]
    return any(_UNSEEN_EFFECTS.fullmatch(name) for name in called)
