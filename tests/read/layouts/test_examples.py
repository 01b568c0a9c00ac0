"""The example at the top of each layout's module gives the matrices that it says it does."""

import ast
import re
import textwrap

import numpy as np
import pytest

from support import ROOT, Reading, write

LAYOUTS = ROOT / "src/mpmdb/read/layouts"
EXAMPLE = re.compile(r"((?:^    .*\n)+)\n((?:.+\n?)+)", re.M)  # the input, and the text below it
STATED = re.compile(r"([AUF]) =\s\[([^]]+)\]")


def examples():
    for path in sorted(LAYOUTS.rglob("*.py")):
        docstring = ast.get_docstring(ast.parse(path.read_text("utf-8")), clean=False)
        for lines, outcome in EXAMPLE.findall(docstring):
            stated = STATED.findall(outcome)
            if stated:
                name = path.relative_to(LAYOUTS).as_posix()
                yield pytest.param(textwrap.dedent(lines), stated, id=name)


def test_most_layouts_have_an_example():
    assert len(list(examples())) >= 15


@pytest.mark.parametrize(("text", "stated"), list(examples()))
def test_an_example_is_read_as_its_docstring_says(text, stated):
    models = Reading(write("example.txt", text)).models
    for part in {part for part, _ in stated}:
        expected = [
            [[float(entry) for entry in row.split()] for row in entries.split(";")]
            for name, entries in stated
            if name == part
        ]
        np.testing.assert_allclose([getattr(model, part) for model in models], expected)
