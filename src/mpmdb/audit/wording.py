"""Numbers and lists in messages."""

from collections.abc import Iterable


def number(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}"


def years(value: float) -> str:
    return f"{number(value)} year{'' if number(value) == '1' else 's'}"


def sentence(clauses: Iterable[str]) -> str:
    text = "; ".join(clauses)
    return f"{text[0].upper() if text[0].isascii() else text[0]}{text[1:]}."  # λ stays small
