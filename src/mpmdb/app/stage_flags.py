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
_MOST_NAMED = 4


def marks(model: Model) -> dict[int, str]:
    """Return the text for each flagged stage, counting from 1."""
    by_stage: dict[int, list[str]] = {}
    for flag, stages in flagged_stages(single_of(model)).items():
        for i in stages:
            by_stage.setdefault(i + 1, []).append(f"{_WORDS[flag]}.")
    return {stage: " ".join(texts) for stage, texts in by_stage.items()}


def _stage_text(model: Model, i: int, flag: str) -> str:
    """Return a stage's number, with any name and evidence, as "3 (adult; survival 1.2)"."""
    stage = str(i + 1)
    facts = []
    if model.stage_names[i] != stage:
        facts.append(model.stage_names[i])
    if flag == "survival_gt_1":
        survival = float(single_of(model).usual.survival[0, i])
        facts.append(f"survival {number(survival, 7)}")
    return f"{stage} ({'; '.join(facts)})" if facts else stage


def sentences(model: Model) -> list[str]:
    """Return a sentence for each flag, which names its stages."""
    texts = []
    for flag, stages in flagged_stages(single_of(model)).items():
        noun = "stages" if len(stages) > 1 else "stage"
        listed = ", ".join(_stage_text(model, i, flag) for i in stages[:_MOST_NAMED])
        if len(stages) > _MOST_NAMED:
            listed += f" and {len(stages) - _MOST_NAMED} more"
        remedy = " Fill it in to get λ." if flag == "has_na" else ""
        texts.append(f"{_WORDS[flag]} in {noun} {listed}.{remedy}")
    return texts
