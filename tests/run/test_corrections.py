"""A table of corrections."""

import numpy as np
import pytest

import mpmdb
from mpmdb import MpmdbError
from mpmdb.core.options import Options
from mpmdb.read.source import read
from mpmdb.run import commands, correction_table, corrections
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


@pytest.mark.slow
@pytest.mark.wine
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
        (HEADER + 'm:1,,"F[1,2]",-1,x\n', "'-1' is no possible entry"),
        (HEADER + 'm:1,,"F[1,2]",,x\n', "no possible entry"),
        (HEADER + "m:1,,F[1,2],1,x\n", "in quotes"),
        (HEADER + "m:1,,lat,2,95\n", "line 2: 2,95 looks like one number"),
        (HEADER + "m:1,,lat,-2,95,Misprint\n", "line 2: -2,95 looks like one number"),
        (HEADER + 'm:2,,lat,4,x\nm:1,,"F[1,2]",1,200.5,x\n', "line 3: 1,200.5 looks like"),
        ("matrix_id,reason,column,value\n7,x,lat,2,95\n", "2,95 looks like"),
        ("matrix_id,column,value,page,reason\nm:1,lat,2,95,12,x\n", "2,95 looks like"),
        (HEADER + "m:1,,authors,Ames, Bell,Misprint\n", "more cells than the header"),
        (HEADER + "m:1,,exclude,,Not sure\n", "line 2: exclude has no value"),
        (HEADER + "m:1,,excluded,,Not sure, really\n", "exclude has no value"),
        (HEADER + "m:1,,exclude,NA,Not sure\n", "exclude has no value"),
        ("matrix_id,value,reason\n", "has no column column"),
    ],
)
def test_a_faulty_table_is_refused(text, message):
    with pytest.raises(MpmdbError, match=message):
        correction_table.load(write("fix.csv", text), Options())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (HEADER, []),
        ("My corrections\n\nmatrix_id;column;value;reason\r\n;;;\r\n", []),
        (HEADER + 'm:1,,lat,"2,95",Misprint\n', [(2.95, "Misprint")]),
        ("matrix_id;column;value;reason\nm:1;lat;2,95;2019\n", [(2.95, "2019")]),
        (HEADER + "m:1,,lat,2,2019 erratum\n", [(2, "2019 erratum")]),
        (HEADER + "m:1,,lat,2,Misprint, see p. 4\n", [(2, "Misprint, see p. 4")]),
        ("matrix_id,column,value,page,reason\nm:1,lat,2,95,x\n", [(2, "x")]),
        ('"matrix_id","column","value","reason"\n"1","m:1","lat",2,"From R"\n', [(2, "From R")]),
    ],
)
def test_a_table_as_it_is_typed(text, expected):
    found = correction_table.load(write("fix.csv", text), Options())
    assert [(each.value, each.reason) for each in found] == expected
    assert all((each.target, each.column) == ("m:1", "lat") for each in found)


DIVIDED = "matU,matF,MatrixClassAuthor\n[0.1 0; 0.5 0.4],[0.2 2; 0 0],[young||old]\n"
BARE = "matA\n[0 2; 0.5 0.4]\n"


def with_cells(models, *cells, **given):
    fixes = "".join(f'm:1,,"{cell}",{value},Table 2\n' for cell, value in cells)
    options = Options.of(given)
    source = read(write("m.csv", models), "m.csv", options)
    (make,) = corrections.corrected(source, "m", write("fix.csv", HEADER + fixes), options).chunks
    return make()


@pytest.mark.parametrize(
    ("models", "cells", "changes"),
    [
        (DIVIDED, [("F[1,2]", 3)], {"A[1,2]": (2, 3), "F[1,2]": (2, 3)}),
        (DIVIDED, [("matF[young, young]", 0.4)], {"A[1,1]": (0.3, 0.5), "F[1,1]": (0.2, 0.4)}),
        (DIVIDED, [("A[2,1]", 0.05)], {"A[2,1]": (0.5, 0.05), "U[2,1]": (0.5, 0.05)}),
        (DIVIDED, [("A[1,1]", 0)], {"A[1,1]": (0.3, 0), "U[1,1]": (0.1, 0), "F[1,1]": (0.2, 0)}),
        (DIVIDED, [("U[2,2]", 0), ("C[2,2]", 0.4)], {"U[2,2]": (0.4, 0), "C[2,2]": (0, 0.4)}),
        (DIVIDED.replace("0.4", "-0.4"), [("U[2,2]", 0.4)], {"A[2,2]": (-0.4, 0.4), "U[2,2]": (-0.4, 0.4)}),
        (DIVIDED.replace("young||old", "0||1"), [("U[1,1]", 0)], {"A[1,1]": (0.3, 0.2), "U[1,1]": (0.1, 0)}),
        (BARE, [("A[1,2]", 3)], {"A[1,2]": (2, 3)}),
        (BARE, [("F[1,2]", 3)], {"A[1,2]": (2, 3), "F[1,2]": (2, 3)}),
    ],
)  # fmt: skip
def test_a_cell_is_corrected_and_the_parts_still_add_up(models, cells, changes):
    batch = with_cells(models, *cells)
    (stack,), (kept,) = batch.stacks, batch.metadata["corrections"]
    found = {c["column_name"]: (float(c["published"]), float(c["value"])) for c in kept}
    assert found == {cell: pytest.approx(pair) for cell, pair in changes.items()}
    for cell, (_, value) in changes.items():
        assert getattr(stack, cell[0])[0, int(cell[2]) - 1, int(cell[4]) - 1] == pytest.approx(
            value
        )
    if len(changes) > 1:
        np.testing.assert_allclose(stack.A, stack.U + stack.F + np.nan_to_num(stack.C))


@pytest.mark.parametrize(
    ("models", "cells", "message"),
    [
        (DIVIDED, [("F[1,3]", 1)], r"line 2: m:1 has no cell F\[1,3\]"),
        (DIVIDED, [("A[1,1]", 1)], "whether A.1,1. is survival or reproduction"),
        (DIVIDED, [("A[1,2]", 1), ("F[1,2]", 3)], r"U \+ F \+ C is then 3"),
        (BARE, [("F[1,2]", 1)], "not divided"),
    ],
)
def test_a_cell_that_cannot_be_corrected(models, cells, message):
    with pytest.raises(MpmdbError, match=message):
        with_cells(models, *cells, split="none")
