"""Life tables as people type them, and stage tables."""

import numpy as np
import pytest

from mpmdb import MpmdbError
from support import Reading, grid, write

# Of 200 newborns, 100, 80 and 20 reach the ages 1, 2 and 3.
VOLE = np.array([[0, 1.5, 2, 1], [0.5, 0, 0, 0], [0, 0.8, 0, 0], [0, 0, 0.25, 0]])
WET = np.array([[0, 1, 3, 2], [0.6, 0, 0, 0], [0, 0.5, 0, 0], [0, 0, 0.5, 0]])
COLUMNS = {
    "x": "0 1 2 3", "l": "1 0.5 0.4 0.1", "p": "0.5 0.8 0.25 0", "q": "0.5 0.2 0.75 1",
    "n": "200 100 80 20", "m": "0 1.5 2 1", "lm": "0 0.75 0.8 0.1", "eggs": "0 150 160 20",
    "L": "1 0.6 0.3 0.15", "M": "0 1 3 2", "%": "50 80 25 0", "l%": "100 50 40 10",
    "before": "NA 0.5 0.8 0.25", "range": "<1 1-2 2-3 3+", "_": "_ _ _ _", "dash": "- 1.5 2 1",
}  # fmt: skip


def table(header, columns):
    rows = zip(*(COLUMNS[name].split() for name in columns.split()), strict=True)
    return header + "\n" + "".join(",".join(row).replace("_", "") + "\n" for row in rows)


def read(text, **options):
    return Reading(write("m.csv", text), **options)


def refusal(text, **options):
    reading = read(text, **options)
    assert reading.models == []
    return reading.rejected[0].reason, reading.rejected[0].message


PLAIN = table("age,lx,mx", "x l m")
ONE = {
    "symbols in brackets": table("x,l(x),m(x)", "x l m"),
    "R's mended names": table("x,l.x.,b.x.", "x l m"),
    "subscripts": table("x,lₓ,mₓ", "x l m"),
    "a gloss first": table("Age in years (x),Proportion surviving (lx),Births (mx)", "x l m"),
    "a gloss last": table("x (yr),lx (survivorship),mx (daughters)", "x l m"),
    "a definition": table("x,px = lx+1/lx,mx", "x p m"),
    "words": table("Age class,Survival rate,Offspring per female", "x p m"),
    "one word each": table("age,survival,fecundity", "x p m"),
    "letters": table("age,S,F", "x p m"),
    "counts under Sx": table("age,Sx,bx", "x n m"),
    "counts beside lx": table("age,S(x),b(x),l(x)", "x n m l"),
    "counts under nx": table("x,nx,mx", "x n m"),
    "number alive": table("Age,Number alive,Fecundity", "x n m"),
    "mortality": table("age,qx,mx", "x q m"),
    "per cent": table("age,survival (%),fecundity", "x % m"),
    "lx in per cent": table("age,lx (%),mx", "x l% m"),
    "a textbook's columns": table("x,ax,lx,qx,Fx,mx,lxmx,x*lx*mx", "x n l q eggs m lm lm"),
    "years lived": table("x,lx,Lx,mx", "x l L m"),
    "in Spanish": table("edad,supervivencia,fecundidad", "x p m"),
    "products first": table("x,l(x)m(x),l(x),m(x)", "x lm l m"),
    "standard errors": table("x,SE lx,lx,mx SE,mx", "x q l q m"),
    "px beside the age it leads to": table("x,lx,px,mx", "x l before m"),
    "Sx settled by the counts": table("x,nx,Sx,mx", "x n l m"),
    "ranges of ages": table("age,lx,mx", "range l m"),
    "dashes": table("age,lx,mx", "x l dash"),
    "a blank for the newborns": PLAIN.replace("0,1,0", "0,1,"),
    "no ages": table("lx,mx", "l m"),
    "two lines of header": table("Age,Survivorship,Fecundity\nx,lx,mx", "x l m"),
    "unsorted": "x (age),px,mx\n2,0.25,2\n0,0.5,0\n3,0,1\n1,0.8,1.5\n",
    "results below": PLAIN + ",,\nR0,1.65,\nT,1.6,\nr,0.31,\n",
    "results at once": PLAIN + "R0 =,1.65,\nlambda,1.4,0.1\n",
    "sums with no label": table("x,lx,mx,lxmx", "x l m lm") + ",2,4.5,1.65\n",
    "a template's spare rows": PLAIN + "4,,\n5,,\n",
    "a remark in the middle": PLAIN.replace("2,0.4", "(from here on, estimated)\n2,0.4"),
    "blank lines throughout": PLAIN.replace("\n", "\n\n"),
    "a projection below": PLAIN + "\nyear,N,growth\n0,100,1.2\n1,120,1.3\n2,156,1.4\n3,218,1.4\n4,305,1.4\n",
    "ages across": "age,0,1,2,3\nlx,1,0.5,0.4,0.1\nmx,0,1.5,2,1\n",
}  # fmt: skip


@pytest.mark.parametrize("name", ONE)
def test_one_life_table(name):
    read(ONE[name]).gives(VOLE)


TWO = {
    "titles above": table(",dry,,,wet,\nage,lx,mx,,lx,mx", "x l m _ L M"),
    "ages twice": table("dry,,,,wet,,\nx,lx,mx,,x,lx,mx", "x l m _ x L M"),
    "suffixes": table("age,lx_dry,lx_wet,mx_wet,mx_dry", "x l L M m"),
    "stacked under titles": "dry\n" + PLAIN + "R0,1.65\n\nwet\n" + table("age,lx,mx", "x L M"),
    "a site on the first row": "site,age,lx,mx\ndry,0,1,0\n,1,.5,1.5\n,2,.4,2\n,3,.1,1\nwet,0,1,0\n,1,.6,1\n,2,.3,3\n,3,.15,2\n",
}  # fmt: skip


@pytest.mark.parametrize("name", TWO)
def test_two_life_tables_keep_their_names(name):
    models = read(TWO[name]).models
    found = {model.metadata["matrix_name"]: model.A for model in models}
    assert (len(models), set(found)) == (2, {"dry", "wet"})
    np.testing.assert_allclose([found["dry"], found["wet"]], [VOLE, WET])


def test_no_fecundity_is_needed_where_nobody_is_alive():
    assert read(PLAIN + "4,0,\n").models[0].lambda1 == pytest.approx(read(PLAIN).models[0].lambda1)
    assert np.isnan(read(PLAIN.replace("0.4,2", "0.4,")).models[0].A[0, 2])


@pytest.mark.parametrize(
    ("text", "reason", "words"),
    [
        (PLAIN.replace("age", "x (age)").replace("\n1,", "\n0.5,"), "uneven_ages", "equal steps"),
        (PLAIN.replace("\n3,", "\nold,"), "uneven_ages", "line 5 has no age"),
        (PLAIN.replace("\n2,", "\n,"), "uneven_ages", "line 4 has no age"),
        (table("age,lx,mx", "x p m"), "survival_above_one", "--column px=lx"),
        (table("age,px,mx", "x n m"), "survival_above_one", "--column lx=px"),
        (table("age,survival,mx", "x % m"), "survival_above_one", "per cent"),
        ("age,Sx,mx\n0,1.2,0\n1,0.8,2\n2,0.5,3\n", "survival_above_one", "'Sx'"),
        (table("age,Sx,mx", "x l m"), "ambiguous", "px=Sx. If 'Sx' is survivors from"),
        (table("age,px,lx,mx", "x p L m"), "ambiguous", "px=px. If 'lx' is survivors from"),
        (table("age,lx,mx wet,mx dry", "x l M m"), "ambiguous", "mx=mx wet. For 'mx dry'"),
        (table("x,ax,Fx", "x n eggs"), "ambiguous", "--column mx=Fx"),
        (PLAIN.replace("age", "Day").replace("\n3,", "\n9,"), "uneven_ages", "equal steps"),
        (table("lx,mx", "l m").replace("0.4", "0.4?"), "not_a_number", "'0.4?'"),
        ("x,mx,qx\n0,.105,.1\n1,.051,.05\n2,.222,.2\n3,.5,.4\n4,2,1\n", "no_fecundity", "death rate"),
    ],
)  # fmt: skip
def test_a_column_that_would_be_misunderstood_is_refused(text, reason, words):
    found, message = refusal(text)
    assert (found, words in message.replace('"', "")) == (reason, True), message


def test_the_user_settles_what_a_column_is():
    read(table("age,Sx,mx", "x l m"), columns={"lx": "Sx"}).gives(VOLE)
    read(table("age,px,lx,mx", "x p L m"), columns={"px": "px"}).gives(VOLE)
    read(table("t,a,b", "x n m"), columns={"age": "t", "lx": "a", "mx": "b"}).gives(VOLE)


def test_the_matrix_that_its_author_made_of_a_life_table_is_read_instead():
    before_breeding = [[0.75, 1, 0.5], [0.8, 0, 0], [0, 0.25, 0]]
    reading = read(PLAIN + "\nLeslie matrix\n" + grid(before_breeding))
    reading.gives(before_breeding)
    assert "rates behind Leslie matrix" in reading.notes
    read(PLAIN + "\nAnother matrix\n" + grid(WET)).gives(VOLE, WET)


def test_a_leslie_matrix_with_rows_labelled_as_rates_is_a_grid():
    labels = "fecundity", "survival", "survival", "survival"
    rows = (f"{label},{line}\n" for label, line in zip(labels, grid(VOLE).split(), strict=True))
    read("age,0,1,2,3\n" + "".join(rows)).gives(VOLE)


@pytest.mark.parametrize(
    "text",
    [
        "age,survival,fecundity\n1,1,0\n2,0,3\n1,1,1\n3,1,2\n2,1,0\n",
        "stage,survival,fecundity\negg,0.1,0\nlarva,0.5,0\nadult,0.8,30\n",
        "species,survival,duration,fecundity\nAus bus,0.5,2,3\nCus dus,0.7,4,1\nEus fus,0.9,9,2\n",
    ],
)
def test_other_tables_of_survival_and_fecundity_are_no_models(text):
    with pytest.raises(MpmdbError, match="holds no matrix"):
        read(text)


STAGES = "stage,survival,duration,fecundity\negg,0.4,1,0\nyoung,0.5,2,0\nadult,0.8,Inf,5\n"
# Of the young, 2/3 are in their first year and 1/3 in their second, from which they move on.
STAGED = [[0, 0, 5], [0.4, 1 / 3, 0], [0, 1 / 6, 0.8]]


@pytest.mark.parametrize(
    "text",
    [
        STAGES,
        STAGES.replace("Inf", ""),
        STAGES.replace("Inf", "20+") + "lambda,1.1\n",
        "no.,Class,Stage duration (yr),Annual survivorship,Fecundity (eggs/yr)\n1,egg,1,0.4,0\n2,young,2,0.5,0\n3,adult,NA,0.8,5\n",
        "stage,px,mx,duration\negg,0.4,0,1\nyoung,0.5,0,2\nadult,0.8,5,Inf\n",
        ",egg,young,adult\nsurvival,0.4,0.5,0.8\nduration,1,2,Inf\nfecundity,0,0,5\n",
        "stage,P,G,F\negg,0,0.4,0\nyoung,1/3,1/6,0\nadult,0.8,,5\n",
    ],
)
def test_stage_table(text):
    model = read(text).gives(STAGED)
    assert (model.stage_names, model.split_method) == (["egg", "young", "adult"], "published")


def test_a_stage_table_names_its_formula_and_offers_to_unroll():
    notes = read(STAGES).notes
    assert "s^d (1 − s) / (1 − s^d)" in notes
    assert "--unroll" in notes
    # A last stage with an end loses those who reach it, and certain survival needs no division.
    A = read(STAGES.replace("0.8,Inf", "0.5,2").replace("young,0.5", "young,1")).models[0].A
    np.testing.assert_allclose([A[2, 2], A[1, 1], A[2, 1]], [1 / 3, 0.5, 0.5])


def test_unrolling_gives_each_age_a_class():
    unrolled = [[0, 0, 0, 5], [0.4, 0, 0, 0], [0, 0.5, 0, 0], [0, 0, 0.5, 0.8]]
    model = read(STAGES, unroll=True).gives(unrolled)
    assert model.stage_names == ["egg", "young, 1", "young, 2", "adult"]
    assert read(STAGES.replace("Inf", "2"), unroll=True).models[0].U[:, -1].sum() == 0
    assert refusal(STAGES.replace("0.5,2", "0.5,2.5"), unroll=True)[0] == "malformed"


@pytest.mark.parametrize("unroll", [False, True])
def test_both_censuses_of_a_stage_table_agree(unroll):
    pre, post = (read(STAGES, census=c, unroll=unroll).models[0] for c in ("pre", "post"))
    assert pre.F[0, -1] == pytest.approx(0.4 * 5)
    assert post.F[0, -1] == pytest.approx(0.8 * 5)
    assert post.F[0, -2] == pytest.approx((0.5 if unroll else 1 / 6) * 5)  # those that mature
    assert pre.lambda1 == pytest.approx(post.lambda1)


def test_survival_over_a_stage_is_not_taken_for_survival_per_day():
    assert refusal(STAGES.replace("duration", "duration (days)"))[0] == "ambiguous"
    read(STAGES.replace("survival,duration", "daily survival,duration (days)")).gives(STAGED)
