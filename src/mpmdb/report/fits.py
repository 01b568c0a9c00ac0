"""What a report says of each fit."""

import json
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from mpmdb.analysis.fit_settings import Fit
from mpmdb.analysis.fits import Fitter
from mpmdb.core.errors import MpmdbError, counted
from mpmdb.phylo import PGLS, Mixed
from mpmdb.phylo.design import INTERCEPT
from mpmdb.phylo.results import interval_of
from mpmdb.phylo.taxonomy import TAXONOMY
from mpmdb.plot import regression
from mpmdb.plot.labels import worded
from mpmdb.report.parts import Grid, picture, shown
from mpmdb.store.database import Connection, records

_MOST_TERMS = 6  # whose variants are shown
_SIGNIFICANT = 0.05
_TOLERANCE = 1e-4  # in standard errors: how far a fresh estimate may be from the stored one
# The end of a reason for dropping a row, where it names other species.
_PARTICULARS = re.compile(r"(?<=shares the tip).*|(?<=lie apart):.*|; is it .*")
_VARIANTS = """
    SELECT s.variant, n, n_species, estimate, se, p, error FROM fit_statistics s
    LEFT JOIN fit_coefficients c
           ON c.fit = s.fit AND c.variant IS NOT DISTINCT FROM s.variant AND term = $term
    WHERE s.fit = $name ORDER BY s.rowid"""


class TermVariants(NamedTuple):
    """A figure and a table of one term's coefficient under each variant of a fit."""

    term: str
    image: str
    table: Grid


@dataclass
class Written:
    """A fit's section of the report. If the fit failed, it has only the error."""

    name: str
    fit: Fit
    error: str | None = None
    findings: list[str] = field(default_factory=list)  # a sentence for each term
    coefficients: Grid | None = None
    figures: dict[str, str] = field(default_factory=dict)
    picture: str | None = None
    dropped: Grid | None = None
    notes: list[str] = field(default_factory=list)
    variants: list[TermVariants] = field(default_factory=list)
    methods: str = ""
    rows: pa.Table | None = None  # its data, with the column `dropped`


def _p_text(value: float) -> str:
    return "< 0.001" if value < 0.001 else shown(value)


def _label(variant: str | None) -> str:
    """Return a variant's settings in words. The fit as declared is the variant None."""
    if variant is None:
        return "As declared"
    return ", ".join(f"{key} {value}" for key, value in json.loads(variant).items())


def _variants(con: Connection, name: str, term: str) -> pd.DataFrame:
    """Return a term's stored coefficient under each variant of a fit, the declared one first."""
    table = pd.DataFrame(records(con, _VARIANTS, {"name": name, "term": term}), dtype=object)
    table = table.astype({"estimate": float, "se": float, "p": float})
    return table.assign(label=[_label(variant) for variant in table["variant"]])


def _robustness(variants: pd.DataFrame) -> str:
    """Say how far the other variants agree with the declared fit, if there are any."""
    declared = variants.iloc[0]
    others = variants.iloc[1:].dropna(subset="estimate")
    if others.empty:
        return ""
    same_sign = others["estimate"] * declared["estimate"] > 0
    n_agreeing = (same_sign & (others["p"] < _SIGNIFICANT)).sum()
    low = shown(others["estimate"].min())
    high = shown(others["estimate"].max())
    return (
        f" Under {counted(len(others), 'variant', 'variants')} of the conventions it runs from "
        f"{low} to {high}. In {n_agreeing} of them it has this sign and p < {_SIGNIFICANT}."
    )


def _term_variants(term: str, variants: pd.DataFrame) -> TermVariants:
    rows = []
    for row in variants.itertuples():
        error_or_p = row.error or _p_text(float(str(row.p)))
        rows.append((row.label, row.n, row.n_species, row.estimate, row.se, error_or_p))
    grid = Grid(("Variant", "Rows", "Species", "Estimate", "SE", "p"), rows)
    return TermVariants(worded(term), picture(regression.variants(variants, term)), grid)


def _intervals(result: PGLS | Mixed) -> dict[str, str]:
    """Return each term's 95% interval in words."""
    low, high = interval_of(result)
    terms = map(str, result.coefficients.index)
    return {term: f"{shown(low[term])} to {shown(high[term])}" for term in terms}


def _coefficients(result: PGLS | Mixed) -> Grid:
    table = result.coefficients
    rows = []
    for term, interval in _intervals(result).items():
        row = table.loc[term]
        rows.append((term, row["estimate"], row["se"], interval, _p_text(float(table["p"][term]))))
    return Grid(("Term", "Estimate", "SE", "95% interval", "p"), rows)


def _dropped(result: PGLS | Mixed) -> Grid:
    """Count the rows that a fit left out, by the kind of reason."""
    reasons = Counter(_PARTICULARS.sub("", reason) for reason in result.dropped["reason"])
    return Grid(("Left out of the fit", "Rows"), reasons.most_common())


def _sample_and_method(fit: Fit, result: PGLS | Mixed) -> str:
    """Return the end of the sentence "We fitted the formula to …"."""
    if fit.tree.casefold() == TAXONOMY:
        tree = "a tree made from the taxonomic ranks, which only stands in for a phylogeny"
    else:
        tree = f"the tree “{fit.tree}”"
    if isinstance(result, Mixed):
        *effects, last = result.variances.index[:-1]  # all but the residual
        return (
            f"{result.n:,} rows of {result.n_species:,} species as a linear mixed model, with "
            f"random intercepts for {', '.join(effects)} and {last}, by restricted maximum "
            f"likelihood. Phylogeny entered as the correlation matrix of {tree}. The t tests "
            "counted species, not rows, for their degrees of freedom"
        )
    return (
        f"{result.n:,} species by phylogenetic generalised least squares on {tree}, with "
        "Pagel's λ estimated by maximum likelihood"
    )


def _methods(fit: Fit, result: PGLS | Mixed, n_rows: int) -> str:
    """Return a paragraph on a fit for the methods of a paper."""
    text = f"We fitted {fit.formula} to {_sample_and_method(fit, result)}."
    if "log(" in fit.formula:
        text += " Logarithms are natural."
    query = " ".join(fit.data.split())
    text += f" The data were the {n_rows:,} rows of the query “{query}”"
    if len(result.dropped):
        text += f", less {len(result.dropped):,} that could not be used"
    text += "."
    if fit.vary:
        settings = ", ".join(
            f"{key} ({' or '.join(map(str, values))})" for key, values in fit.vary.items()
        )
        text += f" We repeated the analysis and the fit under every combination of {settings}."
    return text


def _add_findings(con: Connection, section: Written, result: PGLS | Mixed) -> None:
    """Add each term's sentence and variants, once its estimate proves to be the stored one."""
    table = result.coefficients
    intervals = _intervals(result)
    for term, estimate in zip(map(str, table.index), table["estimate"], strict=True):
        variants = _variants(con, section.name, term)
        stored = variants["estimate"].iloc[0]
        agrees = abs(stored - estimate) <= _TOLERANCE * table["se"][term]  # false for NaN too
        if not agrees:
            raise MpmdbError(f"The fit {section.name} is out of date. Run `mpmdb refresh` first.")
        if term == INTERCEPT and len(table) > 1:
            continue
        section.findings.append(
            f"The coefficient of {worded(term)} is {shown(estimate)} (95% interval "
            f"{intervals[term]}).{_robustness(variants)}"
        )
        if section.fit.vary and len(section.variants) < _MOST_TERMS:
            section.variants.append(_term_variants(term, variants))


def written(con: Connection, row: dict[str, Any]) -> Written:
    """Write up a row of the table `fits`. The fit is run again, because its figure needs that."""
    fit = Fit.from_json(row["settings"])
    section = Written(row["name"], fit, row["error"])
    if section.error:
        return section
    fitter = Fitter(con, fit)
    result = fitter.result()
    _add_findings(con, section, result)
    section.coefficients = _coefficients(result)
    section.figures = dict(result._figures())  # noqa: SLF001 (as the result prints them)
    if len(result.coefficients) > 1:
        section.picture = picture(regression.fit(result))
    section.dropped = _dropped(result)
    section.notes = [note for note in result.notes if not note.startswith("Dropped ")]
    section.methods = _methods(fit, result, len(fitter.data))
    data = fitter.data.assign(dropped=result.dropped["reason"])
    section.rows = pa.Table.from_pandas(data, preserve_index=False)
    return section
