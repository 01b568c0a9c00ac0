"""A table of corrections."""

import pytest

import mpmdb
from mpmdb import MpmdbError
from mpmdb.ground.options import Options
from mpmdb.run import commands, corrections
from support import rows, write

MODELS = (
    "MatrixID,SpeciesAccepted,Authors,ProjectionInterval,MatrixComposite,matU,matF\n"
    + "".join(
        f"{i},Rana una,Ames,12,Individual,[0 0 0.5 0.4],[0 {f} 0 0]\n"
        for i, f in ((1, 1), (2, 2), (3, 30))
    )
)
HEADER = "matrix_id,study_id,column,value,reason\n"
STUDY = "s510667f624c6"


def test_corrections_apply_at_every_refresh_and_keep_what_was_published():
    write("m.csv", MODELS)
    write("mpmdb.toml", '[[sources]]\nsource = "m.csv"\ncorrections = "fix.csv"')
    fixes = (
        f"{HEADER},m:{STUDY},ProjectionInterval,1 year,The paper says so\n"
        "m:3,,exclude,true,A typo\nm:9,,lat,4,Gone\nm:1,,authors,Ames,Mended\nother:1,,lat,4,Not ours\n"
    )
    write("fix.csv", fixes)
    said = str(mpmdb.refresh())
    assert "fix.csv, line 4 no longer matches: the source has no m:9" in said
    assert "line 5 is no longer needed" in said
    assert "1 row names another source" in said

    db = mpmdb.connect()
    growth = mpmdb.Model([[0, 1.5], [0.5, 0.4]]).lambda1
    kept = "SELECT matrix_id, published, value FROM corrections WHERE column_name <> 'authors' ORDER BY ALL"
    for _ in "built", "recomputed":
        assert rows(db, "SELECT lambda_annual, n_matrices FROM species_summary") == [
            (pytest.approx(growth), 2)
        ]
        assert rows(db, kept) == [
            ("m:1", "12", "1"),
            ("m:2", "12", "1"),
            ("m:3", "12", "1"),
            ("m:3", "false", "true"),
        ]
        assert rows(db, "SELECT excluded FROM summary ORDER BY source_row") == [
            (None,),
            (None,),
            ("A typo",),
        ]
        assert rows(db, "SELECT criterion, matrices_removed FROM selection_funnel")[-1] == (
            "not excluded",
            1,
        )
        commands.recompute([], None)

    assert mpmdb.refresh().sources[0].outcome == "unchanged"
    write("fix.csv", fixes + "m:2,,projection_interval,2,Its own row wins\n")
    assert mpmdb.refresh().sources[0].changes["changed"] == 1
    assert rows(db, "SELECT projection_interval FROM matrices ORDER BY source_row") == [
        (1,),
        (2,),
        (1,),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("matrix_id,column,value\nm:1,lat,4\n", "has no column reason"),
        (HEADER + "m:1,,lattitude,4,x\n", "line 2.*Did you mean"),
        (HEADER + "m:1,,lat,400,x\n", "line 2: '400' is no possible lat"),
        (HEADER + "m:1,,projection_interval,often,x\n", "no possible projection_interval"),
        (HEADER + "m:1,,exclude,perhaps,x\n", "true or false"),
        (HEADER + "m:1,,lat,4,\n", "line 2 needs"),
        (HEADER + "m:1,,lat,4,x\nm:1,,Lat,5,y\n", "line 2 and fix.csv, line 3"),
    ],
)
def test_a_faulty_table_is_refused(text, message):
    with pytest.raises(MpmdbError, match=message):
        corrections.load(write("fix.csv", text), Options())
