"""The words that select matrices, and what a build says that they cost."""

import duckdb
import pandas as pd
import pytest

import mpmdb
from mpmdb.core.schema.words import VOCABULARIES
from support import rows, shared

WRITTEN = {
    "captivity": {
        "wild": ["W", " wild ", "W - Wild: study in natural conditions", "Wild (field)", "Wlid"],
        "captive": ["C", "C - Captive: studied in a zoo", "Captivity", "laboratory", "Captve"],
        "captured": ["CW", "CW - Captured from the wild", "wild-caught"],
        "mixed": ["C;W", "W; CW", "wild and captive"],
        None: ["NDY", "NA", "n/a", "?", "unknown", "", None],
        "unknown": ["semi-wild", "X", "mild", "wild boar farm"],
    },
    "composite": {
        "individual": ["Individual", "Individual - single population", "Indivdual", "IND"],
        "mean": ["Mean", "Mean: of all years", "average"],
        "pooled": ["Pooled", "Poled"],
        "seasonal": ["Seasonal (spring)"],
        "unknown": ["Median", "Best"],
    },
    "treatment": {
        "unmanipulated": ["Unmanipulated", "Unmanipualted", "Natural Conditions", "control", "None"],
        "treated": ["Manipulated", "Predator control", "Unmanipulated + harvest", "No fire"],
        None: ["FRANK", "NDY"],
    },
    "seasonality": {"yes": ["Yes", "TRUE", "Y - one season"], "no": ["No", "non-seasonal", "0"]},
    "fecundity_measured": {"no": ["No", "not measured"], "yes": ["Yes (from counts)"]},
    "sex": {
        "female": ["F", "Females", "F - females only", "Femal"],
        "male": ["M", "male"],
        "both": ["M/F", "females and males"],
        "all": ["A: All sexes modelled together"],
    },
}  # fmt: skip


@pytest.mark.parametrize("name", VOCABULARIES)
def test_what_each_way_of_writing_means(name):
    words = VOCABULARIES[name]
    expected = {text: meaning for meaning, texts in WRITTEN[name].items() for text in texts}
    query = f"SELECT {words.column}, {words.meaning} FROM unnest(?) AS t ({words.column})"
    assert dict(duckdb.execute(query, [list(expected)]).fetchall()) == expected


def test_a_build_says_what_it_did_not_understand_and_what_that_cost():
    cases = [
        ("Poa una", "W - Wild: study in natural conditions", "Individual", "Natural conditions"),
        ("Poa una", "Wild", "Best", "Natural conditions"),
        ("Poa duo", "semi-wild", "Individual", None),
        ("Poa tres", "C", "Individual", None),
        ("Poa quattuor", "W", "Individual", "Burnt"),
    ]
    names = ["SpeciesAccepted", "MatrixCaptivity", "Composition", "MatrixTreatment"]
    frame = pd.DataFrame(cases, columns=names).assign(matU="[0 0; .5 .8]", matF="[0 1; 0 0]")
    said = str(mpmdb.build(frame))
    for words in (
        "reach species_summary: 1 of 4. The largest loss is 2, where the population was captive",
        "in 1 matrix: 'semi-wild'. It is taken as not wild, which keeps 1 matrix out of "
        "analysis_ready, and 1 species out",
        "'Best'. It is taken as unstated, which keeps 1 matrix out of the populations' means",
        "taken as treatments: 'Burnt'. That keeps 1 matrix",
    ):
        assert words in said
    db = mpmdb.connect()
    assert rows(db, "SELECT species_accepted FROM species_summary") == [("Poa una",)]
    stored = db.sql("SELECT matrix_captivity FROM matrices ORDER BY source_row")
    assert stored["matrix_captivity"].tolist() == frame["MatrixCaptivity"].tolist()


@pytest.mark.slow
def test_the_shared_case_of_glossed_values():
    mpmdb.build(shared("cases/wild_spelt_out.csv"))
    found = rows(mpmdb.connect(), "SELECT averaged, analysis_ready FROM populations")
    assert found == [("individual", True)] * 2


@pytest.mark.slow
def test_a_whole_database_with_glossed_values_keeps_its_species(releases):
    releases.export("plants.csv", "source = 'compadre'")
    table = pd.read_csv("plants.csv", dtype=str, keep_default_na=False)
    glossed = {"W": "W - Wild: study in natural conditions", "C": "C - Captive: in a garden"}
    table["MatrixCaptivity"] = table["MatrixCaptivity"].replace(glossed)
    assert (table["MatrixCaptivity"] == glossed["W"]).mean() > 0.5
    table.to_csv("lab.csv", index=False)
    said = str(mpmdb.build("lab.csv"))
    species = "SELECT species_accepted FROM species_summary WHERE source = ? ORDER BY 1"
    reached = rows(mpmdb.connect(), species, ["lab"])
    assert reached == rows(releases, species, ["compadre"])
    assert len(reached) > 500
    assert f"reach species_summary: {len(reached)} of" in said
