"""One rule for the bundled examples, by every road."""

import shlex
import shutil
import warnings

import pytest

import mpmdb
from mpmdb import phylo, plot
from mpmdb.cli.phylo import Inputs
from mpmdb.core.examples import Examples
from mpmdb.query.recipes import recipes
from mpmdb.run import runner
from support import rows, run, write

LAB = "SpeciesAccepted,Kingdom,ProjectionInterval,matU,matF\nPoa una,Plantae,1,[0 0; .5 .5],[0 .3; 0 0]\n"
# These describe sources, generated models or sites, and compare no species.
NOT_COMPARING = {"data_quality", "why_undefined", "senescence", "weather"}


@pytest.fixture(scope="module")
def mixed(examples, tmp_path_factory):
    """The examples, and a lab's species that is none of theirs."""
    folder = tmp_path_factory.mktemp("mixed")
    shutil.copytree(examples.path, folder / "db")
    mpmdb.build(write(folder / "lab.csv", LAB), db=folder / "db")
    return mpmdb.connect(folder / "db")


def footnote(figure):
    return " ".join(text.get_text() for text in figure.findobj(lambda x: hasattr(x, "get_text")))


@pytest.mark.parametrize(
    ("sources", "outcome"),
    [
        (["compadre"], Examples.ABSENT),
        (["examples"], Examples.USED),
        (["examples", "examples_gompertz"], Examples.USED),
        (["examples", "examples_2024"], Examples.LEFT_OUT),
    ],
)
def test_the_rule(sources, outcome):
    assert Examples.among(sources) is outcome


def test_they_give_way_by_every_road(mixed):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert mixed.traits()["species_accepted"].tolist() == ["Poa una"]
        for name in recipes().keys() - NOT_COMPARING:
            assert "examples" not in mixed.recipe(name).to_csv(), name
    assert Inputs("taxonomy", db=mixed.path).rows["species_accepted"].tolist() == ["Poa una"]
    said = footnote(plot.traits(mixed))
    assert "1 species." in said and "examples are left out" in said
    assert rows(mixed, "SELECT count(*) FROM species_summary") == [(8,)]


def test_a_result_that_rests_on_them_says_so(examples, mixed):
    rests = "rests on the bundled examples"
    with pytest.warns(UserWarning, match=rests):
        animals = mixed.traits("kingdom = 'Animalia'")
    assert set(animals["source"]) == {"examples"}
    with pytest.warns(UserWarning, match=rests):
        examples.recipe("fast_slow")
    assert rests in footnote(plot.traits(examples))
    assert rests in footnote(plot.traits(mixed.models("source = 'examples'")))
    signal = phylo.signal(mixed.tree("taxonomy"), mixed.table("species_summary"), "elas_fecundity")
    assert rests in " ".join(signal.notes)
    assert rests in run("query", "--recipe", "fast_slow", "--db", examples.path).stderr


def test_the_build_that_first_mixes_them_says_how_to_remove_them(warehouse):
    first = str(mpmdb.build(write("lab.csv", LAB)))
    command = first.partition("run: mpmdb remove ")[2].partition(" --db ")[0]
    assert "mpmdb remove" not in str(mpmdb.build(write("more.csv", LAB)))
    runner.remove(shlex.split(command), warehouse.path)
    assert rows(warehouse, "SELECT source FROM sources ORDER BY 1") == [("lab",), ("more",)]
