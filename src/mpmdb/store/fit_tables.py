"""The tables of the fits that mpmdb.toml declares."""

from typing import Any

from mpmdb.core.connections import Connection
from mpmdb.core.schema.column import Column, Table, rate, required, text
from mpmdb.store.database import has_table, records

_FIT = required("fit", "VARCHAR", "Name of the fit.")
_OF_FIT = (
    _FIT,
    Column("variant", "JSON", "NULL for the fit as declared; else the settings that `vary` gave."),
)
FITS = Table(
    "fits",
    "One row per fit of mpmdb.toml.",
    (
        required("name", "VARCHAR", "Name of the fit."),
        required("settings", "JSON", "Its keys in mpmdb.toml."),
        Column("run_id", "INTEGER", "The run that last fitted it; NULL if it has failed."),
        text("error", "Why it has no results."),
        text("fingerprint", "Of its settings, its data, its tree and mpmdb's code."),
    ),
    key=("name",),
)
STATISTICS = Table(
    "fit_statistics",
    "One row per fit and variant.",
    (
        *_OF_FIT,
        Column("n", "INTEGER", "Rows used: species for PGLS, and rows for a mixed model."),
        Column("n_species", "INTEGER", "Species used."),
        rate(
            "pagel_lambda",
            "Of the residuals; if mixed, phylogeny's share of the variance between species.",
            "share",
            high=1,
        ),
        rate("pagel_lambda_low", "Lower end of its 95% interval, for PGLS.", "share", high=1),
        rate("pagel_lambda_high", "Upper end of that interval.", "share", high=1),
        rate(
            "r_squared", "Share of the variation that the terms explain, for PGLS.", "share", high=1
        ),
        Column("variances", "JSON", "Of a mixed model: each random effect's, and the residual."),
        Column("notes", "JSON", "What was dropped or assumed, and why a value is NULL."),
        text("error", "Why this variant could not be fitted."),
    ),
)
COEFFICIENTS = Table(
    "fit_coefficients",
    "One row per fit, variant and coefficient.",
    (
        *_OF_FIT,
        required("term", "VARCHAR", "As in the formula, or (Intercept)."),
        required("estimate", "DOUBLE", "The coefficient."),
        required("se", "DOUBLE", "Its standard error.", low=0),
        required("p", "DOUBLE", "Of a two-sided t test against 0.", low=0, high=1),
        Column("df", "DOUBLE", "Of that test: Satterthwaite's in a mixed model.", low=1),
    ),
)
TERMS = Table(
    "fit_terms",
    "One row per fit, variant and term of the formula, with the joint test of its coefficients.",
    (
        *_OF_FIT,
        required("term", "VARCHAR", "As in the formula."),
        required("f", "DOUBLE", "Wald's F, against all the term's coefficients being 0.", low=0),
        required("df_num", "INTEGER", "How many coefficients the term has.", low=1),
        required("df_den", "DOUBLE", "The degrees of freedom of F's denominator.", low=1),
        required("p", "DOUBLE", "Of that test.", low=0, high=1),
    ),
)
PREDICTIONS = Table(
    "fit_predictions",
    "One row per fit and row of its `predict`, from the fit as declared. These are not data.",
    (
        _FIT,
        text("species_accepted", "The row's species, as the row names it."),
        Column("estimate", "DOUBLE", "The prediction, on the scale of the response as written."),
        Column("se", "DOUBLE", "Its standard error, for one new observation.", low=0),
        Column("lower", "DOUBLE", "Lower end of its 95% prediction interval."),
        Column("upper", "DOUBLE", "Upper end of that interval."),
        text("reason", "Why the row has no prediction."),
        required("inputs", "JSON", "The row itself, by its columns' names."),
    ),
)
RESULTS = (STATISTICS, COEFFICIENTS, TERMS, PREDICTIONS)


def label_of(name: str) -> str:
    """Return how reports and `derivations` name a fit."""
    return f"fit {name}"


def saved(con: Connection) -> dict[str, dict[str, Any]]:
    """Return the rows of `fits`, by name. An older warehouse has none."""
    rows = records(con, "FROM fits ORDER BY name") if has_table(con, FITS.name) else []
    return {row["name"]: row for row in rows}


def clear(con: Connection, name: str) -> None:
    """Delete a fit's results. Its row of `fits` stays."""
    for table in RESULTS:
        con.execute(f"DELETE FROM {table.name} WHERE fit = ?", [name])


def clear_orphans(con: Connection) -> None:
    """Delete the results of every fit that `fits` does not list."""
    for table in RESULTS:
        con.execute(f"DELETE FROM {table.name} WHERE fit NOT IN (SELECT name FROM fits)")
