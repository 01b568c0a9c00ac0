"""Everything that is public, as lines of text: python tests/surface.py > tests/public-surface.txt"""

import dataclasses
import inspect
import re
import runpy
import tempfile
from pathlib import Path

import typer

import mpmdb
from mpmdb.analysis.fit_settings import Fit
from mpmdb.audit import CONCERNS
from mpmdb.cli import app
from mpmdb.core.batch import entry_fault
from mpmdb.core.options import OPTIONS
from mpmdb.core.settings import SETTINGS
from mpmdb.measure.reasons import REASONS
from mpmdb.query.recipes import recipes
from mpmdb.run import config
from mpmdb.run.report import SourceReport
from mpmdb.store.views import views

RETURNED_ONLY = runpy.run_path(str(Path(__file__).parents[1] / "docs" / "api.py"))["RETURNED_ONLY"]


def _described(prefix, thing):
    yield prefix
    if callable(thing) and not (inspect.isclass(thing) and issubclass(thing, Exception)):
        names = inspect.signature(thing).parameters
        yield from (f"{prefix}({name})" for name in names if name != "self")


def _with_members(prefix, thing):
    returned = prefix.rpartition(".")[2] in RETURNED_ONLY
    yield from [prefix] if returned else _described(prefix, thing)
    if not inspect.isclass(thing):
        return
    fields = [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    ours = [base for base in thing.__mro__ if base.__module__.startswith("mpmdb")]
    for member in {*fields, *(name for base in ours for name in vars(base))}:
        if not member.startswith("_"):
            yield from _described(f"{prefix}.{member}", getattr(thing, member, None))


def _python():
    from mpmdb.pipelines import flows

    modules = [m for name in mpmdb.__all__ if inspect.ismodule(m := getattr(mpmdb, name))]
    for module in mpmdb, *modules:
        for name in module.__all__:
            yield from _with_members(f"{module.__name__}.{name}", getattr(module, name))
    yield from _with_members("mpmdb.Report.sources.SourceReport", SourceReport)
    for name in flows.__all__:
        flow = getattr(flows, name)
        yield f"flow {flow.name}"
        yield from _described(f"{flows.__name__}.{name}", flow.fn)


def _commands(prefix, command):
    yield from (f"{prefix} {o}" for p in command.params for o in p.opts if o.startswith("-"))
    for name, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{prefix} {name}", inner)


def _configuration():
    yield from (f"mpmdb.toml {key}" for key in config.KEYS)
    yield from (f"mpmdb.toml analyses.{key}" for key in ("name", *SETTINGS))
    yield from (f"mpmdb.toml tables.{key}" for key in config.TABLE_KEYS)
    yield from (f"mpmdb.toml fits.{key}" for key in ("name", *Fit.__dataclass_fields__))
    for key in *config.SOURCE_KEYS, *OPTIONS:
        yield f"mpmdb.toml sources.{key}"


def _settings():
    """The environment variables that the code reads."""
    for path in Path(mpmdb.__file__).parent.rglob("*.py"):
        yield from (f"setting {n}" for n in re.findall(r'"(MPMDB_\w+)"', path.read_text("utf-8")))


def _codes():
    yield from (f"reason {code}" for code in REASONS)
    yield from (f"concern {code}" for code in CONCERNS)
    package = Path(mpmdb.__file__).parent
    for path in package.rglob("*.py"):
        codes = re.findall(r'\bFault\(\s*"(\w+)"', path.read_text("utf-8"))
        yield from (f"rejection {code}" for code in codes)
    yield from (f"rejection {entry_fault('A', 0, 0, value)[0]}" for value in (-1, float("inf")))
    for code in "unfit_mean", "no_interval", "studies_disagree":  # of species_summary
        if code in views()["species_summary"].sql:
            yield f"concern {code}"


def _tables(db):
    macros = "SELECT function_name, parameters FROM duckdb_functions() WHERE NOT internal"
    for name, parameters in db.sql(macros).itertuples(index=False):
        yield f"macro {name}({', '.join(sorted(parameters))})"  # DuckDB 1 has its own order
    for table, column in db.sql(
        "SELECT table_name, column_name FROM duckdb_columns() WHERE NOT internal"
    ).itertuples(index=False):
        yield f"table {table}.{column}"
    for name, recipe in recipes().items():
        yield from (f"recipe {name}({parameter})" for parameter in recipe.defaults)
        yield from (f"recipe {name}.{column}" for column in db.recipe(name))


def surface(db):
    """`db` is a warehouse of the bundled examples."""
    commands = _commands("mpmdb", typer.main.get_command(app))
    return {*_python(), *commands, *_configuration(), *_settings(), *_codes(), *_tables(db)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        mpmdb.build(db=folder)
        print("\n".join(sorted(surface(mpmdb.connect(folder)))))
