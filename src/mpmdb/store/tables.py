"""The tables that sources and runs fill. Those made from them are declared in `derive`.

Columns may be added, but never renamed or removed.
"""

from mpmdb.core.batch import CONFIDENCES, STAGE_TYPES
from mpmdb.core.schema.column import Column, Table, rate, required, text
from mpmdb.core.schema.metadata import METADATA
from mpmdb.measure.metrics import FLAGS, METRICS
from mpmdb.measure.reasons import REASONS
from mpmdb.store import outside_tables, tree_tables

MATRIX_ID = required("matrix_id", "VARCHAR", "source:MatrixID, else source:source_row.")
SOURCE = required("source", "VARCHAR", "Name of the source.")
_ROW = required("source_row", "INTEGER", "Position of the matrix in its source, from 1.", low=1)
RUN_ID = required("run_id", "INTEGER", "Number of the run, from 1.")
POPULATION_ID = text(
    "population_id",
    "One population under one treatment, with one stage structure, sex and step. The part "
    "after the colon is the same in every release. NULL for generated matrices.",
)
STUDY_ID = text("study_id", "From authors, journal, year and DOI. NULL for generated matrices.")
BINOMIAL = text(
    "binomial",
    "Genus and epithet of species_accepted, cleaned by the macro binomial(name). NULL without an "
    "epithet.",
)
_COUNTS = (
    required("n_read", "INTEGER", "Matrices read: those stored and those rejected."),
    required("n_stored", "INTEGER", "Matrices stored."),
    required("n_rejected", "INTEGER", "Matrices set aside."),
)
WHY_UNDEFINED = (
    required("metric", "VARCHAR", "Name of the column that is NULL."),
    required(
        "reason", "VARCHAR", "Why; docs/metrics.md explains each code.", choices=tuple(REASONS)
    ),
)
_FATES = {
    "growth": "move to a later stage",
    "shrinkage": "move to an earlier stage",
    "stasis": "stay in it",
}
FLAG_COLUMNS = tuple(flag.column for flag in FLAGS.values())
METRIC_COLUMNS = tuple(metric.column for metric in METRICS.values())

WAREHOUSE_INFO = Table(
    "warehouse_info",
    "One row, about the warehouse itself.",
    (required("format_version", "INTEGER", "An mpmdb that knows only older formats refuses it."),),
)
SOURCES = Table(
    "sources",
    "One row per source.",
    (
        SOURCE,
        required("kind", "VARCHAR", "published, generated, user, tree, table or rasters."),
        text(
            "database_name",
            "COMPADRE, COMADRE or both, for a release or a subset of one.",
        ),
        text("version", "Version of that database, as the file gives it."),
        text("sha256", "Checksum of the file, or of a folder's file names and checksums."),
        required("origin", "VARCHAR", "Path or URL that it came from."),
        text("licence", "Licence of the data, where known."),
        text("citation", "How to cite the database."),
        Column("downloaded_at", "TIMESTAMP", "When mpmdb downloaded it.", "UTC"),
        Column("modified_at", "TIMESTAMP", "When a local file was last changed.", "UTC"),
        Column("built_at", "TIMESTAMP", "When it was stored.", "UTC", required=True),
        RUN_ID,
        *_COUNTS,
        required(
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
            "The format of the warehouse when its rows were made.",
        ),
        text("date_created", "When that version of the database was made, as the file gives it."),
        text("fingerprint", "Of its content, its options and the code that reads it."),
    ),
    key=("source",),
)
MATRICES = Table(
    "matrices",
    "Raw, not audited: one row per stored matrix, with its metadata as published or corrected.",
    (
        MATRIX_ID,
        SOURCE,
        _ROW,
        STUDY_ID,
        POPULATION_ID,
        *METADATA,
        required(
            "split_method",
            "VARCHAR",
            "published (U, F and C came with it), inferred (taken from A) or none.",
            choices=("published", "inferred", "none"),
        ),
        text(
            "split_confidence",
            "Of an inferred split: high, medium or low, or given if the user named the cells.",
            choices=CONFIDENCES,
        ),
        Column("extra", "JSON", "Unknown columns, and the text of values that would not parse."),
        BINOMIAL,
        text("excluded", "Why a table of corrections sets it aside from comparisons; else NULL."),
    ),
    key=("matrix_id",),
)
STAGES = Table(
    "stages",
    "One row per stage. The eigenvectors are NULL where λ is not simple.",
    (
        MATRIX_ID,
        required("stage", "INTEGER", "Number of the stage, from 1.", low=1),
        text("stage_name", "Name of the stage, where the source gives one."),
        text("stage_type", "prop (propagule), active or dorm (dormant).", choices=STAGE_TYPES),
        rate("stable_stage", "Right eigenvector w, summing to 1.", "share", high=1),
        rate("reproductive_value", "Left eigenvector v, its first positive entry 1.", "ratio"),
        rate("survival", "Column sum of U. NULL where U is unknown.", "probability per step"),
        rate("life_expectancy", "Column sum of N. NULL if U is unknown or immortal.", "steps"),
        *(
            rate(name, f"Share of its survivors that {how}. NULL if none survive.", "share", high=1)
            for name, how in _FATES.items()
        ),
        rate("fecundity", "Column sum of F. NULL where F is unknown.", "offspring per step"),
        rate("clonality", "Column sum of C. NULL where C is unknown.", "offspring per step"),
        Column("sample_size", "INTEGER", "Individuals followed, where the source says.", low=0),
    ),
    shares="stable_stage",
)
ELEMENTS = Table(
    "elements",
    "One row per cell that is non-zero or missing in A, U, F or C. Other cells are zero, so "
    "an average over these rows is too high. population_elements has the means and spreads.",
    (
        MATRIX_ID,
        required("from_stage", "INTEGER", "Column of the cell, from 1.", low=1),
        required("to_stage", "INTEGER", "Row of the cell, from 1.", low=1),
        *(
            rate(
                part, f"Entry of {part.upper()}, as read or corrected; NULL if missing.", "per step"
            )
            for part in "aufc"
        ),
        rate("sensitivity", "Change in λ per change in a. NULL where λ is not simple.", "ratio"),
        rate("elasticity", "sensitivity × a / λ; sums to 1 over a matrix.", "share of λ", high=1),
    ),
    shares="elasticity",
)
FLAGS_TABLE = Table(
    "flags",
    "One row per matrix: what is odd about it.",
    (MATRIX_ID, *FLAG_COLUMNS),
    key=("matrix_id",),
)
METRICS_TABLE = Table(
    "metrics",
    "Raw, not audited: one row per matrix, with its metrics. For comparisons, use matrix_traits.",
    (MATRIX_ID, *METRIC_COLUMNS),
    key=("matrix_id",),
)
LIFE_TABLES = Table(
    "life_tables",
    "One row per matrix and age, from the start stage to longevity; none where that is NULL.",
    (
        MATRIX_ID,
        required("age", "INTEGER", "Time since the start, from 0.", unit="steps", low=0),
        rate("lx", "Survivorship to this age.", "probability"),
        rate("mx", "Offspring at this age. NULL where R is unknown.", "per individual"),
        rate("px", "l(x+1) / l(x). NULL where nobody is left.", "probability"),
        rate("hx", "Hazard, −ln px. NULL where px is 0 or NULL.", "per step", low=None),
    ),
)
UNDEFINED = Table("undefined_metrics", "One row per NULL in metrics.", (MATRIX_ID, *WHY_UNDEFINED))
REJECTED = Table(
    "rejected",
    "One row per matrix that was set aside.",
    (
        SOURCE,
        _ROW,
        required("reason", "VARCHAR", "A short code, such as negative_entry or not_square."),
        required("message", "VARCHAR", "The place, the cell, the value and the remedy."),
        required("record", "JSON", "The matrix and its metadata, as read."),
    ),
)
PARAMETERS = Table(
    "parameters",
    "One row per generated matrix and parameter.",
    (
        MATRIX_ID,
        required("parameter", "VARCHAR", "Its name, such as mortality.b0."),
        required("value", "DOUBLE", "The value drawn."),
    ),
)

CORRECTIONS = Table(
    "corrections",
    "One row per matrix and column that a user's table of corrections has set.",
    (
        MATRIX_ID,
        SOURCE,
        required(
            "column_name", "VARCHAR", "The column of matrices, a cell such as F[1,3], or exclude."
        ),
        text("published", "The value that the source gives."),
        text("value", "The value that is stored."),
        required("reason", "VARCHAR", "Why, in the user's words."),
        Column("of_study", "BOOLEAN", "The correction named its whole study."),
    ),
)
RUNS = Table(
    "runs",
    "One row per run that tried to change the warehouse.",
    (
        RUN_ID,
        required("command", "VARCHAR", "build, refresh, recompute, remove, measure or repair."),
        required("engine", "VARCHAR", "direct, prefect or dask."),
        Column("started_at", "TIMESTAMP", "When it started.", "UTC", required=True),
        Column("finished_at", "TIMESTAMP", "When it ended; NULL if it was killed.", "UTC"),
        required("outcome", "VARCHAR", "succeeded, unchanged, partial, failed or interrupted."),
        text("message", "What went wrong."),
        *_COUNTS,
        Column("sources", "JSON", "The outcome for each source."),
        Column("versions", "JSON", "Versions of mpmdb, Python and the main libraries."),
        text("config", "The text of mpmdb.toml, for a refresh that found it or the data changed."),
        text("config_path", "Where that file was."),
    ),
)
DERIVATIONS = Table(
    "derivations",
    "One row per source, analysis and fit, and per derived table and source: what it was made "
    "from. mpmdb makes it again when that changes.",
    (
        required("table_name", "VARCHAR", "The table or view, or `fit NAME`."),
        text("source", "Name of the source; NULL for what is made from the whole warehouse."),
        required("fingerprint", "VARCHAR", "Of its inputs, and of the code that made it."),
        RUN_ID,
        Column("inputs", "JSON", "A digest of each input, by name."),
    ),
    key=("table_name", "source"),
)

# Measuring a source's matrices makes these, and the computed columns of stages and elements.
MEASURED = (FLAGS_TABLE, METRICS_TABLE, LIFE_TABLES, UNDEFINED)
OF_MATRICES = (MATRICES, STAGES, ELEMENTS, *MEASURED, REJECTED, PARAMETERS, CORRECTIONS)
# A build replaces one source's rows in these, and leaves the other sources' rows alone.
OF_SOURCES = (*OF_MATRICES, *tree_tables.OF_TREES, outside_tables.RASTER_FILES)
OF_RUNS = (SOURCES, RUNS, DERIVATIONS, WAREHOUSE_INFO)
TABLES = {table.name: table for table in (*OF_SOURCES, *OF_RUNS)}
