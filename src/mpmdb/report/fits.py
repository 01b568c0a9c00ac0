"""What a report says of each fit."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from mpmdb.analysis.fit_settings import Fit
from mpmdb.analysis.fits import Fitter
from mpmdb.core.connections import Connection
from mpmdb.core.distinct import distinct_name
from mpmdb.core.errors import listed
from mpmdb.phylo import PGLS, Mixed
from mpmdb.phylo.design import Design
from mpmdb.phylo.findings import Answer, Question, answer_again, answers
from mpmdb.phylo.inference import Inference
from mpmdb.phylo.influence import Influence, influence
from mpmdb.phylo.results import inference_of
from mpmdb.plot import checks, regression
from mpmdb.plot.terms import question_in_words
from mpmdb.report import fit_methods, sentences, studied
from mpmdb.report.parts import Grid, picture, shown
from mpmdb.report.variants import Distinct, distinct_fits

_MOST_COMPARED = 8  # findings whose variants are shown
# The end of a reason for dropping a row, where it names other species.
_PARTICULARS = re.compile(r"(?<=shares the tip).*|(?<=lie apart):.*|; is it .*")

Found = Mapping[Question, Answer]
Compared = Mapping[Question, Sequence[Answer | None]]  # an answer from each distinct fit


class Variants(NamedTuple):
    summary: str
    picture: str | None = None
    table: Grid | None = None


@dataclass
class Written:
    """A fit's section of the report. If the fit failed, it has only the error."""

    name: str
    fit: Fit
    kind: str
    error: str | None = None
    findings: list[str] = field(default_factory=list)
    picture: str | None = None
    coefficients: Grid | None = None
    figures: dict[str, str] = field(default_factory=dict)
    dropped: Grid | None = None
    notes: list[str] = field(default_factory=list)
    variants: Variants | None = None
    residuals: str | None = None  # a picture
    extremes: str = ""  # the species that it names
    leaving_out: str = ""
    hinges: list[str] = field(default_factory=list)
    methods: str = ""
    rows: pa.Table | None = None  # its data, and last why each row was dropped
    analyses: list[str] = field(default_factory=list)  # the tables of those that it reads
    matrices: set[str] = field(default_factory=set)  # behind its results


def _coefficients(inference: Inference) -> Grid:
    rows = []
    for term, row in inference.with_intervals().iterrows():
        interval = f"{shown(row['lower'])} to {shown(row['upper'])}"
        rows.append(
            (term, row["estimate"], row["se"], interval, row["df"], sentences.p_text(row["p"]))
        )
    return Grid(("Term", "Estimate", "SE", "95% interval", "df", "p"), rows)


def _dropped(result: PGLS | Mixed) -> Grid:
    """Count the rows that a fit left out, by the kind of reason."""
    reasons = Counter(_PARTICULARS.sub("", reason) for reason in result.dropped["reason"])
    return Grid(("Left out of the fit", "Rows"), reasons.most_common())


def _compared(found: Found, others: Sequence[Distinct]) -> Compared:
    """Put each question to the other fits too."""
    compared: dict[Question, list[Answer | None]] = {
        question: [found[question]] for question in found
    }
    for each in others:
        inference = inference_of(each.result) if each.result else None
        for question, first in found.items():
            compared[question].append(answer_again(inference, question, first))
    return compared


def _cell(answer: Answer | None) -> str | None:
    if answer is None:
        return None
    p = sentences.p_is(answer.test.p).replace(" ", "\N{NO-BREAK SPACE}")
    return f"{shown(answer.estimate)} ({p})" if answer.has_estimate else p


def _variants_table(fits: Sequence[Distinct], compared: Compared) -> Grid:
    columns = list(compared.values())[:_MOST_COMPARED]
    rows: list[Sequence[Any]] = []
    for k, each in enumerate(fits):
        if each.result is None:
            rows.append((each.label, None, None, each.error))
            continue
        n_species = len(inference_of(each.result).sample.tips)
        rows.append(
            (each.label, each.result.n, n_species, *(_cell(column[k]) for column in columns))
        )
    findings = [f"Finding {number}" for number in range(1, len(columns) + 1)]
    return Grid(("Variant", "Rows", "Species", *findings), rows)


def _variants(
    design: Design, found: Found, fits: Sequence[Distinct], compared: Compared
) -> Variants:
    n_variants = sum(len(each.variants) for each in fits) - 1  # the declared fit is none
    summary = sentences.folding(n_variants, len(fits[0].variants) - 1, len(fits) - 1)
    if len(fits) == 1:
        return Variants(summary)
    panels: dict[str, Sequence[Answer | None]] = {}
    for number, (question, first) in enumerate(found.items(), 1):
        if first.has_estimate and len(panels) < _MOST_COMPARED:
            title = sentences.capitalised(question_in_words(design, question, first))
            panels[f"{number}. {title}"] = compared[question]
    figure = picture(checks.variants([each.label for each in fits], panels)) if panels else None
    return Variants(summary, figure, _variants_table(fits, compared))


def _extremes(inference: Inference) -> str:
    names = checks.extremes(inference, inference.residuals)
    names |= checks.extremes(inference, inference.standardised_residuals())
    return listed(names) if names else ""


def _influence(fitter: Fitter, inference: Inference, found: Found) -> Influence:
    """Leave out each species, each study if the rows name it, and each level of the groups."""

    def refit(rows: pd.DataFrame) -> Inference:
        return inference_of(fitter.fitted_to(rows, {}))

    columns = [sentences.STUDY] if sentences.STUDY in fitter.data else []
    columns += [group for group in fitter.fit.groups or () if group.casefold() not in columns]
    return influence(inference, found, fitter.data, columns, refit)


def _studies(con: Connection) -> dict[str, str]:
    """Return each study as its authors and year, by its id."""
    query = """
        SELECT study_id, min(concat_ws(' ', authors, year_publication)) FROM matrices
        WHERE authors IS NOT NULL GROUP BY study_id"""
    return dict(con.execute(query).fetchall())


def _with_reasons(data: pd.DataFrame, result: PGLS | Mixed) -> pa.Table:
    """Add a last column of why each row was dropped, under a name that the data do not have."""
    table = pa.Table.from_pandas(data, preserve_index=False)
    reasons = pa.array(result.dropped["reason"].reindex(data.index), pa.string(), from_pandas=True)
    taken = {name.casefold() for name in table.column_names}
    return table.append_column(distinct_name("dropped", taken), reasons)


def written(con: Connection, row: dict[str, Any]) -> Written:
    """Write up a row of the table `fits`. The fit is run again, because its figures need that."""
    fit = Fit.from_json(row["settings"])
    name = row["name"]
    if row["error"]:
        return Written(name, fit, fit_methods.kind_of(fit), row["error"])
    fitter = Fitter(con, fit)
    fits = distinct_fits(name, fitter)
    result = fits[0].result
    assert result is not None
    inference = inference_of(result)
    design = inference.design
    found = answers(inference)
    compared = _compared(found, fits[1:])
    findings = []
    for question, first in found.items():
        variation = sentences.under_variants(first, compared[question][1:])
        findings.append(f"{sentences.finding(design, question, first)} {variation}".strip())
    checked = _influence(fitter, inference, found)
    return Written(
        name,
        fit,
        fit_methods.kind_of(fit),
        findings=findings,
        picture=picture(regression.fit(result)) if design.terms else None,
        coefficients=_coefficients(inference),
        figures=dict(result._figures()),  # noqa: SLF001 (as the result prints them)
        dropped=_dropped(result),
        notes=[note for note in result.notes if not note.startswith("Dropped ")],
        variants=_variants(design, found, fits, compared) if fit.vary else None,
        residuals=picture(checks.residuals(inference)),
        extremes=_extremes(inference),
        leaving_out=sentences.leaving_out(checked),
        hinges=list(sentences.hinges(design, found, checked, _studies(con))),
        methods=fit_methods.paragraph(fit, result, len(fitter.data)),
        rows=_with_reasons(fitter.data, result),
        analyses=list(fitter.analyses),
        matrices=set(studied.of_fit(fitter, fits)),
    )
