"""What is odd about each stage of a model, in words."""

from mpmdb.app.widgets import number
from mpmdb.measure.flagged_stages import flagged_stages
from mpmdb.measure.single import single_of
from mpmdb.model import Model

_WORDS = {
    "has_na": "A has a missing entry",
    "components_match": "U + F + C is not A",
    "survival_gt_1": "Survival is above 1",
    "immortal": "Some individuals never die",
}
_NAMED = 4


def marks(model: Model) -> dict[int, str]:
    """Return the text for each flagged stage, counting from 1."""
    found: dict[int, str] = {}
    for flag, stages in flagged_stages(single_of(model)).items():
        for i in stages:
            found[i + 1] = f"{found.get(i + 1, '')} {_WORDS[flag]}.".strip()
    return found


def sentences(model: Model) -> list[str]:
    """Return a sentence for each flag, which names its stages."""
    demography, found = single_of(model).usual, []
    for flag, stages in flagged_stages(single_of(model)).items():
        named = []
        for i in stages[:_NAMED]:
            facts = [model.stage_names[i]] * (model.stage_names[i] != str(i + 1))
            if flag == "survival_gt_1":
                facts.append(f"survival {number(float(demography.survival[0, i]), 7)}")
            named.append(f"{i + 1} ({'; '.join(facts)})" if facts else str(i + 1))
        more = f" and {len(stages) - _NAMED} more" * (len(stages) > _NAMED)
        remedy = " Fill it in to get λ." * (flag == "has_na")
        where = f"stage{'s' * (len(stages) > 1)} {', '.join(named)}{more}"
        found.append(f"{_WORDS[flag]} in {where}.{remedy}")
    return found
