"""Audited traits: the views' own rows, under any conventions."""

import json
import shutil
import warnings

import pandas as pd
import pytest
from typer.testing import CliRunner

import mpmdb
from mpmdb import MpmdbError
from mpmdb.cli import app
from mpmdb.core.settings import QUALITIES
from mpmdb.run import config
from support import rows, write

HEADINGS = (
    "SpeciesAccepted,Class,MatrixPopulation,MatrixComposite,MatrixTreatment,MatrixCaptivity,"
    "ProjectionInterval,matU,matF,matC,MatrixClassAuthor,matA"
)


def line(species, f=1, u="0 0; .5 .8", *, site="a", kind="Individual", step=1, **more):
    fields = {"treatment": "", "captivity": "W", "c": 0, "group": ""} | more
    parts = f"[{u}],[0 {f}; 0 0],[0 0; 0 {fields['c']}]"
    about = fields["group"], site, kind, fields["treatment"], fields["captivity"], step
    return ",".join(map(str, (species, *about, parts, "", "")))


LAB = [
    *(line("Poa annua", f) for f in (0, 0, 3)),
    line("Poa annua", 1, kind="Mean"),
    line("Poa annua", 2, site="b"),
    line("Poa alpina", 0.7, c=0.1),
    line("Poa nemoralis", 0.3, "0 0; .5 1.3"),
    line("Poa palustris", 0.01, "0 0; .5 .999"),
    line("Parus major", 5000, group="Aves"),
]

AGED = "[0 0 0; .5 0 0; 0 .8 .8],[0 1 1; 0 0 0; 0 0 0],,[1 yr||2 yr||3 yr],"
LACKING = [
    line("Poa alpina", 9, treatment="Burnt"),
    line("Vicia captiva", captivity="C"),
    line("Vicia captiva", 5, captivity="C", treatment="Fed"),
    line("Vicia usta", treatment="Burnt"),
    line("Vicia usta", 5, captivity="C", site="b"),
    line("Vicia sine", step=""),
    line("Vicia rotunda", 0.3, ".5 0; .51 .8"),
    line("Vicia plena", 0.3, ".5 0; .52 .8"),
    line("Vicia barren", 0, treatment="Burnt"),
    f"Vicia dubia,,a,Individual,,W,0.25,{AGED}",
    "Vicia indivisa,,a,Individual,,W,1,,,,,[0 1; .5 .8]",
]


def table_of(lines, name="lab.csv"):
    return write(name, "\n".join([HEADINGS, *lines]) + "\n")


def command(*words, status=0):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.stdout


@pytest.fixture(scope="module")
def lab(examples, tmp_path_factory):
    """The examples, and a lab's own file. Do not change it."""
    folder = tmp_path_factory.mktemp("traits")
    shutil.copytree(examples.path, folder / "db")
    mpmdb.build(table_of(LAB, folder / "lab.csv"), db=folder / "db")
    return mpmdb.connect(folder / "db")


def assert_equals_the_views(db, where):
    for level, view in ("species", "species_summary"), ("population", "population_traits"):
        order = "source, species_accepted" + ", population_id" * (level == "population")
        stored = db.sql(f"FROM {view} WHERE {where} ORDER BY {order}")
        assert len(stored)
        pd.testing.assert_frame_equal(db.traits(level=level), stored, check_exact=True)


def test_the_defaults_give_the_views_and_examples_give_way(examples, lab):
    assert_equals_the_views(examples, "true")
    assert_equals_the_views(lab, "source = 'lab'")
    pd.testing.assert_frame_equal(lab.traits("source = 'examples'"), examples.traits())


def test_the_releases_give_the_views_even_when_measured_again(releases):
    assert_equals_the_views(releases, "source <> 'examples'")
    where = "taxon_class = 'Aves'"
    again = releases.traits(where, cutoff=0.01 + 1e-15)
    pd.testing.assert_frame_equal(again, releases.traits(where), rtol=1e-9)


def test_a_condition_never_drops_a_year(lab):
    found = lab.traits("analysis_ready AND matrix_population = ?", ["a"], start=1)
    annua = found.set_index("species_accepted").loc["Poa annua"]
    assert annua["lambda_annual"] == pytest.approx(0.4 + 0.66**0.5)  # 1.212, not 1.688
    assert (annua["n_populations"], annua["n_matrices"]) == (1, 3)


def test_conventions_reach_the_traits_and_the_audit_stays(lab):
    found = lab.traits(start=2, reproduction="F").set_index("species_accepted")
    assert found.loc["Poa alpina", "life_expectancy_years"] == pytest.approx(5)
    assert found.loc["Poa alpina", "r0"] == pytest.approx(0.5 * 0.7 * 5)
    assert pd.isna(found.loc["Parus major", "lambda_annual"])
    assert json.loads(found.loc["Parus major", "undefined"])["r0"] == "implausible_growth"


def test_a_cap_admits_a_population_which_is_then_audited(lab):
    assert "Poa nemoralis" not in set(lab.traits()["species_accepted"])
    found = lab.traits(survival_cap=0.9).set_index("species_accepted")
    assert found.loc["Poa nemoralis", "adult_life_expectancy_years"] == pytest.approx(10)
    assert set(found.index[found["survival_capped"]]) == {"Poa nemoralis", "Poa palustris"}
    endless = lab.traits("max_survival > 1", level="population", survival_cap=0.9999)
    assert json.loads(endless["undefined"][0])["life_expectancy_years"] == "nearly_immortal"


def assert_every_null_has_a_reason(found):
    traits = found.select_dtypes(float).drop(
        columns=["lat", "lon", "projection_interval"], errors="ignore"
    )
    for (_, values), text in zip(traits.iterrows(), found["undefined"], strict=True):
        assert set(json.loads(text)) == set(values.index[values.isna()])


def test_every_null_has_its_reason(lab):
    for level in "species", "population":
        assert_every_null_has_a_reason(lab.traits(level=level))
    old = lab.traits().set_index("species_accepted").loc["Poa palustris"]
    reasons = json.loads(old["undefined"])
    assert reasons["longevity_years"] == "too_long_lived"
    assert reasons["lambda_annual_min"] == "too_few_populations"
    assert "too_long_lived" in old["concerns"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"level": "genus"}, "Unknown level 'genus'"),
        ({"level": None}, "Unknown level"),
        ({"quality": "best"}, "Unknown quality"),
        ({"where": "matrix_composite = 'Mean'"}, "about the table populations"),
        ({"where": "true); DROP TABLE populations; SELECT (1"}, "read-only"),
    ],
)
def test_bad_settings(lab, given, message):
    with pytest.raises(MpmdbError, match=message):
        lab.traits(**given)


def test_an_empty_selection_keeps_its_columns(lab):
    assert list(lab.traits("false", start=1)) == list(lab.traits())


@pytest.mark.slow
def test_a_saved_analysis_is_audited_current_and_described(lab):
    shutil.copytree(lab.path, "warehouse")
    db = mpmdb.connect()
    command("traits", "--level", "population", "--start", "1", "-o", "out.csv")
    assert len(pd.read_csv("out.csv")) == 5
    command("traits", "--where", "source = $s", "--param", "s=lab", "--start", "1", "--save", "a")
    ((settings,),) = rows(db, "SELECT settings FROM analyses")
    pd.testing.assert_frame_equal(db.table("analysis_a"), db.traits(**json.loads(settings)))
    told = command("methods", "a")
    for words in "the 6 populations that met", "1 species (implausible_growth)", "in stage 1":
        assert words in told
    assert "rest on 6 matrices of 4 populations" in told

    table_of([*LAB, line("Poa supina")])
    entry = '[[analyses]]\nname = "b"\nlevel = "population"\nwhere = "taxon_class = \'Aves\'"\n'
    write("mpmdb.toml", f'[[sources]]\nsource = "lab.csv"\nname = "lab"\n{entry}')
    command("refresh", "--direct")
    assert "Poa supina" in set(db.table("analysis_a")["species_accepted"])
    assert rows(db, "SELECT r0, left_out FROM analysis_b") == [(None, "all")]
    write("mpmdb.toml", entry + 'by = ["source"]\n')
    with pytest.raises(MpmdbError, match=r"analysis 1: Give level, .* or by"):
        config.load(None, None)


@pytest.mark.slow
def test_broad_assumes_the_least_and_only_where_nothing_is_strict():
    mpmdb.build(table_of([*LAB, *LACKING]), split="none")
    db = mpmdb.connect()
    strict, broad = (db.traits(quality=q).set_index("species_accepted") for q in QUALITIES)
    assumed = broad["basis"][broad["basis"] != "strict"]
    assert assumed.to_dict() == {
        "Vicia captiva": "captive",
        "Vicia dubia": "doubted_step",
        "Vicia indivisa": "inferred_split",
        "Vicia rotunda": "rounded_survival",
        "Vicia sine": "missing_step",
        "Vicia usta": "treated",
    }
    rest = strict.index.difference(assumed.index)
    pd.testing.assert_frame_equal(broad.loc[rest, strict.columns], strict.loc[rest])
    yearly = mpmdb.Model(U=[[0, 0], [0.5, 0.8]], F=[[0, 1], [0, 0]]).metrics()["generation_time"]
    same = assumed.index.drop("Vicia rotunda")
    assert broad.loc[same, "generation_time_years"].tolist() == pytest.approx([yearly] * 5)
    assert broad.loc["Vicia rotunda", "maturity_probability"] == pytest.approx(1)
    assert_every_null_has_a_reason(broad)
    command("traits", "--quality", "broad", "--save", "wide")
    assert "that a captive population stands for its species (1 species)" in command(
        "methods", "wide"
    )


def test_measure_names_the_concerns_and_warns_of_unsound_means(lab):
    with warnings.catch_warnings(action="error"):
        single = lab.measure("source = 'lab'", by=["species_accepted", "matrix_composite"])
        lab.measure("matrix_composite = 'Individual'", by=["population_id"])
        lab.measure("max_f > 0")
    tit = single.set_index("species_accepted").loc["Parus major"]
    assert (tit["concerns"], tit["lambda1"] > 50) == ("implausible_growth", True)
    assert pd.isna(single.set_index("species_accepted").loc["Poa alpina", "concerns"])
    with pytest.warns(UserWarning, match="mixed with single years in 1 group"):
        lab.measure("source = 'lab'", by=["population_id"])
    years = {"matrix_id": ["lab:1", "lab:2", "lab:3"], "concerns": ["mine"] * 3}
    for by in ["population_id"], years:
        with pytest.warns(UserWarning, match="Years were lost to the condition in 1 group"):
            found = lab.measure("matrix_composite = 'Individual' AND max_f > 0", by=by)
    assert found[["concerns", "lambda1"]].to_numpy().tolist() == [
        ["mine", pytest.approx(1.688, 1e-3)]
    ]
