"""A column that says who survived is the authority, under whatever headings."""

import numpy as np
import pytest

from mpmdb.read.layouts.field.tenses import pairs_in
from support import Reading, advice_in, rscript, run, write

# Size, survival and next size. Of the 6 small that were followed, 4 survive, 1 of them unmeasured.
ROWS = [
    "2,1,3",
    "2,1,4",
    "3,1,7",
    "3,1,NA",
    "2,0,NA",
    "4,0,4",
    "4,NA,NA",
    "8,1,9",
    "9,0,NA",
    "7,1,8",
]
U = [[4 / 6 * 2 / 3, 0], [4 / 6 * 1 / 3, 2 / 3]]


def read(text, **options):
    return Reading(write("m.csv", text), **{"breaks": "0,5"} | options)


def table(top="size,surv,sizeNext", yes="1", no="0", rows=ROWS):
    lines = (row.replace(",1,", ",+,").replace(",0,", f",{no},").replace("+", yes) for row in rows)
    return "\n".join([top, *lines]) + "\n"


def survival(text, **options):
    reading = read(text, **options)
    assert [rejection.message for rejection in reading.rejected] == []
    (model,) = reading.models
    return model.U


def refusal(text, **options):
    (rejection,) = read(text, **options).rejected
    return rejection.message


@pytest.mark.parametrize(
    "top",
    [
        "size,surv,sizeNext",
        "Size,Survnext,Sizenext",
        "Height_t,Survival_t1,Height_t1",
        "h,surv,h.next",
        "area.t0,survives,area.t1",
        "total.leaf.area,survival,end.total.leaf.area",
        "z,Surv,z1",
        "t0,survival,t1",
        "size1,surv2,size2",
        "Girth t (cm),Alive (t+1),Girth t+1 (cm)",
        "tillerN_t0,surviva_t1,tillerN_t1",
        "basal_area,survives_tplus1,basal_area_tplus1",
        "dbh_before,alive,dbh_after",
    ],
)
@pytest.mark.parametrize("dead", [None, "NA"])
def test_now_and_next_under_any_stem(top, dead):
    np.testing.assert_allclose(survival(table(top), dead=dead), U)


@pytest.mark.parametrize(
    ("heading", "yes", "no"),
    [
        ("died", "0", "1"),
        ("Dead_t1", "FALSE", "TRUE"),
        ("fate", "alive", "dead"),
        ("status", "A", "D"),
        ("status", "0", "1"),
        ("survived", "yes", "no"),
        ("status_next", "live", "dead"),
    ],
)
def test_survival_in_other_words(heading, yes, no):
    np.testing.assert_allclose(survival(table(f"size,{heading},sizeNext", yes, no)), U)


@pytest.mark.parametrize(
    "top", ["leaves,new_leaves", "crown_x,crown_y", "a11,a12", "ht2011,ht2012", "size,sizes"]
)
def test_headings_that_are_no_pair(top):
    assert pairs_in(top.split(",")) == []


def test_a_stray_code_in_the_survival_column_is_unknown():
    text = table().replace("4,NA,NA", "4,2,NA")
    np.testing.assert_allclose(survival(text), U)
    assert "has '2', which was not read as death" in read(text).notes
    assert survival(text, dead="2")[:, 0].sum() == pytest.approx(4 / 7)


@pytest.mark.parametrize(
    "text",
    [
        table("size,sup,sizeNext", rows=ROWS + ["8,1,9"] * 3 + ["9,0,NA"] * 2),
        table("size,gone,sizeNext", "0", "1", rows=ROWS + ["8,1,9"] * 3 + ["9,0,NA"] * 2),
    ],
)
def test_survival_under_an_unknown_heading_is_advised_and_killing_the_blanks_is_not(text):
    message = refusal(text)
    assert "--dead NA" not in message and "9 survivors, 5 deaths and 1 of unknown fate" in message
    assert survival(text, **advice_in(message)[0]).sum(axis=0) == pytest.approx([4 / 6, 5 / 8])


def test_a_word_that_could_mean_death_is_asked_about():
    text = table("size,status,sizeNext", "ok", "dead").replace("9,dead", "9,eaten")
    np.testing.assert_allclose(survival(text, **advice_in(refusal(text))[0]), U)


def test_a_status_at_the_start_is_no_survival():
    lines = [f"{row},alive" for row in ROWS] + ["6,0,6,dead"]
    np.testing.assert_allclose(
        survival(table("dbh_t,status_t1,dbh_t1,status_t", "alive", "dead", lines)), U
    )
    unmarked = "size,status,sizeNext\n2,alive,3\n2,alive,NA\n7,alive,8\nNA,dead,NA\n"
    assert "nobody is marked as dead" in refusal(unmarked)


def test_two_columns_of_survival_that_disagree():
    lines = [f"{row},1" for row in ROWS]
    text = table("size,surv,sizeNext,survived", rows=lines)
    np.testing.assert_allclose(survival(text, **advice_in(refusal(text))[0]), U)


def test_a_treatment_named_mortality_and_a_step_named_by_two_years():
    lines = [f"Diving,2002-2003,{row}" for row in ROWS]
    (model,) = read(table("Mortality,Year,Size,Survnext,Sizenext", rows=lines)).models
    np.testing.assert_allclose(model.U, U)
    assert (model.metadata["matrix_name"], model.metadata["matrix_start_year"]) == (
        "2002-2003",
        2002,
    )


def test_of_several_sizes_the_user_chooses_one():
    lines = [f"1,2004,{row},2005,1" for row in ROWS]
    text = table("Width_t,Year_t,Height_t,Survival_t1,Height_t1,Year_t1,Width_t1", rows=lines)
    _, height = advice_in(refusal(text))
    for options in height, {"columns": {"size": "height"}}, {"columns": {"fate": "Height_t1"}}:
        (model,) = read(text, **options).models
        np.testing.assert_allclose(model.U, U)
        assert model.metadata["projection_interval"] == 1


def test_a_misspelt_heading_is_named():
    with pytest.raises(ValueError, match=r"no column 'Hieght_t'\. Did you mean 'Height_t'"):
        read(table("Height_t,surv,Height_t1"), columns={"size": "Hieght_t"})


@pytest.mark.parametrize("breaks", [None, "0,5"])
def test_a_code_is_no_size(breaks):
    text = table().replace("3,1,NA", "3,1,-999") + "-999,1,2\n"
    query = advice_in(refusal(text, breaks=breaks))[0]
    np.testing.assert_allclose(survival(text, **query), U)
    assert "999 is far above" in read(table().replace("8,1,9", "8,1,999")).notes


def test_a_next_size_of_zero_is_asked_about_if_nobody_else_dies():
    text = "ht_t0,ht_t1\n2,3\n2,0\n0,2\n7,8\n"
    assert survival(text, **advice_in(refusal(text))[0]).tolist() == [[0.5, 0], [0, 1]]


CENSUS = (
    "tag,year,size,surv\n1,2001,2,1\n1,2002,7,1\n1,2003,8,NA\n2,2001,2,0\n3,2001,7,1\n3,2002,8,0\n"
)
POOLED = {"columns": {"id": "none"}}


@pytest.mark.parametrize(
    ("more", "wanted"),
    [
        ("", [1 / 2, 2 / 3]),
        ("4,2001,3,1\n", [2 / 3, 2 / 3]),  # it survived, and was never found again
        ("2,2002,2,0\n2,2003,2,0\n", [1 / 2, 2 / 3]),  # it died once, and was measured on
        ("2,2003,3,NA\n", [1 / 2, 2 / 3]),  # its tag was seen again
        ("4,2001,3,NA\n5,2001,3,NA\n6,2001,9,NA\n", [1 / 2, 2 / 3]),  # nobody knows
    ],
)
@pytest.mark.parametrize("dead", [None, "NA"])
def test_a_census_whose_survival_looks_ahead(more, wanted, dead):
    assert survival(CENSUS + more, dead=dead, **POOLED).sum(axis=0) == pytest.approx(wanted)


def test_the_dead_of_a_census_may_be_measured_under_the_heading_survival():
    text = "tag,year,size,survival\n1,2001,2,1\n1,2002,7,1\n2,2001,2,1\n2,2002,2,0\n3,2001,7,1\n3,2002,8,1\n"
    assert survival(text).tolist() == [[0, 0], [0.5, 1]]


@pytest.mark.parametrize("heading", ["surv", "surv2002", "survival_2001_2002", "status"])
def test_two_years_with_one_column_of_survival(heading):
    text = table(f"ht2001,{heading},ht2002", "alive", "dead")
    np.testing.assert_allclose(survival(text, dead="dead"), U)


def test_a_last_census_in_which_all_die_is_asked_about():
    text = CENSUS.replace("8,NA", "8,0")
    assert survival(text, **POOLED).sum(axis=0) == pytest.approx([1 / 2, 2 / 4])
    many = text + "".join(f"{tag},2002,8,1\n{tag},2003,8,0\n" for tag in range(10, 40))
    just_ended, died = advice_in(refusal(many, **POOLED))
    assert survival(many, **just_ended, **POOLED)[1, 1] == pytest.approx(32 / 33)
    died["columns"]["id"] = "none"
    assert survival(many, **died)[1, 1] == pytest.approx(32 / 64)


def test_a_blank_next_size_is_filled_from_the_tag_and_a_given_one_is_not():
    rows = ["1,2001,2,1,NA", "1,2002,7,1,8", "2,2001,2,1,3", "2,2002,9,0,NA"]
    rows += [f"{tag},{year},8,1,8" for tag in range(3, 8) for year in (2001, 2002)]
    text = "\n".join(["tag,year,size,surv,sizeNext", *rows])
    for layout in "auto", "census":
        assert survival(text, layout=layout, **POOLED)[:, 0].tolist() == [0.5, 0.5]


def test_who_is_no_recruit_in_a_table_of_fates():
    def births(*rows):
        known = [
            "a,1,2001,8,1,8",
            "a,1,2002,8,1,8",
            "a,2,2001,2,1,NA",
            "a,3,2001,2,1,2",
            "a,3,2002,2,0,NA",
        ]
        text = "\n".join(["plot,tag,year,size,surv,sizeNext", *known, "a,4,2001,NA,1,2", *rows])
        return read(text, parents="2", **POOLED).models[0].F.sum()

    assert births() == 0.5
    assert births("a,2,2002,NA,1,3") == 0.5  # it was only unmeasured
    assert births("b,9,2001,NA,1,3") == 0.5  # its plot was new
    assert births("a,9,2002,NA,1,3") == 1


def test_two_diameters_are_no_size_now_and_next():
    text = "tag,year,diam1,diam2,status\n1,2001,2,9,alive\n1,2002,7,1,alive\n2,2001,7,1,alive\n2,2002,NA,NA,dead\n"
    assert survival(text, **advice_in(refusal(text))[0]).tolist() == [[0, 0], [1, 0]]


def test_tags_that_are_used_again_in_another_site_are_others():
    first = "a,1,2001,2\na,1,2002,7\na,2,2001,7\na,2,2002,8\na,3,2001,8\na,3,2002,dead\n"
    second = "b,1,2003,2\nb,1,2004,dead\nb,2,2003,2\nb,2,2004,2\n"
    assert survival(f"site,tag,year,size\n{first}{second}", **POOLED).sum(axis=0) == pytest.approx(
        [2 / 3, 1 / 2]
    )


def test_dates_that_are_not_a_year_apart_give_no_step():
    text = "tag,date,size\n1,2001-09-01,2\n1,2002-03-01,7\n2,2001-09-02,7\n2,2002-03-02,dead\n"
    reading = read(text)
    assert (
        "projection_interval" not in reading.models[0].metadata and "whole years" in reading.notes
    )


def test_the_dates_of_r():
    rscript(
        'saveRDS(data.frame(tag = c(1, 1, 2, 2), stage = c("small", "large", "large", "dead"),'
        'date = as.Date(c("2001-06-01", "2003-06-09"))), "d.rds")'
    )
    about = Reading("d.rds").models[0].metadata
    assert (about["matrix_start_year"], about["projection_interval"]) == (2001, 2)


def test_inspect_shows_the_ledger():
    lines = [f"{site},{row}" for site in ("fen", "bog") for row in ROWS]
    write("m.csv", table("site,Height_t,Survival_t1,Height_t1", rows=lines))
    shown = [
        " ".join(line.split())
        for line in run("inspect", "m.csv", "--breaks", "0,5").stdout.splitlines()
    ]
    assert "stage followed survived died unmeasured lost" in shown
    assert {
        "0 to 5 12 8 4 2 2",
        "5+ 6 4 2 0 0",
        "(all) 18 12 6 2 2",
        "fen 0 to 5 6 4 2 1 1",
    } <= set(shown)
    assert {
        "size: Height_t",
        "fate: Height_t1",
        "alive: Survival_t1",
        "a model for each: site",
    } <= set(shown)
