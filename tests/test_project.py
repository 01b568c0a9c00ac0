"""The docs, the packaging and the public surface."""

import doctest
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer

import mpmdb
from mpmdb.cli import app
from mpmdb.measure.metrics import METRICS
from support import ROOT, need, write
from surface import surface

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
API = runpy.run_path(str(ROOT / "docs" / "api.py"))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def test_generated_pages_are_current():
    for path, text in runpy.run_path(str(ROOT / "docs" / "generate.py"))["pages"]():
        assert path.read_text("utf-8") == text, "run python docs/generate.py"


def test_every_public_name_is_explained():
    for entry in API["entries"]():
        assert entry.doc, entry.name
        if arguments := list(entry.signature.parameters if entry.signature else ()):
            explained = [name for names, _ in API["parts"](entry.doc)[1] for name in names]
            assert sorted(explained) == sorted(arguments), entry.name
            assert "\nExamples:\n    >>> " in entry.doc, entry.name


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text("utf-8")
    unlinked = [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme]
    assert unlinked == ["contributing.md", "index.md"]  # the site's copies of top-level files


def test_the_citation_file_has_this_version():
    assert f"\nversion: {mpmdb.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_gallery_has_every_plot():
    drawn = set(re.findall(r"plot\.(\w+)\(", (ROOT / "docs/gallery.md").read_text("utf-8")))
    assert set(mpmdb.plot.__all__) - drawn == {"animation"}


def test_every_metric_is_explained():
    for name, metric in METRICS.items():
        assert {"Formula", "Reference", "R"} <= metric.sections.keys(), name
        assert metric.column.unit, name


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "pycon")], ids=lambda page: page.name
)
def test_examples_in_the_docs(page, warehouse):
    test = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, page.name, None, 0
    )
    result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS).run(
        test
    )
    assert result.attempted > result.failed == 0


@pytest.mark.slow
@pytest.mark.parametrize("module", ["mpmdb", *(f"mpmdb.{name}" for name in API["MODULES"])])
def test_examples_in_docstrings(module, warehouse):
    names = {name: getattr(mpmdb, name) for name in API["MODULES"]}
    names |= {"mpmdb": mpmdb, "db": warehouse}
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for entry in API["entries"]():
        if entry.module == module:
            runner.run(doctest.DocTestParser().get_doctest(entry.doc, names, entry.name, None, 0))
    assert runner.tries > runner.failures == 0


def test_links_and_commands_in_the_docs():
    commands = typer.main.get_command(app).commands
    for page in PAGES:
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
        for line in re.findall(r"^mpmdb (.+)", "".join(blocks(page, "sh")), re.M):
            name, *words = shlex.split(line, comments=True)
            command = commands[name]
            if hasattr(command, "commands"):
                command = command.commands[words[0]]
            known = {option for parameter in command.params for option in parameter.opts}
            assert {word for word in words if word.startswith("-")} <= known, f"{page.name}: {line}"


def test_the_released_surface_is_still_there(examples):
    """Add to the list when you add to the surface. Never take a line out."""
    assert set((ROOT / "tests" / "public-surface.txt").read_text().splitlines()) == surface(
        examples
    )


def test_every_package_is_shipped():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"][
        "packages"
    ]
    found = {
        ".".join(path.parent.relative_to(ROOT / "src").parts)
        for path in (ROOT / "src").rglob("__init__.py")
    }
    assert set(listed) == found | {"mpmdb.pipelines", "mpmdb.sql", "mpmdb.data"}


@pytest.mark.slow
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_installed_outside_the_checkout(origin):
    need((ROOT / ".git").exists() and shutil.which("git"), "git, and a git checkout")
    pip, target = [sys.executable, "-m", "pip", "-q"], f"git+{ROOT.as_uri()}"
    if origin == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "-w", "wheels", target], check=True)
        (target,) = Path("wheels").iterdir()
    subprocess.run([*pip, "install", "--no-deps", "--target", "site", target], check=True)
    code = f"""
import mpmdb, mpmdb.app.serve, mpmdb.pipelines.flows, mpmdb.data, mpmdb.sql
for module in mpmdb, mpmdb.pipelines, mpmdb.data, mpmdb.sql:
    assert module.__file__.startswith({str(Path("site").absolute())!r}), module
print(mpmdb.build().stored, len(mpmdb.connect().recipe("fast_slow")))
mpmdb.app.serve.make_app(mpmdb.connect())
"""
    environment = os.environ | {"PYTHONPATH": str(Path("site").absolute())}
    assert (
        subprocess.check_output([sys.executable, write("use.py", code)], env=environment, text=True)
        == "408 5\n"
    )
