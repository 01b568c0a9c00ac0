"""The fits of mpmdb.toml, which runs keep current."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from mpmdb.analysis import inputs
from mpmdb.analysis.fit_settings import Fit
from mpmdb.analysis.fits import Fitter, statistics_of
from mpmdb.core import progress
from mpmdb.core.connections import Connection
from mpmdb.core.errors import MpmdbError, counted
from mpmdb.derive.entries import Entries, Saved
from mpmdb.derive.graph import Context, Outcome, Part, declare
from mpmdb.derive.staleness import Product
from mpmdb.store import derivations
from mpmdb.store import fit_tables as stored
from mpmdb.store.commit import Draft
from mpmdb.store.derivations import Inputs
from mpmdb.store.faults import one_line
from mpmdb.store.frames import frame_of

Rows = list[dict[str, Any]]


class _Results(NamedTuple):
    """A fit's rows for each table of `stored.RESULTS`, in that order."""

    statistics: Rows  # the fit as declared, then each variant
    coefficients: Rows
    terms: Rows
    predictions: Rows


def _records(key: dict[str, Any], table: pd.DataFrame) -> Rows:
    return [key | dict(zip(table.columns, row, strict=True)) for row in table.to_numpy(object)]


def _fit_with_variants(name: str, fitter: Fitter) -> _Results:
    """Fit a model and each of its variants. A variant that fails does not stop the others."""
    results = _Results([], [], [], [])
    variants = [{}, *fitter.fit.variants]
    for done, variant in enumerate(variants):
        progress.report(f"Fitting {name}", done, len(variants))
        key = {"fit": name, "variant": json.dumps(variant, ensure_ascii=False) if variant else None}
        try:
            result = fitter.result(variant)
        except MpmdbError as error:
            if not variant:
                raise
            results.statistics.append(key | {"error": one_line(error)})
            continue
        results.statistics.append(key | statistics_of(result))
        results.coefficients.extend(_records(key, result.coefficients.reset_index()))
        results.terms.extend(_records(key, result.terms.reset_index()))
        if not variant:
            results.predictions.extend(_records(key, fitter.predictions(result)))
    return results


def _term_line(term: dict[str, Any], coefficients: Rows) -> str:
    """Give a term's estimate, and its range over the variants."""
    line = f"{term['term']}: {term['estimate']:.3g}, standard error {term['se']:.2g}"
    estimates = [
        row["estimate"] for row in coefficients if row["variant"] and row["term"] == term["term"]
    ]
    if estimates:
        count = counted(len(estimates), "variant", "variants")
        line += f"; from {min(estimates):.3g} to {max(estimates):.3g} in {count}"
    return line


def _prediction_lines(predictions: Rows) -> Iterator[str]:
    from mpmdb.phylo.prediction import unpredicted

    reasons = [row["reason"] for row in predictions if pd.notna(row["reason"])]
    yield f"{counted(len(predictions) - len(reasons), 'row', 'rows')} predicted, in fit_predictions"
    if reasons:
        yield f"Note: {unpredicted(reasons)}"
    if predictions and all(pd.isna(row["species_accepted"]) for row in predictions):
        yield "Note: The rows to predict name no species, so each is taken for an unrelated one."


def _summary(fit: Fit, results: _Results) -> str:
    """Describe a fit for the run's report: its size, each term but the intercept, and notes."""
    declared, *variants = results.statistics
    size = counted(declared["n_species"], "species", "species")
    if declared["variances"]:  # a mixed model, in which a species may have many rows
        size = f"{declared['n']:,} rows of {size}"
    terms = [row for row in results.coefficients if row["variant"] is None]
    lines = [size]
    lines += [_term_line(term, results.coefficients) for term in terms[1:]]
    for term in results.terms:
        if term["variant"] is None and term["df_num"] > 1:
            lines.append(f"{term['term']}, as a whole: F = {term['f']:.3g}, p = {term['p']:.2g}")
    if fit.predict:
        lines += _prediction_lines(results.predictions)
    lines += [f"Note: {note}" for note in json.loads(declared["notes"])]
    for variant in variants:
        if "error" in variant:
            lines.append(f"Note: {variant['variant']} has no fit. {variant['error']}")
    return "\n  ".join(lines)


class Fits(Entries):
    def saved(self, con: Connection) -> Saved:
        return stored.saved(con)

    def wanted(self, con: Connection, context: Context) -> Mapping[str, str]:
        """Only mpmdb.toml declares fits, so a refresh keeps no others."""
        if context.listed:
            return context.listed.fits
        return {name: row["settings"] for name, row in stored.saved(con).items()}

    def product(self, name: str) -> Product:
        label = stored.label_of(name)
        return Product(label, name, [(label, None)], [(table, None) for table in self.names])

    def reads(self, con: Connection, settings: str, ours: set[str]) -> Inputs:
        return inputs.of_fit(Fitter(con, Fit.from_json(settings)), ours)

    def enter(self, con: Connection, context: Context) -> None:
        saved = stored.saved(con)
        wanted = self.wanted(con, context)
        for name in self.unwanted(con, context):
            label = stored.label_of(name)
            con.execute("DELETE FROM fits WHERE name = ?", [name])
            derivations.forget(con, label, None)
            context.outcomes[label] = Outcome("removed, since mpmdb.toml no longer has it")
            context.remade = True
        for name, settings in wanted.items():
            if name not in saved:
                con.execute("INSERT INTO fits (name, settings) VALUES (?, '{}')", [name])
            con.execute("UPDATE fits SET settings = ? WHERE name = ?", [settings, name])
        stored.clear_orphans(con)

    def make(self, draft: Draft, part: Part, context: Context) -> None:
        (name,) = part
        settings = stored.saved(draft.con)[name]["settings"]
        fit = Fit.from_json(settings)
        with draft.sealed() as con:
            product = replace(self.product(name), inputs=self.inputs(con, settings))
            results = _fit_with_variants(name, Fitter(con, fit))
        stored.clear(draft.con, name)
        for table, rows in zip(stored.RESULTS, results, strict=True):
            draft.insert(table.name, frame_of(table, rows))
        statement = "UPDATE fits SET run_id = ?, fingerprint = ?, error = NULL WHERE name = ?"
        draft.con.execute(statement, [draft.run_id, derivations.fingerprint(product.inputs), name])
        context.made |= product.records
        context.outcomes[product.label] = Outcome(_summary(fit, results))
        context.remade = True

    def fail(self, draft: Draft, part: Part, context: Context, error: Exception) -> None:
        """Drop the results of a fit that failed, since they would pass for current ones."""
        (name,) = part
        message = one_line(error) or repr(error)
        stored.clear(draft.con, name)
        statement = "UPDATE fits SET run_id = NULL, fingerprint = NULL, error = ? WHERE name = ?"
        draft.con.execute(statement, [message, name])
        remedy = "Mend it in mpmdb.toml, or take it out, and refresh."
        context.outcomes[stored.label_of(name)] = Outcome("failed", f"{message}\n  {remedy}")


declare(
    Fits(
        "fits",
        "Fit a model and its variants again, if its rows, its tree or its settings have changed.",
        (stored.FITS, *stored.RESULTS),
        ("analyses", "rasters", "tree_nodes"),
        "entry",
    )
)
