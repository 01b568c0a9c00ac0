"""Censuses: a row per individual and year or a column per year, of stages or of sizes."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from mpmdb import MpmdbError
from support import FROG, Reading, advice_in, grid, write

# Six plants over three years: s is small, L is large, + is dead, and _ has no record.
PLANTS = ["sLL", "ssL", "s+_", "LL+", "LsL", "_ss"]
FIRST, SECOND = [[1 / 3, 1 / 2], [1 / 3, 1 / 2]], [[1 / 3, 0], [2 / 3, 1 / 2]]
POOLED = [[2 / 6, 1 / 4], [3 / 6, 2 / 4]]
STAGES = {"s": "small", "L": "large", "+": "dead", "_": ""}
SIZES = STAGES | {"s": "2.5", "L": "5"}
YEARS = (2011, 2012, 2013)


def wide(plants=PLANTS, marks=STAGES, heading="{}", years=YEARS, tag="tag"):
    lines = [[tag, *map(heading.format, years)]]
    lines += [[f"k{i}", *(marks[mark] for mark in own)] for i, own in enumerate(plants)]
    return "".join(",".join(line) + "\n" for line in lines)


def long(plants=PLANTS, marks=STAGES, top="tag,year,stage\n", years=YEARS, before=""):
    seen = ((i, y, m) for i, own in enumerate(plants) for y, m in zip(years, own, strict=True))
    return top + "".join(f"{before}{i},{year},{marks[m]}\n" for i, year, m in seen if m != "_")


def read(text, **options):
    return Reading(write("m.csv", text), **options)


def survives(reading, *matrices):
    assert [rejection.message for rejection in reading.rejected] == []
    np.testing.assert_allclose([model.U for model in reading.models], matrices)
    return reading


def refusal(text, **options):
    reading = read(text, **options)
    assert reading.models == []
    return reading.rejected[0].message


@pytest.mark.parametrize(
    "text",
    [
        wide(),
        wide(heading="X{}", tag="Plant no."),
        wide(heading="stage_{}", tag="name"),
        wide(heading="{} status"),
        wide(heading="stage{}", years=(1, 2, 3)),
        wide(heading="class.{:02}", years=(98, 99, 0)),
        wide(marks=STAGES | {"+": "X"}),
        wide(marks={"s": "1", "L": "2", "+": "0", "_": "NA"}, heading="stage{}"),
        "Our orchids\n\n" + wide() + "\nCounted by Ann\n",
        "Orchids,by Ann\n" + wide(),
        "".join(f"{i},{line}\n".removeprefix("0,") for i, line in enumerate(wide().split())),
        wide(heading="class.{:02}", years=(1, 2, 3)) + "k6,,,\n",
        long(),
        long(top="PlantID,census,Life stage\n", years=(1, 2, 3)),
        "tag,year,stage\n" + "".join(reversed(long().splitlines(keepends=True)[1:])),
        long(marks={"s": "small,1", "L": "Large,1", "+": "NA,0"}, top="tag,year,stage,alive\n"),
        "id,tag,year,stage\n" + "".join(f"{i},{x}\n" for i, x in enumerate(long().split()[1:])),
        re.sub(r"\n\d(,201[23],(?!small\n5))", r"\n\1", long(PLANTS[:5])) + "5,2012,small\n,2013,small\n",
    ],
)  # fmt: skip
def test_a_census_of_stages(text):
    reading = survives(read(text), FIRST, SECOND)
    assert reading.models[0].lambda1 is None
    assert "1 newcomer" in reading.notes and "--parents" in reading.notes


@pytest.mark.parametrize(
    "text",
    [
        wide(marks=SIZES, heading="ht{}"),
        wide(marks=SIZES | {"+": "0"}),
        wide(marks=SIZES | {"+": "0.0E+00"}),
        wide(["sLL", "ssL", "s++", "LL+", "LsL", "+ss"], SIZES | {"+": "0"}, "Height {} (cm)"),
        long(marks=SIZES, top="id,year,dbh\n"),
        long(marks={"s": "2,alive", "L": "7,alive", "+": "7,dead"}, top="tree,year,dbh,status\n"),
        long(marks={"s": "2,A", "L": "7,A", "+": ",D"}, top="tree,year,dbh,status\n") + "9,2011,,P\n",
        long(marks={"s": "2,0", "L": "7,0", "+": ",1"}, top="tag,year,length,Died.this.census\n"),
        wide(marks=SIZES).replace(",", ";").replace(".", ","),
    ],
)  # fmt: skip
def test_a_census_of_sizes_needs_breaks_and_suggests_some(text):
    assert survives(read(text, breaks="0,5"), FIRST, SECOND).models[0].stage_names == [
        "0 to 5",
        "5+",
    ]
    survives(read(text, breaks=refusal(text).split("--breaks ")[1]), FIRST, SECOND)


def test_suggested_breaks_share_the_individuals_out():
    sizes = "".join(f"{i},{i + 0.25},{i + 0.75}\n" for i in range(1, 101))
    assert advice_in(refusal(f"id,size2001,size2002\n{sizes}"))[0] == {"breaks": "0,21,41,61,81"}


def test_a_model_has_its_years_its_step_and_its_sample_sizes():
    about = read(wide()).models[1].metadata
    keys = "matrix_start_year", "matrix_end_year", "projection_interval"
    assert [about[key] for key in keys] == [2012, 2013, 1]
    assert json.loads(json.loads(about["extra"])["SampleSizes"]) == {"small": 3, "large": 2}
    reading = survives(read(wide(years=(2000, 2005, 2010))), FIRST, SECOND)
    assert reading.models[0].metadata["projection_interval"] == 5
    assert "projection_interval" not in read(long(years=(1, 2, 3))).models[0].metadata


def test_sites_are_apart_plots_are_pooled_and_their_tags_may_repeat():
    def rows(*places):
        return "site,plot,tag,year,stage\n" + "".join(long(top="", before=p) for p in places)

    text = rows("fen,1,", "fen,2,", "bog,1,")
    survives(read(text), FIRST, FIRST, SECOND, SECOND)
    survives(read(text, columns={"id": "site"}), POOLED, POOLED)
    survives(read(text, columns={"id": "year"}), FIRST, SECOND)
    survives(read(text, columns={"id": "none"}), POOLED)
    assert "two records for 2011, at m.csv, line 2 and" in refusal(
        rows("fen,1,") + "fen,1,0,2011,large\n"
    )


def test_an_individual_may_move_between_plots():
    lines = long(top="").split()
    text = "".join(f"{i % 2},{line}\n" for i, line in enumerate(lines))
    survives(read("plot,tag,year,stage\n" + text), FIRST, SECOND)


def test_a_record_that_just_ends_is_no_death_unless_the_user_says():
    unmarked = [plant.replace("+", "_") for plant in PLANTS]
    for text in wide(unmarked), long(unmarked):
        assert "--dead NA" in refusal(text)
        survives(read(text, dead="NA"), FIRST, SECOND)
    assert "1 record just ends" in survives(read(wide([*PLANTS, "L__"])), FIRST, SECOND).notes
    many = wide([*PLANTS, "L__", "L__", "s__"])
    assert "3 of 13 steps" in refusal(many)
    survives(read(many, dead="dead"), FIRST, SECOND)
    survives(read(wide([*unmarked, "L?_"], STAGES | {"?": "lost"}), dead="NA"), FIRST, SECOND)


def test_a_gap_is_no_death():
    reading = survives(read(wide([*PLANTS, "s_L", "s_+"])), FIRST, SECOND)
    assert "missed and then recorded again, 2 times" in reading.notes
    # Where a blank is a death, leaving out those who were missed alive would lower survival.
    reading = read(wide([*PLANTS, "s_L"]), dead="NA")
    survives(reading, [[3 / 8, 1 / 2], [3 / 8, 1 / 2]], SECOND)
    assert "counts as a survivor" in reading.notes


def test_the_dead_do_not_come_back_unasked():
    text = wide([*PLANTS, "s+L"])
    assert "line 8 is marked as dead and is later alive" in refusal(text)
    survives(read(text, dead="dead"), [[3 / 8, 1 / 2], [3 / 8, 1 / 2]], SECOND)


def test_a_skipped_year_makes_no_step_and_no_deaths():
    later = [plant + ("_" if plant[-1] in "+_" else "L") for plant in PLANTS]
    blank = [plant[:3] + "_" + plant[3] for plant in later]
    for text in long(later, years=(*YEARS, 2015)), wide(blank, years=range(2011, 2016)):
        assert "no census in 2014" in survives(read(text, dead="NA"), FIRST, SECOND).notes


def test_a_plot_that_was_not_visited_did_not_die_out():
    def text(count):
        lost = long(["L__"] * count, top="", before="2,")
        return long(top="plot,tag,year,stage\n", before="1,") + lost

    assert "no census in 2012" in survives(read(text(5), dead="NA"), FIRST, SECOND).notes
    survives(read(text(4), dead="NA"), [[1 / 3, 1 / 6], [1 / 3, 1 / 6]], SECOND)


def test_plots_may_take_turns():
    first = long(top="plot,tag,year,stage\n", before="1,", years=(2000, 2005, 2010))
    second = long(top="", before="2,", years=(2001, 2006, 2011))
    reading = survives(read(first + second), FIRST, FIRST, SECOND, SECOND)
    assert {model.metadata["projection_interval"] for model in reading.models} == {5}
    uneven = long(top="", before="2,", years=(2001, 2005, 2011))
    assert "lie 4, 5, 6 years apart" in refusal(first + uneven, dead="NA")


def test_zeros():
    marks = SIZES | {"0": "0", "+": "0"}
    assert "A 0 was read as death" in read(wide(marks=marks), breaks="0,5").notes
    for plant in "s0L", "0sL":
        assert "--dead 0" in refusal(wide([*PLANTS, plant], marks), breaks="0,5")
    reading = read(wide([*PLANTS, "s0L"], marks), breaks="0,5", dead="0")
    survives(reading, [[3 / 8, 1 / 2], [3 / 8, 1 / 2]], SECOND)
    reading = survives(read(wide(marks=SIZES | {"s": "0"}), breaks="0,5"), FIRST, SECOND)
    assert "0 was read as a living size" in reading.notes


def test_sizes_that_fit_no_class():
    assert "2.5 at m.csv, line 2 is below the first class" in refusal(
        wide(marks=SIZES), breaks="3,5"
    )
    assert "'2?' at m.csv, line 8" in refusal(wide(marks=SIZES) + "k9,2?,3,4\n", breaks="0,5")
    text = wide(marks=SIZES) + "k8,seedling,dormant,3\n"
    assert read(text, breaks="0,5").models[0].stage_names == ["seedling", "0 to 5", "5+", "dormant"]
    both = long(marks={"s": "2,9", "L": "7,1", "+": "dead,"}, top="tag,year,height,width\n")
    assert "--column" in refusal(both, breaks="0,5")
    survives(read(both, breaks="0,5", columns={"size": "height"}), FIRST, SECOND)


def test_dormancy_and_death_in_columns_of_their_own():
    text = (
        "genet,vol88,vol89,Dead1988,Dead1989,Dormant1988,Dormant1989\n"
        "1,3,,0,0,0,1\n2,4,,0,1,0,0\n3,,2,0,0,1,0\n"
    )
    status = "plant,year,status,leaves\n1,2001,vegetative,3\n1,2002,dormant,0\n2,2001,flowering,4\n2,2002,dead,0\n3,2001,dormant,NA\n3,2002,vegetative,2\n"  # fmt: skip
    for each in text, status:
        reading = survives(read(each, breaks="0"), [[0, 1], [0.5, 0]])
        assert reading.models[0].stage_names == ["0+", "dormant"]


def test_a_word_that_nobody_leaves_may_mean_death():
    text = wide([*PLANTS[:3], "LLe", *PLANTS[4:]], STAGES | {"e": "eaten"})
    assert "--dead eaten" in refusal(text)
    survives(read(text, dead="eaten"), FIRST, SECOND)


def test_a_column_of_survival_may_look_ahead():
    plants = ["sLL", "ssL", "x__", "LX_", "LsL", "_ss"]
    marks = {"s": "small,1", "L": "large,1", "x": "small,0", "X": "large,0"}
    reading = survives(read(long(plants, marks, "id,year,stage,surv\n")), FIRST, SECOND)
    assert "survival to the next census" in reading.notes


def with_status(heading, alive, *dead):
    """The dead keep their size, as standing trees do. The two deaths take the marks in turn."""
    marks = {"s": f"2,{alive}", "L": f"7,{alive}", "+": f"2,{dead[0]}", "x": f"7,{dead[-1]}"}
    return long([*PLANTS[:3], "LLx", *PLANTS[4:]], marks, f"tree,year,dbh,{heading}\n")


@pytest.mark.parametrize(
    "text",
    [
        with_status("plantStatus", "Live", "Dead", "Standing dead"),
        with_status("plantStatus", '"Live, damaged"', '"Dead, broken bole"', "Downed"),
        with_status("status", "LI", "DS", "DC"),
        with_status("status", "", "dead", "DS"),
        with_status("STATUSCD", "1", "2"),
        with_status("condition", "good", "dead"),
        with_status("notes", "", "dead"),
        with_status("alive_in_june", "1", "0"),
    ],
)
@pytest.mark.parametrize("dead", [None, "NA"])
def test_a_status_that_could_mean_death_is_asked_about(text, dead):
    message = refusal(text, breaks="0,5", dead=dead)
    assert "could mean death" in message
    survives(read(text, breaks="0,5", **advice_in(message)[0]), FIRST, SECOND)


def test_a_status_that_the_user_leaves_out_is_alive():
    text = with_status("status", "LI", "DS", "DC")
    reading = survives(read(text, breaks="0,5", dead="DS"), FIRST, [[1 / 3, 0], [2 / 3, 1]])
    assert "'DC', which was not read as death" in reading.notes
    assert "every survival is 1" in read(text, breaks="0,5", dead="nobody").notes
    assert "nobody is marked as 'ded'" in refusal(wide(["sLL", "ssL"]), dead="ded")


@pytest.mark.parametrize(
    "text",
    [
        with_status("live", "1", "0"),
        with_status("Alive (1 = yes)", "1.0", "0.0"),
        with_status("mortality", "0", "1"),
        with_status("status", "ok", "dead").replace("0,2012,7,ok", "0,2012,7,poor"),
        with_status("status", "ok", "dead").replace("3,2012,7,ok", "3,2012,7,dying"),
        with_status("status", "ok", "dead").replace("0,2013,7,ok", "0,2013,7,live: dead top"),
        with_status("status", "ok", "dead").replace("0,2013,7,ok", "0,2013,7,flowering"),
        long(marks={"s": "0,2,1", "L": "1,7,1", "+": "0,2,0"}, top="tag,year,repro_status,ht,alive\n"),
    ],
)  # fmt: skip
def test_statuses_that_need_no_question(text):
    survives(read(text, breaks="0,5"), FIRST, SECOND)


def test_mortality_looks_ahead_if_some_die_in_their_first_record():
    marks = {"s": "small,0", "L": "large,0", "x": "small,1", "X": "large,1"}
    text = long(["sLL", "ssL", "x__", "LX_", "LsL", "_ss"], marks, "id,year,stage,mortality\n")
    assert "survival to the next census" in survives(read(text), FIRST, SECOND).notes


@pytest.mark.parametrize("heading", ["sp", "Species_code", "taxonID", "scientificName"])
def test_species_are_never_pooled_unasked(heading):
    text = long(top=f"{heading},tag,year,stage\n", before="ACRU,") + long(top="", before="FAGR,")
    survives(read(text), FIRST, FIRST, SECOND, SECOND)


def test_offspring_that_were_counted():
    marks = {"s": "small,0", "L": "large,3", "+": "dead,"}
    reading = read(long(marks=marks, top="tag,year,stage,recruits\n"))
    assert [model.F.tolist() for model in reading.models] == [[[0, 3], [0, 0]]] * 2
    lines = zip(wide(heading="stage{}").split(), ["recruits2011", *"000240"], strict=True)
    first, second = read("".join(f"{line},{count}\n" for line, count in lines)).models
    assert (first.F[0].tolist(), second.lambda1) == ([0, 3], None)


def test_newcomers_are_shared_among_their_parents():
    plants = [*PLANTS, "_s+", "_LL"]
    first, second = read(wide(plants), parents="large").models
    assert (first.F.tolist(), second.F.tolist()) == ([[0, 1], [0, 0.5]], [[0, 0], [0, 0]])
    assert first.lambda1 == pytest.approx(max(np.linalg.eigvals(np.add(FIRST, first.F))))
    assert read(wide(plants), parents="2", offspring_stages="small").models[0].F.tolist() == [[0, 1], [0, 0]]  # fmt: skip
    text = long(plants, {"s": "small,2", "L": "large,7", "+": "dead,"}, "tag,year,stage,fruits\n")
    np.testing.assert_allclose(
        read(text, parents="fruits").models[0].F, np.outer([2, 1], [2, 7]) / 20
    )
    barren = read(text.replace(",2\n", ",0\n").replace(",7\n", ",NA\n"), parents="fruits")
    assert barren.models[0].lambda1 is None and "no parents" in barren.notes


def test_a_row_may_stand_for_several_with_one_history():
    text = "stage2011,stage2012,count\nsmall,small,1\nsmall,large,2\nsmall,dead,3\nlarge,large,4\n"
    survives(read(text), [[1 / 6, 0], [2 / 6, 1]])
    unsure = text.replace("count", "n")
    assert "count=n" in refusal(unsure)
    survives(read(unsure, columns={"count": "n"}), [[1 / 6, 0], [2 / 6, 1]])
    survives(read(unsure, columns={"count": "none"}), [[1 / 3, 0], [1 / 3, 1]])


def test_sizes_now_and_next_are_fates():
    text = "size,sizeNext,surv\n0.5,0.7,1\n1.5,6,1\n2,NA,0\n5,4.9,1\n8,9,1\nNA,0.4,NA\n"
    assert "--breaks" in refusal(text)
    survives(read(text, breaks=[0, 5]), FIRST)


def test_a_census_gives_way_to_the_matrices_beside_it():
    for text in wide(marks=SIZES), long():
        read(text + "\n,e,y,a\n" + "".join(f"{n},{x}\n" for n, x in zip("eya", grid(FROG).split(), strict=True))).gives(FROG)  # fmt: skip
    frame = pd.read_csv(write("c.csv", long()))
    survives(Reading(frame), FIRST, SECOND)
    assert "field data" in Reading({"plants": frame, "A": FROG}).notes
    read("id,year,size,a11,a12,a21\nfen,2011,30,0,2,.5\nfen,2012,35,0,3,.5\n").gives([[0, 2], [0.5, 0]], [[0, 3], [0.5, 0]])  # fmt: skip


def test_a_row_of_another_table_is_no_heading():
    text = "form,start,end,a11,a12,a21,a22\n" + "Tree,2001,2002,0,2,.5,0\n" * 3
    reading = read(text)
    assert (len(reading.models), reading.rejected) == (3, [])
    reading = read("id,2001,2002\na11,0,0\na12,2,3\na21,.5,.4\na22,.3,.2\n")
    assert len(reading.models) == 2 and "Left out" not in reading.notes


@pytest.mark.parametrize("heading", ["t", "stage", "Size"])
def test_a_grid_with_numbered_headings_is_no_census(heading):
    def rows(*names):
        return "".join(
            f"{name},{line}\n" for name, line in zip(names, grid(FROG).split(), strict=True)
        )

    top = f"id,{heading}1,{heading}2,{heading}3\n"
    read(top + rows(1, 2, 3)).gives(FROG)
    read(top + rows(*["fen"] * 3) + rows(*["bog"] * 3)).gives(FROG, FROG)


def test_headings_that_the_user_names():
    text = long(top="wer,Jahr,Stadium\n")
    told = {"individual": "wer", "year": "Jahr", "stage": "Stadium"}
    survives(read(text, columns=told), FIRST, SECOND)
    with pytest.raises(MpmdbError, match="Check the headings"):
        read(text, columns=told | {"offspring": "Kinder"})
    repeated = long() + long(top="")
    for options in {"layout": "census"}, {"columns": {"individual": "tag"}}:
        assert "two records" in refusal(repeated, **options)


def test_as_many_individuals_as_fill_two_squares_are_a_census():
    marks = {"s": "1", "L": "2", "+": "0", "_": "NA"}
    survives(read(wide(marks=marks, heading="stage_t{}", years=(1, 2, 3))), FIRST, SECOND)


def test_a_cohort_with_no_newcomers_has_no_growth_rate():
    reading = read(wide(PLANTS[:5]), parents="large")
    assert reading.models[0].lambda1 is None and "no newcomers" in reading.notes


def test_a_simulated_census_recovers_its_matrix():
    U, rng = np.array([[0.3, 0.1, 0], [0.4, 0.5, 0.1], [0, 0.3, 0.8]]), np.random.default_rng(1)
    bounds = np.cumsum(np.column_stack([U, np.zeros(3)]), axis=0)
    stages = [rng.integers(0, 3, 1500)]
    for _ in range(3):
        stages.append((rng.random(1500) > bounds[:, stages[-1]]).sum(axis=0))
    sizes = np.where(np.array(stages) < 3, 10 * np.array(stages) + rng.uniform(1, 9, (4, 1500)), 0)
    frame = pd.DataFrame({f"ht{2001 + t}": column for t, column in enumerate(sizes)})
    (model,) = Reading(frame, breaks="0,10,20", columns={"id": "none"}).models
    counts = pd.crosstab(
        np.concatenate(stages[1:]), np.concatenate(stages[:-1]), normalize="columns"
    )
    np.testing.assert_allclose(model.U, counts.iloc[:3, :3])
    np.testing.assert_allclose(model.U, U, atol=0.05)
