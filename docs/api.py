"""The reference of the Python API, from its signatures and docstrings. generate.py writes it."""

import dataclasses
import inspect
import re
from functools import cached_property

import mpmdb

# Users get these from us, so their constructors are internal.
RETURNED_ONLY = {"Report", "SourceReport", "ModelSet", "Simulation", "Equilibrium"}
RETURNED_ONLY |= {"Tree", "Signal", "PGLS", "PCA", "Exported"}


def signature(function):
    """Without annotations, which name internal types."""
    given = inspect.signature(function)
    kept = [p.replace(annotation=p.empty) for p in given.parameters.values() if p.name != "self"]
    return str(given.replace(parameters=kept, return_annotation=given.empty))


def text(thing):
    doc = inspect.cleandoc(thing.__doc__ or "")
    return re.sub(r"(?ms)^(>>> .*)", r"```python\n\1\n```", doc)


def members(cls):
    for name, member in vars(cls).items():
        if name.startswith("_"):
            continue
        if isinstance(member, property | cached_property):
            yield f".{name}", text(member)
        elif callable(bound := getattr(cls, name)):
            yield f".{name}{signature(bound)}", text(bound)


def entries():
    """Each public name: its module, its heading, its text, and its members with theirs."""
    from mpmdb.pipelines import flows

    inner = [m for name in mpmdb.__all__ if inspect.ismodule(m := getattr(mpmdb, name))]
    for module in mpmdb, *inner, flows:
        things = {name: getattr(module, name) for name in module.__all__}
        for name, thing in sorted(things.items(), key=lambda item: inspect.isclass(item[1])):
            thing = getattr(thing, "fn", thing)  # a flow's function
            if inspect.ismodule(thing):
                continue
            if not inspect.isclass(thing):
                yield module, name + signature(thing), text(thing), []
                continue
            made = name not in RETURNED_ONLY and not issubclass(thing, Exception)
            about = text(thing)
            if dataclasses.is_dataclass(thing):
                names = [f"`{f.name}`" for f in dataclasses.fields(thing) if f.name[0] != "_"]
                about += f"\n\nFields: {', '.join(names)}." if names else ""
            yield module, name + (signature(thing) if made else ""), about, list(members(thing))


def blocks():
    last = None
    for module, heading, about, own in entries():
        if module is not last:
            yield f"## `{module.__name__}`"
        last = module
        yield f"### `{heading.partition('(')[0]}`"
        if "(" in heading:
            yield f"```text\n{heading}\n```"
        yield about
        for member, says in own:
            yield f"**`{member}`**\n{says}"
