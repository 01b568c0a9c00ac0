"""mpmdb traits."""

from typing import Any

from mpmdb.cli.analysis_options import Save, save_as, settings_from, with_settings
from mpmdb.cli.arguments import Db, Format, Output
from mpmdb.cli.console import showing_progress, tell
from mpmdb.cli.results import write_result
from mpmdb.core.settings import MATRIX, SETTINGS, TRAITS

# What a narrow terminal shows.
_HEADLINE = (
    "species_accepted",
    "matrix_population",
    "basis",
    "generation_time_years",
    "maturity_age_years",
    "adult_longevity_years",
)
_OF_A_YEAR = ("matrix_id", "species_accepted", "matrix_start_year", "in_mean", "lambda_annual")


@with_settings(TRAITS)
def traits(
    given: dict[str, Any],
    output: Output = None,
    format: Format = None,
    save: Save = None,
    db: Db = None,
) -> None:
    """Give the audited traits of species, populations or matrices, under your own conventions."""
    from mpmdb.query.warehouse import connect

    folder = connect(db).path
    settings = settings_from({"level": SETTINGS["level"].default} | given)
    if save is not None:
        return save_as(save, settings, folder, to_file=bool(output or format))

    from mpmdb.analysis.traits import traits_of
    from mpmdb.store.database import reading

    with showing_progress(), reading(folder) as con:
        measured = traits_of(con, settings)
    keep = _OF_A_YEAR if settings.level == MATRIX else _HEADLINE
    write_result(measured.table, format, output, keep=keep)
    for note in measured.notes:
        tell(f"Note: {note}.")
