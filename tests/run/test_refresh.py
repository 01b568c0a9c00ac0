import shutil
from pathlib import Path

import pytest

import mpmdb
from mpmdb import MpmdbError
from mpmdb.run import config, kinds
from support import FROG, LESLIE_SPEC, ROOT, flat_file, grid, rows, run, write

CONFIG = """
db = "out"
[[sources]]
source = "a.csv"
metadata = "side.csv"
[[sources]]
source = "b.csv"
set = { country = "NOR" }
[[sources]]
source = "folder"
[[sources]]
source = "spec.toml"
name = "theory"
"""


@pytest.fixture
def lab():
    flat_file("lab/a.csv", [1]), flat_file("lab/b.csv", [1, 2, 3, 4])
    write("lab/side.csv", "lat,lon\n1,2\n"), write("lab/folder/x.csv", grid(FROG))
    write("lab/spec.toml", LESLIE_SPEC.format(n=3)), write("lab/mpmdb.toml", CONFIG)
    assert outcomes() == ["built"] * 4
    return mpmdb.connect("lab/out")


def outcomes(**options):
    return [source.outcome for source in mpmdb.refresh("lab/mpmdb.toml", **options).sources]


def test_only_what_changed_is_built(lab, monkeypatch):
    Path("lab/a.csv").touch()
    assert outcomes() == ["unchanged"] * 4
    write("lab/side.csv", "lat,lon\n1,3\n"), write("lab/folder/y.csv", grid(FROG))
    write("lab/mpmdb.toml", CONFIG.replace("NOR", "SWE"))
    assert outcomes() == ["built", "built", "built", "unchanged"]
    monkeypatch.setattr(kinds, "code_digest", lambda module: "new metrics")
    assert outcomes() == ["built"] * 4
    assert rows(lab, "SELECT outcome FROM runs ORDER BY run_id LIMIT 2") == [
        ("succeeded",),
        ("unchanged",),
    ]


@pytest.mark.slow
@pytest.mark.wine
def test_a_failing_source_keeps_its_data_and_lets_the_others_through(lab):
    Path("lab/a.csv").unlink()
    flat_file("lab/b.csv", [1, 2, 3, 4, 5])
    done = run("refresh", "--direct", cwd="lab", status=1)
    assert "a: failed" in done.stdout
    assert rows(lab, "SELECT source, n_stored FROM sources ORDER BY 1 LIMIT 2") == [
        ("a", 1),
        ("b", 5),
    ]
    status = run("status", "--db", "lab/out").stdout
    assert all(
        text in status for text in ("refresh: partial", "b: built, 1 added", "a.csv does not exist")
    )


@pytest.mark.slow
@pytest.mark.wine
def test_a_source_that_shrank_is_held_back(lab):
    for fecundities in [1], [-1, -2, -3, -4]:
        flat_file("lab/b.csv", fecundities)
        assert outcomes()[1] == "held back"
    write("lab/b.csv", "matA\n")
    assert outcomes()[1] == "failed"
    assert len(lab.models("source = 'b'")) == 4
    flat_file("lab/b.csv", [1, 2])
    assert outcomes()[1] == "built"
    flat_file("lab/b.csv", [-1])
    assert outcomes(force=True)[1] == "built"
    assert lab.models("source = 'b'") == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "lists no sources"),
        ("sources = [", "not valid TOML"),
        ('[[source]]\nsource = "a"', "Did you mean 'sources'"),
        ('[[sources]]\npath = "a"', "source 1: It needs a line"),
        ('[[sources]]\nsource = "a"\nlayuot = "grid"', "Did you mean 'layout'"),
        ('sources = ["compadre", "compadre@6.23.5.0"]', "both be named"),
    ],
)
def test_wrong_config(text, message):
    with pytest.raises(MpmdbError, match=message):
        mpmdb.refresh(write("mpmdb.toml", text))


def test_the_sample_config():
    shutil.copytree(ROOT / "data", "sample")
    listed = config.load("sample/mpmdb.toml", None)
    assert [r.name for r in listed.requests] == ["compadre", "comadre", "lab", "gompertz"]
    assert all(Path(r.target).exists() for r in listed.requests[2:])
