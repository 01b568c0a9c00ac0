"""A figure gives the true value, and says what it leaves out."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from PIL import Image

from mpmdb import Model, phylo, plot
from mpmdb.cli.phylo import _save
from mpmdb.cli.plot import plot as plot_command
from mpmdb.phylo.findings import Answer
from mpmdb.phylo.inference import JointTest
from mpmdb.plot import checks, clades, names, style
from mpmdb.plot.labels import worded
from mpmdb.plot.matrices import entry_text, pair_text

# Nearly all of its eggs die, and its adults live long.
FISH = Model(U=[[0, 0, 0], [1e-4, 0.5, 0], [0, 0.02, 0.9]], F=[[0, 0, 25000], [0] * 3, [0] * 3])


def words(ax):
    return " ".join(text.get_text() for text in ax.texts)


@pytest.mark.parametrize("digits", [2, 3, 4])
def test_a_written_number_is_near_its_value_at_every_size(digits):
    for value in np.outer([1, 1.49, 3.95, 9.996, -2.5], 10.0 ** np.arange(-12, 12)).ravel():
        assert float(entry_text(value, digits)) == pytest.approx(value, rel=0.05, abs=0)
    assert [entry_text(x, digits) for x in (0, 1, 0.9999999, 1.00003)] == [
        *("0", "1", "0.9999999", "1.00003")
    ]


def test_two_rates_that_differ_are_written_differently():
    assert pair_text(0.50001, 0.5) == ("0.50001", "0.5")
    assert pair_text(1 / 3, 1 / 3) == ("0.333", "0.333")


def test_curves_reach_the_adults_of_a_species_whose_young_die():
    assert len(FISH.life_table()) == 2
    axes = plot.curves(FISH).axes
    ages = axes[0].lines[0].get_xdata()
    table = FISH.life_table(cutoff=1e-12)[: len(ages)]
    for ax, column in zip(axes, ("lx", "hx", "mx"), strict=True):
        np.testing.assert_allclose(ax.lines[0].get_ydata(), table[column])
    assert (table["lx"] * table["mx"]).sum() > 0.99 * FISH.metrics()["r0"]
    assert axes[0].get_yscale() == "log"
    ax = plot.curves(FISH, steps=7, log=False).axes[0]
    assert (list(ax.lines[0].get_xdata()), ax.get_yscale()) == (list(range(8)), "linear")


def test_the_hazard_of_an_annual_is_infinite_and_not_unknown():
    assert words(plot.curves(Model(U=[[0]], F=[[2]])).axes[1]) == "infinite"


def test_a_log_stage_distribution_holds_every_stage():
    (ax,) = plot.stage_distribution(FISH, log=True).axes
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), FISH.stable_stage)
    assert ax.get_yscale() == "log" and ax.get_ylim()[0] < FISH.stable_stage.min()


def test_missing_entries_do_not_look_like_zeros():
    model = Model(U=[[0, 0], [np.nan, 0.5]], F=np.full((2, 2), np.nan))
    ax = plot.matrix(model, "U").axes[0]
    assert np.argwhere(~ax.images[1].get_array().mask).tolist() == [[1, 0]]
    note = plot.life_cycle(model).axes[0].get_xlabel()
    assert "not drawn: sexual reproduction" in note and "missing for 1 transition" in note


@pytest.mark.parametrize(
    ("kind", "option", "flag"),
    [
        ("sensitivity", {"part": "U"}, "--part"),
        ("life-cycle", {"steps": 30}, "--steps"),
        ("eigenvalues", {"log": False}, "--linear"),
        ("curves", {"n0": "1,2"}, "--n0"),
        ("matrix", {"max_arrows": 0}, "--max-arrows"),
        ("trajectory", {"where": "true"}, "--where"),
    ],
)
def test_an_option_that_does_not_apply_gets_a_warning(warehouse, capsys, kind, option, flag):
    plot_command(kind, Path("with.png"), "examples:frog", **option)
    assert f"Warning: {flag} does not apply to {kind}" in capsys.readouterr().err
    plot_command(kind, Path("without.png"), "examples:frog")
    assert "Warning" not in capsys.readouterr().err
    assert Path("with.png").read_bytes() == Path("without.png").read_bytes()


def test_the_command_passes_its_options_on(monkeypatch):
    saved = []
    monkeypatch.setattr(
        style.Picture, "savefig", lambda f, path: saved.append(f) or Path(path).touch()
    )
    monkeypatch.setattr("mpmdb.cli.plot.find_model", lambda *_: FISH)
    plot_command("curves", Path("a.png"), "fish", steps=9)
    plot_command("trajectory", Path("a.png"), "fish", steps=9)
    plot_command("stage-distribution", Path("a.png"), "fish", log=True)
    assert [figure.axes[0].lines[0].get_xdata()[-1] for figure in saved[:2]] == [9, 9]
    assert saved[2].axes[0].get_yscale() == "log"


def test_plots_count_the_species_that_they_leave_out():
    data = pd.DataFrame({"species_accepted": list("abcd"), "r0": [0, 1, 2, None]})
    data["lambda_annual"] = data["elas_fecundity"] = [1, 1, 1, None]
    data[["elas_stasis", "elas_retrogression", "elas_progression", "elas_clonality"]] = 0
    assert words(plot.traits(data, "r0", "r0").axes[0]) == (
        "2 of 4 species. Left out: 1 with no value, and 1 at zero or below on a log axis."
    )
    for draw in plot.lambda_by_group, plot.elasticity_triangle:
        assert "3 of 4 species. Left out: 1 with no value." in words(draw(data).axes[0])
    assert "3 of 4 rows" in words(plot.lambda_by_group(data.assign(species_accepted="a")).axes[0])


def test_a_warehouses_unusable_species_are_counted(examples, monkeypatch):
    table = examples.table("species_summary")
    monkeypatch.setattr(type(examples), "table", lambda *_: table[2:].copy())
    unlisted = examples.sql("FROM matrices")["species_accepted"].nunique() - len(table) + 2
    assert f"Also left out: {unlisted} species" in words(plot.lambda_by_group(examples).axes[0])


def test_growth_forms_differ_in_shape_or_clearly_in_colour():
    forms = ["Tree", "Shrub", "Annual", "Palm", "Succulent", "Epiphyte", "Herbaceous perennial"]
    assert len(set(map(style.group_marker, forms[:5]))) == 5
    shrub, annual = (np.array(to_rgb(style.group_colour(name))) for name in forms[1:3])
    assert np.linalg.norm(shrub - annual) > 0.5


def test_a_tree_has_worded_traits_and_named_clades():
    Path("t.tre").write_text("(((A_a:1,B_b:1)Owls:1,C_c:2)95:1,((D_d:1,E_e:1):1,F_f:2):1);")
    data = pd.DataFrame({"species_accepted": [f"{x} {x.lower()}" for x in "ZFDCEBA"]})
    data["family"] = ["Felidae", "Canidae", "Felidae", None, "Felidae", None, None]
    data["generation_time_years"] = range(1, 8)
    figure = plot.tree(phylo.read("t.tre"), data, ["log(generation_time_years)"])
    panel = figure.axes[1]
    assert " ".join(panel.get_title().split()) == "ln generation time (years)"
    named = {label.get_text(): label.get_position()[1] for label in panel.get_yticklabels()}
    assert named == {"Owls": 0.5, "Felidae": 3.5}
    assert figure.get_supxlabel().startswith("Left out: 1 species")


def test_a_clade_of_most_tips_gives_way_to_its_parts():
    whole, part, tiny = (clades.Clade(*x) for x in (("a", 0, 79), ("b", 0, 19), ("c", 20, 21)))
    assert clades.chosen([whole, part, tiny], 100, 3) == [part]
    assert clades.chosen([whole, tiny], 100, 3) == [whole]


def test_the_phylo_commands_save_at_300_dpi():
    _save(style.Picture((1, 1)), Path("a.png"))
    assert Image.open("a.png").size == (300, 300)


def test_a_variant_with_no_estimate_says_so():
    declared = Answer(JointTest(25, 1, 9, 0.01), ((),), 1, 0.5, 1.5)
    text = checks.variants(["a", "b"], {"r0": [declared, None]}).axes[0].texts[0]
    assert (text.get_text(), text.get_position()[1]) == ("no estimate", 1)


def test_labels_read_as_words():
    assert worded("log1p(mass_g)") == "ln(1 + mass (g))"
    assert worded("log(mass_g):taxon_class[a_b:c]") == "ln mass (g) × Class: a_b:c"
    short = names.short_names(["Calf (0 yrs)", "Old reproductive female (31-50 yrs)"])
    assert (short.labels, short.shared) == (["Calf (0 yrs)", "Old … (31-50 yrs)"], "")
    units = [style.time_unit(Model([[1]], projection_interval=x)) for x in (1 / 8766, 7 / 365)]
    assert units == ["hours", "steps of 7 days"]
