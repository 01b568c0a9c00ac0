import numpy as np
import pytest
from matplotlib.collections import LineCollection
from PIL import Image

from mpmdb import Model, MpmdbError, generate, plot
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
