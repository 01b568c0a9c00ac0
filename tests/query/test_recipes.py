"""Each recipe's values, worked by hand. tests/derive/test_populations.py has those of `buffering`,
tests/analysis/test_repeatability.py those of `repeatability`, and tests/run/test_outside.py those
of `weather`.

Most matrices here are A = [[0, f], [1/2, 1/2]], whose roots solve λ² − λ/2 − f/2 = 0:

    f      λ     second root   r0     generation time        elasticities: fecundity, growth, stasis
    0.28   0.7   −0.2          0.28   ln 0.28 / ln 0.7       2/9, 2/9, 5/9
    1      1     −0.5          1      3                      1/3, 1/3, 1/3
    3      1.5   −1            3      ln 3 / ln 1.5          2/5, 2/5, 1/5

Half of a cohort dies in each step. So it lives 2 steps on average, falls below 1% at step 7 and has
a Keyfitz entropy of 1. It matures in its second step.
"""

import gzip
import re
from math import log

import pandas as pd
import pytest

import mpmdb
from mpmdb.query.recipes import recipes
from mpmdb.run import commands
from support import ROOT, write

SHRINKING, STEADY, GROWING = 0.28, 1, 3
GENERATION = {SHRINKING: log(0.28) / log(0.7), STEADY: 3, GROWING: log(3) / log(1.5)}

HERB = {"Kingdom": "Plantae", "Class": "Liliopsida", "OrganismType": "Herbaceous perennial"}
HERB |= {"Continent": "Europe", "Ecoregion": "TBM"}
BIRD = {"Kingdom": "Animalia", "Class": "Aves", "OrganismType": "Aves", "Continent": "Asia"}


def matrix(name, species, fecundity, about, **more):
    parts = {"matU": "[0 0; .5 .5]", "matF": f"[0 {fecundity}; 0 0]", "ProjectionInterval": 1}
    named = {"MatrixID": name, "SpeciesAccepted": species, "Authors": f"Student of {species}"}
    return named | parts | {"MatrixComposite": "Individual"} | about | more


def built(folder, *matrices, **options):
    mpmdb.build(pd.DataFrame(matrices), db=folder, name="lab", **options)
    return mpmdb.connect(folder)


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    return built(
        tmp_path_factory.mktemp("recipes"),
        matrix("shrinking", "Poa minor", SHRINKING, HERB),
        matrix("steady", "Poa media", STEADY, HERB, Ecoregion="TBM; MED"),
        matrix("growing", "Poa major", GROWING, HERB),
        matrix("slow", "Parus lentus", SHRINKING, BIRD, ProjectionInterval=2),
        matrix("treated", "Poa major", 9, HERB, MatrixTreatment="Burned"),
    )


def assert_rows(frame, columns, expected):
    found = frame[columns.split()].astype(object)
    found = found.where(found.notna(), None).to_numpy().tolist()
    assert found == [pytest.approx(list(row)) for row in expected]


@pytest.mark.parametrize("name", sorted(recipes().keys() - {"weather"}))  # that one needs rasters
def test_every_recipe_answers_its_question(releases, name):
    assert re.match(r"-- [A-Z][^\n]+\?\n", recipes()[name].sql)
    found = releases.recipe(name)
    assert len(found) >= 2
    need_sample_sizes = {"lambda_variance_sampling", "sampling_share"}  # the releases give none
    assert set(found.columns[found.isna().all()]) <= need_sample_sizes


def test_coverage(db):
    assert_rows(
        db.recipe("coverage"),
        "continent ecoregion species studies populations matrices",
        [("Asia", None, 1, 1, 1, 1), ("Europe", "TBM", 3, 3, 4, 4), ("Europe", "MED", 1, 1, 1, 1)],
    )


def test_declining_species(db):
    halving = log(0.5) / log(0.7)  # in steps
    assert_rows(
        db.recipe("declining_species"),
        "species_accepted lambda_annual years_to_halve",
        [("Poa minor", 0.7, halving), ("Parus lentus", 0.7**0.5, 2 * halving)],
    )


def test_elasticity_triangle(db):
    assert_rows(
        db.recipe("elasticity_triangle"),
        "species_accepted survival growth fecundity",
        [
            ("Parus lentus", 5 / 9, 2 / 9, 2 / 9),
            ("Poa major", 1 / 5, 2 / 5, 2 / 5),
            ("Poa media", 1 / 3, 1 / 3, 1 / 3),
            ("Poa minor", 5 / 9, 2 / 9, 2 / 9),
        ],
    )


def test_fast_slow(db):
    assert_rows(
        db.recipe("fast_slow"),
        "species_accepted generation_time_years life_expectancy_years longevity_years "
        "maturity_age_years r0 entropy_keyfitz",
        [
            ("Parus lentus", 2 * GENERATION[SHRINKING], 4, 14, 4, 0.28, 1),
            ("Poa minor", GENERATION[SHRINKING], 2, 7, 2, 0.28, 1),
            ("Poa media", 3, 2, 7, 2, 1, 1),
            ("Poa major", GENERATION[GROWING], 2, 7, 2, 3, 1),
        ],
    )


def test_generation_time_by_class(db):
    bird = 2 * GENERATION[SHRINKING]
    assert_rows(
        db.recipe("generation_time_by_class"),
        "taxon_class species q1 median_years q3",
        [
            ("Aves", 1, bird, bird, bird),
            ("Liliopsida", 3, (GENERATION[GROWING] + 3) / 2, 3, (3 + GENERATION[SHRINKING]) / 2),
        ],
    )


def test_lambda_by_growth_form(db):
    bird = 0.7**0.5
    assert_rows(
        db.recipe("lambda_by_growth_form"),
        "organism_type species q1 median_lambda_annual q3 share_declining",
        [("Herbaceous perennial", 3, 0.85, 1, 1.25, 1 / 3), ("Aves", 1, bird, bird, bird, 1)],
    )


def test_plants_and_animals(db):
    assert_rows(
        db.recipe("plants_and_animals"),
        "kingdom species lambda_annual generation_time_years life_expectancy_years "
        "maturity_age_years entropy_keyfitz elas_fecundity",
        [
            ("Animalia", 1, 0.7**0.5, 2 * GENERATION[SHRINKING], 4, 4, 1, 2 / 9),
            ("Plantae", 3, 1, 3, 2, 2, 1, 1 / 3),
        ],
    )


def test_species_list(db):
    found = db.recipe("species_list", species=["poa_major", "Poa maj", "x' OR '1"])
    assert_rows(
        found,
        "name covered studies matrices analysis_ready",
        [("Poa maj", False, 0, 0, 0), ("poa major", True, 1, 2, 1), ("x' OR '1", False, 0, 0, 0)],
    )


def test_resilience(db):
    """A column of A sums to 1/2 or to f + 1/2, and the damping ratio is λ over the second root."""
    assert_rows(
        db.recipe("resilience"),
        "species_accepted populations reactivity first_step_attenuation recovery_years",
        [
            ("Poa major", 1, 3.5 / 1.5, 0.5 / 1.5, log(10) / log(1.5)),
            ("Parus lentus", 1, 0.78 / 0.7, 0.5 / 0.7, 2 * log(10) / log(3.5)),
            ("Poa media", 1, 1.5, 0.5, log(10) / log(2)),
            ("Poa minor", 1, 0.78 / 0.7, 0.5 / 0.7, log(10) / log(3.5)),
        ],
    )


def test_resilience_agrees_with_the_species_traits(releases):
    found = releases.recipe("resilience").set_index(["source", "species_accepted"])
    species = releases.traits().set_index(["source", "species_accepted"])
    expected = log(10) * species["damping_time_years"].dropna()
    assert found["recovery_years"].dropna().to_dict() == pytest.approx(expected.to_dict())
    assert found.loc[("comadre", "Ursus arctos"), "recovery_years"] == pytest.approx(45.1, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("version", [2, 3])
def test_recipes_run_on_an_older_warehouse(version):
    stored = (ROOT / f"tests/store/format-{version}.duckdb.gz").read_bytes()
    write("warehouse/mpmdb.duckdb", gzip.decompress(stored))
    db = mpmdb.connect()
    runnable = [name for name, recipe in recipes().items() if recipe.format_version <= version]
    before = {name: db.recipe(name) for name in runnable}
    commands.recompute([], None)
    for name in runnable:
        columns = list(before[name])  # a later format may add some at the end
        assert list(db.recipe(name))[: len(columns)] == columns
    assert len(before["resilience"]) > 0
    pd.testing.assert_frame_equal(before["resilience"], db.recipe("resilience"))


def test_influential_transition(db):
    assert_rows(
        db.recipe("influential_transition"),
        "matrix_id from_stage to_stage process elasticity tied",
        [
            ("lab:shrinking", 2, 2, "stasis", 5 / 9, 1),
            ("lab:steady", 1, 2, "progression", 1 / 3, 3),
            ("lab:growing", 1, 2, "progression", 2 / 5, 2),
            ("lab:slow", 2, 2, "stasis", 5 / 9, 1),
        ],
    )


def test_influential_transition_obeys_the_audit(tmp_path):
    db = built(
        tmp_path,
        matrix("sound", "Poa media", STEADY, HERB),
        matrix("never renews", "Poa moritura", 0.0001, HERB),
    )
    assert len(db.table("analysis_ready")) == 2
    assert db.recipe("influential_transition")["matrix_id"].tolist() == ["lab:sound"]


def test_stochastic_growth(tmp_path):
    """Each year scales the steady matrix, so λs is the geometric mean of the factors."""
    factors = [0.5, 1, 1.5]

    def series(species, years):
        for factor, year in zip(factors, years, strict=True):
            scaled = f"[0 0; {factor / 2} {factor / 2}]"
            name = f"{species} {factor}"
            yield matrix(name, species, factor, HERB, matU=scaled, MatrixStartYear=year)

    db = built(
        tmp_path, *series("Poa annorum", [2001, 2002, 2003]), *series("Poa locorum", [2001] * 3)
    )
    (found,) = db.recipe("stochastic_growth").to_dict("records")  # plots are not years
    assert (found["species_accepted"], found["matrices"]) == ("Poa annorum", 3)
    assert found["lambda_of_mean"] == pytest.approx(1)
    # The factors have a variance of 1/6, and the small-noise formula takes half of that from ln λ.
    assert log(found["lambda_s_tuljapurkar"]) == pytest.approx(-1 / 12)
    assert found["lambda_s_se"] < 0.01
    assert found["share_lost"] == pytest.approx(1 - 0.75 ** (1 / 3), abs=3 * found["lambda_s_se"])


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    unknown = {"matU": None, "matF": None}
    return built(
        tmp_path_factory.mktemp("faulty"),
        matrix("sound", "Poa una", 1, HERB),
        matrix("negative", "Poa bina", -1, HERB),
        matrix("gap", "Poa terna", "NA", HERB),
        matrix("barren", "Poa quaterna", 0, HERB),
        matrix("undying", "Poa quina", 1, HERB, matU="[0 0; .5 1]"),
        matrix("too many survive", "Poa sena", 1, HERB, matU="[0 0; 1.2 .5]"),
        matrix("untimed", "Poa septena", 1, HERB, ProjectionInterval=None),
        matrix("undivided", "Poa octona", 1, HERB, matA="[0 1; .5 .5]", **unknown),
        matrix("mismatch", "Poa novena", 1, HERB, matA="[0 2; .5 .5]"),
        split="none",
    )


def test_data_quality(faulty):
    (found,) = faulty.recipe("data_quality").to_dict("records")
    assert found == {
        "source": "lab",
        "n_read": 9,
        "n_rejected": 1,
        "missing_entries": 1,
        "undivided": 1,
        "split_inferred": 0,
        "parts_mismatch": 1,
        "survival_above_1": 1,
        "immortal": 1,
        "no_reproduction": 1,
        "reducible": 1,
        "lambda_not_simple": 0,
        "no_interval": 1,
    }


def test_why_undefined(faulty):
    found = faulty.recipe("why_undefined").query("metric in ('lambda_annual', 'life_expectancy')")
    assert_rows(
        found,
        "metric reason matrices",
        [
            ("lambda_annual", "missing_entry", 1),
            ("lambda_annual", "no_interval", 1),
            ("life_expectancy", "immortal", 1),
            ("life_expectancy", "no_split", 1),
        ],
    )


def test_senescence(examples):
    """The 200 Gompertz models fall into fifths of 40 by their rate, and faster ageing costs life."""
    models = examples.sql(
        "FROM summary JOIN parameters USING (matrix_id) "
        "WHERE source = 'examples_gompertz' AND parameter = 'mortality.b1' ORDER BY value"
    )
    fifths = [models.iloc[first : first + 40] for first in range(0, 200, 40)]
    found = examples.recipe("senescence").query("source == 'examples_gompertz'")
    assert_rows(
        found,
        "models senescence_rate life_expectancy_years",
        [(40, fifth["value"].mean(), fifth["life_expectancy_years"].mean()) for fifth in fifths],
    )
    assert found["life_expectancy_years"].is_monotonic_decreasing
    assert found["shape_survival"].is_monotonic_increasing
