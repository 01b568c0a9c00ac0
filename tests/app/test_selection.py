"""What the Compare page's filters choose, hide and count."""

import pytest

import mpmdb
from mpmdb.app import selection, sites
from mpmdb.app.address import parse
from mpmdb.app.selection import Selection
from mpmdb.core.examples import Examples
from mpmdb.query.search import find_matrices
from support import write


def chosen(db, text=None, **filters):
    return Selection(db.path, filters, text and find_matrices(db.path, text))


def test_each_filter_owns_up_to_what_it_hides(surveyed):
    tally = chosen(surveyed, "ursos arctus").tally()
    assert (tally.matching, tally.shown, tally.failing) == (3, 2, {"quality": 1})
    tally = chosen(surveyed, "ursus", kingdom="Plantae", quality="all").tally()
    assert (tally.shown, tally.failing) == (0, {"kingdom": 3})


def test_a_study_in_two_countries_is_under_both(surveyed):
    assert selection.choices(surveyed.path, "country") == {"FRA": "France", "ESP": "Spain"}
    assert sorted(chosen(surveyed, country="ESP").ids()) == ["survey:1", "survey:2", "survey:4"]
    assert sorted(chosen(surveyed, country="FRA").ids()) == ["survey:1", "survey:2", "survey:5"]


def test_an_example_gives_way_to_other_selected_data(surveyed):
    both = chosen(surveyed, "Rana temporaria")
    assert sorted(both.ids()) == ["examples:frog", "survey:4"]
    assert (len(both.species()), both.examples) == (1, Examples.LEFT_OUT)
    assert both.species_points()["source"].tolist() == ["survey"]
    assert both.matrix_points(["matrix_id"])["matrix_id"].tolist() == ["survey:4"]
    alone = chosen(surveyed, "Rana temporaria", source="examples")
    assert alone.species_points()["source"].tolist() == ["examples"]
    assert alone.examples is Examples.USED


def test_the_map_leaves_out_a_site_far_from_its_country(surveyed):
    matrices = chosen(surveyed, "Spain").matrix_points(sites.COLUMNS)
    figure, note = sites.site_map(matrices, 300, to_species=True, legend=False)
    assert "1 site." in str(note) and "1 matrix with coordinates that the audit doubts" in str(note)
    assert "leaves out 1 species" in str(note)
    assert "Ursus" in str(figure) and "Rana" not in str(figure)


def test_a_filter_takes_several_values(surveyed):
    filters = parse("organism_type=Mammalia&organism_type=Amphibia&source=survey")
    assert sorted(chosen(surveyed, **filters).ids()) == ["survey:1", "survey:2", "survey:4"]
    assert len(chosen(surveyed, **parse("country=ESP&country=FRA")).ids()) == 4


@pytest.mark.slow
def test_broad_traits_bring_in_their_species():
    rows = "Poa una,Unmanipulated,1,[0 2 0.25 0.5]\nPoa altera,Burnt,1,[0 3 0.25 0.5]\n"
    write("lab.csv", f"SpeciesAccepted,MatrixTreatment,ProjectionInterval,matA\n{rows}")
    mpmdb.build("lab.csv")
    db = mpmdb.connect()
    assert chosen(db).species_points()["species_accepted"].tolist() == ["Poa una"]
    columns = ["species_accepted", "basis", "generation_time_years"]
    broad = chosen(db, traits="broad").species_points()[columns].to_numpy().tolist()
    assert len(broad) == 2 and broad == db.traits(quality="broad")[columns].to_numpy().tolist()


def test_the_audited_downloads_follow_the_filters_and_keep_every_year():
    years = [
        f"{i},Avis {name},{country},Individual,1,[0 0 0.4 0.7],[0 {births} 0 0]\n"
        for i, (name, country, births) in enumerate(
            [("una", "ESP", 1.5), ("una", "ESP", 0), ("altera", "FRA", 0.9)], 1
        )
    ]
    headings = "MatrixID,SpeciesAccepted,Country,MatrixComposite,ProjectionInterval,matU,matF\n"
    mpmdb.build(write("y.csv", headings + "".join(years)))
    spanish = chosen(mpmdb.connect(), country="ESP")
    assert spanish.ids() == ["y:1"]
    assert spanish.audited("matrix")["matrix_id"].to_pylist() == ["y:1", "y:2"]
    assert spanish.audited("population")["n_averaged"].to_pylist() == [2]
