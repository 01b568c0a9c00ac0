import numpy as np
import pandas as pd
import pytest

from mpmdb import Model, MpmdbError
from mpmdb.query.sql import fetch
from support import FROG, FROG_F, FROG_U, OTHER

PLANT = Model(
    U=[[0.4, 0, 0], [0.1, 0.3, 0], [0, 0.4, 0.5]],
    F=[[0, 0, 9], [0, 0, 0], [0, 0, 0]],
    C=[[0, 0, 0], [0, 0, 0.3], [0, 0, 0]],
    stage_names=["seed", "small", "large"],
    stage_types=["prop", "active", "active"],
    projection_interval=2,
)


@pytest.mark.parametrize(
    ("name", "growth"),
    [("frog", 1.3380481), ("toad", 1.5165080), ("killer_whale", 1.0254413), ("teasel", 2.3338802),
     ("human", 1.0497530), ("palm", 1.0068654), ("salp", 1.3223396), ("beetle", 1)],
)  # fmt: skip
def test_published_models(examples, name, growth):
    model = examples.model(f"examples:{name}")
    assert model.lambda1 == pytest.approx(growth, abs=5e-8)
    stored = fetch(
        examples.path, "FROM metrics WHERE matrix_id = ?", [model.matrix_id]
    ).to_pylist()[0]
    assert stored == {"matrix_id": model.matrix_id} | model.metrics()


def test_worked_eigen_analyses():
    four = Model("[0 0 0 100; .1 0 0 0; 0 .5 0 0; 0 0 .9 .7]")
    assert four.lambda1 == pytest.approx(1.6686092)
    assert four.elasticity[four.A > 0] == pytest.approx([0.2117439] * 4 + [0.1530243], abs=1e-7)
    assert Model(OTHER).stable_stage == pytest.approx([0.6309253, 0.2894178, 0.0796570], abs=1e-7)
    assert Model(FROG).stable_stage == pytest.approx([0.9813534, 0.0171368, 0.0015098], abs=1e-7)
    assert Model(FROG).reproductive_value == pytest.approx([1, 70.42358, 307.80308])


def test_ways_to_give_a_matrix():
    frame = pd.DataFrame(FROG, columns=list("abc"))
    for model in (
        Model(FROG.tolist()),
        Model(frame),
        Model(U=FROG_U, F=FROG_F),
        Model(FROG, U=FROG_U),
    ):
        assert np.array_equal(model.A, FROG)
        assert np.array_equal(model.F, FROG_F)
    assert Model(frame).stage_names == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("\t1\t2\t3\n1\t0\t1\t5\n2\t.5\t0\t0\n3\t0\t.3\t0", "123"),
        ("0 1 2 3\n1 0 1 5\n2 .5 0 0\n3 0 .3 0\n", "123"),
        ("Voles\n;a;b;c\na;;1;5\nb;0,5;;\nc;;0,3;", "abc"),
        ("0 1 5;\n.5 0 0;\n0 .3 0", "123"),
        ("[0 1 5\n.5 0 0\n0 .3 0]", "123"),
        ("age,px,mx\n0,.5,0\n1,.3,1\n2,0,5", "012"),
        ("A <- rbind(c(0, 1, 5), c(.5, 0, 0), c(0, .3, 0))", "123"),
    ],
)
def test_text_is_read_as_a_file_is(text, names):
    model = Model(text)
    assert (model.A.tolist(), model.stage_names) == (OTHER.tolist(), list(names))
    assert model.F[0].tolist() == [0, 1, 5]


def test_text_for_each_part_and_text_that_is_doubted():
    model = Model(U=",j,a\nj,0,0\na,.5,.8", F="0 2\n0 0")
    assert (model.A.tolist(), model.stage_names) == ([[0, 2], [0.5, 0.8]], ["j", "a"])
    assert "extra" not in model.metadata
    with pytest.warns(UserWarning, match="may be no model: it holds whole numbers"):
        assert Model("10 2\n3 40").A[1, 1] == 40


def test_a_model_never_changes():
    A = FROG.copy()
    model = Model(A)
    A[0, 1] = model.elasticity[:] = 0
    assert model.A[0, 1] == 52
    assert model.elasticity.sum() == pytest.approx(1)
    with pytest.raises(ValueError, match="read-only"):
        model.A[0, 0] = 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "needs a matrix"),
        ({"A": [[1, 2, 3], [4, 5, 6]]}, "2 × 3"),
        ({"A": [[1, 2], [3]]}, "row 2"),
        ({"A": [[1, -2], [3, 4]]}, r"A\[1,2\] is -2"),
        ({"A": [[1, "x"], [3, 4]]}, r"A\[1,2\] is 'x'"),
        ({"A": np.ones((2, 2, 2))}, "3 dimensions"),
        ({"U": FROG_U}, "only U"),
        ({"A": "wet\n0 2\n.5 0\ndry\n0 3\n.4 0"}, "holds 2 matrices"),
        ({"A": "year,n\n2001,5\n2002,7"}, "holds no matrix"),
        ({"A": "0 2\n.5 x"}, r"\[2,2\] is 'x'"),
        ({"U": FROG_U, "F": [[1]]}, "differ in stages"),
        ({"A": FROG, "stage_names": ["a"]}, "list of 3"),
        ({"A": FROG, "projection_interval": 0}, "years per step"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(MpmdbError, match=message):
        Model(**arguments)


def test_start_by_number_name_or_mix():
    lives = np.linalg.inv(np.eye(3) - PLANT.U)
    np.testing.assert_allclose(PLANT.fundamental_matrix, lives, atol=1e-15)
    expectancy = lives.sum(axis=0)
    assert PLANT.metrics() == PLANT.metrics(start=2) == PLANT.metrics(start="small")
    assert PLANT.metrics(start="seed")["life_expectancy_years"] == pytest.approx(2 * expectancy[0])
    mixed = PLANT.metrics(start={"seed": 3, 3: 1})
    assert mixed == PLANT.metrics(start=[0.75, 0, 0.25])
    assert mixed["life_expectancy"] == pytest.approx(expectancy @ [0.75, 0, 0.25])
    lx = PLANT.life_table(start=[3, 0, 1], cutoff=1e-14)["lx"].to_numpy()
    square = (2 * np.arange(len(lx)) + 1) @ lx
    assert mixed["life_expectancy_var"] == pytest.approx(square - lx.sum() ** 2)
    assert PLANT.undefined(start=[1, 1, 0])["start_stage"] == "mixed_start"
    for start in 0, 4, "huge", [1, 1], [0, 0, 0], [1, -1, 1]:
        with pytest.raises(MpmdbError):
            PLANT.metrics(start=start)


def test_reproduction_with_and_without_clones():
    sexual = Model(U=PLANT.U, F=PLANT.F, stage_types=PLANT.stage_types).metrics()
    chosen = PLANT.metrics(reproduction="F")
    for name in "r0", "generation_time", "generation_time_parent_age", "entropy_demetrius":
        assert chosen[name] == pytest.approx(sexual[name])
        assert chosen[name] != pytest.approx(PLANT.metrics()[name])


def test_cutoff_and_life_table():
    model = Model(U=[[0.5]], F=[[2]])
    assert [model.metrics(cutoff=c)["longevity"] for c in (0.01, 0.25, 0.3)] == [7, 2, 2]
    expected = {"age": [0, 1, 2], "lx": [1, 0.5, 0.25], "mx": 2.0, "px": 0.5, "hx": np.log(2)}
    pd.testing.assert_frame_equal(model.life_table(cutoff=0.25), pd.DataFrame(expected))
    with pytest.raises(MpmdbError, match="never die"):
        Model(U=[[1]], F=[[2]]).life_table()


@pytest.mark.parametrize("model", [PLANT, Model(FROG), Model(OTHER)])
def test_transient_extremes(model):
    sums = [np.linalg.matrix_power(model.A / model.lambda1, t).sum(axis=0) for t in range(1, 400)]
    assert (model.max_amplification, model.max_attenuation) == pytest.approx(
        (np.max(sums), np.min(sums))
    )


def test_mean():
    mean = Model.mean([Model(FROG), Model(OTHER)])
    np.testing.assert_allclose(mean.A, (FROG + OTHER) / 2)
    assert (mean.split_method, mean.flags()["components_match"]) == ("inferred", True)
    assert Model.mean([Model(FROG), Model(OTHER, split="none")]).undefined()["r0"] == "no_split"
    for others in [Model([[1]])], [Model(FROG, projection_interval=1)]:
        with pytest.raises(MpmdbError, match="differ"):
            Model.mean([PLANT, *others])


def test_collapse_keeps_lambda_and_structure(examples):
    palm = examples.model("examples:palm")
    small = palm.collapse({"fruit": "fruit", "young": [2, 3, 4], "adult": range(5, 11)})
    assert small.lambda1 == pytest.approx(palm.lambda1, rel=1e-12)
    np.testing.assert_allclose(small.stable_stage, np.add.reduceat(palm.stable_stage, [0, 1, 4]))
    assert (small.stage_names[1], small.stage_types[0], small.matrix_id) == ("young", "prop", None)
    assert small.flags()["components_match"]
    with pytest.raises(MpmdbError, match="exactly one group"):
        palm.collapse([[1, 2], [2, 3]])


def test_labelled_matrices_and_plots():
    m = Model([[0, 2], [0.5, 0.3]], stage_names=["young", "old"])
    assert m.labelled().loc["young", "old"] == 2 and m.labelled("U").loc["young", "old"] == 0
    assert m.labelled("stable_stage")["old"] == m.stable_stage[1]
    with pytest.raises(MpmdbError, match="never die"):
        Model(U=[[1]], F=[[1]]).labelled("fundamental_matrix")
    assert m.plot("trajectory", log=True).axes[0].get_yscale() == "log"
    with pytest.raises(MpmdbError, match="life_cycle"):
        m.plot("life")
