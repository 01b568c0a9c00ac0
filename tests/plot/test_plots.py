from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from PIL import Image

from mpmdb import Model, MpmdbError, generate, plot
from mpmdb.plot.matrices import entry_text
from support import FROG

MODELS = {
    "one stage": Model(U=[[0.5]], F=[[1]]),
    "TeX in names": Model(FROG, stage_names=["$\\oops$", "_b", "c" * 200]),
    "sixty stages": generate.leslie(
        {"model": "exponential", "c": 0.078}, {"model": "step", "a": 1, "maturity": 9}
    ),
}
KINDS = [
    plot.matrix,
    plot.sensitivity,
    plot.elasticity,
    plot.life_cycle,
    plot.eigenvalues,
    plot.stage_distribution,
    plot.curves,
]


def inked(figure):
    figure.savefig("figure.png", dpi=40)
    return (np.asarray(Image.open("figure.png").convert("L")) < 250).mean() > 0.01


@pytest.mark.parametrize("name", MODELS)
def test_every_plot_of_one_model_draws(name):
    model = MODELS[name]
    projection = model.project([1] * len(model.A), 3)
    assert all(inked(draw(model)) for draw in KINDS)
    assert inked(plot.trajectory(projection, log=True))
    assert inked(plot.trajectory(model.simulate([1] * len(model.A), 3, 20, sigma=0.2)))
    plot.animation(projection, "stages.gif")
    assert Image.open("stages.gif").n_frames == 4


def test_plots_show_the_models_numbers():
    frog = Model(FROG)
    np.testing.assert_array_equal(
        plot.elasticity(frog).axes[0].images[0].get_array().filled(0), frog.elasticity
    )
    assert [bar.get_height() for bar in plot.stage_distribution(frog).axes[0].patches] == list(
        frog.stable_stage
    )
    arrows = [c for c in plot.life_cycle(frog).axes[0].collections if isinstance(c, LineCollection)]
    assert [(len(c.get_segments()), c.get_linestyle()[0][1] is not None) for c in arrows] == [
        (4, False),
        (2, True),
    ]
    assert all(path[0, 0] > path[-1, 0] for path in arrows[1].get_segments())


def test_plots_across_species(examples):
    species = examples.table("species_summary")
    assert inked(plot.lambda_by_group(species))
    assert inked(plot.traits(species, "r0", "longevity_years", "kingdom", log=True))
    ((x, y),) = (
        plot.elasticity_triangle(species[species["genus"] == "Orcinus"])
        .axes[0]
        .collections[0]
        .get_offsets()
    )
    whale = examples.model("examples:killer_whale").metrics()
    assert (x, y) == pytest.approx(
        (
            whale["elas_stasis"] + whale["elas_progression"] / 2,
            whale["elas_progression"] * 3**0.5 / 2,
        )
    )


def test_what_cannot_be_drawn_says_why(examples):
    with pytest.raises(MpmdbError, match="tie for λ"):
        plot.elasticity(Model(np.eye(2)))
    with pytest.raises(MpmdbError, match="No row"):
        plot.elasticity_triangle(examples.table("species_summary")[:0])
    with pytest.raises(MpmdbError, match="Did you mean 'r0'"):
        plot.traits(examples.table("species_summary"), "r00", "r0")


def drawn(figure):
    figure.draw_without_rendering()
    return figure.axes[0]


def overlapping(texts):
    boxes = [text.get_window_extent() for text in texts if text.get_text()]
    return sum(a.overlaps(b) for a, b in combinations(boxes, 2))


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def test_traits_have_log_axes_with_words_and_units(examples):
    ax = plot.traits(examples).axes[0]
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert (ax.get_xlabel(), ax.get_ylabel()) == (
        "Generation time (years)",
        "Life expectancy (years)",
    )
    data = pd.DataFrame({"r0": [0, 1, 50], "shape_survival": [-0.1, 0, 0.2]})
    ax = plot.traits(data, "r0", "shape_survival").axes[0]
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")
    assert "1 at zero or below" in ax.texts[0].get_text()
    ax = plot.traits(data, "r0", "shape_survival", log=False).axes[0]
    assert (ax.get_xscale(), len(ax.collections[0].get_offsets())) == ("linear", 3)


def test_a_group_keeps_its_colour():
    def colours(groups):
        data = pd.DataFrame({"a": 1.0, "b": 2.0, "g": groups})
        found = plot.traits(data, "a", "b", "g").axes[0].collections
        return {c.get_label().split()[0]: to_hex(c.get_edgecolor()[0]) for c in found}

    many = colours(["Aves"] * 3 + ["Tree"] * 2 + ["mine"])
    assert colours(["mine", "mine", "Tree"]).items() <= many.items()
    assert many["Aves"] != many["Tree"]
    boxes = plot.lambda_by_group(pd.DataFrame({"lambda_annual": [1.0], "organism_type": "Tree"}))
    assert to_hex(boxes.axes[0].collections[0].get_facecolor()[0]) == many["Tree"]


def test_an_example_gives_way_to_a_release():
    data = pd.DataFrame(
        {
            "source": ["examples", "examples", "examples", "comadre", "comadre"],
            "species_accepted": ["Homo sapiens", "Rana rana", None, "Homo sapiens sapiens", None],
            "a": [1, 2, 3, 4, 5],
        }
    )
    points = plot.traits(data, "a", "a").axes[0].collections[0].get_offsets()
    assert points[:, 0].tolist() == [4, 5]


def test_the_triangles_ticks_give_a_points_shares():
    shares = {"elas_stasis": 0.2, "elas_progression": 0.2, "elas_fecundity": 0.6}
    data = pd.DataFrame([shares | {"elas_retrogression": 0, "elas_clonality": 0}])
    ax = plot.elasticity_triangle(data).axes[0]
    (point,) = ax.collections[0].get_offsets()
    sides = [ax.texts[i : i + 7] for i in (0, 7, 14)]
    along = [(0.5, 3**0.5 / 2), (1, 0), (-0.5, 3**0.5 / 2)]  # the lines of each constant share
    for texts, (dx, dy), name, share in zip(
        sides, along, ("stasis", "ageing", "fecundity"), ("0.2", "0.2", "0.6"), strict=True
    ):
        assert name in texts[-1].get_text()
        x, y = next(t for t in texts if t.get_text() == share).get_position() - point
        assert x * dy - y * dx == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    "names",
    [
        [f"log(number of rosettes): {i / 2:.2f} - {i / 2 + 0.5:.2f}" for i in range(3)],
        [f"A plant with leaves of {size} size and no flowers {i}" for i, size in enumerate("abc")],
        ["x" * 40 + letter + "x" * 40 for letter in "abc"],
        ["adult"] * 3,
    ],
)
def test_shortened_stage_names_differ(names):
    model = Model(FROG, stage_names=names)
    for labels in (
        ticks(plot.matrix(model).axes[0].yaxis),
        ticks(plot.stage_distribution(model).axes[0].xaxis),
        ticks(plot.life_cycle(model).axes[0].xaxis),
        plot.trajectory(model).axes[0].get_legend_handles_labels()[1][1:],
    ):
        assert len(set(labels)) == 3 and max(map(len, labels)) < 40


def test_numbers_stay_in_their_cells(examples):
    teasel = examples.model("examples:teasel")
    for ax in None, Figure((3, 3)).add_subplot():
        ax = drawn(plot.elasticity(teasel, ax=ax))
        assert len(ax.texts) == np.count_nonzero(teasel.A) + 1  # and the footnote
        assert overlapping(ax.texts) == 0
    assert [entry_text(x, 2) for x in (0.9967, 99.7, 1234.5, 3e-7)] == [
        "0.9967",
        "100",
        "1234",
        "3e-7",
    ]


def test_a_dense_life_cycle_shows_its_main_arrows():
    i, j = np.indices((10, 10))
    dense = Model(U=0.25 * np.exp(-((i - j - 0.5) ** 2) / 3), F=(i < 2) * j / 9)

    def arrows(ax):
        return sum(len(c.get_segments()) for c in ax.collections if isinstance(c, LineCollection))

    ax = drawn(plot.life_cycle(dense))
    assert arrows(ax) == 30 and "30 of 118 transitions" in ax.get_xlabel()
    assert overlapping(ax.texts) == 0
    assert arrows(plot.life_cycle(dense, max_arrows=200).axes[0]) == 118


def test_plots_take_models_and_ids(warehouse):
    frog = warehouse.model("examples:frog")
    for given in frog, "examples:frog", FROG:
        total = plot.trajectory(given).axes[0].lines[0].get_ydata()
        assert total[1] == pytest.approx(10 * FROG.sum())
        assert plot.matrix(given).axes[0].images[0].get_array()[0, 2] == 279.5
    point = plot.traits([frog, "examples:toad"], "lambda1", "dimension").axes[0].collections[0]
    assert point.get_offsets().tolist()[0] == [frog.lambda1, 3]
    for draw, given, advice in (
        (plot.life_cycle, warehouse.table("species_summary"), "db.model"),
        (plot.matrix, [frog, frog], "one model"),
        (plot.trajectory, frog.life_table(), "model.project"),
        (plot.curves, frog.project([1, 1, 1], 5), "life table"),
        (plot.traits, FROG, "species_summary"),
        (plot.elasticity, "examples:forg", "examples:frog"),
    ):
        with pytest.raises(MpmdbError, match=advice):
            draw(given)


def test_files_are_as_journals_ask():
    figure = plot.eigenvalues(Model(FROG))
    figure.savefig("a.pdf")
    assert b"/Type3" not in Path("a.pdf").read_bytes()
    figure.savefig("a.png")
    assert Image.open("a.png").info["dpi"][0] == pytest.approx(300, abs=0.1)


def test_the_bars_of_an_ltre_sum_to_the_difference():
    rng = np.random.default_rng(0)
    one, other = (Model(rng.random((5, 5))) for _ in "ab")
    (ax,) = plot.ltre(one, other).axes
    widths = [bar.get_width() for bar in ax.patches]
    assert sum(widths) == pytest.approx(one.lambda1 - other.lambda1)
    assert ax.get_yticklabels()[-1].get_text() == "13 other transitions"
    assert np.all(np.diff(np.abs(widths[:-1])) <= 0)
