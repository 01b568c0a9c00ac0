"""A dropped file, and the choices about it."""

import base64

import pytest

from mpmdb import MpmdbError
from mpmdb.app import upload
from mpmdb.app.address import parse
from mpmdb.app.upload import Upload, options_of

SCRIPT = b"""
A <- matrix(c(0, 0.25, 2, 0.5), 2)
B <- matrix(c(0, 0.25, 3, 0.5), 2)
A_copy <- matrix(c(0, 0.25, 2, 0.5), 2)
"""


def test_each_candidate_is_kept_or_skipped_by_its_own_name():
    file = Upload("study.R", SCRIPT)
    found = file.read(options_of({}))
    (doubted,) = filter(None, map(upload.taken_as, found.left_out))
    chosen = file.read(options_of({"skip": file.handles(found)[0], "take": doubted}))
    assert [model.name for model in chosen.models] == ["B", "A_copy"]


def test_the_entry_names_the_file_and_the_choices():
    entry = Upload("my frogs.csv", b"").entry(options_of(parse("skip=a&skip=b&step=2&split=none")))
    assert entry.splitlines()[1:] == [
        'source = "my frogs.csv"',
        'skip = ["a", "b"]',
        'set = { projection_interval = "2" }',
        'split = "none"',
    ]


def test_what_is_refused(monkeypatch):
    monkeypatch.setattr(upload, "MOST_BYTES", 3)
    with pytest.raises(MpmdbError, match="too large"):
        Upload.of({"name": "a.csv", "content": base64.b64encode(b"1234").decode()})
    with pytest.raises(MpmdbError, match="Rename it"):
        Upload.of({"name": "../a.csv", "content": ""})
    with pytest.raises(MpmdbError, match="no file of matrices"):
        Upload("plants.tre", b"(a:1,b:1);").read(options_of({}))
