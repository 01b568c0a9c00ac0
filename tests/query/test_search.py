import pytest

import mpmdb
from mpmdb import MpmdbError
from mpmdb.derive import LAYOUT
from mpmdb.query.catalogue import catalogue
from mpmdb.query.meanings import meaning_of, why_not_ready
from mpmdb.query.search import find_matrices, list_matrices, near_ids
from mpmdb.store.database import reading

STUDIES = """\
MatrixID,SpeciesAccepted,SpeciesAuthor,CommonName,Family,Authors,Country,MatrixTreatment,DOI_ISBN,matA
101,Ursus arctos,Ursus_arctos,Brown bear,Ursidae,Fröborg; O'Hara,ESP,Unmanipulated,10.1000/xyz,[0 2 0.5 0.4]
102,Ursus arctos,Ursus_horribilis,,Ursidae,Pease,USA; CAN,Hunted,,[0 3 0.5 0.4]
103,Ursus americanus,,Black bear,Ursidae,Brown,USA,,,[0 4 0.5 0.4]
104,Poa alpina,,Alpine bluegrass,Poaceae,Marcante,AUT,,,[0 5 0.5 0.4]
105,Andropogon gerardii,,Bearded grass,Poaceae,Ott,Spain,,,[0 6 0.5 0.4]
"""


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    folder = tmp_path_factory.mktemp("search")
    (folder / "lab.csv").write_text(STUDIES, "utf-8")
    mpmdb.build(folder / "lab.csv", db=folder / "db")
    return mpmdb.connect(folder / "db")


@pytest.mark.parametrize(
    ("text", "ids", "approximate"),
    [
        ("ursus_ARCTOS", [101, 102], False),
        ("Usrus arctus", [101, 102], True),
        ("Ursus horribilis", [101, 102], False),  # one study's name for the species
        ("brown bear", [101, 102], False),  # not the black bear that Brown studied
        ("bear", [101, 102, 103], False),  # not the bearded grass
        ("grass", [104, 105], False),
        ("Poa", [104], False),
        ("Poac", [104, 105], False),
        ("Spain", [101, 105], False),
        ("esp", [101, 105], False),
        ("Canada Ursidae", [102], False),
        ("froborg ohara", [101], False),
        ("lab:102", [102], False),
        ("103", [103], False),
        ("lba:104", [104], True),
        ("https://doi.org/10.1000/XYZ", [101], False),
        ("106", [], None),
        ("%' OR 1=1 --", [], None),
    ],
)
def test_what_a_text_matches(db, text, ids, approximate):
    found = find_matrices(db.path, text).to_pylist()
    assert sorted(row["matrix_id"] for row in found) == [f"lab:{i}" for i in ids]
    assert all(row["approximate"] is approximate for row in found)


def test_a_species_counts_the_matrices_that_are_not_ready(db):
    (bear,) = db.find("Ursus arctos").itertuples()
    assert (bear.n_matrices, bear.n_analysis_ready, bear.matrix_id) == (2, 1, "lab:101")
    ready, hunted = (r["why_not_ready"] for r in list_matrices(db.path, "Ursus arctos").dicts())
    with reading(db.path) as con:
        assert ready is why_not_ready(con, "lab:101") is None
        assert hunted == why_not_ready(con, "lab:102")
    assert "experimental treatment" in hunted
    assert list(db.find("nothing like it")) == list(db.find("bear"))
    with pytest.raises(MpmdbError, match="Give some text"):
        db.find(" ")


def test_near_ids(examples):
    with reading(examples.path) as con:
        for wrong in "examples:forg", "frog", "Examples:Frog", "compadre:frog":
            assert near_ids(con, wrong) == ["examples:frog"]
        assert near_ids(con, "examples:killer") == ["examples:killer_whale"]
        assert near_ids(con, "Ursus arctos") == []


def test_the_releases(releases):
    (bear,) = releases.find("Ursus arctos").itertuples()
    assert (bear.n_matrices, bear.n_analysis_ready) == (17, 7)
    spanish = releases.sql("FROM matrices WHERE country = 'ESP'")
    assert releases.find("Spian")["n_matrices"].sum() == len(spanish) > 600
    assert releases.find("compadre:238261")["species_accepted"].tolist() == ["Agave vivipara"]
    assert releases.find("compadre:240677")["matrix_id"].tolist() == ["comadre:240677"]


def test_every_column_has_a_meaning(examples):
    tables = catalogue(examples.path, LAYOUT)
    assert all(table.meaning for table in tables.values())
    assert [
        f"{name}.{column.name}"
        for name, table in tables.items()
        for column in table.columns.values()
        if not column.meaning
    ] == []
    assert meaning_of("maturity_age_years").label == "Age at maturity (years)"
    assert meaning_of("entropy_keyfitz").label == "Keyfitz's entropy"
    assert meaning_of("PC1").label == "PC1"


def test_everyday_words_for_groups(examples):
    def found(text):
        return sorted(examples.find(text)["species_accepted"])

    assert found("Mammals") == ["Homo sapiens", "Orcinus orca"]
    assert found("amphibians toad") == ["Sclerophrys gutturalis"]
    assert found("frogs") == ["Rana temporaria", "Sclerophrys gutturalis"]
    assert found("frog") == ["Rana temporaria"]
    assert found("birds") == []


def test_birds_are_no_primrose(releases):
    birds = releases.find("birds")
    assert set(birds["taxon_class"]) == {"Aves"} and len(birds) > 80
    assert set(releases.find("orchids")["family"]) == {"Orchidaceae"}
    assert "Pinus" in " ".join(releases.find("conifers")["species_accepted"])
