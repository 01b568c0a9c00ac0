"""mpmdb inspect, and what a rebuild says of the options that it lacks."""

import json
from pathlib import Path

import numpy as np

import mpmdb
from mpmdb.ground.options import Options
from mpmdb.run.lost_options import lost_options
from mpmdb.run.request import request_for
from support import FROG, OTHER, grid, run, write


def test_inspect_shows_what_a_build_would_do_and_stores_nothing():
    bad = grid(OTHER).replace("0.3", "-0.3")
    write("m.csv", f"wet\negg,young,adult\n{grid(FROG.T)}dry\n{bad}SD\n{grid(FROG / 9)}")
    printed = run("inspect", "m.csv", "--transpose", "--name", "frogs", "--direct").stdout
    assert "m.csv: 1 model, 1 rejected, 1 left out" in printed
    growth = max(abs(np.linalg.eigvals(FROG)))
    (row,) = (line for line in printed.splitlines() if line.startswith("frogs:1"))
    assert (
        " ".join(row.split())
        == f"frogs:1 line 3 wet 3: egg, young, adult inferred, high {growth:.7g}"
    )
    assert "A[2,3] is -0.3" in printed
    assert "line 11: its name says that it holds a spread" in printed
    assert "--take SD" in printed
    assert [path.name for path in Path().iterdir()] == ["m.csv"]


def test_inspect_fails_where_a_build_would():
    write("m.csv", "age,lx,mx\n0,1,0\n1,0.5,2\n5,0.1,3\n")
    assert "equal steps" in run("inspect", "m.csv", status=1).stdout


def test_a_rebuild_says_which_options_it_lost():
    path = write("m.csv", grid(FROG))
    mpmdb.build(path, set={"species_accepted": "Rana a", "country": "NOR"}, split="first-row")
    notes = " ".join(mpmdb.build(path, set={"Country": "SWE"}).sources[0].notes)
    assert 'had --set "species_accepted=Rana a" --split first-row, and this one does not' in notes


def test_lost_options_are_given_as_they_would_be_typed():
    given = {
        "delimiter": "tab",
        "transpose": True,
        "fecundity_cells": "1,2;1,3",
        "take": ["a", "b"],
    }
    old = {"options": json.dumps(Options.of(given).given())}
    (note,) = lost_options(request_for("m.csv", None, Options.of({"take": "a"})), old)
    assert 'had --transpose --delimiter tab --fecundity-cells "1,2;1,3" --take b,' in note
    assert lost_options(request_for("m.csv", None, Options.of(given)), old) == []
