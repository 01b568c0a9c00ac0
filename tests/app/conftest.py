"""A warehouse of the examples and a small made-up survey, which has one of their species."""

import shutil

import pandas as pd
import pytest

import mpmdb

NASTY = "<img src=x onerror=document.title=1>Rana mala"


def _survey():
    bear = {
        "SpeciesAccepted": "Ursus arctos",
        "CommonName": "Brown bear",
        "Kingdom": "Animalia",
        "Family": "Ursidae",
        "OrganismType": "Mammalia",
        "Authors": "Alpha; Beta; Gamma",
        "YearPublication": 2011,
        "DOI_ISBN": "10.1000/bear",
        "MatrixPopulation": "North",
        "MatrixComposite": "Individual",
        "MatrixTreatment": "Unmanipulated",
        "Country": "ESP; FRA",
        "Lat": 42.7,
        "Lon": 0.5,
        "ProjectionInterval": 1,
        "matU": "[0 0 0.6 0.8]",
    }
    rows = [
        bear | {"MatrixStartYear": 2001, "matF": "[0 0.3 0 0]"},
        bear | {"MatrixStartYear": 2002, "matF": "[0 0.5 0 0]"},
        bear | {"MatrixStartYear": 2003, "matF": "[0 0.2 0 0]", "MatrixTreatment": "Hunted"},
        bear
        | {"SpeciesAccepted": "Rana temporaria", "CommonName": "Common frog", "Family": "Ranidae"}
        | {"OrganismType": "Amphibia", "Authors": "Delta", "DOI_ISBN": None, "matF": "[0 0.9 0 0]"}
        | {"Country": "ESP", "Lat": -3.7, "Lon": 40.4, "matU": "[0 0 0.3 0.5]"},
        bear
        | dict.fromkeys(
            ("SpeciesAccepted", "CommonName", "Authors", "OrganismType", "Family"), NASTY
        )
        | {"MatrixPopulation": NASTY, "MatrixClassAuthor": f"[{NASTY}||b]", "matF": "[0 0.4 0 0]"}
        | {"Country": "FRA", "Lat": 46, "Lon": 2},
    ]
    return pd.DataFrame(rows)


@pytest.fixture(scope="session")
def nasty():
    return NASTY


@pytest.fixture(scope="session")
def surveyed(examples, tmp_path_factory):
    """Do not change it."""
    folder = tmp_path_factory.mktemp("surveyed")
    shutil.copytree(examples.path, folder / "warehouse")
    _survey().to_csv(folder / "survey.csv", index=False)
    mpmdb.build(folder / "survey.csv", db=folder / "warehouse")
    return mpmdb.connect(folder / "warehouse")
