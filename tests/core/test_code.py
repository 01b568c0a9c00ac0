"""The fingerprint of the code follows what a table really depends on."""

import shutil

import pytest

from mpmdb.core import code
from mpmdb.derive import GRAPH


@pytest.mark.parametrize(
    ("module", "used", "unused"),
    [
        (
            "run.chunks",
            {"binomial.sql", "adult_life.py", "rules.py"},
            {"lost_options.py", "xlsx.py"},
        ),
        (
            "run.matrices",
            {"xlsx.py", "newcomers.py", "corrections.py"},
            {"lost_options.py", "place.py"},
        ),
        ("derive.concerns", {"countries.json", "place.py", "relatives.py"}, {"xlsx.py"}),
        ("derive.analyses", {"measuring.py", "groups.py", "place.py"}, {"runner.py"}),
        ("derive.populations", {"stochastic.py"}, {"countries.json", "measuring.py"}),
    ],
)
def test_what_is_behind_a_module(module, used, unused):
    files = {path.name for path in code.files_behind(f"mpmdb.{module}")}
    assert used <= files and not unused & files


def test_every_step_has_code():
    assert len({step.code for step in GRAPH}) == len(GRAPH)


def test_blank_lines_and_comments_do_not_count_and_code_does(tmp_path, monkeypatch):
    def digest(name, addition):
        copy = shutil.copytree(original / "core", tmp_path / name / "core")
        with (copy / "limits.py").open("a") as file:
            file.write(addition)
        monkeypatch.setattr(code, "PACKAGE", copy.parent)
        return code.code_digest.__wrapped__("mpmdb.core.batch")

    original = code.PACKAGE
    assert digest("same", "") == digest("blank", "\n  # a note\n") != digest("edited", "X = 1\n")
