"""Every table of the warehouse. Columns may be added here, but never renamed or removed."""

from typing import Any

from mpmdb.ground.batch import CONFIDENCES, STAGE_TYPES
from mpmdb.ground.schema.column import Column, SqlType, Table
from mpmdb.ground.schema.concerns import AFFECTS, SEVERITIES
from mpmdb.ground.schema.kinds import KINDS
from mpmdb.ground.schema.metadata import METADATA
from mpmdb.measure.metrics import FLAGS, METRICS
from mpmdb.measure.reasons import REASONS
from mpmdb.store import analysis_tables, tree_tables
from mpmdb.store.traits import TAXONOMY


def _must(name: str, kind: SqlType, description: str, **more: Any) -> Column:
    return Column(name, kind, description, required=True, **more)


def _text(name: str, description: str, **more: Any) -> Column:
    return Column(name, "VARCHAR", description, **more)


def _rate(name: str, description: str, unit: str, low: float | None = 0, **more: Any) -> Column:
    return Column(name, "DOUBLE", description, unit, low=low, **more)


_ID = _must("matrix_id", "VARCHAR", "source:MatrixID, else source:source_row.")
_SOURCE = _must("source", "VARCHAR", "Name of the source.")
_ROW = _must("source_row", "INTEGER", "Position of the matrix in its source, from 1.", low=1)
_RUN = _must("run_id", "INTEGER", "Number of the run, from 1.")
_POPULATION = _text(
    "population_id",
    "One population under one treatment, with one stage structure, sex and step. The part "
    "after the colon is the same in every release. NULL for generated matrices.",
)
_STUDY = _text("study_id", "From authors, journal, year and DOI. NULL for generated matrices.")
_BINOMIAL = _text(
    "binomial",
    "Genus and epithet of species_accepted, cleaned by the macro binomial(name). NULL without an "
    "epithet.",
)
_COUNTS = (
    _must("n_read", "INTEGER", "Matrices read: those stored and those rejected."),
    _must("n_stored", "INTEGER", "Matrices stored."),
    _must("n_rejected", "INTEGER", "Matrices set aside."),
)
_WHY = (
    _must("metric", "VARCHAR", "Name of the column that is NULL."),
    _must("reason", "VARCHAR", "Why; docs/metrics.md explains each code.", choices=tuple(REASONS)),
)
_FLAG_COLUMNS = tuple(flag.column for flag in FLAGS.values())
_METRIC_COLUMNS = tuple(metric.column for metric in METRICS.values())

WAREHOUSE_INFO = Table(
    "warehouse_info",
    "One row, about the warehouse itself.",
    (_must("format_version", "INTEGER", "An mpmdb that knows only older formats refuses it."),),
)
SOURCES = Table(
    "sources",
    "One row per source.",
    (
        _SOURCE,
        _must("kind", "VARCHAR", "published, generated, user or tree."),
        _text(
            "database_name",
            "COMPADRE, COMADRE or both, for a release or a subset of one.",
        ),
        _text("version", "Version of that database, as the file gives it."),
        _text("sha256", "Checksum of the file, or of a folder's file names and checksums."),
        _must("origin", "VARCHAR", "Path or URL that it came from."),
        _text("licence", "Licence of the data, where known."),
        _text("citation", "How to cite the database."),
        Column("downloaded_at", "TIMESTAMP", "When mpmdb downloaded it.", "UTC"),
        Column("modified_at", "TIMESTAMP", "When a local file was last changed.", "UTC"),
        Column("built_at", "TIMESTAMP", "When it was stored.", "UTC", required=True),
        _RUN,
        *_COUNTS,
        _must(
            "n_flagged",
            "INTEGER",
            "Stored matrices with a missing entry, parts that do not add up, survival above 1 or "
            "an immortal stage.",
        ),
        Column("options", "JSON", "The options that it was read with."),
        Column("notes", "JSON", "What the readers had to say about it."),
        Column(
            "format_version",
            "INTEGER",
            "The format that its rows were made for. The next run measures an older source again.",
        ),
        _text("date_created", "When that version of the database was made, as the file gives it."),
        _text("fingerprint", "Of its content, its options and mpmdb's definitions."),
    ),
)
MATRICES = Table(
    "matrices",
    "One row per stored matrix, with its metadata.",
    (
        _ID,
        _SOURCE,
        _ROW,
        _STUDY,
        _POPULATION,
        *METADATA,
        _must(
            "split_method",
            "VARCHAR",
            "published (U, F and C came with it), inferred (taken from A) or none.",
            choices=("published", "inferred", "none"),
        ),
        _text(
            "split_confidence",
            "Of an inferred split: high, medium or low, or given if the user named the cells.",
            choices=CONFIDENCES,
        ),
        Column("extra", "JSON", "Unknown columns, and the text of values that would not parse."),
        _BINOMIAL,
        _text("excluded", "Why a table of corrections sets it aside from comparisons; else NULL."),
    ),
)
STAGES = Table(
    "stages",
    "One row per stage. The eigenvectors are NULL where λ is not simple.",
    (
        _ID,
        _must("stage", "INTEGER", "Number of the stage, from 1.", low=1),
        _text("stage_name", "Name of the stage, where the source gives one."),
        _text("stage_type", "prop (propagule), active or dorm (dormant).", choices=STAGE_TYPES),
        _rate("stable_stage", "Right eigenvector w, summing to 1.", "share", high=1),
        _rate("reproductive_value", "Left eigenvector v, its first positive entry 1.", "ratio"),
        _rate("survival", "Column sum of U. NULL where U is unknown.", "probability per step"),
        _rate("life_expectancy", "Column sum of N. NULL if U is unknown or immortal.", "steps"),
    ),
)
ELEMENTS = Table(
    "elements",
    "One row per cell that is non-zero or missing in A, U, F or C. Other cells are zero.",
    (
        _ID,
        _must("from_stage", "INTEGER", "Column of the cell, from 1.", low=1),
        _must("to_stage", "INTEGER", "Row of the cell, from 1.", low=1),
        *(
            _rate(part, f"Entry of {part.upper()}, exactly as read; NULL if missing.", "per step")
            for part in "aufc"
        ),
        _rate("sensitivity", "Change in λ per change in a. NULL where λ is not simple.", "ratio"),
        _rate("elasticity", "sensitivity × a / λ; sums to 1 over a matrix.", "share of λ", high=1),
    ),
)
FLAGS_TABLE = Table("flags", "One row per matrix: what is odd about it.", (_ID, *_FLAG_COLUMNS))
METRICS_TABLE = Table("metrics", "One row per matrix: its metrics.", (_ID, *_METRIC_COLUMNS))
LIFE_TABLES = Table(
    "life_tables",
    "One row per matrix and age, from the start stage to longevity; none where that is NULL.",
    (
        _ID,
        _must("age", "INTEGER", "Time since the start, from 0.", unit="steps", low=0),
        _rate("lx", "Survivorship to this age.", "probability"),
        _rate("mx", "Offspring at this age. NULL where R is unknown.", "per individual"),
        _rate("px", "l(x+1) / l(x). NULL where nobody is left.", "probability"),
        _rate("hx", "Hazard, −ln px. NULL where px is 0 or NULL.", "per step", low=None),
    ),
)
UNDEFINED = Table("undefined_metrics", "One row per NULL in metrics.", (_ID, *_WHY))
REJECTED = Table(
    "rejected",
    "One row per matrix that was set aside.",
    (
        _SOURCE,
        _ROW,
        _must("reason", "VARCHAR", "A short code, such as negative_entry or not_square."),
        _must("message", "VARCHAR", "The place, the cell, the value and the remedy."),
        _must("record", "JSON", "The matrix and its metadata, as read."),
    ),
)
PARAMETERS = Table(
    "parameters",
    "One row per generated matrix and parameter.",
    (
        _ID,
        _must("parameter", "VARCHAR", "Its name, such as mortality.b0."),
        _must("value", "DOUBLE", "The value drawn."),
    ),
)

POPULATION_METADATA = (
    "species_accepted",
    "species_author",
    "organism_type",
    "matrix_population",
    "matrix_treatment",
    "studied_sex",
    "projection_interval",
)
# The first value among the matrices in the mean.
POPULATION_CONTEXT = (
    *(name for name in TAXONOMY if name not in POPULATION_METADATA),
    "authors",
    "year_publication",
    "lat",
    "lon",
    "altitude",
    "country",
    "continent",
    "ecoregion",
    "matrix_captivity",
)
STOCHASTIC = (
    _rate(
        "lambda_s_tuljapurkar", "Stochastic growth rate, by the small-noise formula.", "per step"
    ),
    _rate("lambda_s_simulated", "Stochastic growth rate, by seeded simulation.", "per step"),
    _rate("lambda_s_se", "Standard error of lambda_s_simulated.", "per step"),
)
POPULATIONS = Table(
    "populations",
    "One row per population, with the flags and metrics of its mean matrix.",
    (
        _POPULATION,
        _SOURCE,
        _STUDY,
        *(column for column in METADATA if column.name in POPULATION_METADATA),
        _must(
            "averaged",
            "VARCHAR",
            "Which matrices the mean is of: individual, else mean_or_pooled, else unstated "
            "(matrix_composite is NULL); none if all are seasonal or excluded.",
            choices=KINDS,
        ),
        _must("n_averaged", "INTEGER", "Matrices in the mean.", low=0),
        _must("n_matrices", "INTEGER", "Matrices of the population, of any kind.", low=1),
        _BINOMIAL,
        *(column for column in METADATA if column.name in POPULATION_CONTEXT),
        Column(
            "analysis_ready",
            "BOOLEAN",
            "Whether its mean matrix is fit for comparison, by the criteria of selection_funnel.",
        ),
        Column("n_analysis_ready", "INTEGER", "Its matrices that are each analysis-ready.", low=0),
        *_FLAG_COLUMNS,
        *_METRIC_COLUMNS,
        *STOCHASTIC,
    ),
)
UNDEFINED_POPULATION = Table(
    "undefined_population_metrics",
    "One row per NULL metric in populations.",
    (_POPULATION, _SOURCE, *_WHY),
)
CONCERNS = Table(
    "concerns",
    "One row per matrix and concern of the audit.",
    (
        _ID,
        _SOURCE,
        _must("concern", "VARCHAR", "A short code; docs/audit.md explains each."),
        _must(
            "severity",
            "VARCHAR",
            "serious, so that species_summary leaves out what it affects; or note.",
            choices=SEVERITIES,
        ),
        _must("affects", "VARCHAR", "time, place, identity or all.", choices=AFFECTS),
        _must("message", "VARCHAR", "The evidence."),
    ),
)
CORRECTIONS = Table(
    "corrections",
    "One row per matrix and column that a user's table of corrections has set.",
    (
        _ID,
        _SOURCE,
        _must("column_name", "VARCHAR", "The column of matrices, or exclude."),
        _text("published", "The value that the source gives."),
        _text("value", "The value that is stored."),
        _must("reason", "VARCHAR", "Why, in the user's words."),
    ),
)
RUNS = Table(
    "runs",
    "One row per run that tried to change the warehouse.",
    (
        _RUN,
        _must("command", "VARCHAR", "build, refresh, recompute, remove, measure or repair."),
        _must("engine", "VARCHAR", "direct, prefect or dask."),
        Column("started_at", "TIMESTAMP", "When it started.", "UTC", required=True),
        Column("finished_at", "TIMESTAMP", "When it ended; NULL if it was killed.", "UTC"),
        _must("outcome", "VARCHAR", "succeeded, unchanged, partial, failed or interrupted."),
        _text("message", "What went wrong."),
        *_COUNTS,
        Column("sources", "JSON", "The outcome for each source."),
        Column("versions", "JSON", "Versions of mpmdb, Python and the main libraries."),
    ),
)
CHANGES = Table(
    "changes",
    "One row per matrix that a run added, removed or changed in a source that it replaced.",
    (
        _RUN,
        _SOURCE,
        _must("matrix_id", "VARCHAR", "Its id after the run; for a removed matrix, before it."),
        _text("previous_matrix_id", "Its id before the run. Ids that are rows can shift."),
        _must("change", "VARCHAR", "added, removed or changed."),
        *(
            Column(f"{part}_changed", "BOOLEAN", f"{what} beyond rounding. NULL unless changed.")
            for part, what in {
                **{part: f"{part.upper()} differs" for part in "aufc"},
                "stages": "The stages' names or types differ",
                "metadata": "The metadata differ",
            }.items()
        ),
        _rate("lambda1_before", "λ before the run.", "per step"),
        _rate("lambda1_after", "λ after the run.", "per step"),
    ),
)

# These are made from a whole source, after the other tables' chunks.
LATE = (POPULATIONS, UNDEFINED_POPULATION, CONCERNS)
# A build replaces one source's rows in these, and leaves the other sources' rows alone.
PER_SOURCE = (
    MATRICES,
    STAGES,
    ELEMENTS,
    FLAGS_TABLE,
    METRICS_TABLE,
    LIFE_TABLES,
    UNDEFINED,
    REJECTED,
    PARAMETERS,
    CORRECTIONS,
    *tree_tables.PER_SOURCE,
    *LATE,
)
SHARED = (SOURCES, RUNS, CHANGES, WAREHOUSE_INFO, *tree_tables.SHARED, *analysis_tables.SHARED)
TABLES = {table.name: table for table in (*PER_SOURCE, *SHARED)}
