"""The fits of mpmdb.toml, which runs keep current."""

import json
from collections.abc import Mapping
from typing import Any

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


def _rows(name: str, fitter: Fitter) -> tuple[Rows, Rows]:
    """Return the statistics and the coefficients. A variant that fails costs only itself."""
    statistics: Rows = []
    coefficients: Rows = []
    variants = [None, *fitter.fit.variants]
    for done, variant in enumerate(variants):
        progress.report(f"Fitting {name}", done, len(variants))
        key = {"fit": name, "variant": variant and json.dumps(variant, ensure_ascii=False)}
        try:
            result = fitter.result(variant)
        except MpmdbError as error:
            if variant is None:
                raise
            statistics.append(key | {"error": one_line(error)})
            continue
        statistics.append(key | statistics_of(result))
        terms = result.coefficients.reset_index().to_dict("records")
        coefficients += [key | {str(column): x for column, x in term.items()} for term in terms]
    return statistics, coefficients


def _told(statistics: Rows, coefficients: Rows) -> str:
    first, *variants = statistics
    size = counted(first["n_species"], "species", "species")
    lines = [f"{first['n']:,} rows of {size}" if first["variances"] else size]
    for term in [row for row in coefficients if row["variant"] is None][1:]:
        others = [r["estimate"] for r in coefficients if r["variant"] and r["term"] == term["term"]]
        said = f"{term['term']}: {term['estimate']:.3g}, standard error {term['se']:.2g}"
        if others:
            count = counted(len(others), "variant", "variants")
            said += f"; from {min(others):.3g} to {max(others):.3g} in {count}"
        lines.append(said)
    lines += [f"Note: {note}" for note in json.loads(first["notes"])]
    lines += [f"Note: {v['variant']} has no fit. {v['error']}" for v in variants if "error" in v]
    return "\n  ".join(lines)


class Fits(Derived):
    def _pending(self, con: Connection, row: Mapping[str, Any]) -> tuple[Fitter, str] | None:
        """Return how to make a fit and its new fingerprint, unless it is current."""
        fitter = Fitter(con, Fit.from_json(row["settings"]))
        wanted = digest((self.code, row["settings"], fitter.facts()))
        current = wanted == row["fingerprint"] and stored.has_results(con, row["name"])
        return None if current else (fitter, wanted)

    def due(self, con: Connection, context: Context) -> list[Part]:
        """Its query is cheap, so each is run again, and fitted only if the rows have changed."""
        return [(name,) for name in stored.saved(con)]

    def is_current(self, con: Connection, context: Context) -> bool:
        try:
            return not any(self._pending(con, row) for row in stored.saved(con).values())
        except (MpmdbError, duckdb.Error):
            return False

    def make(self, draft: Draft, part: Part, context: Context) -> None:
        (name,) = part
        row = stored.saved(draft.con)[name]
        row["fingerprint"] = None if context.forced else row["fingerprint"]
        with draft.sealed() as con:
            if (pending := self._pending(con, row)) is None:
                return
            results = _rows(name, pending[0])
        stored.clear(draft.con, name)
        for table, rows in zip(stored.RESULTS, results, strict=True):
            draft.insert(table.name, frame_of(table, rows))
        statement = "UPDATE fits SET run_id = ?, fingerprint = ?, error = NULL WHERE name = ?"
        draft.con.execute(statement, [draft.run_id, pending[1], name])
        context.outcomes[f"fit {name}"], context.remade = Outcome(_told(*results)), True

    def fail(self, draft: Draft, part: Part, context: Context, error: Exception) -> None:
        """One that fails loses its results, which would pass for current ones."""
        (name,), said = part, one_line(error) or repr(error)
        stored.clear(draft.con, name)
        statement = "UPDATE fits SET run_id = NULL, fingerprint = NULL, error = ? WHERE name = ?"
        draft.con.execute(statement, [said, name])
        remedy = "Mend it in mpmdb.toml, or take it out, and refresh."
        context.outcomes[f"fit {name}"] = Outcome("failed", f"{said}\n  {remedy}")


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
