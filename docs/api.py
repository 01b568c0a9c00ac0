"""The reference of the Python API, from its signatures and docstrings. generate.py writes it."""

import dataclasses
import inspect
import re
import textwrap
from functools import cached_property
from typing import NamedTuple

import mpmdb

MODULES = [name for name in mpmdb.__all__ if inspect.ismodule(getattr(mpmdb, name))]
# Users get these from us, so their constructors are internal.
RETURNED_ONLY = {"Report", "SourceReport", "ModelSet", "Simulation", "Equilibrium"}
RETURNED_ONLY |= {"Tree", "Signal", "PGLS", "Mixed", "PCA", "Exported"}
OPENING = f"""The examples on this page start from a warehouse of the bundled examples:

```python
import mpmdb
from mpmdb import {", ".join(MODULES)}

mpmdb.build()
db = mpmdb.connect()
```"""


class Entry(NamedTuple):
    module: str
    name: str  # with its class, for a member
    signature: inspect.Signature | None
    doc: str


def signature(function):
    """Without annotations, which name internal types."""
    given = inspect.signature(function)
    kept = [p.replace(annotation=p.empty) for p in given.parameters.values() if p.name != "self"]
    return given.replace(parameters=kept, return_annotation=given.empty)


def doc(thing):
    return inspect.cleandoc(thing.__doc__ or "")


def parts(doc):
    """A docstring's prose, its parameters as (names, meaning) pairs, and its examples."""
    rest, _, examples = doc.partition("\n\nExamples:\n")
    prose, _, parameters = rest.partition("\n\nParameters:\n")
    lines = re.sub(r"\n {8}", " ", parameters).splitlines()
    pairs = (line.strip().split(": ", 1) for line in lines)
    return prose, [(names.split(", "), says) for names, says in pairs], textwrap.dedent(examples)


def of_class(module, name, cls):
    made = name not in RETURNED_ONLY and not issubclass(cls, Exception)
    about = doc(cls)
    if dataclasses.is_dataclass(cls) and not made:
        fields = [f"`{f.name}`" for f in dataclasses.fields(cls) if f.name[0] != "_"]
        about += f"\n\nFields: {', '.join(fields)}." if fields else ""
    yield Entry(module, name, signature(cls) if made else None, about)
    ours = [base for base in reversed(cls.__mro__) if base.__module__.startswith("mpmdb")]
    members = {key: member for base in ours for key, member in vars(base).items()}
    for key, member in members.items():
        if key.startswith("_"):
            continue
        if isinstance(member, property | cached_property):
            yield Entry(module, f"{name}.{key}", None, doc(member))
        elif callable(bound := getattr(cls, key)):
            yield Entry(module, f"{name}.{key}", signature(bound), doc(bound))


def entries():
    """Each public name, and each member of a public class."""
    from mpmdb.pipelines import flows

    for module in mpmdb, *(getattr(mpmdb, name) for name in MODULES), flows:
        things = {name: getattr(module, name) for name in module.__all__}
        for name, thing in sorted(things.items(), key=lambda item: inspect.isclass(item[1])):
            thing = getattr(thing, "fn", thing)  # a flow's function
            if inspect.isclass(thing):
                yield from of_class(module.__name__, name, thing)
            elif not inspect.ismodule(thing):
                yield Entry(module.__name__, name, signature(thing), doc(thing))


def blocks():
    yield OPENING
    last = None
    for entry in entries():
        if entry.module != last:
            yield f"## `{entry.module}`"
        last = entry.module
        prose, parameters, examples = parts(entry.doc)
        owner, _, own = entry.name.rpartition(".")
        if owner and entry.signature is None:
            yield f"**`.{own}`**\n{prose}"
            continue
        yield f"{'####' if owner else '###'} `{entry.name}`"
        if entry.signature is not None:
            yield f"```text\n{own}{entry.signature}\n```"
        yield prose
        if parameters:
            yield "\n".join(f"- `{'`, `'.join(names)}`: {says}" for names, says in parameters)
        if examples:
            yield f"```python\n{examples}\n```"
