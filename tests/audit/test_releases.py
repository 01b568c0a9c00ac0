"""The audit and the species' traits on the real releases."""

import runpy

import pandas as pd
import pytest

from support import ROOT, release, rows, shared


@pytest.fixture(scope="module")
def species(releases):
    found = releases.sql("FROM species_summary WHERE source IN ('compadre', 'comadre')")
    return found.set_index("species_accepted")


def test_known_artefacts_are_gone(species):
    assert species.loc["Ursus maritimus", "life_expectancy_years"] < 15
    assert species.loc["Gorilla beringei beringei", "maturity_age_years"] == pytest.approx(10)
    assert species.loc["Acipenser fulvescens", "adult_longevity_years"] > 20
    assert set(species.loc[["Homo sapiens", "Homo sapiens sapiens"], "binomial"]) == {
        "Homo sapiens"
    }
    for name, trait, concern in [
        ("Vireo latimeri", "lambda_annual", "wrong_step"),
        ("Aythya affinis", "maturity_age_years", "wrong_step"),
        ("Sprattus sprattus balticus", "generation_time_years", "wrong_step"),
        ("Xenosaurus sp.", "generation_time_years", "wrong_step"),
        ("Boltonia decurrens", "lambda_annual", "unmarked_season"),
        ("Dioon merolae", "life_expectancy_years", "nearly_immortal"),
    ]:
        assert pd.isna(species.loc[name, trait]), name
        assert concern in species.loc[name, "concerns"]


def test_unusual_organisms_keep_their_values(species):
    names = [
        "Loxodonta africana",
        "Elephas maximus",
        "Caretta caretta",
        "Poecilia reticulata",
        "Homo sapiens sapiens",
        "Orcinus orca",
    ]
    assert species.loc[names, "generation_time_years"].notna().all()
    assert species["generation_time_years"].count() >= 0.85 * 819  # of those that had one unaudited
    shares = species.filter(like="elas_").dropna().sum(axis=1)
    assert shares.to_numpy() == pytest.approx(1)
    assert species.loc[species["lambda_annual"].isna(), "concerns"].notna().all()


def test_swapped_coordinates(releases):
    query = "SELECT count(*), any_value(message) FROM concerns JOIN matrices USING (matrix_id) WHERE affects = 'place' AND genus = 'Trillium'"
    ((count, message),) = rows(releases, query)
    assert count == 87
    assert "Swapping" in message


def test_against_independent_records(releases):
    compare = runpy.run_path(str(ROOT / "benchmarks" / "anage.py"))["correlations"]
    found = {
        trait: (n, r) for trait, n, r in compare(releases, pd.read_csv(shared("studies/anage.csv")))
    }
    for trait, least in ("maturity_age_years", 0.75), ("adult_longevity_years", 0.73):
        assert found[trait][0] >= 130
        assert found[trait][1] >= least


@pytest.mark.slow
@pytest.mark.parametrize("name", ["COMPADRE_v.6.25.8.0", "COMADRE_v.4.23.3.1"])
def test_wrong_steps_are_caught(releases, name, tmp_path):
    benchmark = runpy.run_path(str(ROOT / "benchmarks" / "audit.py"))
    annual = releases.sql(benchmark["ANNUAL"])["study_id"]
    annual = annual[annual.str.startswith(name.partition("_")[0].lower())].tolist()
    shares = benchmark["trial"](release(name), annual, benchmark["STEPS"], 1, tmp_path)
    assert shares.drop(1).mean() >= 0.8
    assert shares[1] < 0.05
