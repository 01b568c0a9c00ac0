"""One matrix per row, long tables and life tables."""

import json

import numpy as np
import pytest

from mpmdb import MpmdbError
from support import FROG, FROG_F, FROG_U, OTHER, Reading, write

A, U, F = (" ".join(f"{x:g}" for x in M.ravel()) for M in (FROG, FROG_U, FROG_F))
MATLAB = "[0 52 279.5; 0.019 0.25 0; 0 0.08 0.43]"


def read(text, **options):
    return Reading(write("m.csv", text), **options)


@pytest.mark.parametrize(
    "text",
    [
        f"site,matA\nx,[{A}]\n",
        f"SITE\tAMAT\nx\t{MATLAB}\n",
        f"site;A\nx;{MATLAB}\n",
        f'site;A\nx;"{MATLAB.replace(".", ",")}"\n',
        f"site,A\nx,{MATLAB.replace('0 ', '0, ').replace('2 ', '2, ').replace('9 ', '9, ').replace('5 ', '5, ').replace('8 ', '8, ')}\n",
        f"site Mx\nx {MATLAB}\n",
        f"site,A\nx,{MATLAB[1:-1]}\n",
        'site,A\nx,"[[0,52,279.5],[0.019,0.25,0],[0,0.08,0.43]]"\n',
        f"My frogs\n\nsite,whatever\n\nx,[{A}]\n\n",
        f"site,matA\n1,x,[{A}]\n",
    ],
)
def test_a_matrix_in_a_cell(text):
    extra = json.loads(read(text).gives(FROG).metadata["extra"])
    assert {key.lower(): value for key, value in extra.items()}["site"] == "x"


@pytest.mark.parametrize(
    "text",
    [f"matU,matF\n[{U}],[{F}]\n", f"Mx,Tmx,Nx\n[{A}],[{U}],[1 2 3]\n", f"A,F\n[{A}],[{F}]\n"],
)
def test_a_missing_part_is_worked_out(text):
    model = read(text).gives(FROG)
    assert model.split_method == "published"
    assert np.array_equal(model.U, FROG_U)
    assert np.array_equal(model.F, FROG_F)


def test_columns_can_be_named():
    text = f"one,two\n[{U}],[{F}]\n"
    with pytest.raises(MpmdbError, match=r"one, two.*--column"):
        read(text)
    read(text, columns={"U": "one", "f": "TWO"}).gives(FROG)
    with pytest.raises(MpmdbError, match="A=three"):
        read(text, columns={"A": "three"})


def test_each_bad_row_costs_only_itself():
    bad = {
        "[1 2 3],": "not_square",
        "[1 2; 3],": "not_square",
        "[1 x 3 4],": "not_a_number",
        "[],": "empty",
        ",": "empty",
        "[1 2 3 4,": "malformed",
        "[1 2 3 4],[1]": "size_mismatch",
        "[0 1 0.5 0],[0 0 0.9 0]": "negative_entry",
        ",[0 0 0.9 0]": "incomplete",
        "[0 1 0.5 0],,stray": "malformed",
    }
    reading = read("id,matA,matU\n" + "".join(f"r,{row}\n" for row in [*bad, f"[{A}],"]))
    reading.gives(FROG, rejected=bad.values())
    assert "line 4: A[1,2] is 'x'" in reading.rejected[2].message
    assert json.loads(reading.rejected[2].record)["matA"] == "[1 x 3 4]"


def long_rows(matrix, prefix="", names="123"):
    return "".join(
        f"{prefix}{names[j]},{names[i]},{matrix[i, j]}\n" for j, i in np.argwhere(matrix.T)
    )


def test_long_table():
    text = (
        "id,species,From,To,Value\n"
        + long_rows(FROG, "a,Rana temporaria,")
        + long_rows(OTHER, "b,X y,")
    )
    about = read(text).gives(FROG, OTHER).metadata
    assert (about["matrix_name"], about["species_accepted"]) == ("a", "Rana temporaria")


def test_long_table_of_parts_and_names():
    names = ["egg", "young", "adult"]
    reading = read(
        "part,from,to,value\n"
        + long_rows(FROG_U, "U,", names)
        + long_rows(FROG_F, "fecundity,", names)
    )
    model = reading.gives(FROG)
    assert (model.stage_names, model.split_method) == (names, "published")
    assert "egg, young, adult" in reading.notes


def test_long_table_finds_what_tells_matrices_apart():
    lines = (long_rows(FROG, "n,2001,") + long_rows(OTHER, "n,2002,")).splitlines()
    text = "site,year,from,to,value,se,n\n" + "".join(
        f"{x},0.0{i + 1},{i % 3}\n" for i, x in enumerate(lines)
    )
    read(text).gives(FROG, OTHER)


def test_long_table_counting_from_zero_under_other_headings():
    read(
        "x,y,z\n" + long_rows(FROG, names="012"), columns={"from": "x", "to": "y", "value": "z"}
    ).gives(FROG)


def test_a_transition_given_twice_is_not_guessed_at():
    text = "id,from,to,value\n" + long_rows(FROG, "a,") + long_rows(OTHER, "b,") + "b,1,2,0.7\n"
    read(text).gives(FROG, rejected=["duplicate_entry"])


PX = "age,px,mx\n0,0.5,0\n1,0.8,2\n2,0.1,3\n"


def test_life_table():
    reading = read(PX)
    assert reading.gives([[0, 2, 3], [0.5, 0, 0], [0, 0.8, 0.1]]).split_method == "published"
    assert "as given" in reading.notes
    read("x,lx,fecundity\n0,100,0\n1,50,2\n2,40,3\n").gives([[0, 2, 3], [0.5, 0, 0], [0, 0.8, 0]])


def test_units_and_totals_are_no_rows():
    read(PX.replace("mx\n", "mx\n(years),,(eggs)\n") + "Total,1.4,5\n").gives(read(PX).models[0].A)
    read(
        "id,from,to,value\n" + long_rows(FROG, "a,", ["1.0", "2.0", "3.0"]) + "Total,,,332\n"
    ).gives(FROG)


def test_both_censuses_solve_the_euler_lotka_equation():
    pre = read(PX, census="pre").gives([[1, 1.5], [0.8, 0.1]])
    post = read(PX, census="post").gives([[1, 2.4, 0.3], [0.5, 0, 0], [0, 0.8, 0.1]])
    z = pre.lambda1
    assert post.lambda1 == pytest.approx(z)
    assert 0.5 * 2 / z + sum(0.4 * 0.1**k * 3 / z ** (2 + k) for k in range(40)) == pytest.approx(1)


def test_several_life_tables():
    text = "site,age,px,mx\n" + "a,0,.5,0\nb,0,.6,0\na,1,0,2\nb,1,0,3\nc,0,.5,0\nc,1,x,1\n"
    read(text).gives([[0, 2], [0.5, 0]], [[0, 3], [0.6, 0]], rejected=["not_a_number"])


@pytest.mark.parametrize(
    ("text", "options", "reason"),
    [
        (PX.replace("2,0.1", "5,0.1"), {}, "uneven_ages"),
        (PX.replace("0,0.5,0\n", ""), {"census": "pre"}, "no_newborn_row"),
    ],
)
def test_life_tables_that_make_no_leslie_matrix(text, options, reason):
    assert [r.reason for r in read(text, **options).rejected] == [reason]
