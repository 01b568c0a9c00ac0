"""What an insect's stages say of a step.

Some models follow one generation through its stages, whatever time each takes. An egg or a pupa
may see out a winter, but both cannot, and hardly any egg lasts a whole year.
"""

import re

from mpmdb.audit.records import Stages
from mpmdb.audit.step.evidence import Evidence, Weight

_NEARLY_A_YEAR = 0.75
_EGG = re.compile(r"^[\W\d]*eggs?\b", re.I)
_PUPA = re.compile(r"\b(pupa[el]?|chrysali[sd]|cocoon)s?\b", re.I)
_INSTAR = re.compile(r"\binstars?\b", re.I)
_FEWEST_INSTARS = 2


def mentions_metamorphosis(names: str) -> bool:
    return bool(_PUPA.search(names) or _INSTAR.search(names))


def from_metamorphosis(stages: Stages, step: float) -> Evidence | None:
    """Doubt a step of a year or more if the egg has one to itself, and the pupa or instars too."""
    if step < _NEARLY_A_YEAR:
        return None
    first, *later = stages.names
    if not _EGG.search(first) or mentions_metamorphosis(first):
        return None
    pupae = [name for name in later if _PUPA.search(name)]
    if pupae:
        text = f"its stages {first!r} and {pupae[0]!r} would each last a whole step"
        return Evidence(Weight.CONCLUSIVE, text)
    instars = [name for name in later if _INSTAR.search(name)]
    if len(instars) >= _FEWEST_INSTARS:
        named = f"{first!r}, {instars[0]!r} and {instars[1]!r}"
        return Evidence(Weight.AGAINST, f"its stages {named} would each last a whole step")
    return None
