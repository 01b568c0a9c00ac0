"""What `measure` and `traits` share: the settings of an analysis as flags, and saving one."""

from collections.abc import Callable
from functools import partial, wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpmdb.cli.arguments import parameters, set_parameters, text_option
from mpmdb.cli.console import showing_progress
from mpmdb.cli.results import finish
from mpmdb.core.errors import MpmdbError
from mpmdb.core.settings import ROWS, SETTINGS, settings_of

if TYPE_CHECKING:
    from mpmdb.analysis.settings import Settings

Command = Callable[..., None]
Save = Annotated[
    str | None, text_option("NAME", "Keep it as the table analysis_NAME, always current.")
]


def _parameter(name: str, kind: str) -> Parameter:
    """Return the parameter from which Typer makes a setting's flag."""
    setting = SETTINGS[name]
    flag = setting.flag or "--" + name.replace("_", "-")
    if setting.switch:
        switch = Annotated[bool, typer.Option(flag, help=setting.help)]
        return Parameter(name, Parameter.KEYWORD_ONLY, default=False, annotation=switch)
    help_text = setting.help.format(rows=ROWS[kind])
    if setting.default is not None:
        help_text += f" Default: {setting.default}."
    option = text_option(setting.metavar, help_text, flag)
    value_type: Any = list[str] | None if setting.repeats else str | None
    annotation = Annotated[value_type, option]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def with_settings(kind: str) -> Callable[[Command], Command]:
    """Give a command a flag for each setting. Its first argument gets those that were used."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**flags: Any) -> None:
            settings = {name: flags.pop(name) for name in settings_of(kind)}
            used = {name: text for name, text in settings.items() if text not in (None, [], False)}
            command(used, **flags)

        _, *own = signature(command).parameters.values()
        listed = [_parameter(name, kind) for name in settings_of(kind)]
        listed += [parameter.replace(kind=Parameter.KEYWORD_ONLY) for parameter in own]
        set_parameters(run, listed)
        return run

    return decorate


def _number(text: str) -> float | str:
    """Return text as a number if it is one. Settings takes other text as a word, or refuses it."""
    try:
        return float(text)
    except ValueError:
        return text


def settings_from(given: dict[str, Any]) -> "Settings":
    from mpmdb.analysis.settings import Settings
    from mpmdb.run.group_file import grouping

    values: dict[str, Any] = {
        name: _number(text) if SETTINGS[name].numeric else text for name, text in given.items()
    }
    values["params"] = parameters(given.get("params"))
    values["by"] = grouping(given.get("by"), Path())
    return Settings.of(**values)


def commit(folder: Path, amend: Any) -> None:
    """Make one edit to the saved analyses in a run of its own, print its report, and exit."""
    from mpmdb.run import runner

    with showing_progress():
        report = runner.execute([], folder, runner.Policy("measure", amend=amend))
    finish(report)


def save_as(name: str, settings: "Settings", folder: Path, to_file: bool) -> None:
    from mpmdb.derive import analyses
    from mpmdb.store.analysis_tables import table_of

    if to_file:
        raise MpmdbError(
            f'Give --save or -o. To write a saved table: mpmdb query "FROM analysis_{name}" -o FILE'
        )
    table_of(name)  # refuses a name that no table can have
    commit(folder, partial(analyses.save, name, settings))
