"""mpmdb inspect, and what a rebuild says of the options that it lacks."""

import json
from pathlib import Path

import numpy as np
import pytest

import mpmdb
from mpmdb.core.options import Options
from mpmdb.run import config
from mpmdb.run.lost_options import lost_options
from mpmdb.run.request import request_for
from mpmdb.run.source_entry import source_entry
from support import FROG, OTHER, grid, rows, run, write


@pytest.mark.slow
def test_inspect_shows_what_a_build_would_do_and_stores_nothing():
    bad = grid(OTHER).replace("0.3", "-0.3")
    write("m.csv", f"wet\negg,young,adult\n{grid(FROG.T)}dry\n{bad}SD\n{grid(FROG / 9)}")
    printed = run("inspect", "m.csv", "--transpose", "--name", "frogs", "--direct").stdout
    assert "m.csv: 1 model, 1 rejected, 1 left out" in printed
    growth = max(abs(np.linalg.eigvals(FROG)))
    (row,) = (line for line in printed.splitlines() if line.startswith("frogs:1"))
    assert (
        " ".join(row.split())
        == f"frogs:1 wet {growth:.7g} 3: egg, young, adult inferred, high line 3"
    )
    assert "A[2,3] is -0.3" in printed
    assert "line 11: its name says that it holds a spread" in printed
    assert [path.name for path in Path().iterdir()] == ["m.csv"]


@pytest.mark.slow
def test_inspect_ends_with_the_entry_that_builds_what_it_showed():
    write("lab/table.csv", "age,lx,mx\n0,1,0\n1,0.5,1\n2,0.2,40000\n")
    write("lab/trial.csv", grid(OTHER))
    printed = run("inspect", "lab", "--skip", "trial", "--set", "species_accepted=Rana a").stdout
    write("mpmdb.toml", printed[printed.index("[[sources]]") :])
    assert mpmdb.refresh().ok
    assert rows(mpmdb.connect(), "SELECT matrix_name FROM matrices") == [("table",)]
    stored = rows(mpmdb.connect(), "SELECT matrix_id, concern, severity, message FROM concerns")
    assert {"life_table_timing", "implausible_growth"} <= {concern for _, concern, *_ in stored}
    assert all("{}: {} ({}). {}".format(*concern) in printed for concern in stored)


def test_every_kind_of_option_lasts_through_its_entry():
    given = {
        "columns": {"size": 'ht "cm"'},
        "set": {"a b": "\\é\x7f\n"},
        "take": ["x", "y"],
        "breaks": "0,2.5",
        "delimiter": "tab",
        "transpose": True,
        "fecundity_cells": "1,adult;1,3",
    }
    request = request_for("./compadre", "mine", Options.of(given))
    (again,) = config.load(write("mpmdb.toml", source_entry(request)), None).requests
    assert (again.kind, again.name, again.options) == ("path", "mine", request.options)


@pytest.mark.slow
def test_the_id_the_name_and_the_growth_rate_survive_80_columns(cli):
    stages = "overwintering egg,small tadpole,breeding adult"
    write("frogs_of_the_northern_ponds.csv", f"North pond in a wet year\n{stages}\n{grid(FROG)}")
    lines = cli("inspect", "frogs_of_the_northern_ponds.csv", columns=80).splitlines()
    assert "frogs_of_the_northern_ponds:1  North pond in a wet year  1.338048" in "\n".join(lines)
    assert max(map(len, lines)) <= 80


def test_inspect_fails_where_a_build_would():
    write("m.csv", "age,lx,mx\n0,1,0\n1,0.5,2\n5,0.1,3\n")
    assert "equal steps" in run("inspect", "m.csv", status=1).stdout


@pytest.mark.slow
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
    assert 'had --take b --transpose --delimiter tab --fecundity-cells "1,2;1,3",' in note
    assert lost_options(request_for("m.csv", None, Options.of(given)), old) == []
