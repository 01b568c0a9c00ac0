"""Words for what is asked of a fit, in its figures and in the report."""

from mpmdb.phylo.design import Design
from mpmdb.phylo.findings import Answer, Condition, Question
from mpmdb.plot.labels import mid_sentence, worded


def variable_in_words(design: Design, text: str) -> str:
    """Name the column behind a predictor."""
    return worded(design.predictors[text].column)


def value_in_words(design: Design, condition: Condition) -> str:
    """Give a level, or a number in its column's own units."""
    if isinstance(condition.value, str):
        return condition.value
    original = design.predictors[condition.text].untransformed(condition.value)
    if abs(original) >= 100:  # it may be a year
        return f"{original:,.0f}" if abs(original) >= 10_000 else f"{original:.0f}"
    return f"{original:.3g}"


def conditions_in_words(design: Design, question: Question) -> str:
    """Return such as "class is Aves and mass (g) is 20"."""
    return " and ".join(
        f"{mid_sentence(variable_in_words(design, each.text))} is {value_in_words(design, each)}"
        for each in question.conditions
    )


def subject_in_words(design: Design, question: Question, answer: Answer) -> str:
    """Name what a question asks for, without its conditions, as "the slope of ln mass (g)"."""
    if not question.term:
        return f"the mean of {mid_sentence(worded(design.response.name))}"
    names = [mid_sentence(worded(design.predictors[text].name)) for text in question.term]
    if len(names) == 1 and design.is_numeric(question.term):
        return f"the slope of {names[0]}"
    if answer.has_estimate:
        for k, levels in enumerate(answer.levels):
            if levels:
                names[k] += f" ({levels[1]} less {levels[0]})"
    if len(names) == 1:
        return f"the difference by {names[0]}"
    return f"the interaction of {' with '.join(names)}"


def question_in_words(design: Design, question: Question, answer: Answer) -> str:
    subject = subject_in_words(design, question, answer)
    if not question.conditions:
        return subject
    return f"{subject} where {conditions_in_words(design, question)}"
