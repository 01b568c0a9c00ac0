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
    """Load the functions of --extra: ["size=mine.py:count"] gives {"size": count}."""
    import runpy

    functions = {}
    namespaces = {}  # by file, so that each is run once
    for name, place in assignments(given, "--extra").items():
        file, _, function_name = place.rpartition(":")
        if not Path(file).is_file():
            raise MpmdbError(f"--extra takes NAME=FILE.py:FUNCTION, and {place!r} names no file.")
        if file not in namespaces:
            try:
                namespaces[file] = runpy.run_path(file)
            except Exception as error:
                raise MpmdbError(f"{file} does not run: {error!r}. Correct it.") from None
        function = namespaces[file].get(function_name)
        if not callable(function):
            raise MpmdbError(f"{file} has no function {function_name!r}. Check its name.")
        functions[name] = function
    return functions


def _list(folder: Path) -> None:
    from mpmdb.analysis.settings import Settings
    from mpmdb.run.report import due_labels
    from mpmdb.run.standing import out_of_date
    from mpmdb.store.analysis_tables import PREFIX, saved
    from mpmdb.store.database import reading

    with reading(folder) as con:
        analyses = saved(con)
    if not analyses:
        return tell("No analysis is saved. Save one with `mpmdb traits --save NAME`.")
    headings = ["name", "table", "rows", "matrices", "run", "state", "settings"]
    due = due_labels(out_of_date(folder))
    rows = []
    for name, row in analyses.items():
        state = "out of date" if row["error"] or PREFIX + name in due else "current"
        settings = Settings.from_json(row["settings"])
        rows.append(
            (name, PREFIX + name, row["n_rows"], row["n_matrices"], row["run_id"], state, settings)
        )
    say(table_text(headings, rows, missing=""))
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

    removing = remove is not None
    other_options = given or extra or any(value is not None for value in (output, format, save))
    if (listing and removing) or ((listing or removing) and other_options):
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
        return save_as(save, settings, folder, to_file=bool(output or format))

    from mpmdb.analysis import measuring

    functions = _functions(extra)
    with showing_progress():
        measured = measuring.measure(folder, settings, functions)
    built_in = (*measuring.COLUMNS, *measuring.CELL_COLUMNS, "undefined")
    keys_and_extras = [name for name in measured.table.column_names if name not in built_in]
    headline = _OF_CELLS if settings.cells else _HEADLINE
    write_result(measured.table, format, output, keep=[*keys_and_extras, *headline])
    for note in measured.notes:
        tell(f"Note: {note}.")
    for warning in measured.warnings:
        tell(f"Warning: {warning}.")
