"""Control characters in users' names reach neither a warning nor an SVG."""

from xml.etree import ElementTree

import pandas as pd
import pytest

from mpmdb import Model, phylo, plot
from support import FROG, write

ODD = "a\x1b[2J\x07\uffffb"


def on_a_tree():
    tree = phylo.read(write("t.tre", "((Poa_a:1,Poa_b:1):1,Poa_c:2);"))
    data = pd.DataFrame({"species_accepted": tree.tips, ODD: [ODD, "x", "x"]})
    return plot.tree(tree, data, [ODD])


def stages(draw):
    return lambda: draw(Model(FROG, stage_names=[ODD, "b", "c"]))


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize("draw", [on_a_tree, stages(plot.life_cycle), stages(plot.matrix)])
def test_an_escape_in_a_name(draw):
    draw().savefig("figure.svg")
    assert ElementTree.parse("figure.svg").getroot().tag.endswith("svg")
