"""What a regression found, as a reader asks it: each group's slope, and not only coefficients.

For  y ~ mass * class  the questions are the slope of mass in each class, whether the classes differ
at the mean mass, and whether their slopes differ.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from mpmdb.phylo.design import Design, moderators
from mpmdb.phylo.formula import Term, Variable
from mpmdb.phylo.inference import SIGNIFICANT, Inference, JointTest

_LOW_MIDDLE_HIGH = (0.1, 0.5, 0.9)  # the quantiles that stand for a number


class Condition(NamedTuple):
    """A predictor at one value, in a form that holds for a fit to other rows too."""

    text: str  # the predictor, as in a term
    value: str | float  # a level, or a number before any `scale`


class Setting(NamedTuple):
    """Some predictors at one value each, and the fitted rows that are nearest to that."""

    conditions: tuple[Condition, ...]
    rows: np.ndarray  # a mask


@dataclass(frozen=True)
class Question:
    """What does a term do, under some conditions, and with the other predictors at their means?"""

    term: Term  # empty for the mean of the response
    conditions: tuple[Condition, ...] = ()


class Answer(NamedTuple):
    test: JointTest
    levels: tuple[tuple[str, ...], ...]  # of each category in the term, the baseline first
    # These are NaN where a category has more than two levels, so that no one number answers.
    estimate: float = np.nan
    lower: float = np.nan
    upper: float = np.nan

    @property
    def is_significant(self) -> bool:
        return self.test.p < SIGNIFICANT

    @property
    def has_estimate(self) -> bool:
        return self.test.df_num == 1

    def is_comparable(self, other: "Answer") -> bool:
        """Return whether both are about the same thing: an estimate must be of the same levels."""
        return not self.has_estimate or self.levels == other.levels

    def agrees_with(self, other: "Answer") -> bool:
        """Return whether a reader would conclude the same from both."""
        if self.is_significant != other.is_significant:
            return False
        return not (self.is_significant and self.estimate * other.estimate < 0)


def _settings_of_one(text: str, predictor: Variable) -> Iterator[Setting]:
    if predictor.levels:
        for level, code in predictor.present.items():
            yield Setting((Condition(text, level),), predictor.values == code)
        return
    typical = np.unique(predictor.values)
    if len(typical) > len(_LOW_MIDDLE_HIGH):
        typical = np.unique(np.quantile(predictor.values, _LOW_MIDDLE_HIGH, method="nearest"))
    nearest = np.abs(predictor.values[:, None] - typical).argmin(axis=1)
    for k, value in enumerate(typical):
        unscaled = float(value * predictor.spread + predictor.centre)
        yield Setting((Condition(text, unscaled),), nearest == k)


def settings(design: Design, texts: Sequence[str]) -> list[Setting]:
    """Return each combination of some predictors' levels, or of low, middle and high values.

    One that no fitted row is near is left out.
    """
    combined = [Setting((), np.ones(len(design.X), bool))]
    for text in texts:
        pairs = product(combined, _settings_of_one(text, design.predictors[text]))
        combined = [Setting(a.conditions + b.conditions, a.rows & b.rows) for a, b in pairs]
        combined = [setting for setting in combined if setting.rows.any()]
    return combined


def values_of(design: Design, conditions: Sequence[Condition]) -> dict[str, float]:
    """Return conditions as `Design.matrix` takes them. A level that it lacks is NaN."""
    values = {}
    for text, value in conditions:
        predictor = design.predictors[text]
        if isinstance(value, str):
            values[text] = predictor.present.get(value, np.nan)
        else:
            values[text] = (value - predictor.centre) / predictor.spread
    return values


def questions(design: Design) -> list[Question]:
    """Return a question for each term, and for a slope one for each group that has its own."""
    asked = []
    for term in design.terms:
        is_slope = len(term) == 1 and design.is_numeric(term)
        partners = moderators(design.terms, term[0]) if is_slope else []
        asked += [Question(term, setting.conditions) for setting in settings(design, partners)]
    return asked or [Question(())]


def contrast(design: Design, question: Question) -> np.ndarray:
    """Return the weights on the coefficients that answer a question, with a row for each change.

    A change takes each of the term's predictors from 0 to 1, or from its baseline to another
    level. For a product of two it is the difference between two differences, and so on.
    """
    steps = [list(design.predictors[text].present.values()) or [0.0, 1.0] for text in question.term]
    starts = [step[0] for step in steps]
    ends = [grid.ravel() for grid in np.meshgrid(*(step[1:] for step in steps), indexing="ij")]
    rows = np.zeros((1, design.X.shape[1]))
    for moved in product((False, True), repeat=len(steps)):
        corner: dict[str, np.ndarray | float] = dict(values_of(design, question.conditions))
        for k, text in enumerate(question.term):
            corner[text] = ends[k] if moved[k] else starts[k]
        rows = rows + (-1) ** moved.count(False) * design.matrix(corner)
    return rows


def answer(inference: Inference, question: Question) -> Answer | None:
    """Answer a question from a fit. None if the fit has no rows of a level that it names."""
    design = inference.design
    if np.isnan(list(values_of(design, question.conditions).values())).any():
        return None
    rows = contrast(design, question)
    levels = tuple(tuple(design.predictors[text].present) for text in question.term)
    test = inference.joint_test(rows)
    if len(rows) > 1:
        return Answer(test, levels)
    estimate, lower, upper = inference.contrasts(rows)[["estimate", "lower", "upper"]].to_numpy()[0]
    return Answer(test, levels, estimate, lower, upper)


def answers(inference: Inference) -> dict[Question, Answer]:
    """Return a fit's own questions, with their answers."""
    asked = {question: answer(inference, question) for question in questions(inference.design)}
    return {question: reply for question, reply in asked.items() if reply}


def answer_again(inference: Inference | None, question: Question, first: Answer) -> Answer | None:
    """Put a question to a fit of other rows. None if there is no fit, or it cannot answer."""
    second = answer(inference, question) if inference else None
    return second if second and first.is_comparable(second) else None
