"""Individual fates, a column per cell, digitisation sheets, and ids that are given once."""

import json
import random

import numpy as np
import pytest

import mpmdb
from mpmdb import MpmdbError, generate
from support import FROG, FROG_F, FROG_U, OTHER, Reading, advice_in, run, write

# Stage, fate, offspring of each, and how many such individuals.
SEEN = [("a", "a", 0, 3), ("a", "b", 0, 4), ("a", "dead", 0, 3), ("b", "b", 2, 3), ("b", "a", 1, 1), ("b", "dead", 0, 1)]  # fmt: skip
HERB = [[0.3, 0.2 + 1.4], [0.4, 0.6]]


def individuals(prefix="", names=("seedling", "adult"), dead="dead"):
    called = {"a": names[0], "b": names[1], "dead": dead}
    lines = [f"{prefix}{called[s]},{called[f]},{k}\n" for s, f, k, n in SEEN for _ in range(n)]
    return "".join(reversed(lines))


def read(text, **options):
    return Reading(write("m.csv", text), **options)


HEAD = "stage,fate,offspring\n"


@pytest.mark.parametrize(
    "text",
    [
        HEAD + individuals(),
        "Stage (t),Stage (t+1),Recruits\n" + individuals(),
        "stage_t,stage_t1,fertility\n" + individuals(names="12", dead="0"),
        "stage,next_stage,fertility\n" + individuals(names=("p", "j"), dead="m"),
        "stage,fate,seedling\n" + individuals(),
        HEAD + individuals().replace(",0\n", ",\n"),
        HEAD + individuals().replace("dead,0", "Dead,NA"),
        HEAD + individuals() + ",seedling,0\n",
        HEAD + individuals() + "\nCounted by Ann,,\n",
        "```csv\n" + HEAD + individuals() + "```\n",
        "from,to,offspring per individual,n\n" + "".join(",".join(map(str, row)) + "\n" for row in SEEN),
        "from,to,total offspring,n\n" + "".join(f"{s},{f},{k * n},{n}\n" for s, f, k, n in SEEN),
        "N," + HEAD + "".join(f"{i},{line}\n" for i, line in enumerate(individuals().split(), 1)),
        "stage t-1,stage t,offspring\n" + individuals(),
        "stage1,stage2,stage3,offspring\n" + individuals("adult,", dead="NotAlive"),
        "alive,stage,stage_next,offspring\n" + "".join(
            f"{int('dead' not in line)},{line.replace('dead', 'NA')}\n" for line in individuals().split()
        ),
    ],
)  # fmt: skip
def test_individual_fates(text):
    model = read(text).gives(HERB)
    np.testing.assert_allclose(model.F, [[0, 1.4], [0, 0]])
    assert list(json.loads(json.loads(model.metadata["extra"])["SampleSizes"]).values()) == [10, 5]


def test_the_order_of_the_rows_does_not_decide_where_offspring_enter():
    lines = individuals(names=("kleine", "grote")).splitlines(keepends=True)
    for seed in range(5):
        random.Random(seed).shuffle(lines)
        reading = read(HEAD + "".join(lines))
        assert reading.gives(HERB).stage_names == ["kleine", "grote"]
    assert "enter the stage 'kleine'" in reading.notes
    read(HEAD + "".join(lines), offspring_stages="grote").gives([[0.3, 0.2], [0.4, 2]])


def test_offspring_are_not_sent_to_the_stage_that_breeds_most():
    text = HEAD + "x1y,z,3\n" * 4 + "x1y,dead,2\nz,z,0\nz,dead,0\n"
    assert "--offspring-stages" in read(text).rejected[0].message


def test_fates_are_grouped_by_site_and_year_and_an_empty_stage_is_unknown():
    adults = "".join(f"p3,bog,2012,{line}\n" for line in individuals().split() if line[0] == "a")
    text = (
        "plot,site,year,"
        + HEAD
        + individuals("p1,fen,2011,")
        + individuals("p2,fen,2011,")
        + adults
    )
    reading = read(text)
    full = reading.gives(HERB, [[np.nan, 1.6], [np.nan, 0.6]])
    assert [full.metadata[k] for k in ("matrix_population", "matrix_start_year")] == ["fen", 2011]
    assert "seedling in bog 2012" in reading.notes
    assert "pooled over the columns plot" in reading.notes
    assert len(read(text, columns={"id": "plot"}).models) == 3


def test_a_missing_fate_is_neither_death_nor_survival_unless_the_user_says():
    reading = read(HEAD + individuals() + "seedling,NA,0\nseedling,lost,0\n")
    reading.gives(HERB)
    assert "2 individuals have no known fate" in reading.notes
    for fate in "NA", "gone":
        assert f"--dead {fate}" in read(HEAD + individuals(dead=fate)).rejected[0].message
        read(HEAD + individuals(dead=fate), dead=fate).gives(HERB)


def test_the_offspring_of_several_individuals_could_be_each_ones_or_all():
    text = "from,to,offspring,n\n" + "".join(",".join(map(str, row)) + "\n" for row in SEEN)
    assert "'total offspring'" in read(text).rejected[0].message


def test_seeds_are_not_taken_for_recruits():
    reading = read("stage,fate,seeds\n" + individuals())
    (model,) = reading.models
    np.testing.assert_allclose(model.U, [[0.3, 0.2], [0.4, 0.6]])
    assert np.isnan(model.F[0]).all()
    assert "--column offspring=" in reading.notes
    read("stage,fate,seeds\n" + individuals(), columns={"offspring": "seeds"}).gives(HERB)


@pytest.mark.slow
def test_sample_sizes_last_through_the_warehouse_a_recompute_and_an_export():
    mpmdb.build(write("herb.csv", HEAD + individuals()))
    run("recompute")
    db = mpmdb.connect()
    db.export("again.csv")
    for model in db.model("herb:1"), Reading("again.csv").models[0]:
        own = generate.confidence_intervals(model, metrics="lambda1", replicates=50)
        assert own.equals(generate.confidence_intervals(model, [10, 5], "lambda1", replicates=50))


def test_only_a_model_made_from_fates_knows_its_sample_sizes():
    (model,) = read(HEAD + individuals()).models
    drawn = generate.resample(model, metrics="lambda1", replicates=20)
    assert drawn.equals(generate.resample(model, [10, 5], "lambda1", replicates=20))
    for other in mpmdb.Model(FROG), mpmdb.Model.mean([model, model]):
        with pytest.raises(MpmdbError, match="Give sample_sizes"):
            generate.confidence_intervals(other)


def flat(matrix):
    return ",".join(f"{x:g}" for x in np.ravel(matrix))


def cells(form):
    return ",".join(form.format(i, j) for i in "123" for j in "123")


@pytest.mark.parametrize("form", ["a{}{}", "A_{}_{}", '"m[{},{}]"', "r{}c{}", "el{}.{}"])
def test_a_column_per_cell(form):
    text = f"site,year,{cells(form)},lambda\nfen,2011,{flat(FROG)},1.3\nbog,2012,{flat(OTHER)},1\n"
    about = read(text).gives(FROG, OTHER).metadata
    assert (about["matrix_population"], about["matrix_start_year"]) == ("fen", 2011)


def test_columns_of_cells_in_any_order_in_parts_and_square_by_chance():
    read(f"{cells('a{1}{0}')}\n{flat(FROG.T)}\n").gives(FROG)
    model = read(f"{cells('u{}{}')},{cells('f{}{}')}\n{flat(FROG_U)},{flat(FROG_F)}\n").gives(FROG)
    assert model.split_method == "published"
    read("f12,g21,p22,se12\n2,0.5,0.4,0.1\n").gives([[0, 2], [0.5, 0.4]])
    read("a11,a12,a21,a22\n" + "0.1,2,0.5,0.4\n" * 4).gives(*[[[0.1, 2], [0.5, 0.4]]] * 4)


def test_cells_down_the_side():
    read("cell,2001,2002\na12,2,3\na21,.5,.4\na22,.3,.2\n").gives(
        [[0, 2], [0.5, 0.3]], [[0, 3], [0.4, 0.2]]
    )


def test_numbered_stages_are_not_cells():
    wide = np.eye(23, k=-1) * 0.9 + np.eye(23, k=22)
    read(",".join(f"V{i + 1}" for i in range(23)) + "\n" + "\n".join(map(flat, wide))).gives(wide)


def test_a_digitisation_sheet():
    def rows(site, A, names):
        F = A * ([[1]] + [[0]] * (len(A) - 1))
        parts = [[flat(row) + ",NA" * (3 - len(A)) for row in M] for M in (A, A - F, F)]
        return "".join(
            f"{site if i == 0 else 'NA'},{names[i]},{i + 1},{',,'.join(line)}\n"
            for i, line in enumerate(zip(*parts, strict=True))
        )

    small = np.array([[0, 2], [0.5, 0.25]])
    head = "MatrixPopulation,MatrixClassAuthor,MatrixClassNumber,A1,A2,A3,,U1,U2,U3,,F1,F2,F3\n"
    model = read(head + rows("fen", small, "xy") + rows("bog", FROG, "abc")).gives(small, FROG)
    assert (model.metadata["matrix_population"], model.stage_names) == ("fen", ["x", "y"])
    assert model.split_method == "published"


def test_ids_on_a_groups_first_row_only():
    text = "site,year,from,to,value\nfen,2011,1,2,.5\n,,2,1,2\n,2012,1,2,.6\n,,2,1,3\nbog,2011,1,2,.7\n,,2,1,4\n"
    reading = read(text)
    reading.gives([[0, 2], [0.5, 0]], [[0, 3], [0.6, 0]], [[0, 4], [0.7, 0]])
    assert [m.metadata["matrix_name"] for m in reading.models] == [
        "fen 2011",
        "fen 2012",
        "bog 2011",
    ]
    read("id,from,to,value\na,1,1,.9\nb,1,2,.5\n,2,1,2\n").gives([[0.9]], [[0, 2], [0.5, 0]])
    models = read("SpeciesAccepted,matA\nAus bus,[1]\n,[2]\nCus dus,[3]\n,[4]\n").models
    assert [m.metadata["species_accepted"][0] for m in models] == list("AACC")


def test_a_site_typed_in_another_case_is_the_same_site():
    model = read("site," + HEAD + individuals("fen,").replace("fen", "Fen.", 1)).gives(HERB)
    assert model.metadata["matrix_population"] == "Fen."
    read("id,from,to,value\na,1,2,.5\nA,2,1,2\n").gives([[0, 2], [0.5, 0]])
    read("id,from,to,value\na,1,1,.5\nA,1,1,2\n").gives([[0.5]], [[2]])


def test_death_is_no_stage():
    read(",j,a,dead\nj,0,1.2,0\na,.5,0,0\ndead,.5,1,1\n").gives([[0, 1.2], [0.5, 0]])
    text = "from,to,value\nyoung,old,.5\nyoung,dead,.5\nold,young,1.2\nold,dead,1\ndead,dead,1\n"
    read(text).gives([[0, 1.2], [0.5, 0]])


def test_a_table_that_reads_two_ways_is_refused_with_both():
    text = "age,px,mx,from,to,value\n0,.5,0,1,2,.5\n1,0,2,2,1,3\n"
    assert len(read(text).models) == 2  # these lie side by side
    text = "stage,fate,age,px,fecundity\na,b,0,.5,0\n" + "".join(
        f"b,{f},{x},.5,2\n" for x, f in enumerate([*"bbbb", "dead"], 1)
    )
    reading = read(text)
    assert reading.models == []
    assert {each["layout"] for each in advice_in(reading.rejected[0].message)} == {
        "life-table",
        "fates",
    }
    assert len(read(text, layout="life-table").models[0].A) == 6


def test_names_that_differ_only_in_form_are_one():
    text = "from,to,value\nt\u00eatard,grand adulte,.1\ngrand\u00a0adulte,te\u0302tard,12\n"
    assert read(text).gives([[0, 12], [0.1, 0]]).stage_names == ["têtard", "grand adulte"]
    text = "SpeciesAccepted,Population,A\nIso\u00ebtes x,a b,[1]\nIsoe\u0308tes\u2009x,a\u00a0b\u200b,[2]\n"
    names = {
        (m.metadata["species_accepted"], m.metadata["matrix_population"]) for m in read(text).models
    }
    assert names == {("Isoëtes x", "a b")}


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_the_escapes_of_write_table(delimiter):
    text = '"Population"|"matA"\n"1"|"the \\"big\\" pond, north"|"[0 2 0.5 0.1]"\n'
    model = read(text.replace("|", delimiter)).gives([[0, 2], [0.5, 0.1]])
    assert model.metadata["matrix_population"] == 'the "big" pond, north'


def test_a_backslash_before_a_closing_quote_is_no_escape():
    (model,) = read('Population,Observations,A\n"C:\\","say ""\\""",[1]\n').models
    assert (model.metadata["matrix_population"], model.metadata["observations"]) == (
        "C:\\",
        'say "\\"',
    )


@pytest.mark.parametrize("closing", ['"', ""])
def test_a_stray_quote_swallows_no_rows(closing):
    with pytest.raises(MpmdbError, match=r"line 3: a quote"):
        read(f'site,note,A\nv,u,[1]\nw,"x,[2]\ny,z{closing},[3]\n')
    assert len(read('site,note,A\nv,"wet, cold\nand dark, too",[1]\nw,x,[2]\n').models) == 2


def test_a_handful_of_fates_is_no_grid():
    text = "id,site,stage,fate,offspring\n1,a,juv,juv,0\n2,a,juv,adult,0\n3,a,juv,dead,0\n4,a,adult,adult,2\n5,a,adult,dead,1\n"
    Reading(write("few.csv", text)).gives([[1 / 3, 1.5], [1 / 3, 0.5]])


def tally(heading, counts=(3, 4, 3, 3, 1, 1)):
    lines = (f"{s},{f},{k},{n}\n" for (s, f, k, _), n in zip(SEEN, counts, strict=True))
    return f"stage,fate,fecundity,{heading}\n" + "".join(lines)


@pytest.mark.parametrize("heading", ["no.plants", "Number of animals", "tally", "N"])
def test_a_count_under_any_plain_heading_is_used(heading):
    reading = read(tally(heading))
    assert f"{heading!r} counts each row" in reading.notes
    reading.gives(HERB)


def test_an_unexplained_column_of_whole_numbers_may_be_a_count():
    text = tally("Anzahl")
    assert '--column "count=Anzahl"' in read(text).rejected[0].message
    read(text, columns={"count": "Anzahl"}).gives(HERB)
    read(text, columns={"count": "none"}).gives([[1 / 3, 4 / 3], [1 / 3, 1 / 3]])
    read(tally("leaves")).gives([[1 / 3, 4 / 3], [1 / 3, 1 / 3]])


def test_a_count_that_runs_on_by_ones_is_used():
    read(tally("n", range(4, 10))).gives([[4 / 15, 30 / 24], [5 / 15, 7 / 24]])
    read(tally("count", range(1, 7))).gives([[1 / 6, 18 / 15], [2 / 6, 4 / 15]])
    assert "count=none" in read(tally("n", range(1, 7))).rejected[0].message
    assert "whole numbers" in read(tally("n", [1, 2.5, 1, 1, 1, 1])).rejected[0].message


def test_a_count_may_have_its_thousands_grouped():
    text = "no.plants;stage;fate;fec\n1.250;a;dead;0\n750;a;b;0\n4;b;b;0,5\n1;b;dead;0,5\n"
    read(text, decimal=",").gives([[0, 0.5], [0.375, 0.8]])
    with pytest.raises(MpmdbError, match="--decimal"):
        read(text)


def test_whole_numbers_that_describe_individuals_are_no_count():
    lines = individuals().split()
    read("score," + HEAD + "".join(f"{i % 4},{line}\n" for i, line in enumerate(lines))).gives(HERB)
    read("N," + HEAD + "".join(f"{101 + 2 * i},{x}\n" for i, x in enumerate(lines))).gives(HERB)


def test_fates_have_as_many_stages_as_any_matrix(monkeypatch):
    text = HEAD + "".join(f"{i},{min(i + 1, 120)},{i // 120}\n{i},dead,0\n" for i in range(1, 121))
    (model,) = read(text).models
    assert np.diag(model.U, -1).tolist() == [0.5] * 119
    monkeypatch.setattr("mpmdb.core.limits.MAX_STAGES", 119)
    assert "120 stages. The limits are 119 stages" in read(text).rejected[0].message


def test_several_marks_of_death():
    text = HEAD + individuals(dead="DS").replace("adult,DS", 'adult,"Dead, broken bole"')
    (model,) = read(text, dead="ds, Dead, broken bole").models
    np.testing.assert_allclose(model.A, HERB)


@pytest.mark.parametrize(
    "heading, alive, dead", [("status", "ok", "dead"), ("died", "0", "1"), ("surv", "1.0", "0.0")]
)
def test_the_dead_may_keep_their_stage(heading, alive, dead):
    lines = (
        f"{line.replace('dead', 'seedling')},{dead if 'dead' in line else alive}\n"
        for line in individuals().split()
    )
    text = f"{HEAD.strip()},{heading}\n" + "".join(lines)
    np.testing.assert_allclose(read(text, columns={"alive": heading}).models[0].A, HERB)
    np.testing.assert_allclose(read(text).models[0].A, HERB)
    assert "every survival is 1" in read(text, columns={"alive": "none"}).notes
