"""What is a model and what is not, and that nothing vanishes."""

import csv
import re
import shlex

import numpy as np
import pytest

from mpmdb import MpmdbError
from support import FROG, FROG_F, FROG_U, OTHER, ROOT, Reading, grid, shared, write

_ROOTS, _RIGHT = np.linalg.eig(FROG)
_FIRST = _ROOTS.real.argmax()
SENSITIVITY = np.outer(np.linalg.inv(_RIGHT)[_FIRST], _RIGHT[:, _FIRST]).real
ELASTICITY = SENSITIVITY * FROG / _ROOTS[_FIRST].real
COUNTS = np.array([[12, 3, 0], [7, 20, 4], [0, 9, 31]])
BYPRODUCTS = {
    "elasticities": ELASTICITY,
    "elasticities, printed": ELASTICITY.round(2),
    "sensitivities": SENSITIVITY,
    "sensitivities of the transitions that exist": (SENSITIVITY * (FROG > 0)).round(3),
    "correlations": np.array([[1, 0.3, 0.1], [0.3, 1, 0.6], [0.1, 0.6, 1]]),
    "counts": COUNTS,
    "a plotting grid": np.tile([0.1, 0.2, 0.3], (3, 1)),
    "a surface": np.add.outer([0.8, 0.95, 1.3], [0.1, 0.45, 0.6]),
    "a square": FROG @ FROG,
    "the transpose": FROG.T,
    "the fundamental matrix": np.linalg.inv(np.eye(3) - FROG_U),
}


def read(text, **options):
    return Reading(write("m.csv", text), **options)


def workspace(**variables):
    import scipy.io

    scipy.io.savemat("w.mat", variables)
    return "w.mat"


def offered(notes):
    return [shlex.split(text)[0] for text in re.findall(r'--take ("[^"]*"|\S+)', notes)]


@pytest.mark.parametrize("kind", BYPRODUCTS)
def test_a_nameless_byproduct_is_left_out_and_can_be_taken_in(kind):
    other = BYPRODUCTS[kind]
    sheet = write("m.csv", grid(other) + "\n" + grid(FROG))
    for path, name in (workspace(x=other, frog=FROG), "x"), (sheet, "line 1"):
        reading = Reading(path)
        reading.gives(FROG)
        assert f"{name}: " in reading.notes and offered(reading.notes) == []
        taken = Reading(path, take=name)
        np.testing.assert_allclose([m.A for m in taken.models], [other, FROG], rtol=1e-5)
        assert "as you asked" in taken.notes


@pytest.mark.parametrize(
    "other",
    [np.zeros((3, 3)), np.eye(4), FROG, FROG_U, FROG_F, OTHER - FROG, [[0.7, 0.4], [0.3, 0.6]]],
)
def test_what_a_session_leaves_about(other):
    reading = Reading(workspace(frog=FROG, tmp=other, n0=[1, 2, 3], path=np.ones((3, 9))))
    reading.gives(FROG)
    of_tmp = "split: tmp." if other is FROG_U or other is FROG_F else "tmp: "
    assert all(name in reading.notes for name in (of_tmp, "n0", "path (3 × 9)"))
    assert offered(reading.notes) == ["tmp"] * (other is FROG)


@pytest.mark.parametrize("name", ["sd", "A_se", "frogSD", "stdev", "A_var", "Standard_errors"])
def test_a_spread_is_known_by_its_name(name):
    Reading(workspace(frog=FROG, **{name: FROG / 7})).gives(FROG)
    read(f"Mean\n{grid(FROG)}{name}\n{grid(FROG / 8)}").gives(FROG)


@pytest.mark.parametrize(
    "names",
    [("NW", "SE"), ("site_ND", "site_SD"), ("Ficus elastica", "Pinus nigra var. laricio"), ("Base", "Sensitivity run"), ("Corsica", "County")],
)  # fmt: skip
def test_names_that_only_seem_to_be_those_of_byproducts(names):
    Reading(dict(zip(names, (FROG, OTHER), strict=True))).gives(FROG, OTHER)


def test_byproducts_in_files_of_their_own():
    files = {"A": FROG, "elasticity": ELASTICITY, "A_sd": FROG / 5, "n": COUNTS, "barren": OTHER * [[0], [1], [1]]}  # fmt: skip
    for name, matrix in files.items():
        write(f"lab/{name}.csv", grid(matrix))
    write("lab/fit.R", "x <- 1\n")
    reading = Reading("lab")
    reading.gives(FROG, files["barren"])
    assert all(name in reading.notes for name in ("A_sd.csv", "elasticity.csv", "n.csv", "fit.R"))


@pytest.mark.parametrize(
    "text",
    [
        "measure,from,to,value\nmean,1,2,.5\nmean,2,1,2\nsd,1,2,.1\nsd,2,1,.3\n",
        "type,A\nmean,[0 2 .5 0]\nSD,[0 .3 .1 0]\n",
        "stat,a11,a12,a21,a22\nmean,0,2,.5,0\nse,0,.3,.1,0\n",
    ],
)
def test_a_spread_in_the_rows_of_a_table(text):
    read(text).gives([[0, 2], [0.5, 0]])


@pytest.mark.parametrize("header", ["year,e,y,a", "site,year,e,y,a", "year,stage,V1,V2,V3"])
def test_stacked_grids_with_a_column_of_years(header):
    def lines(year, matrix):
        for stage, line in zip("eya", grid(matrix).split(), strict=True):
            known = {"site": "fen", "year": year, "stage": stage}
            yield ",".join([*(known[h] for h in header.split(",") if h in known), line]) + "\n"

    reading = read(header + "\n" + "".join([*lines("2001", FROG), *lines("2002", OTHER)]))
    assert reading.gives(FROG, OTHER).metadata["matrix_name"].endswith("2001")


@pytest.mark.parametrize(
    ("rows", "columns"),
    [
        ("", "Stage 1,Stage 2"),
        ("Class 0,Class 1", "Class 0,Class 1"),
        ("", "SE,SD"),
        ("< 0.1 (C1),0.1 - 1.5 (C2)", ""),
        ("seed,plant", "S1,S2"),
        ("seed,plant", "I,II"),
        ("sterile,fertile", "St,Fe"),
    ],
)
def test_real_stage_names_are_not_mistaken_for_headings(rows, columns):
    labels = [f"{name}," for name in rows.split(",")] if rows else ["", ""]
    header = ("," if rows else "") + columns + "\n" if columns else ""
    read(f"{header}{labels[0]}0.1,2\n{labels[1]}0.5,0.1\n").gives([[0.1, 2], [0.5, 0.1]])


def test_the_workspace_of_an_integral_projection_model():
    size = np.linspace(0, 10, 30)
    growth = np.exp(-((size[:, None] - 1 - 0.8 * size) ** 2))
    growth /= 1.01 * growth.sum(axis=0)
    P, F = growth * size / 11, np.outer(np.exp(-size), size / 3)
    kernels = {"G": growth, "K": P + F, "z": np.outer(size, size**2) / 4000}
    assert Reading(workspace(Pmat=P, Fmat=F, **kernels)).gives(P + F).split_method == "published"
    Reading(workspace(one=P, two=F, **kernels)).gives(P + F)


def test_lower_and_upper_are_bounds_only_around_a_model():
    Reading(workspace(lower=FROG * 0.8, frog=FROG, upper=FROG * 1.1)).gives(FROG)
    Reading(workspace(lower=OTHER, middle=FROG, upper=FROG * 1.1)).gives(OTHER, FROG, FROG * 1.1)


def test_a_barren_year_is_a_model_among_its_fellows():
    Reading([FROG, FROG_U, OTHER]).gives(FROG, FROG_U, OTHER)
    barren = FROG_U * 0.9
    Reading(workspace(y2001=FROG, y2002=barren, y2003=FROG)).gives(FROG, barren, FROG)
    Reading([{"A": FROG, "r": 1}, {"A": barren, "r": 0}]).gives(FROG, barren)


@pytest.mark.parametrize("odd", [ELASTICITY.round(4), COUNTS, FROG_U, np.full((3, 3), 2.5)])
def test_an_odd_matrix_that_is_all_there_is_or_is_pointed_at_is_read(odd):
    alone = read(grid(odd))
    alone.gives(odd)
    assert "may be no model" in alone.notes
    read(grid(FROG) + "\n" + grid(odd), range="A5:C7").gives(odd)


def test_byproducts_alone_are_refused_with_their_reasons():
    with pytest.raises(MpmdbError, match=r"(?s)e: it looks like elasticities.*s: .*sensitivities"):
        Reading(workspace(e=ELASTICITY, s=SENSITIVITY))
    with pytest.raises(MpmdbError, match="symmetric"):
        Reading(workspace(r=BYPRODUCTS["correlations"], data=np.ones((40, 3))))
    with pytest.raises(MpmdbError, match="Did you mean 'elas'"):
        Reading(workspace(A=FROG, elas=ELASTICITY), take="elast")


def test_many_of_a_kind_make_one_line_and_are_taken_together():
    data = {"frog": FROG, "sds": [OTHER] * 30}
    notes = Reading(data).notes
    assert (offered(notes), "and 29 more" in notes) == (["sds"], True)
    assert len(Reading(data, take="sds").models) == len(Reading(data, take="all").models) == 31


@pytest.mark.parametrize(
    "text",
    [
        "taxon,depth,loss,source\nvole,deep,most,one\nmole,,0.3,one\nhare,,0.6,two\ndeer,,0.2,two\n",
        "year,young,adults\n2001,0.5,0.7\n2002,0.4,0.8\n2003,0.6,0.9\n",
        "2001,0.5,0.7\n2002,0.4,0.8\n2003,0.6,0.9\n",
        ",2001,2002\nyoung,0.5,0.7\nold,0.4,0.8\n",
        "rate,mean,sd\nsurvival,0.5,0.1\nfecundity,2,0.4\n",
        "site,eggs,larvae,adults\nfen,120,40,8\nbog,90,33,5\nmoor,60,0,2\n",
        ",fen,bog,moor\nsurvival,.5,.6,.7\ngrowth,.1,.2,.3\nfecundity,2,3,0\n",
        ",small,large\nsmall,12,3\nlarge,7,20\ndead,5,2\n",
        "0.1 (0.02),1.4 (0.3),2.2 (0.4)\n0.3 (0.1),0.2,0\n0 (0.0),0.45,0.6\n",
        "t,n1,n2\n0,10,10\n1,30,5\n2,24,15\n",
        "0,1,2\n10,30,24\n10,5,15\n",
        "site,sj,sa,f\nfen,.5,.8,2\nbog,.4,.7,0\nmoor,.2,.1,1\n",
        "plot,a,b\n" + "".join(f"p{i},0.{i},0.{9 - i}\n" for i in range(1, 7)),
        "Notes on the survey\nwho,when,where,why\nAnn,May,fen,count\nBo,June,bog,count\n\n0.5,0.6\n0.7,0.2\n",
    ],
)
def test_squares_by_chance_and_fragments_are_refused(text):
    with pytest.raises(MpmdbError, match="holds no matrix"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "0,1,2,3\n" + "".join(f"{i + 1},{line}\n" for i, line in enumerate(grid(FROG).split())),
        ",E,Y,A\n" + "".join(f"{n},{line}\n" for n, line in zip(("egg", "young", "adult"), grid(FROG).split(), strict=True)),
        grid(FROG) + "lambda,1.34\n",
        grid(FROG) + "\n0.4,0.6\n0.5,0.7\n",
        grid(FROG) + "Dispersal\n0,0.1,0.2\n0.05,0,0.1\n0,0.3,0\n",
        ",From,,\nTo,j,s,a\n" + "".join(f"{n},{line}\n" for n, line in zip("jsa", grid(FROG).split(), strict=True)),
        ",j,s,a\n" + "".join(f"{n},{line}\n" for n, line in zip("jsa", grid(FROG).split(), strict=True)) + "\n,y1,y2,y3\nj,.5,.45,.48\ns,.3,.33,.3\na,.2,.22,.22\n",
        "Elasticity analysis of a frog\n" + grid(FROG) + "\nElasticities\n" + grid(ELASTICITY),
        grid(FROG) + "\nyear,egg,young,adult\n" + "".join(f"{t},{70 + t},20,10\n" for t in range(20)),
        "Species,Rana temporaria\nSite,fen\nBy,Ann\nWhen,May\nWhy,thesis\n\n" + grid(FROG),
    ],
)  # fmt: skip
def test_a_model_among_other_things(text):
    read(text).gives(FROG)


@pytest.mark.parametrize("names", [("Utotal", "Ftotal"), ("uall", "fall"), ("meanu", "meanf"), ("P", "F"), ("U/x", "F/x")])  # fmt: skip
def test_parts_pair_by_any_shared_stem(names):
    for name, matrix in zip(names, (FROG_U, FROG_F), strict=True):
        write(f"lab/{name}.csv", grid(matrix))
    assert Reading("lab").gives(FROG).split_method == "published"


def test_names_alone_do_not_make_parts():
    model = Reading(workspace(projection=FROG, Tmat=FROG)).gives(FROG)
    assert (model.split_method, model.F[0, 2]) == ("inferred", FROG[0, 2])
    assert (
        Reading(workspace(A=FROG, R=BYPRODUCTS["correlations"])).gives(FROG).split_method
        == "inferred"
    )
    Reading({"Upper": FROG, "Fpper": OTHER}).gives(FROG, OTHER)
    assert Reading(workspace(A=FROG, T=FROG_U)).gives(FROG).split_method == "published"


def test_a_ramas_file_gives_its_stage_matrices_alone():
    def block(name, matrix):
        return f"{name}\n1.000000\n1.000000\n0\n{grid(matrix, ' ')}"

    text = "Metapopulation input file (5.1) map=\nfrogs\n50\n3 FALSE\n2 type(s) of stage matrix\n"
    text += block("wet", FROG) + block("dry year", OTHER)
    text += f"1 type(s) of st.dev. matrix\nwet\n{grid(FROG / 9, ' ')}Constraints Matrix\n{grid(FROG > 0, ' ')}"
    assert Reading(write("m.mp", text)).gives(FROG, OTHER).metadata["matrix_name"] == "wet"


def test_every_shared_case():
    with shared("inputs/cases.tsv").open(encoding="utf-8") as file:
        cases = list(csv.DictReader(file, delimiter="\t"))
    assert len(cases) >= 35
    for case in cases:
        try:
            reading = Reading(shared(f"inputs/{case['file']}"))
        except MpmdbError:
            reading = None
        found = [model.lambda1 for model in reading.models] if reading else []
        if found or case["outcome"] == "read":
            assert found == pytest.approx(list(map(float, case["lambdas"].split())), abs=1e-6), case
            assert not reading.rejected, case


@pytest.mark.parametrize(
    ("name", "count", "growth"),
    [
        ("teasel_labelled.csv", 1, 2.3218801),
        ("pine_semicolons.csv", 1, 1.3535959),
        ("one_matrix_per_row.txt", 461, 0.81779228),
        ("turtle_worksheet.xlsx", 1, 0.94194766),
        ("flat_and_lists.Rdata", 10, 1.0164252),
        ("list_without_extension", 454, 1.5298313),
    ],
)
def test_files_as_ecologists_keep_them(name, count, growth):
    models = Reading(shared(f"userfiles/{name}")).models
    assert (len(models), models[0].lambda1) == (count, pytest.approx(growth))


def test_every_table_in_the_manual_is_read():
    page = (ROOT / "docs" / "your-data.md").read_text("utf-8")
    page += (ROOT / "docs" / "field-data.md").read_text("utf-8").partition("## Reshaping")[0]
    tables = re.findall(r"```csv\n(.*?)```", page, re.S)
    assert [len(read(table).models) for table in tables] == [1] * 9
