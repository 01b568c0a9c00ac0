"""mpmdb measure."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from mpmdb.cli.analysis_options import Save, commit, save_as, settings_from, with_settings
from mpmdb.cli.arguments import Db, Format, Output, assignments, text_option
from mpmdb.cli.console import say, showing_progress, table_text, tell
from mpmdb.cli.results import write_result
from mpmdb.core.errors import MpmdbError
from mpmdb.core.settings import MEASURE

# What a narrow terminal shows, beside the keys and the user's own columns.
_HEADLINE = ("lambda1", "r0", "generation_time", "life_expectancy")
_OF_CELLS = ("from_stage", "to_stage", "a", "a_sd", "elasticity", "elas_variance")


def _functions(given: list[str] | None) -> dict[str, Any]:
    import runpy

    functions, files = {}, {}
    for name, place in assignments(given, "--extra").items():
        file, _, function = place.rpartition(":")
        if not Path(file).is_file():
            raise MpmdbError(f"--extra takes NAME=FILE.py:FUNCTION, and {place!r} names no file.")
        if file not in files:
            try:
                files[file] = runpy.run_path(file)
            except Exception as error:
                raise MpmdbError(f"{file} does not run: {error!r}. Correct it.") from None
        functions[name] = files[file].get(function)
        if not callable(functions[name]):
            raise MpmdbError(f"{file} has no function {function!r}. Check its name.")
    return functions


def _list(folder: Path) -> None:
    from mpmdb.analysis.settings import Settings
    from mpmdb.store.analysis_tables import PREFIX, saved
    from mpmdb.store.database import reading

    with reading(folder) as con:
        analyses = saved(con)
    if not analyses:
        return tell("No analysis is saved. Save one with `mpmdb traits --save NAME`.")
    rows = [
        (name, PREFIX + name, row["n_rows"], row["n_matrices"], row["run_id"], state, settings)
        for name, row in analyses.items()
        for state in ["out of date" if row["error"] else "current"]
        for settings in [Settings.from_json(row["settings"])]
    ]
    say(table_text(["name", "table", "rows", "matrices", "run", "state", "settings"], rows, ""))
    for name, row in analyses.items():
        if row["error"]:
            tell(f"{name}: {row['error']}")


@with_settings(MEASURE)
def measure(
    given: dict[str, Any],
    extra: Annotated[
        list[str] | None,
        text_option("NAME=FILE.py:FUNCTION", "Add a column from your own function of a Model."),
    ] = None,
    output: Output = None,
    format: Format = None,
    save: Save = None,
    listing: Annotated[bool, typer.Option("--list", help="List the saved analyses.")] = False,
    remove: Annotated[str | None, text_option("NAME", "Drop a saved analysis.")] = None,
    db: Db = None,
) -> None:
    """Measure matrices, or groups' means, as they are: no audit is applied."""
    from mpmdb.query.warehouse import connect

    asked = [given or None, extra or None, output, format, save, remove, listing or None]
    if (listing or remove is not None) and sum(each is not None for each in asked) > 1:
        raise MpmdbError("--list and --remove go alone, or with --db.")
    if save is not None and extra:
        raise MpmdbError("Python functions are not saved. Leave out --extra, or use -o FILE.")
    folder = connect(db).path
    if listing:
        return _list(folder)
    if remove is not None:
        from mpmdb.derive import analyses

        return commit(folder, partial(analyses.remove, remove))
    settings = settings_from(given)
    if save is not None:
        return save_as(save, settings, folder, bool(output or format))

    from mpmdb.analysis import measuring

    functions = _functions(extra)
    with showing_progress():
        measured = measuring.measure(folder, settings, functions)
    own = [
        name
        for name in measured.table.column_names
        if name not in (*measuring.COLUMNS, *measuring.CELL_COLUMNS, "undefined")
    ]
    write_result(
        measured.table, format, output, keep=[*own, *(_OF_CELLS if settings.cells else _HEADLINE)]
    )
    for note in measured.notes:
        tell(f"Note: {note}.")
    for warning in measured.warnings:
        tell(f"Warning: {warning}.")
