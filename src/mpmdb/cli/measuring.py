"""mpmdb measure and methods."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from mpmdb.cli.building import text_option
from mpmdb.cli.console import Db, Output, assignments, say, showing_progress, table_text, tell
from mpmdb.cli.querying import Format, Params, parameters, write_result
from mpmdb.ground.errors import MpmdbError

# What a narrow terminal shows, beside the keys and the user's own columns.
_HEADLINE = ("lambda1", "r0", "generation_time", "life_expectancy")


def _number(text: str | None) -> float | str | None:
    """Text that is no number goes on as it is, to be taken as a word or refused."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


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
    from mpmdb.query.settings import Settings
    from mpmdb.store.analysis_tables import PREFIX, saved
    from mpmdb.store.database import reading

    with reading(folder) as con:
        analyses = saved(con)
    if not analyses:
        return tell("No analysis is saved. Save one with `mpmdb measure --save NAME`.")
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


def _commit(folder: Path, amend: Any) -> None:
    from mpmdb.run import runner

    with showing_progress():
        report = runner.execute([], folder, runner.Policy("measure", amend=amend))
    say(report)
    raise typer.Exit(0 if report.ok else 1)


def measure(
    where: Annotated[str | None, text_option("SQL", "A condition on the view summary.")] = None,
    params: Params = None,
    by: Annotated[
        list[str] | None,
        text_option(
            "COLUMNS|FILE",
            "Measure each group's mean matrix: columns of summary, as population_id or "
            "species_accepted,country, or a table of matrix_id and group columns.",
        ),
    ] = None,
    start: Annotated[
        str | None,
        text_option("N|offspring", "Where the cohort starts. Default: the first active stage."),
    ] = None,
    reproduction: Annotated[
        str | None, text_option("F|F+C", "F leaves clones out. Default: F+C.")
    ] = None,
    cutoff: Annotated[
        str | None, text_option("LX|plateau", "Where life tables end. Default: 0.01.")
    ] = None,
    survival_cap: Annotated[
        str | None, text_option("S", "Scale down any column of U that sums to more than this.")
    ] = None,
    extra: Annotated[
        list[str] | None,
        text_option("NAME=FILE.py:FUNCTION", "Add a column from your own function of a Model."),
    ] = None,
    output: Output = None,
    format: Format = None,
    save: Annotated[
        str | None, text_option("NAME", "Keep it as the table analysis_NAME, always current.")
    ] = None,
    listing: Annotated[bool, typer.Option("--list", help="List the saved analyses.")] = False,
    remove: Annotated[str | None, text_option("NAME", "Drop a saved analysis.")] = None,
    db: Db = None,
) -> None:
    """Measure matrices, or groups' means, under your own conventions."""
    from mpmdb.query.warehouse import connect

    choices = {
        "start": start,
        "reproduction": reproduction,
        "cutoff": _number(cutoff),
        "survival_cap": _number(survival_cap),
    }
    asked = [where, params, by, extra, output, format, save, remove, listing, *choices.values()]
    if (listing or remove is not None) and sum(
        given not in (None, False, []) for given in asked
    ) > 1:
        raise MpmdbError("--list and --remove go alone, or with --db.")
    if save is not None and extra:
        raise MpmdbError("Python functions are not saved. Leave out --extra, or use -o FILE.")
    if save is not None and (output or format):
        raise MpmdbError(
            f'Give --save or -o. To write a saved table: mpmdb query "FROM analysis_{save}" -o FILE'
        )
    folder = connect(db).path
    if listing:
        return _list(folder)

    from mpmdb.query.settings import Settings
    from mpmdb.run import analyses
    from mpmdb.run.group_file import grouping
    from mpmdb.store.analysis_tables import table_of

    if remove is not None:
        return _commit(folder, partial(analyses.remove, remove))
    given = {key: value for key, value in choices.items() if value is not None}
    settings = Settings.of(where, parameters(params), grouping(by or None, Path()), **given)
    if save is not None:
        table_of(save)
        return _commit(folder, partial(analyses.save, save, settings))

    from mpmdb.query import measuring

    functions = _functions(extra)
    with showing_progress():
        measured = measuring.measure(folder, settings, functions)
    own = [
        name
        for name in measured.table.column_names
        if name not in (*measuring.MEASURED, "undefined")
    ]
    write_result(measured.table, format, output, keep=[*own, *_HEADLINE])
    for note in measured.notes:
        tell(f"Note: {note}.")


def methods(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A saved analysis.")],
    output: Output = None,
    db: Db = None,
) -> None:
    """Write the methods paragraph of a saved analysis, with its citations.

    A FILE that ends in .bib gets the databases and studies as BibTeX.
    """
    from mpmdb.export.tables import output_file
    from mpmdb.query.methods import describe
    from mpmdb.query.warehouse import connect

    text = describe(connect(db).path, name, bibtex=bool(output and output.suffix.lower() == ".bib"))
    if output is None:
        return say(text)
    with output_file(output) as path:
        path.write_text(text + "\n", "utf-8")
    tell(f"Wrote {output}")


COMMANDS = (measure, methods)
