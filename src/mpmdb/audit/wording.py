"""Numbers and lists in messages."""

from collections.abc import Iterable


def number(value: float) -> str:
    """Return a number to three digits, as 0.0123, but a large one whole, as 12,346."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}"


def years(value: float) -> str:
    text = number(value)
    return "1 year" if text == "1" else f"{text} years"


def sentence(clauses: Iterable[str]) -> str:
    """Join clauses with semicolons, and give them a capital and a full stop."""
    text = "; ".join(clauses)
    initial = text[0].upper() if text[0].isascii() else text[0]  # λ stays small
    return f"{initial}{text[1:]}."
