"""A trait is one declaration."""

import subprocess
import sys

import pytest

from mpmdb.core.schema.traits import TRAITS
from mpmdb.query.meanings import meaning_of
from support import write

# The declaration is added before anything reads it, as a new line in core/schema/traits.py is.
WITH_A_NEW_TRAIT = """
from mpmdb.core.schema.traits import TRAITS, Repeats, Trait
TRAITS["peak"] = Trait(
    "peak", of="inertia_upper", label="Peak", scale="log", lost_to={"time"}, repeats=Repeats(0.7, 0.9)
)

import json, pandas, pytest, mpmdb
from mpmdb.app.selection import catalogue

def study(author, species, fecundity, stasis=0.5):
    parts = {"matU": f"[0 0; .5 {stasis}]", "matF": f"[0 {fecundity}; 0 0]", "ProjectionInterval": 1}
    return parts | {"Authors": author, "SpeciesAccepted": species}

studies = [study("Ames", "Poa una", 1), study("Birch", "Poa una", 3), study("Cole", "Poa bina", 2, 0)]
mpmdb.build(pandas.DataFrame(studies))
db = mpmdb.connect()
species = db.traits().set_index("species_accepted")
assert species["peak"]["Poa una"] == pytest.approx((4 / 3 * 1.8) ** 0.5)
assert json.loads(species["undefined"]["Poa bina"])["peak"] == "not_primitive"
assert "peak" in db.table("population_traits") and "peak" in db.table("matrix_traits")
assert "peak" in set(db.recipe("repeatability")["trait"])
assert "peak" in catalogue(db.path).species_traits
(entry,) = db.describe("peak").to_dict("records")
assert "long-run size" in entry["meaning"] and "repeats well" in entry["trust"]
axes = mpmdb.plot.traits(db, "peak", "r0").axes[0]
assert (axes.get_xlabel(), axes.get_xscale()) == ("Peak", "log")
"""


@pytest.mark.slow
def test_everything_follows_from_a_new_declaration():
    done = subprocess.run(
        [sys.executable, write("new.py", WITH_A_NEW_TRAIT)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_each_declaration_names_real_columns(examples):
    columns = set(examples.table("populations"))
    for name, trait in TRAITS.items():
        assert {trait.of, trait.in_steps or trait.of} <= columns, name
        meaning = meaning_of(name, "population_traits")
        assert meaning.meaning and meaning.unit, name
        assert ("time" in trait.lost_to) == ("year" in meaning.unit), name
