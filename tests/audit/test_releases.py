"""The audit and the species' traits on the real releases."""

import json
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
    shares = species.filter(regex="elas_(?!variance)").dropna().sum(axis=1)
    assert shares.to_numpy() == pytest.approx(1)
    assert species.loc[species["lambda_annual"].isna(), "concerns"].notna().all()


# Matrices with each concern: serious and notes in COMPADRE, then in COMADRE.
COUNTS = {
    "captive_site": (28, 0, 5, 0),
    "dead_end_start": (21, 0, 2, 0),
    "duplicate_matrix": (72, 65, 17, 16),
    "early_deaths": (0, 335, 0, 64),
    "early_maturity": (0, 298, 69, 29),
    "endless_generation": (51, 0, 0, 0),
    "generation_before_maturity": (15, 55, 0, 2),
    "implausible_growth": (10, 249, 42, 156),
    "late_start": (186, 0, 58, 0),
    "malformed_name": (0, 32, 0, 1172),
    "nearly_immortal": (174, 355, 1, 187),
    "never_renews": (686, 256, 262, 9),
    "no_fecundity": (58, 31, 117, 0),
    "outlives_group": (149, 0, 288, 0),
    "outside_country": (121, 83, 14, 6),
    "rounded_step": (0, 3, 0, 79),
    "token_fecundity": (146, 54, 6, 1),
    "treated_site": (0, 109, 0, 1),
    "unmarked_season": (162, 7, 29, 14),
    "wrong_step": (556, 15, 108, 11),
    "years_as_sites": (0, 0, 0, 67),
}


def test_the_counts_of_concerns(releases):
    """If you change the audit on purpose, read what it gains and loses before you change these."""
    cases = [(s, v) for s in ("compadre", "comadre") for v in ("serious", "note")]
    counts = ", ".join(
        f"count(*) FILTER (source = '{s}' AND severity = '{v}') AS {s}_{v}" for s, v in cases
    )
    found = rows(releases, f"SELECT concern, {counts} FROM concerns GROUP BY 1")
    assert {concern: tuple(counted) for concern, *counted in found} == COUNTS


def test_swapped_coordinates(releases):
    query = "SELECT count(*), any_value(message) FROM concerns JOIN matrices USING (matrix_id) WHERE affects = 'place' AND genus = 'Trillium'"
    ((count, message),) = rows(releases, query)
    assert count == 87
    assert "Swapping" in message


def test_false_alarms_and_missed_absurdities(releases):
    query = """SELECT DISTINCT binomial, concern FROM concerns JOIN matrices USING (matrix_id)
               WHERE severity = 'serious'"""
    serious = set(rows(releases, query))
    sound = "Didelphis aurita", "Cephaloleia fenestrata", "Lepetodrilus fucensis", "Pinus jeffreyi"
    assert not serious & {(name, "wrong_step") for name in (*sound, "Alseis blackiana")}
    assert serious >= {
        ("Phoca vitulina", "dead_end_start"),
        ("Brachyteles hypoxanthus", "outlives_group"),
        ("Papio cynocephalus", "outlives_group"),
        ("Cerastium pumilum", "outlives_group"),
        ("Rubus praecox", "generation_before_maturity"),
    }


def anage(releases, quality):
    compare = runpy.run_path(str(ROOT / "benchmarks" / "anage.py"))["correlations"]
    records = pd.read_csv(shared("studies/anage.csv"))
    return {trait: (n, r) for trait, n, r in compare(releases, records, quality)}


def test_against_independent_records(releases):
    found = anage(releases, "strict")
    for trait, least in ("maturity_age_years", 0.773), ("adult_longevity_years", 0.757):
        assert found[trait][0] >= 130
        assert found[trait][1] >= least


@pytest.mark.slow
def test_broad_adds_species_and_changes_no_strict_value(releases):
    key = ["source", "species_accepted"]
    strict, broad = (releases.traits(quality=q).set_index(key) for q in ("strict", "broad"))
    assert broad["generation_time_years"].count() >= 960
    not_wild = broad[broad["basis"].str.contains("treated|captive")]
    assert len(not_wild) > 100
    assert not_wild.loc[not_wild.index.difference(strict.index), "lambda_annual"].isna().all()
    assert pd.isna(broad.loc[("compadre", "Sequoia sempervirens"), "maturity_age_years"])
    had = strict.index[strict["generation_time_years"].notna()]
    assert set(broad.loc[had, "basis"]) == {"strict"}
    values = strict.select_dtypes(float)
    kept = broad.loc[values.index, values.columns].where(values.notna())
    pd.testing.assert_frame_equal(kept, values, check_exact=True)
    for table in strict, broad:
        missing = table[values.columns].isna()
        explained = [set(json.loads(reasons)) for reasons in table["undefined"]]
        assert explained == [set(missing.columns[row]) for row in missing.to_numpy()]
    wide = anage(releases, "broad")
    for trait, (n, r) in anage(releases, "strict").items():
        assert wide[trait][0] > n
        assert wide[trait][1] > r - 0.03


@pytest.mark.slow
@pytest.mark.parametrize("name", ["COMPADRE_v.6.25.8.0", "COMADRE_v.4.23.3.1"])
def test_wrong_steps_are_caught(releases, name, tmp_path):
    benchmark = runpy.run_path(str(ROOT / "benchmarks" / "audit.py"))
    annual = releases.sql(benchmark["ANNUAL"])["study_id"]
    annual = annual[annual.str.startswith(name.partition("_")[0].lower())].tolist()
    shares = benchmark["trial"](release(name), annual, benchmark["STEPS"], 1, tmp_path)
    assert shares.drop(1).mean() >= 0.8
    assert shares[1] < 0.05


@pytest.mark.slow
def test_real_corrections_are_caught(releases, tmp_path):
    benchmark = runpy.run_path(str(ROOT / "benchmarks" / "real_corrections.py"))
    old = benchmark["built"](release("COMPADRE_v.4.0.1"), tmp_path / "old")
    found = benchmark["corrected_studies"](old, (releases, "compadre"))
    assert len(found) == 26
    assert found["caught"].mean() > 0.55
