"""The fits of mpmdb.toml, which runs keep current."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import duckdb

from mpmdb.analysis.fit_settings import Fit
from mpmdb.analysis.fits import Fitter, statistics_of
from mpmdb.core import progress
from mpmdb.core.errors import MpmdbError, counted
from mpmdb.derive.graph import Context, Derived, Outcome, Part, declare
from mpmdb.store import fit_tables as stored
from mpmdb.store.commit import Draft
from mpmdb.store.database import Connection
from mpmdb.store.faults import one_line
from mpmdb.store.frames import frame_of
from mpmdb.store.stamps import digest

Rows = list[dict[str, Any]]


class _Results(NamedTuple):
    """A fit's rows for each table of `stored.RESULTS`, in that order."""

    statistics: Rows  # the fit as declared, then each variant
    coefficients: Rows


class _Pending(NamedTuple):
    """A fit that is out of date, and the fingerprint that it will have once it is made."""

    fitter: Fitter
    fingerprint: str


def _fit_with_variants(name: str, fitter: Fitter) -> _Results:
    """Fit a model and each of its variants. A variant that fails does not stop the others."""
    results = _Results([], [])
    variants = [None, *fitter.fit.variants]
    for done, variant in enumerate(variants):
        progress.report(f"Fitting {name}", done, len(variants))
        key = {"fit": name, "variant": variant and json.dumps(variant, ensure_ascii=False)}
        try:
            result = fitter.result(variant)
        except MpmdbError as error:
            if variant is None:
                raise
            results.statistics.append(key | {"error": one_line(error)})
            continue
        results.statistics.append(key | statistics_of(result))
        for term in result.coefficients.reset_index().to_dict("records"):
            results.coefficients.append(key | {str(column): term[column] for column in term})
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


def _summary(results: _Results) -> str:
    """Describe a fit for the run's report: its size, each term but the intercept, and notes."""
    declared, *variants = results.statistics
    size = counted(declared["n_species"], "species", "species")
    if declared["variances"]:  # a mixed model, in which a species may have many rows
        size = f"{declared['n']:,} rows of {size}"
    terms = [row for row in results.coefficients if row["variant"] is None]
    lines = [size]
    lines += [_term_line(term, results.coefficients) for term in terms[1:]]
    lines += [f"Note: {note}" for note in json.loads(declared["notes"])]
    for variant in variants:
        if "error" in variant:
            lines.append(f"Note: {variant['variant']} has no fit. {variant['error']}")
    return "\n  ".join(lines)


class Fits(Derived):
    def _pending(self, con: Connection, row: Mapping[str, Any]) -> _Pending | None:
        """Return what is needed to make a fit again, or None if it is current."""
        fitter = Fitter(con, Fit.from_json(row["settings"]))
        wanted = digest((self.code, row["settings"], fitter.facts()))
        if wanted == row["fingerprint"] and stored.has_results(con, row["name"]):
            return None
        return _Pending(fitter, wanted)

    def due(self, con: Connection, context: Context) -> list[Part]:
        """Return every fit. `make` runs its query, and fits it only if the rows have changed."""
        return [(name,) for name in stored.saved(con)]

    def is_current(self, con: Connection, context: Context) -> bool:
        try:
            return not any(self._pending(con, row) for row in stored.saved(con).values())
        except (MpmdbError, duckdb.Error):
            return False

    def make(self, draft: Draft, part: Part, context: Context) -> None:
        (name,) = part
        row = stored.saved(draft.con)[name]
        if context.forced:
            row["fingerprint"] = None
        with draft.sealed() as con:
            pending = self._pending(con, row)
            if pending is None:
                return
            results = _fit_with_variants(name, pending.fitter)
        stored.clear(draft.con, name)
        for table, rows in zip(stored.RESULTS, results, strict=True):
            draft.insert(table.name, frame_of(table, rows))
        statement = "UPDATE fits SET run_id = ?, fingerprint = ?, error = NULL WHERE name = ?"
        draft.con.execute(statement, [draft.run_id, pending.fingerprint, name])
        context.outcomes[f"fit {name}"] = Outcome(_summary(results))
        context.remade = True

    def fail(self, draft: Draft, part: Part, context: Context, error: Exception) -> None:
        """Drop the results of a fit that failed, since they would pass for current ones."""
        (name,) = part
        message = one_line(error) or repr(error)
        stored.clear(draft.con, name)
        statement = "UPDATE fits SET run_id = NULL, fingerprint = NULL, error = ? WHERE name = ?"
        draft.con.execute(statement, [message, name])
        remedy = "Mend it in mpmdb.toml, or take it out, and refresh."
        context.outcomes[f"fit {name}"] = Outcome("failed", f"{message}\n  {remedy}")


declare(
    Fits(
        "fits",
        "Fit a model and its variants again, if its rows, its tree or its settings have changed.",
        (stored.FITS, *stored.RESULTS),
        ("analyses", "rasters", "tree_nodes"),
        "entry",
    )
)


def differ(con: Connection, listed: Mapping[str, Fit]) -> bool:
    """Return whether the saved fits differ from those that mpmdb.toml lists."""
    saved = {name: row["settings"] for name, row in stored.saved(con).items()}
    return saved != {name: fit.to_json() for name, fit in listed.items()}


def enter_listed(listed: Mapping[str, Fit], con: Connection, context: Context) -> None:
    """Make the fits those of mpmdb.toml. Nothing else declares one, so any other is dropped."""
    saved = stored.saved(con)
    for name in saved.keys() - listed.keys():
        stored.clear(con, name)
        con.execute("DELETE FROM fits WHERE name = ?", [name])
        context.outcomes[f"fit {name}"] = Outcome("removed, since mpmdb.toml no longer has it")
        context.remade = True
    for name, fit in listed.items():
        if name not in saved:
            con.execute("INSERT INTO fits (name, settings) VALUES (?, '{}')", [name])
        con.execute("UPDATE fits SET settings = ? WHERE name = ?", [fit.to_json(), name])
