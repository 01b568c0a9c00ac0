import json

import pandas as pd
import pytest

from support import Reading


def about(**columns):
    (model,) = Reading(pd.DataFrame([columns | {"matA": "[1]"}])).models
    return model.metadata | {"extra": json.loads(model.metadata.get("extra", "{}"))}


@pytest.mark.parametrize(
    ("heading", "text", "column", "value"),
    [
        ("AnnualPeriodicity", "0.2", "projection_interval", 5),
        ("ProjectionInterval", "5", "projection_interval", 5),
        ("ProjectionInterval", "1 year", "projection_interval", 1),
        ("ProjectionInterval", "6 months", "projection_interval", 0.5),
        ("ProjectionInterval", "8.33E-2", "projection_interval", 0.0833),
        ("ProjectionInterval", "Annual", "projection_interval", 1),
        ("AnnualPeriodicity", "monthly", "projection_interval", 1 / 12),
        ("Lat", "45°N", "lat", 45),
        ("Lat", "S 12.5", "lat", -12.5),
        ("Longitude", "3° 30′ 36″ W", "lon", pytest.approx(-3.51)),
        ("DOI/ISBN", "10.1/x", "doi_isbn", "10.1/x"),
        ("DOI.ISBN", "10.1/x", "doi_isbn", "10.1/x"),
        ("Observation", "x", "observations", "x"),
        ("GrowthType", "Tree", "organism_type", "Tree"),
        ("Population", 12.0, "matrix_population", "12"),
        ("CriteriaAge", "No", "matrix_criteria_age", "No"),
        ("GenusAccepted", "Rana", "genus", "Rana"),
        ("Order", "Anura", "taxon_order", "Anura"),
        ("species accepted", "Rana_temporaria ", "species_accepted", "Rana temporaria"),
        ("Country", "NA", "country", None),
    ],
)
def test_names_and_types(heading, text, column, value):
    found = about(**{heading: text})
    assert (found.get(column), found["extra"]) == (value, {})


@pytest.mark.parametrize(
    ("heading", "text", "column"),
    [
        ("AnnualPeriodicity", "0.2; 1", "projection_interval"),
        ("AnnualPeriodicity", "0", "projection_interval"),
        ("ProjectionInterval", "0", "projection_interval"),
        ("Altitude", "350-475", "altitude"),
        ("YearPublication", "2013e", "year_publication"),
        ("MatrixStartYear", "LAB", "matrix_start_year"),
        ("MatrixStartMonth", "6/6", "matrix_start_month"),
        ("MatrixEndMonth", "13", "matrix_end_month"),
        ("Lat", "200", "lat"),
        ("Lat", "45°E", "lat"),
        ("Lat", "-45 S", "lat"),
        ("ProjectionInterval", "biannual", "projection_interval"),
        ("Lon", "inf", "lon"),
        ("My own column", "x", "my_own_column"),
    ],
)
def test_what_does_not_fit_is_kept_in_extra(heading, text, column):
    found = about(**{heading: text})
    assert (found.get(column), found["extra"]) == (None, {heading: text})


def test_what_will_not_parse_is_reported():
    frame = pd.DataFrame(
        {"ProjectionInterval": ["anual", "1"], "stages": "a|b|c", "matA": "[0 1 1 0]"}
    )
    notes = Reading(frame).notes
    assert "1 of ProjectionInterval, such as 'anual'" in notes
    assert "stage names of 2 matrices do not fit" in notes


def test_the_accepted_name_from_other_columns():
    assert about(species="Rana_temporaria")["species_accepted"] == "Rana temporaria"
    assert (
        about(GenusAccepted="Rana", SpeciesEpithetAccepted="arvalis")["species_accepted"]
        == "Rana arvalis"
    )
    assert "species_accepted" not in about(species="RATE")


def test_degrees_minutes_and_seconds():
    found = about(LatDeg=10, LatMin="30", LatSec=36, LatNS="S", LonDeg=5, LonMin=None, LonWE="E")
    assert (found["lat"], found["lon"], found["extra"]) == (pytest.approx(-10.51), 5, {})
    found = about(LatDeg=10, LatMin=30, LatNS=None)
    assert (found.get("lat"), found["extra"]) == (None, {"LatDeg": "10", "LatMin": "30"})


def test_ids_are_unique_even_where_the_source_repeats_or_lacks_them():
    reading = Reading(pd.DataFrame({"MatrixID": ["3", "3", None, "x"], "matA": "[1]"}))
    assert [model.metadata["key"] for model in reading.models] == ["3", "2", "row3", "x"]
