"""How far each trait describes a species, to be shown wherever people choose one."""

from mpmdb.core.schema.traits import REPEATS_WEAKLY, Repeats, trait_in

_SAYS = {
    "good": "It repeats well between studies of one species",
    "weak": "It repeats only weakly between studies of one species",
    "none": "It does not repeat between studies of one species, so it describes a population in "
    "its years, and not a species",
}
_IN_A_LIST = {"weak": " – repeats weakly", "none": " – not a species trait"}


def _repeats(column: str) -> Repeats | None:
    trait = trait_in(column)
    return trait.repeats if trait else None


def _judged(repeats: Repeats) -> str:
    if repeats.well:
        return "good"
    mean = (repeats.plants + repeats.animals) / 2
    return "weak" if mean >= REPEATS_WEAKLY else "none"


def verdict(column: str) -> str | None:
    """Return good, weak or none; None for a column that is no trait, or has too few studies."""
    repeats = _repeats(column)
    return _judged(repeats) if repeats else None


def in_words(column: str) -> str:
    """Return the verdict as a sentence with its evidence, or nothing."""
    repeats = _repeats(column)
    if repeats is None:
        return ""
    evidence = f"r = {repeats.plants:.2f} in plants and {repeats.animals:.2f} in animals"
    return f"{_SAYS[_judged(repeats)]} ({evidence})."


def caution(column: str) -> str:
    """Return a few words to follow the trait in a list, unless it repeats well."""
    return _IN_A_LIST.get(verdict(column) or "", "")
