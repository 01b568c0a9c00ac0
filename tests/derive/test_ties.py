"""Corrections and saved groups stay with the matrices that they first named."""

from functools import partial

import pytest

import mpmdb
from mpmdb import MpmdbError
from mpmdb.analysis.settings import Settings
from mpmdb.derive import analyses
from mpmdb.run import commands, runner
from support import assert_parquet_in_step, rows, write

pytestmark = pytest.mark.slow

STEP = "projection_interval,2,Table 1"


def lab(*species, ids=False, more=0):
    """Each species has a fecundity of its own."""
    lines = [
        f"{f'{i},' * ids}Poa {name},[0 0; .5 .8],[0 {len(name) + more}; 0 0]"
        for i, name in enumerate(species, 1)
    ]
    write("lab.csv", "\n".join(["MatrixID," * ids + "SpeciesAccepted,matU,matF", *lines]) + "\n")


def build(*fixes):
    write("fix.csv", "\n".join(["matrix_id,column,value,reason", *fixes]) + "\n")
    return mpmdb.build("lab.csv", corrections="fix.csv")


def corrected():
    query = "SELECT DISTINCT species_accepted FROM corrections JOIN matrices USING (matrix_id)"
    return {name for (name,) in rows(mpmdb.connect(), query)}


@pytest.mark.parametrize("ids", [False, True], ids=["row numbers", "ids dealt anew"])
def test_an_inserted_row_does_not_take_a_correction(ids):
    lab("una", "bina", ids=ids)
    build(f"lab:2,{STEP}")
    lab("una", "nova et vetera", "bina", ids=ids)
    with pytest.raises(MpmdbError, match=r"names lab:2, .* \(Poa bina\) is now lab:3"):
        build(f"lab:2,{STEP}")
    assert corrected() == {"Poa bina"}
    build(f"lab:3,{STEP}")
    assert corrected() == {"Poa bina"}


def test_a_run_of_like_corrections_moves_as_one():
    lab("una", "bina", "terna")
    build(f"lab:1,{STEP}", f"lab:2,{STEP}")
    lab("quaterna", "una", "bina", "terna")
    write("mpmdb.toml", '[[sources]]\nsource = "lab.csv"\ncorrections = "fix.csv"')
    (report,) = mpmdb.refresh().sources
    assert (report.outcome, "names lab:1" in report.error) == ("failed", True)
    build(f"lab:2,{STEP}", f"lab:3,{STEP}")
    assert corrected() == {"Poa una", "Poa bina"}


def test_the_tie_outlasts_edits_and_removal():
    lab("una", "bina")
    fixes = ['lab:2,"F[1,2]",0.4,A slip', "lab:2,species_accepted,Poa vera,A synonym"]
    build(*fixes)
    build(fixes[0].replace("0.4", "0.5"), fixes[1].replace("vera", "alba"))
    commands.recompute([], None)
    db = mpmdb.connect()
    assert db.model("lab:2").A.tolist() == [[0, 0.5], [0.5, 0.8]]
    assert rows(db, "SELECT published FROM corrections WHERE column_name = 'F[1,2]'") == [("4",)]

    runner.remove(["lab"], db.path)
    assert_parquet_in_step(db.path)
    lab("una", "terna")
    with pytest.raises(MpmdbError, match=r"\(Poa bina\) is gone"):
        build(*fixes[:1], fixes[1].replace("vera", "alba"))
    lab("una", "bina", more=1)
    with pytest.raises(MpmdbError, match=r"changed F\[1,2\] of lab:2 from 4 to 5"):
        build(fixes[0].replace("0.4", "0.5"))
    build('lab:2,"F[1,2]",0.5,Checked again')
    assert rows(db, "FROM departed_matrices") == []


@pytest.mark.parametrize("removed", [False, True])
def test_saved_groups_keep_their_matrices(removed):
    lab("una", "bina")
    folder = mpmdb.build("lab.csv").db
    settings = Settings.of(by={"matrix_id": ["lab:2"], "set": ["mine"]})
    runner.execute(
        [], folder, runner.Policy("measure", amend=partial(analyses.save, "g", settings))
    )
    for species, ok in (("una", "bina", "terna"), True), (("terna", "una", "bina"), False):
        if removed:
            runner.remove(["lab"], folder)
        lab(*species, more=1)
        report = mpmdb.build("lab.csv")
        assert report.ok == ok
    assert "(Poa bina) is now lab:3" in str(report)
    assert not mpmdb.build("lab.csv").ok
