"""Docstrings that declare things, as those of metrics do."""

import ast
import inspect
import textwrap
from collections.abc import Callable
from typing import Any


def docstring(function: Callable[..., Any]) -> str:
    """Return a function's docstring, from its source if `python -OO` has stripped it."""
    text = inspect.getdoc(function)
    if text is None:
        definition = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
        text = ast.get_docstring(definition) if isinstance(definition, ast.FunctionDef) else None
    return text or ""
