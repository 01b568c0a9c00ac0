"""How a species' traits come from those of its studies."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpmdb
from mpmdb.core.connections import new_connection
from mpmdb.core.schema.traits import TRAITS
from mpmdb.store import trait_sql
from support import rows, shared


def study(species, authors, old=0.5, births=1.0, **more):
    """Its r0 is births / 2 / (1 - old)."""
    matrices = {"matU": f"[0 0 0.5 {old}]", "matF": f"[0 {births} 0 0]"}
    return (
        {"SpeciesAccepted": species, "Authors": authors, "ProjectionInterval": 1} | matrices | more
    )


STUDIES = [
    study("Digitalis dispar", "Low", births=0.2),
    study("Digitalis dispar", "High", births=20),
    study("Digitalis dispar", "Untimed", births=2, ProjectionInterval=None),
    study("Poa bina", "Sites", old=0.2, births=0.4, MatrixPopulation="Dry"),
    study("Poa bina", "Sites", old=0.8, births=3.6, MatrixPopulation="Wet"),
    study("Lepanthes discors", "Brief", old=0.1),
    study("Lepanthes discors", "Slow", old=0.95, births=0.1),
    study("Lepanthes varia", "Both", old=0.11, MatrixPopulation="Brief"),
    study("Lepanthes varia", "Both", old=0.951, births=0.1, MatrixPopulation="Slow"),
    study("Vermis captus", "Dish", births=9, MatrixCaptivity="C"),
    study("Vermis vitreus", "Jar", births=8, MatrixPopulation="Laboratory"),
    study("Herba tonsa", "Mower", births=7, MatrixTreatment="Mown"),
    study("Herba incerta", "Clockless", births=6, ProjectionInterval=None),
]


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    folder = tmp_path_factory.mktemp("species")
    mpmdb.build(pd.DataFrame(STUDIES), name="s", db=folder)
    return mpmdb.connect(folder)


@pytest.fixture(scope="module")
def species(db):
    return db.table("species_summary").set_index("species_accepted")


def test_each_trait_is_averaged_on_its_own_scale(db, species):
    assert species.loc["Poa bina", "r0"] == pytest.approx(1.5)  # of 0.25 and 9
    of_studies = db.sql("FROM population_traits WHERE species_accepted = 'Lepanthes discors'")
    averaged = species.loc["Lepanthes discors"]
    generations = of_studies["generation_time_years"]
    assert averaged["generation_time_years"] == pytest.approx(np.sqrt(generations.prod()))
    assert averaged["survival_annual"] == pytest.approx(of_studies["survival_annual"].mean())


@given(st.lists(st.none() | st.just(0.0) | st.floats(1e-200, 1e200), min_size=1, max_size=6))
def test_a_median_in_logs(values):
    query = f"SELECT {trait_sql._median(TRAITS['r0'])} FROM unnest(?::DOUBLE[]) values_of (r0)"
    with new_connection() as con:
        ((median,),) = con.execute(query, [values]).fetchall()
    known = sorted(value for value in values if value is not None)
    if not known:
        assert median is None
        return
    lower, upper = known[(len(known) - 1) // 2], known[len(known) // 2]
    if lower == upper:
        assert median == lower
    else:
        expected = np.exp(np.log([lower, upper]).mean()) if lower else upper / 2
        assert median == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_main_trait_counts_the_studies_that_give_it(species):
    counts = species[["n_studies", "generation_time_years_n_studies"]]
    assert counts.loc["Digitalis dispar"].tolist() == [3, 2]
    assert counts.loc["Poa bina"].tolist() == [1, 1]
    assert counts.loc["Herba incerta"].tolist() == [1, 0]


def test_studies_that_disagree_in_what_should_repeat_get_a_note(db, species):
    noted = species.index[species["concerns"].str.contains("studies_disagree", na=False)]
    assert list(noted) == ["Lepanthes discors"]
    assert "5 times" in db.describe("studies_disagree")["meaning"][0]


def test_a_treatment_or_a_cage_gives_a_species_no_lambda(db):
    broad = db.traits(quality="broad").set_index("species_accepted")
    not_wild = broad.loc[["Vermis captus", "Vermis vitreus", "Herba tonsa"]]
    assert not_wild["basis"].tolist() == ["captive", "captive", "treated"]
    assert not_wild["generation_time_years"].notna().all()
    assert not_wild[["lambda_annual", "r0", "lifetime_offspring"]].isna().all(axis=None)
    assert {json.loads(text)["r0"] for text in not_wild["undefined"]} == {"not_wild"}
    assert broad.loc["Herba incerta", ["lambda_annual", "r0"]].notna().all()


def test_sites_that_are_not_wild():
    mpmdb.build(shared("cases/study/sites_that_are_not_wild.csv"))
    query = "SELECT n_studies, n_populations, lambda_annual, concerns FROM species_summary"
    in_a_tank, disturbed = rows(mpmdb.connect(), query)
    assert in_a_tank[:3] == (1, 1, pytest.approx(0.3 + np.sqrt(0.09 + 0.36)))
    assert "captive_site" in in_a_tank[3]
    assert disturbed[1] == 2
    assert "treated_site" in disturbed[3]
