"""The first queries that people write, on the real releases, in a plain DuckDB client."""

import duckdb
import pytest

from mpmdb.core.files import DATABASE_FILE

REAL = "source IN ('compadre', 'comadre')"


@pytest.fixture(scope="module")
def ask(releases):
    def one_row(query):
        with duckdb.connect(releases.path / DATABASE_FILE, read_only=True) as con:
            (row,) = con.execute(query).fetchall()
        return row if len(row) > 1 else row[0]

    return one_row


def of_species(ask, name, columns):
    return ask(
        f"SELECT {columns} FROM species_summary WHERE species_accepted = '{name}' AND {REAL}"
    )


def test_the_mean_lambda_of_birds(ask):
    query = "SELECT avg(lambda_annual) FROM {} WHERE taxon_class = 'Aves'"
    assert 0.95 < ask(query.format("matrix_traits")) < 1.05
    assert ask(query.format("analysis_ready")) > 1e7


def test_the_longest_generation(ask):
    assert ask("SELECT max(generation_time_years) FROM matrix_traits") < 1500
    query = "SELECT generation_time_years, concerns FROM analysis_ready ORDER BY 1 DESC LIMIT 1"
    years, concerns = ask(query)
    assert years == pytest.approx(61_960, abs=5)
    assert "nearly_immortal" in concerns


def test_no_year_is_lost_for_its_outcome(ask):
    n_years, n_averaged, n_lost = ask("""
        WITH years AS (
            SELECT population_id, count(*) AS n,
                   count(raw.lambda_annual) - count(t.lambda_annual) AS lost
            FROM matrix_traits t JOIN metrics raw USING (matrix_id) WHERE in_mean GROUP BY 1
        )
        SELECT sum(n), sum(n_averaged), sum(lost)
        FROM population_traits JOIN years USING (population_id) WHERE lambda_annual IS NOT NULL""")
    assert n_years == n_averaged > 5000
    assert n_lost == 0


@pytest.mark.parametrize(
    ("family", "published", "accepted"), [("Asteraceae", 7, 59), ("Fabaceae", 5, 48)]
)
def test_the_species_of_a_family(ask, family, published, accepted):
    counts = (
        f"count(*) FILTER (family = '{family}'), count(*) FILTER (family_accepted = '{family}')"
    )
    assert ask(f"SELECT {counts} FROM species_summary WHERE {REAL}") == (published, accepted)


def test_no_genus_has_two_families(ask):
    by_genus = "SELECT count(DISTINCT family_accepted) AS n FROM summary GROUP BY source, genus"
    assert ask(f"SELECT max(n) FROM ({by_genus})") == 1


@pytest.mark.parametrize("table", ["population_traits", "matrix_traits"])
def test_the_northernmost(ask, table):
    assert ask(f"SELECT arg_max(country, lat), max(lat) < 79 FROM {table}") == ("CAN", True)
    trilliums = f"FROM {table} WHERE genus = 'Trillium' AND concerns LIKE '%outside_country%'"
    assert ask(f"SELECT count(*) > 10, count(lat) {trilliums}") == (True, 0)


def test_a_placeholder_is_no_country(ask):
    query = (
        "SELECT count(*) FILTER (country = 'FRANK'), count(*) FILTER (country = 'FRA') > 0 FROM "
    )
    assert ask(query + "population_traits") == ask(query + "matrix_traits") == (0, True)


def test_species_with_several_studies_of_generation_time(ask):
    wrong, several, fewer = ask("""
        SELECT count(*) FILTER (generation_time_years_n_studies <> n), count(*) FILTER (n > 1),
               count(*) FILTER (n < n_studies)
        FROM species_summary JOIN (
            SELECT source, species_accepted,
                   count(DISTINCT study_id) FILTER (generation_time_years IS NOT NULL) AS n
            FROM population_traits GROUP BY ALL
        ) USING (source, species_accepted)""")
    assert wrong == 0
    assert several > 60
    assert fewer > 30


def test_two_studies_are_averaged_in_logs(ask):
    assert of_species(ask, "Digitalis purpurea", "r0") == pytest.approx(103, abs=1)
    assert "studies_disagree" in of_species(ask, "Lepanthes caritensis", "concerns")


@pytest.mark.parametrize(
    ("name", "trait", "concern"),
    [
        ("Vouacapoua americana", "maturity_age_years", "late_start"),
        ("Oxandra asbeckii", "maturity_age_years", "late_start"),
        ("Astrocaryum aculeatissimum", "maturity_age_years", "token_fecundity"),
        ("Palaemonetes pugio", "lambda_annual", "captive_site"),
        ("Tribolium sp.", "lambda_annual", "captive_site"),
        ("Proclossiana eunomia", "generation_time_years", "wrong_step"),
        ("Scolytus ventralis", "generation_time_years", "wrong_step"),
    ],
)
def test_absurd_values_are_null(ask, name, trait, concern):
    value, concerns = of_species(ask, name, f"{trait}, concerns")
    assert value is None
    assert concern in concerns


def test_their_likes_keep_their_values(ask):
    doubted = "SELECT count(*) FROM summary WHERE concerns LIKE '%captive_site%'"
    assert ask(f"{doubted} AND genus IN ('Tamias', 'Colias')") == 0  # wild, at field stations
    assert of_species(ask, "Abax parallelepipedus", "generation_time_years") > 0
    assert of_species(ask, "Mora paraensis", "maturity_age_years") > 10
    assert ask(f"SELECT count(generation_time_years) FROM species_summary WHERE {REAL}") >= 720
    query = "SELECT suggestion FROM concerns WHERE concern = 'wrong_step' AND matrix_id = 'comadre:249087'"
    assert "0.0356" in ask(query)
