"""Each concern, on one made-up source that also holds the organisms that must be left alone."""

import numpy as np
import pandas as pd
import pytest

import mpmdb
from mpmdb.audit import CONCERNS
from mpmdb.audit.concerns.place import distance
from mpmdb.audit.step.ages import age_in
from mpmdb.audit.step.remarks import from_remarks
from support import rows, run

_RNG = np.random.default_rng(0)


def model(species, young=0.4, old=0.7, births=0.8, stay=0.0, **more):
    young, old, births = np.array([young, old, births]) * _RNG.uniform(0.999, 1, 3)
    return {
        "matU": f"[{stay} 0 {young} {old}]",
        "matF": f"[0 {births} 0 0]",
        "SpeciesAccepted": species,
        "Authors": f"On {species}",
        "MatrixComposite": "Individual",
        "ProjectionInterval": 1,
    } | more


def bird(species, **more):
    return model(species, **{"OrganismType": "Aves", "Order": "Passeriformes"} | more)


def ages(*names):
    survival, births = np.eye(4, k=-1) * 0.6, np.outer([1, 0, 0, 0], [0, 0, 2, 2 + _RNG.random()])
    parts = {"matU": survival, "matF": births}
    return {k: str(M.ravel()) for k, M in parts.items()} | {
        "MatrixClassAuthor": f"[{'||'.join(names)}]"
    }


def primate(authors, juvenile_births, growth):
    U = [0, 0, 0, 0.9, 0.95 - growth, 0, 0, growth, 0.93]
    return model("Simia una", Authors=authors, MatrixClassAuthor="[Infant||Juvenile||Adult]") | {
        "matU": str(np.array(U)),
        "matF": f"[0 {juvenile_births} 0.2 0 0 0 0 0 0]",
    }


TWIN = {"matU": "[0.1 0 0 0.4 0.2 0 0 0.5 0.7]", "matF": "[0 0 1.5 0 0 0 0 0 0]"}
SEASONS = [("Autumn", "Spring", 0), ("Spring", "Summer", 0), ("Summer", "Autumn", 9)]
CASES = [
    *(bird(f"Passer {name}", births=0.7 + i / 20) for i, name in enumerate(["aa", "bb", "cc", "dd", "ee", "ff"])),
    bird("Avis brevis", ProjectionInterval=0.25),
    bird("Avis longa", ProjectionInterval=12),
    bird("Avis fecunda", births=90),
    bird("Avis aeterna", old=0.9999),
    *(model("Lacerta annua", ProjectionInterval=0.08, MatrixStartYear=y, MatrixEndYear=y + 1) for y in (2001, 2002)),
    model("Salmo senex", ProjectionInterval=0.5) | ages("0 yrs", "1 yr", "2 yrs", "3 yrs"),
    model("Elephas tardus", ProjectionInterval=5, OrganismType="Mammalia") | ages("0-4 yrs", "5-9 yrs", "10-14 yrs", "15-19 yrs"),
    model("Poecilia velox", ProjectionInterval=0.04, OrganismType="Actinopterygii"),
    *(model("Herba varia", births=f, ProjectionInterval=0.33, MatrixStartSeason=a, MatrixEndSeason=b) for a, b, f in SEASONS),
    *(model("Herba sicca", births=f) for f in (0, 0.9, 1.5)),
    model("Herba sterilis", young=0, stay=0.5),
    model("Acipenser ovosus", young=1e-5, births=3e4, stay=0.001) | {"matU": "[0 0 0 0.001 0.8 0 0 0.1 0.9]", "matF": "[0 0 200 0 0 0 0 0 0]"},
    model("Gemina prima") | TWIN,
    model("Gemina altera") | TWIN,
    *(model("Ursus annalis", MatrixPopulation=str(year)) for year in (1990, 1991)),
    model("Otus Otus scops"),
    model("Lepus dubius", ReadingDoubt="it is symmetric"),
    model("Sorex tabularis", EulerLotkaLambda="1.25"),
    model("Trillium versum", Country="USA", Lat=80.4, Lon=41.5),
    model("Trillium rectum", Country="USA", Lat=41.5, Lon=-80.4),
    model("Trillium insulare", Country="USA", Lat=18.3, Lon=-65.8),
    model("Papilio annuus") | ages("Eggs", "Larva", "Pupa", "Adult"),
    model("Papilio brevis", ProjectionInterval=0.25) | ages("Eggs", "Larva", "Pupa", "Adult"),
    model("Colias aestiva") | ages("Egg", "1st instar", "2nd instar", "Adult"),
    model("Chelonia ovata") | ages("Eggs", "Juveniles", "Subadults", "Adults"),
    model("Crangon notatus", Observations="Matrix interval is 13 days; from a tank"),
    model("Fucus multiplex", Observations="Product of 6 matrices with a 2 month time step"),
    model("Arbor crassa", MatrixClassAuthor="[10-20 cm DBH||>20 cm DBH]"),
    model("Arbor tenuis", MatrixClassAuthor="[0-5 cm DBH||>5 cm DBH]"),
    model("Arbor praecox", OrganismType="Tree") | {"matF": "[0.3 0.8 0 0]"},
    model("Balaena cita", OrganismType="Mammalia") | {"matU": "[0 0 0.9 0.99]", "matF": "[0 0.02 0 0]"},
    model("Herba tenuis") | {"matU": "[0.8 0 0.1 0.7]", "matF": "[0.03 0.9 0 0]"},
    model("Herba tarda") | {"matU": "[0.8 0 0 0.1 0.95 0 0 0.01 0.7]", "matF": "[0 0.1 9 0 0 0 0 0 0]"},
    bird("Avis rara", Order="Rariformes") | {"matU": "[0 0 0.5 0.94]", "matF": "[0 0.001 0 0]"},
    model("Daphnia vitrea", MatrixPopulation="Lab 2"),
    model("Commelina tecta", MatrixPopulation="LAB", MatrixCaptivity="W", Observations="A greenhouse trial"),
    model("Tamias dubius", MatrixPopulation="Laboratory", MatrixCaptivity="W"),
    model("Colias montana", MatrixPopulation="Rocky Mountain Biological Laboratory"),
    model("Tamias ferus", MatrixPopulation="Lab area", MatrixCaptivity="W"),
    model("Rangifer borealis", MatrixPopulation="Labrador"),
    *(model("Vireo mutus", births=0) for _ in range(3)),
    *(model("Vireo orbus", births=0, MatrixFec="Yes") for _ in range(3)),
    model("Herba usta", MatrixPopulation="Plot 3, burned"),
    model("Herba intacta", MatrixPopulation="Chuburna; unburned; no grazing"),
    model("Trillium vagum", Country="Spain", Lat=60, Lon=25),
    model("Papio senex", young=0.8, old=0.96, births=0.1, OrganismType="Mammalia", Order="Primates"),
    model("Phoca mas") | {"matU": "[0.5 0 0 0 0 0 0 0.4 0.7]", "matF": "[0 0 0.8 0 0 0.8 0 0 0]"},
    model("Rubus repens") | {"matU": "[0.8 0 0.1 0.3]", "matF": "[0 0.01 0 0]", "matC": "[0 0 0 1]"},
    primate("Early", 0.02, 0.1),
    primate("Late", 0, 0.1),
]  # fmt: skip


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    folder = tmp_path_factory.mktemp("audited")
    report = mpmdb.build(pd.DataFrame(CASES), db=folder)
    assert report.stored == len(CASES)
    assert "wrong_step" in str(report)
    return mpmdb.connect(folder)


def concerns_of(db, species):
    query = "SELECT DISTINCT concern, severity, message FROM concerns JOIN matrices USING (matrix_id) WHERE species_accepted = ?"
    return {
        concern: (severity, message) for concern, severity, message in rows(db, query, [species])
    }


EXPECTED = [
    ("Avis brevis", "wrong_step", "serious", "faster than its relatives'"),
    ("Avis longa", "wrong_step", "serious", "slower than its relatives'"),
    ("Lacerta annua", "wrong_step", "serious", "follow one another 1 year apart"),
    ("Salmo senex", "wrong_step", "serious", "imply a step of about 1 year"),
    ("Poecilia velox", "rounded_step", "note", "13 to 16 days"),
    ("Herba varia", "unmarked_season", "serious", "Autumn to Spring"),
    ("Avis fecunda", "implausible_growth", "serious", "λ is 6."),
    ("Herba sterilis", "never_renews", "serious", "adds nothing to λ"),
    ("Avis aeterna", "nearly_immortal", "serious", "hardly any bird"),
    ("Papio senex", "outlives_group", "serious", "primate passes 65"),
    ("Phoca mas", "dead_end_start", "serious", "start stage, 1,"),
    ("Rubus repens", "generation_before_maturity", "serious", "maturity comes in step 6"),
    ("Simia una", "early_maturity", "serious", "'Juvenile'"),
    ("Acipenser ovosus", "early_deaths", "note", "adult_longevity"),
    ("Gemina prima", "duplicate_matrix", "serious", "Gemina altera"),
    ("Lepus dubius", "doubtful_model", "serious", "it is symmetric"),
    ("Sorex tabularis", "life_table_timing", "note", "λ is 1.25"),
    ("Ursus annalis", "years_as_sites", "note", "'1990'"),
    ("Otus Otus scops", "malformed_name", "note", "Otus scops"),
    ("Trillium versum", "outside_country", "serious", "gives 41.5, -80.4"),
    ("Trillium vagum", "outside_country", "note", "outside Spain"),
    ("Papilio annuus", "wrong_step", "serious", "'Eggs' and 'Pupa' would each last"),
    ("Colias aestiva", "wrong_step", "note", "'1st instar' and '2nd instar'"),
    ("Crangon notatus", "wrong_step", "serious", "remarks say 'matrix interval is 13 days'"),
    ("Arbor crassa", "late_start", "serious", "first stage is '10-20 cm DBH'"),
    ("Arbor praecox", "late_start", "serious", "hardly any tree matures in 1 year"),
    ("Balaena cita", "late_start", "serious", "step 2, yet only 3.0% of"),
    ("Herba tenuis", "token_fecundity", "serious", "only in step 6"),
    ("Herba tarda", "token_fecundity", "note", "comes in step 6"),
    ("Avis rara", "endless_generation", "serious", "any bird passes 60"),
    ("Daphnia vitrea", "captive_site", "serious", "'Lab 2', but no captivity is stated"),
    ("Commelina tecta", "captive_site", "serious", "remarks say 'greenhouse'"),
    ("Tamias dubius", "captive_site", "note", "marked as wild"),
    ("Colias montana", "captive_site", "note", "Biological Laboratory"),
    ("Vireo mutus", "no_fecundity", "serious", "any of the study's 3 matrices"),
    ("Vireo orbus", "no_fecundity", "note", "No stage reproduces"),
    ("Herba usta", "treated_site", "note", "says 'burned'"),
]


@pytest.mark.parametrize(("species", "concern", "severity", "evidence"), EXPECTED)
def test_a_concern_gives_its_evidence(db, species, concern, severity, evidence):
    found = concerns_of(db, species)[concern]
    assert found[0] == severity
    assert evidence in found[1]


def test_every_concern_has_a_case():
    assert {case[1] for case in EXPECTED} == set(CONCERNS)


@pytest.mark.parametrize(
    "species",
    [
        *("Passer aa", "Elephas tardus", "Herba sicca", "Trillium rectum", "Trillium insulare"),
        *("Papilio brevis", "Chelonia ovata", "Fucus multiplex", "Arbor tenuis", "Tamias ferus"),
        *("Rangifer borealis", "Herba intacta"),
    ],
)
def test_sound_and_unusual_organisms_raise_none(db, species):
    assert concerns_of(db, species) == {}


def test_matrices_that_differ_only_in_a_pair_of_equal_entries_are_no_copies():
    pair = [
        {"matA": f"[{x} {x} 0.19 0.2]", "SpeciesAccepted": name}
        for x, name in [(1.09, "Herba una"), (3.71, "Herba altera"), (3.71, "Herba tertia")]
    ]
    mpmdb.build(pd.DataFrame(pair), name="herbs")
    query = "SELECT matrix_id FROM concerns WHERE concern = 'duplicate_matrix' ORDER BY 1"
    assert rows(mpmdb.connect(), query) == [("herbs:2",), ("herbs:3",)]


def test_species_lose_only_what_is_affected(db):
    species = db.table("species_summary").set_index("species_accepted")
    known = species[["generation_time_years", "lambda_annual", "r0"]].notna()
    assert known.loc["Avis brevis"].tolist() == [False, False, True]
    assert known.loc["Rubus repens"].tolist() == [False, True, False]
    assert species.loc["Herba sterilis", "lambda_annual"] == pytest.approx(0.7, abs=1e-3)
    assert pd.isna(species.loc["Herba sterilis", "life_expectancy_years"])
    lives = species[["generation_time_years", "maturity_age_years", "life_expectancy_years"]]
    assert lives.loc["Papio senex"].notna().tolist() == [True, True, False]
    assert lives.loc["Phoca mas"].notna().tolist() == [True, False, False]
    assert not known.loc[["Avis aeterna", "Gemina prima", "Herba varia"]].any(axis=None)
    assert known.loc[["Poecilia velox", "Trillium versum", "Ursus annalis"]].all(axis=None)
    assert species.loc["Avis brevis", "concerns"] == "wrong_step"
    assert pd.isna(species.loc["Trillium versum", "concerns"])
    assert lives.loc["Arbor crassa"].notna().tolist() == [True, False, False]
    assert lives.loc["Herba tenuis"].notna().tolist() == [True, False, True]
    assert lives.loc["Avis rara"].notna().tolist() == [False, True, True]
    assert known.loc[["Tamias dubius", "Colias montana", "Herba usta"]].all(axis=None)
    assert not known.loc[["Daphnia vitrea", "Commelina tecta"]].any(axis=None)
    late = db.models("authors = 'Late'")[0].metrics()["maturity_age"]
    assert species.loc["Simia una", "maturity_age_years"] == pytest.approx(late)
    assert len(db.table("summary")) == len(CASES)
    assert rows(db, "SELECT count(*) FROM analysis_ready WHERE binomial LIKE 'Avis %'") == [(5,)]


@pytest.mark.parametrize(
    ("remark", "years"),
    [
        ("Pooled 13days step matrix over a 8month-period", 0.0356),
        ("ProjectionInterval is 1 day", 0.00274),
        ("Matrix interval is one month", 0.0833),
        ("time step = 2,5 years", 2.5),
        ("Monthly matrices; four papers", 0.0833),
        ("daily time step", 0.00274),
        ("Censused at 2 week intervals", None),
        ("interbirth interval of 9.3 years", None),
        ("3-4 year time step", None),
        ("Bimonthly matrices", None),
        ("Monthly matrices, converted to a year", None),
        ("time step of 0 years", None),
    ],
)
def test_a_step_in_a_remark(remark, years):
    evidence = from_remarks([None, remark], step=50)
    assert (evidence and evidence.step) == years


def test_the_command(db):
    assert "Salmo senex" in run("audit", "--db", db.path, "--concern", "wrong_step").stdout
    run("audit", "--db", db.path, "-o", "concerns.csv")
    written = pd.read_csv("concerns.csv")
    assert written["n_matrices"].sum() == len(db.table("concerns"))


@pytest.mark.slow
def test_the_suggested_corrections_settle_their_concerns(db):
    run("audit", "--db", db.path, "--suggest", "fixes.csv")
    assert "exists" in run("audit", "--db", db.path, "--suggest", "fixes.csv", status=1).stderr
    fixes = pd.read_csv("fixes.csv", dtype=str)
    assert set(fixes[["species_accepted", "column", "value"]].itertuples(index=False)) == {
        ("Lacerta annua", "projection_interval", "1"),
        ("Salmo senex", "projection_interval", "1"),
        ("Herba varia", "matrix_seasonal", "Yes"),
        ("Trillium versum", "lat", "41.5"),
        ("Trillium versum", "lon", "-80.4"),
        ("Crangon notatus", "projection_interval", "0.0356"),
        ("Commelina tecta", "matrix_captivity", "C"),
        ("Daphnia vitrea", "matrix_captivity", "C"),
        ("Vireo mutus", "matrix_fec", "No"),
    }
    assert len(fixes) == 9
    assert "9 rows applied" in str(mpmdb.build(pd.DataFrame(CASES), corrections="fixes.csv"))
    assert "no_fecundity" not in concerns_of(
        mpmdb.connect(), "Vireo mutus"
    )  # it still never renews
    for species in set(fixes["species_accepted"]) - {"Vireo mutus"}:
        assert "serious" not in str(concerns_of(mpmdb.connect(), species))


@pytest.mark.parametrize(
    ("name", "years"),
    [("2-3 yrs", 2), ("Second-year birds", 2), ("Age 4+", 4), ("18 months", 1.5), ("< 1 year", 0), ("10-20 cm", None), ("Stage 3", None)],
)  # fmt: skip
def test_ages_in_names(name, years):
    assert (age_in(name) and age_in(name).years) == years


@np.errstate(all="ignore")
def test_distance_across_the_date_line():
    chukotka, fiji = (np.array([67.0]), np.array([-177.0])), (np.array([-16.8]), np.array([179.3]))
    assert distance(["RUS"], *chukotka) == 0
    assert distance(["FJI"], *fiji) < 60
    assert distance(["ISL"], np.array([70.0]), np.array([-17.0])) == pytest.approx(390, abs=30)
