"""What a report says of each fit."""

import json
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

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


@dataclass
class Written:
    name: str
    fit: Fit
    error: str | None = None
    findings: list[str] = field(default_factory=list)  # a sentence for each term
    coefficients: Grid | None = None
    figures: dict[str, str] = field(default_factory=dict)
    picture: str | None = None
    dropped: Grid | None = None
    notes: list[str] = field(default_factory=list)
    variants: list[tuple[str, str, Grid]] = field(default_factory=list)  # term, image and table
    methods: str = ""
    rows: pa.Table | None = None  # its data, with the column `dropped`


def _p(value: float) -> str:
    return "< 0.001" if value < 0.001 else shown(value)


def _label(variant: str | None) -> str:
    if variant is None:
        return "As declared"
    return ", ".join(f"{key} {value}" for key, value in json.loads(variant).items())


def _variants(con: Connection, name: str, term: str) -> pd.DataFrame:
    query = """
    SELECT s.variant, n, n_species, estimate, se, p, error FROM fit_statistics s
    LEFT JOIN fit_coefficients c
           ON c.fit = s.fit AND c.variant IS NOT DISTINCT FROM s.variant AND term = $term
    WHERE s.fit = $name ORDER BY s.rowid"""
    found = pd.DataFrame(records(con, query, {"name": name, "term": term}), dtype=object)
    found = found.astype(dict.fromkeys(("estimate", "se", "p"), float))
    return found.assign(label=[_label(variant) for variant in found["variant"]])


def _robustness(variants: pd.DataFrame) -> str:
    declared, others = variants.iloc[0], variants.iloc[1:].dropna(subset="estimate")
    if others.empty:
        return ""
    alike = ((others["estimate"] * declared["estimate"] > 0) & (others["p"] < 0.05)).sum()
    low, high = shown(others["estimate"].min()), shown(others["estimate"].max())
    return (
        f" Under {counted(len(others), 'variant', 'variants')} of the conventions it runs from "
        f"{low} to {high}. In {alike} of them it has this sign and p < 0.05."
    )


def _methods(fit: Fit, result: PGLS | Mixed, rows: int) -> str:
    tree = f"the tree “{fit.tree}”"
    if fit.tree.casefold() == TAXONOMY:
        tree = "a tree made from the taxonomic ranks, which only stands in for a phylogeny"
    if isinstance(result, Mixed):
        *effects, last = result.variances.index[:-1]
        how = (
            f"{result.n:,} rows of {result.n_species:,} species as a linear mixed model, with "
            f"random intercepts for {', '.join(effects)} and {last}, by restricted maximum "
            f"likelihood. Phylogeny entered as the correlation matrix of {tree}. The t tests "
            "counted species, not rows, for their degrees of freedom"
        )
    else:
        how = (
            f"{result.n:,} species by phylogenetic generalised least squares on {tree}, with "
            "Pagel's λ estimated by maximum likelihood"
        )
    said = f"We fitted {fit.formula} to {how}."
    said += " Logarithms are natural." * ("log(" in fit.formula)
    said += f" The data were the {rows:,} rows of the query “{' '.join(fit.data.split())}”"
    said += (
        f", less {len(result.dropped):,} that could not be used." if len(result.dropped) else "."
    )
    if fit.vary:
        listed = (f"{key} ({' or '.join(map(str, values))})" for key, values in fit.vary.items())
        said += (
            f" We repeated the analysis and the fit under every combination of {', '.join(listed)}."
        )
    return said


def _kind(reason: str) -> str:
    """Return why a row was dropped, without what is particular to it."""
    return re.sub(r"(?<=shares the tip).*|(?<=lie apart):.*|; is it .*", "", reason)


def written(con: Connection, row: dict[str, Any]) -> Written:
    """Fit it again for its figure, and check that it gives what is stored."""
    name, fit = row["name"], Fit.from_json(row["settings"])
    found = Written(name, fit, row["error"])
    if found.error:
        return found
    fitter = Fitter(con, fit)
    result = fitter.result()
    table, (low, high) = result.coefficients, interval_of(result)
    for term, estimate in zip(map(str, table.index), table["estimate"], strict=True):
        variants = _variants(con, name, term)
        if not abs(variants["estimate"].iloc[0] - estimate) <= 1e-4 * table["se"][term]:
            raise MpmdbError(f"The fit {name} is out of date. Run `mpmdb refresh` first.")
        if term == INTERCEPT and len(table) > 1:
            continue
        found.findings.append(
            f"The coefficient of {worded(term)} is {shown(estimate)} (95% interval "
            f"{shown(low[term])} to {shown(high[term])}).{_robustness(variants)}"
        )
        if fit.vary and len(found.variants) < _MOST_TERMS:
            rows = [
                (v.label, v.n, v.n_species, v.estimate, v.se, v.error or _p(float(str(v.p))))
                for v in variants.itertuples()
            ]
            grid = Grid(("Variant", "Rows", "Species", "Estimate", "SE", "p"), rows)
            drawn = picture(regression.variants(variants, term))
            found.variants.append((worded(term), drawn, grid))
    coefficients = [
        (
            term,
            t["estimate"],
            t["se"],
            f"{shown(low[term])} to {shown(high[term])}",
            _p(float(table["p"][term])),
        )
        for term in map(str, table.index)
        for t in [table.loc[term]]
    ]
    found.coefficients = Grid(("Term", "Estimate", "SE", "95% interval", "p"), coefficients)
    found.figures = dict(result._figures())  # noqa: SLF001 (as the result prints them)
    found.picture = picture(regression.fit(result)) if len(table) > 1 else None
    reasons = Counter(map(_kind, result.dropped["reason"]))
    found.dropped = Grid(("Left out of the fit", "Rows"), reasons.most_common())
    found.notes = [note for note in result.notes if not note.startswith("Dropped ")]
    found.methods = _methods(fit, result, len(fitter.data))
    data = fitter.data.assign(dropped=result.dropped["reason"])
    found.rows = pa.Table.from_pandas(data, preserve_index=False)
    return found
