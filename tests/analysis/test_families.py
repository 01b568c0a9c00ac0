"""family_accepted: one name to a family, one family to a genus, and all that goes by it."""

import gzip

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpmdb
from mpmdb import plot
from mpmdb.app.asking import ask
from mpmdb.core.ranks import RANKS, accepted_families
from mpmdb.query.sql import notes_on
from support import ROOT, rows, run, write

# A species, its kingdom, its family as published, and the right one.
SPECIES = [
    ("Cirsium vulgare", "Plantae", "Asteraceae", "Asteraceae"),
    ("Cirsium acaule", "Plantae", "Compositae", "Asteraceae"),
    ("Bellis perennis", "Plantae", "COMPOSITAE", "Asteraceae"),
    ("Cirsium palustre", "Plantae", None, "Asteraceae"),
    ("Kummerowia striata", "Plantae", "Legumiosae", "Fabaceae"),
    ("Vicia sativa", "Plantae", "Leguminosae (Fabaceae)", "Fabaceae"),
    ("Fagus sylvatica", "Plantae", "Fagaceae", "Fagaceae"),
    ("Poa annua", "Plantae", "Gramineae", "Poaceae"),
    ("Chelydra serpentina", "Animalia", "Chelydrae", "Chelydridae"),
    ("Chelydra acutirostris", "Animalia", "Chelydridae", "Chelydridae"),
    ("Cottus bairdi", "Animalia", "Cottidae", "Cottidae"),
    ("Cottus gobio", "Animalia", "Cottidae", "Cottidae"),
    ("Cottus sp.", "Animalia", "Cyprinidae", "Cottidae"),
    ("Morus alba", "Plantae", "Moraceae", "Moraceae"),
    ("Morus bassanus", "Animalia", "Sulidae", "Sulidae"),
    ("Ignota res", None, "NA", None),
    (None, "Plantae", "Palmae", "Arecaceae"),
    (None, "Plantae", "Pinaceae", "Pinaceae"),
]


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    folder = tmp_path_factory.mktemp("families")
    table = pd.DataFrame(
        [row[:3] for row in SPECIES], columns=["SpeciesAccepted", "Kingdom", "Family"]
    )
    births = [f"[0 {1 + i / 10} 0 0]" for i in range(len(table))]
    table = table.assign(matU="[0 0 0.4 0.7]", matF=births, ProjectionInterval=1)
    mpmdb.build(table, name="f", db=folder)
    return mpmdb.connect(folder)


def test_every_table_has_the_right_family_beside_the_published_one(db):
    right = [(species, accepted) for species, _, _, accepted in SPECIES]
    for table in "summary", "matrix_traits":
        assert (
            rows(db, f"SELECT species_accepted, family_accepted FROM {table} ORDER BY source_row")
            == right
        )
    for table in "populations", "population_traits", "species_summary":
        query = f"SELECT species_accepted, family_accepted FROM {table} WHERE species_accepted > ''"
        assert dict(rows(db, query)) == dict(right[:-2])
    assert rows(db, "SELECT count(*) FROM species_summary WHERE family = 'Asteraceae'") == [(1,)]
    assert len(db.traits("family_accepted = 'Asteraceae'")) == 4


def test_a_tie_goes_to_the_family_of_the_genus_s_own_order():
    stated = [("Ascophyllum nodosum", family, "Fucales") for family in ("Aspleniaceae", "Fucaceae")]
    stated += [(f"Asplenium {name}", "Aspleniaceae", "Polypodiales") for name in ("aa", "bb", "cc")]
    stated += [("Fucus serratus", "Fucaceae", "Fucales")]
    names = "species_accepted", "family", "taxon_order"
    table = [dict.fromkeys(RANKS) | dict(zip(names, row, strict=True)) for row in stated]
    assert accepted_families(table)[:2] == ["Fucaceae"] * 2


@given(st.permutations(SPECIES))
def test_the_order_of_the_rows_does_not_matter(species):
    table = [
        dict.fromkeys(RANKS) | {"species_accepted": name, "kingdom": kingdom, "family": family}
        for name, kingdom, family, _ in species
    ]
    assert accepted_families(table) == [row[3] for row in species]


@pytest.mark.parametrize(
    ("text", "n"),
    [("Asteraceae", 4), ("compositae", 4), ("legumes", 2), ("grasses", 1), ("Cottidae", 3)],
)
def test_a_search_finds_the_whole_family(db, text, n):
    assert len(db.find(text)) == n


def test_a_plot_by_family_has_one_group_for_each(db):
    figure = plot.lambda_by_group(db, by="family")
    labels = " ".join(label.get_text() for label in figure.axes[0].get_yticklabels())
    assert "Asteraceae (4)" in labels
    assert "Compositae" not in labels


@pytest.mark.parametrize(
    ("condition", "params", "advice"),
    [
        ("family = 'Asteraceae'", None, "as Compositae (1 species)"),
        ("s.family ILIKE '%compositae%'", None, "family_accepted = 'Asteraceae'"),
        ("family = ?", ["Fabaceae"], "as Legumiosae (1 species)"),
        ('"family" IN ($a)', {"a": "Cottidae"}, "as Cyprinidae (1 species)"),
        ("family_accepted = 'Compositae'", None, "has Asteraceae for Compositae"),
        ("family_accepted = 'Asteraceae'", None, None),
        ("family_accepted = 'Asteraceae' AND family <> ''", None, None),
        ("family = 'Fagaceae' -- not 'Asteraceae'", None, None),
        ("family IN ('Chelydrae', 'Chelydridae')", None, None),
        ("family ~ 'Chelydridae|Chelydrae'", None, None),
        ("common_name = 'Asteraceae family'", None, None),
    ],
)
def test_a_query_that_names_one_spelling_is_pointed_out(db, condition, params, advice):
    notes = notes_on(db.path, f"FROM species_summary s WHERE {condition}", params)
    assert [advice in note for note in notes] == ([True] if advice else [])


def test_the_commands_and_the_explorer_give_that_note(db):
    condition = "family = 'Asteraceae'"
    query = f"SELECT count(*) FROM species_summary WHERE {condition}"
    assert "Compositae" in ask(db.path, query).notes[0]
    for command in ["query", query], ["traits", "--where", condition]:
        result = run(*command, "--db", db.path)
        assert "family_accepted = 'Asteraceae'" in " ".join(result.stderr.split())
        assert "family_accepted = " not in result.stdout


def test_a_warehouse_of_format_3_gets_families_as_it_is():
    fixture = ROOT / "tests/store/format-3.duckdb.gz"
    write("warehouse/mpmdb.duckdb", gzip.decompress(fixture.read_bytes()))
    db = mpmdb.connect()
    for choices in {}, {"start": 1, "level": "population"}, {"quality": "broad"}:
        traits = db.traits(**choices)
        assert traits["family_accepted"].count() >= traits["family"].count() > 0
    assert db.find("Ranidae")["family_accepted"].tolist()[0] == "Ranidae"
    with pytest.raises(mpmdb.MpmdbError, match="recompute"):
        db.traits(level="matrix")
