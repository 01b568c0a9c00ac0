"""The options that say how to read a source, as flags of `build` and `inspect`."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, signature
from typing import Annotated, Any

import typer

from mpmdb.cli.arguments import assignments, set_parameters, text_option
from mpmdb.core.options import OPTIONS, Options, flag_of


def _parameter(name: str) -> Parameter:
    option, declared = OPTIONS[name], Options.model_fields[name].annotation
    flag = text_option(option.metavar, option.help, flag_of(name))
    kind: Any = list[str] | None if option.repeats else str | None
    if declared is bool:
        kind, flag = bool, typer.Option(flag_of(name), help=option.help)
    elif declared == int | None:
        kind = declared
    default = False if declared is bool else None
    return Parameter(
        name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, flag]
    )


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

    parameters = [p for p in own.parameters.values() if p.name != "options"]
    parameters += map(_parameter, OPTIONS)
    set_parameters(run, parameters)
    return run
