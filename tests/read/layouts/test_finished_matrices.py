"""Faults of finished matrices: short rows, tables that are no models, and parts beside a whole."""

import numpy as np
import pytest

import mpmdb
from mpmdb import MpmdbError, generate
from support import FROG, OTHER, Reading, grid, write

# Its first row mixes shrinking with births, so that no guess gives its split.
U = np.array([[0.2, 0.1, 0.05], [0.4, 0.5, 0.2], [0, 0.25, 0.7]])
F = np.array([[0, 0.15, 0.6], [0, 0, 0.08], [0, 0, 0]])


def read(text, **options):
    return Reading(write("m.csv", text), **options)


@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ";"])
@pytest.mark.parametrize(
    "text", ["0 1 5\n0.5 0 0\n0.3 0\n", "0 1 5\n0.5 0\n0 0.3 0\n", "x a b\na 0.2 3\nb 0.5\n"]
)
def test_a_short_row_is_refused_in_a_file_and_in_a_paste(text, delimiter):
    text = text.replace(" ", delimiter)
    assert "Write every zero" in read(text).rejected[0].message
    with pytest.raises(MpmdbError, match=r"Write every zero|entries and row 1"):
        mpmdb.Model(text)


def test_a_row_may_stop_early_where_blanks_are_the_zeros():
    read(",1,5\n0.5\n,0.3\n").gives(OTHER)


MOVES = np.array([[0.82, 0.1, 0.08], [0.14, 0.71, 0.15], [0.11, 0.12, 0.76]])


def labelled(matrix, names):
    rows = (f"{name},{line}\n" for name, line in zip(names, grid(matrix).split(), strict=True))
    return f",{','.join(names)}\n{''.join(rows)}"


@pytest.mark.parametrize("matrix", [MOVES, MOVES.T])
def test_movement_between_places_is_no_model(matrix):
    places = labelled(matrix, ["north", "lake", "hill"])
    with pytest.raises(MpmdbError, match="movements between places"):
        read(places)
    read(places, take="all").gives(matrix)
    read(labelled(matrix, ["small", "medium", "large"])).gives(matrix)


def test_a_table_of_results_is_not_cut_into_squares():
    def table(years):
        return "".join(f"R{i},{year},0.{i + 2}1,0.{8 - i}4\n" for i, year in enumerate(years))

    with pytest.raises(MpmdbError, match="holds no matrix"):
        read("Reach,Season,Before,After\n" + table([2041] * 6))
    assert len(read(table([2041, 2041, 2042, 2042])).models) == 2


def has_the_split(reading, scales):
    assert len(reading.models) == len(scales) and "Left out" not in reading.notes
    for model, scale in zip(reading.models, scales, strict=True):
        np.testing.assert_allclose([model.U, model.F], [U * scale, F * scale], atol=1e-12)


@pytest.mark.parametrize("count", [1, 3, 60])
def test_parts_in_a_folder_give_the_split(count):
    scales = np.linspace(1, 0.6, count).round(3)
    for year, scale in enumerate(scales, 1900):
        for letter, matrix in ("A", U + F), ("P", U), ("B", F):
            write(f"lab/{letter}_{year}.csv", grid(matrix * scale))
    has_the_split(Reading("lab"), scales)


@pytest.mark.parametrize("count", [3, 150])
@pytest.mark.parametrize(
    "lists",
    [{"Mx_all": U + F, "TMx_all": U}, {"kernels": U + F, "staying": U, "arriving": F}],
)
def test_parts_in_lists_give_the_split(lists, count):
    scales = np.linspace(1, 0.6, count)
    data = {name: [matrix * scale for scale in scales] for name, matrix in lists.items()}
    has_the_split(Reading(data), scales)


def test_a_year_without_births_is_no_part():
    barren = FROG * [[0], [1], [1]]
    Reading({"years": [FROG, barren, OTHER]}).gives(FROG, barren, OTHER)


def test_parts_that_are_not_survival_and_births_give_no_split():
    stasis = np.diag(np.diag(U))
    (model,) = Reading({"whole": U + F, "one": stasis, "other": U + F - stasis}).models
    assert model.split_method == "inferred"


@pytest.mark.parametrize(
    "text",
    [
        "from,to,value,site\n1,2,.4,X\n2,1,2,X\n1,2,.2,Y\n2,1,3,Y\n",
        "site,matA\nX,[0 2 .4 0]\nY,[0 3 .2 0]\n",
        "site,age,px,mx\nX,0,.4,0\nX,1,0,2\nY,0,.2,0\nY,1,0,3\n",
        "site,stage,a,b\nX,a,0,2\nX,b,.4,0\nY,a,0,3\nY,b,.2,0\n",
    ],
)
def test_a_site_is_a_population_in_every_layout(text):
    assert [model.metadata["matrix_population"] for model in read(text).models] == ["X", "Y"]


def test_a_year_beside_authors_is_not_the_year_of_the_matrix():
    assert read("year,matA\n2011,[1]\n").models[0].metadata["matrix_start_year"] == 2011
    assert "matrix_start_year" not in read("Authors,year,matA\nLee,2011,[1]\n").models[0].metadata


def test_life_tables_of_hazards_and_of_deaths():
    leslie = [[0, 2], [np.exp(-0.7), np.exp(-1.5)]]
    for heading in "hx", "hazard", "h(x)":
        read(f"age,{heading},mx\n0,0.7,0\n1,1.5,2\n").gives(leslie)
    text = "age,N,D,mx\n0,90,0.4,0\n1,95,1,2\n"
    read(text, columns={"qx": "D"}).gives([[0, 2], [0.6, 0]])


def test_the_life_tables_that_mpmdb_writes_are_read_back():
    model = mpmdb.Model(U="[0 0 0; 0.5 0 0; 0 0.4 0]", F="[0 2 3; 0 0 0; 0 0 0]")
    Reading(model.life_table()[["age", "hx", "mx"]].head(3)).gives(model.A)
    mortality = {"model": "gompertz", "b0": 0.1, "b1": 0.2}
    fecundity = {"model": "step", "a": 2, "maturity": 2}
    Reading(generate.life_table(mortality, fecundity)).gives(
        generate.leslie(mortality, fecundity).A
    )


@pytest.mark.parametrize(
    "top", ["survival,growth given survival", "Survival,Growth (if alive)", "sigma,gamma", "σ,γ"]
)
def test_growth_given_survival(top):
    read(f"stage,{top},fecundity\nyoung,0.5,0.6,0\nadult,0.8,0,2\n").gives([[0.2, 2], [0.3, 0.8]])


def test_growth_beside_survival_is_asked_about_and_the_answers_work():
    text = "stage,survival,growth,fecundity\nyoung,0.5,0.2,0\nadult,0.8,0,2\n"
    assert "'growth given survival'" in read(text).rejected[0].message
    read(text.replace("survival", "stasis")).gives([[0.5, 2], [0.2, 0.8]])
    beside = read(f"{text}\n{labelled(FROG, ['egg', 'young', 'adult'])}")
    beside.gives(FROG)
