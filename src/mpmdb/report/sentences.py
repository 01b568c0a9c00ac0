"""A fit's findings in sentences: what it found, and how firmly."""

from collections.abc import Iterator, Mapping, Sequence

from mpmdb.core.errors import counted, listed, some
from mpmdb.phylo.design import Design, moderators
from mpmdb.phylo.findings import Answer, Question
from mpmdb.phylo.inference import SIGNIFICANT
from mpmdb.phylo.influence import Influence, Reversal
from mpmdb.plot.terms import conditions_in_words, question_in_words, subject_in_words
from mpmdb.report.parts import shown

STUDY = "study_id"
_SMALLEST_P = 0.001
_MOST_NAMED = 8  # species or studies on which one conclusion hangs


def p_text(p: float) -> str:
    return f"< {_SMALLEST_P}" if p < _SMALLEST_P else shown(p)


def p_is(p: float) -> str:
    return f"p {p_text(p)}" if p < _SMALLEST_P else f"p = {p_text(p)}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def finding(design: Design, question: Question, answer: Answer) -> str:
    """Return such as "Where class is Aves, the slope of mass is 0.26 (95% interval …)"."""
    subject = subject_in_words(design, question, answer)
    if question.conditions:
        subject = f"where {conditions_in_words(design, question)}, {subject}"
    elif any(set(moderators(design.terms, text)) - set(question.term) for text in question.term):
        subject = f"with the other predictors at their means, {subject}"
    test = answer.test
    if answer.has_estimate:
        interval = f"95% interval {shown(answer.lower)} to {shown(answer.upper)}"
        return f"{capitalised(subject)} is {shown(answer.estimate)} ({interval}; {p_is(test.p)})."
    return (
        f"{capitalised(subject)} has {p_is(test.p)} in a joint test (F = {shown(test.f)}, on "
        f"{test.df_num} and {shown(test.df_den)} degrees of freedom)."
    )


def under_variants(first: Answer, others: Sequence[Answer | None]) -> str:
    """Say how far the other distinct fits agree with an answer, if there are any."""
    answers = [answer for answer in others if answer]
    if not answers:
        return ""
    n_agreeing = sum(first.agrees_with(answer) for answer in answers)
    if len(answers) == 1:
        (only,) = answers
        value = f"it is {shown(only.estimate)}, " if first.has_estimate else ""
        verdict = "holds" if n_agreeing else "changes"
        return f"In one other fit {value}{p_is(only.test.p)}, and the conclusion {verdict}."
    text = f"The conclusion holds in {n_agreeing} of {len(answers)} other fits"
    if not first.has_estimate:
        return f"{text}."
    estimates = [answer.estimate for answer in answers]
    return f"{text}, where it runs from {shown(min(estimates))} to {shown(max(estimates))}."


def folding(n_variants: int, n_as_declared: int, n_other_fits: int) -> str:
    """Say how many of the variants changed anything."""
    if not n_other_fits:
        return f"No variant changed the fit, out of {n_variants:,}."
    others = counted(n_other_fits, "other fit", "other fits")
    return (
        f"Of {counted(n_variants, 'variant', 'variants')}, {n_as_declared or 'none'} gave the fit "
        f"as declared, and {n_variants - n_as_declared} gave {others}."
    )


def _without(reversal: Reversal, studies: Mapping[str, str]) -> str:
    unit = reversal.unit
    name = unit.name
    if unit.column == STUDY and name in studies:
        name = f"the study “{studies[name]}” [{name}]"
    elif unit.column:
        name = f"{unit.column} {name}, of {some(unit.species, 2)}"
    answer = reversal.answer
    if answer is None:
        return f"{name} (then there is no estimate)"
    estimate = f"{shown(answer.estimate)}, " if answer.has_estimate else ""
    return f"{name} ({estimate}{p_is(answer.test.p)})"


def hinges(
    design: Design, found: Mapping[Question, Answer], checked: Influence, studies: Mapping[str, str]
) -> Iterator[str]:
    """Yield a sentence for each conclusion that hangs on one species, study or group."""
    for question, reversals in checked.reversals.items():
        if not reversals:
            continue
        names = [_without(reversal, studies) for reversal in reversals[:_MOST_NAMED]]
        n_more = len(reversals) - len(names)
        if n_more:
            at_least = "at least " if checked.n_refitted < checked.n_units else ""
            names.append(f"{at_least}{n_more} more")
        first = found[question]
        without = f"any one of these: {listed(names, ';')}" if len(names) > 1 else names[0]
        yield (
            f"For {question_in_words(design, question, first)} ({p_is(first.test.p)}), the "
            f"conclusion changes without {without}."
        )


def leaving_out(checked: Influence) -> str:
    """Say what was left out, and how."""
    if not checked.counts:
        return "There is only one species and one study, so none could be left out."
    plurals = {None: "species", STUDY: "studies"}
    units = [
        f"{count:,} {plurals.get(column, f'levels of {column}')}"
        for column, count in checked.counts.items()
    ]
    text = f"Each of {listed(units)} was left out in turn"
    if checked.n_refitted < checked.n_units:
        text += (
            " with the variances held, and the model was fitted again without each of the "
            f"{checked.n_refitted:,} that came nearest to changing a conclusion."
        )
    else:
        text += ", and the model was fitted again."
    return (
        f"{text} A conclusion changes if its p crosses {SIGNIFICANT}, or if a significant "
        "estimate changes its sign."
    )
