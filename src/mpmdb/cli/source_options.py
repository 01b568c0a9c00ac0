"""The options that say how to read a source, as flags of `build` and `inspect`."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, signature
from typing import Annotated, Any

import typer

from mpmdb.cli.arguments import assignments, set_parameters, text_option
from mpmdb.core.options import OPTIONS, Options, flag_of


def _parameter(name: str) -> Parameter:
    """Return the parameter from which Typer makes an option's flag."""
    option = OPTIONS[name]
    declared_type = Options.model_fields[name].annotation
    if declared_type is bool:
        switch = Annotated[bool, typer.Option(flag_of(name), help=option.help)]
        return Parameter(name, Parameter.KEYWORD_ONLY, default=False, annotation=switch)
    value_type: Any
    if declared_type in (int, int | None):
        value_type = int | None
    elif option.repeats:
        value_type = list[str] | None
    else:
        value_type = str | None
    annotation = Annotated[value_type, text_option(option.metavar, option.help, flag_of(name))]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def with_source_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command these options, which it gets as the one argument `options`."""
    own = signature(command)

    @wraps(command)
    def run(**given: Any) -> None:
        options = {name: given.pop(name) for name in OPTIONS}
        for name, field in Options.model_fields.items():
            if isinstance(field.default, dict):
                options[name] = assignments(options[name], flag_of(name))
        command(**given, options=options)

    parameters = [parameter for name, parameter in own.parameters.items() if name != "options"]
    parameters += map(_parameter, OPTIONS)
    set_parameters(run, parameters)
    return run
