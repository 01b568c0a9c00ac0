"""Each threshold of the audit from both sides, on made-up records."""

from collections import defaultdict

import numpy as np
import pytest

from mpmdb.audit import audit
from mpmdb.audit.records import Records, Stages
from mpmdb.audit.step.ages import from_names
from mpmdb.audit.step.dates import from_dates
from mpmdb.audit.step.evidence import Weight

TEXTS = """matrix_id study_id population_id species_accepted species_author binomial organism_type
    taxon_class taxon_order family genus matrix_name matrix_population country observations
    captivity treatment fecundity_measured extra stage_key matrix_start_season matrix_end_season""".split()  # noqa: SIM905
USUAL = {"projection_interval": 1, "kind": 0, "stage_key": "1\x1f2", "n_rates": 4, "r0": 1}
USUAL["is_member"] = 1


def columns(rows):
    class Columns(dict):
        def __missing__(self, name):
            values = [row.get(name) for row in rows]
            return np.array(values, dtype=object if name in TEXTS else float)

    return Columns()


def stages(names, survival=0.5, stasis=0.0, fecundity=1.0):
    rates = (np.broadcast_to(rate, len(names)) * 1.0 for rate in (survival, stasis, fecundity))
    return Stages(list(names), *rates)


def verdict(concern, *given):
    """The first row's severity. A row is a matrix and, unless it says so, a study of its own."""
    rows = [
        USUAL
        | {"matrix_id": str(i), "population_id": str(i), "study_id": str(i), "entry_key": i}
        | {"binomial": f"Species {i}"}
        | row
        for i, row in enumerate(given)
    ]
    populations = list({row["population_id"]: row for row in rows}.values())

    def stages_of(i):
        return stages(rows[i]["stage_key"].split("\x1f"), **rows[i].get("rates", {}))

    found = audit(Records(columns(rows), columns(populations), stages_of, lambda ids: [])).concerns
    severities = defaultdict(lambda: None)
    severities |= zip(
        zip(found["matrix_id"], found["concern"], strict=True), found["severity"], strict=True
    )
    return severities["0", concern]


def bird(**more):
    return {"organism_type": "Aves"} | more


def aged(years, step=1, **more):
    """A bird whose parents are so many years old."""
    return bird(projection_interval=step, generation_time_cohort=years / step) | more


def lives(mean, last=95, survival=0.99, **more):
    return (
        bird(life_expectancy_years=mean, adult_longevity_years=last, max_survival=survival) | more
    )


def matures(age, generation, **more):
    return {
        "maturity_age": age,
        "maturity_age_years": age,
        "generation_time_cohort": generation,
    } | more


def months(*periods):
    same = {"study_id": "s", "binomial": "Herba una", "projection_interval": 0.5}
    return [same | {"matrix_start_month": a, "matrix_end_month": b} for a, b in periods]


def seasons(step, *births):
    same = {"study_id": "s", "binomial": "Herba una", "projection_interval": step}
    return [
        same | {"matrix_name": n, "max_f": f}
        for n, f in zip(["spring", "winter"], births, strict=True)
    ]


def twins(rates, **other):
    return [
        {"entry_key": 7, "n_rates": rates, "year_publication": 2000},
        {"entry_key": 7, "n_rates": rates} | other,
    ]


JUVENILE = {"stage_key": "juvenile\x1fadult", "binomial": "Simia una"}
QUICK = {"generation_time_cohort_years": 0.49}
MAMMAL = {"organism_type": "Mammalia"}
RELATIVES = [aged(4)] * 5
CONSPECIFIC = {"binomial": "Avis una"}
N, S = "note", "serious"
# A concern, the rows as a function of one value, and the verdict for each of some values.
EDGES = {
    "collapse": ("implausible_growth", lambda x: [{"lambda_annual": x}], {0.49: N, 0.51: None}),
    "growth": ("implausible_growth", lambda x: [{"lambda_annual": x}], {4.9: None, 5.1: N, 999: N, 1001: S}),
    "growth of the quick": ("implausible_growth", lambda x: [QUICK | {"lambda_annual": x}], {19: None, 21: N, 0.99e6: N, 1.01e6: S}),
    "quick": ("implausible_growth", lambda x: [{"lambda_annual": 19, "generation_time_cohort_years": x}], {0.49: None, 0.51: N}),
    "offspring": ("implausible_growth", lambda x: [{"r0": x}], {999: None, 1001: N}),
    "impossible growth": ("implausible_growth", lambda x: [{"r0": 1001, "lambda_annual": x}], {19.9: N, 20.1: S}),
    "growth of a bird": ("implausible_growth", lambda x: [bird(r0=21, lambda_annual=x)], {1.99: N, 2.01: S}),
    "offspring of a bird": ("implausible_growth", lambda x: [bird(r0=x, lambda_annual=3)], {19.9: N, 20.1: S}),
    "few offspring": ("never_renews", lambda x: [{"r0": x}], {0.021: None, 0.019: N, 0.0011: N, 0.0009: S, 0: S}),
    "stranded": ("dead_end_start", lambda x: [{"maturity_probability": x, "start_stage": 1}], {1e-9: None, 0: S}),
    "stranded, and barren": ("dead_end_start", lambda x: [{"maturity_probability": 0, "start_stage": 1, "r0": x}], {1: S, 0: None}),
    "generation first": ("generation_before_maturity", lambda x: [{"generation_time": x, "maturity_age": 10}], {7.6: None, 7.4: N, 5.1: N, 4.9: S}),
    "outlives": ("outlives_group", lambda x: [lives(5, x)], {134: None, 136: S}),
    "outlives its order": ("outlives_group", lambda x: [lives(5, 98, taxon_order="Primates", binomial=x)], {"Papio anubis": S, "Homo sapiens": None}),
    "an old primate": ("outlives_group", lambda x: [lives(5, x, taxon_order="Primates")], {97: None, 98: S}),
    "an old annual": ("outlives_group", lambda x: [{"organism_type": "Annual", "adult_life_expectancy_years": x}], {1.9: None, 2.1: S}),
    "insects may be quick": ("wrong_step", lambda x: [aged(1, 0.08, organism_type=x), *[aged(4, organism_type=x)] * 5], {"Aves": S, "Insecta": None}),
    "so may a lone order": ("wrong_step", lambda x: [aged(1.1, 0.25, **MAMMAL, taxon_order=x), *[aged(8, **MAMMAL, taxon_order="A")] * 5], {"A": S, "B": None}),
    "survival alone": ("wrong_step", lambda x: [bird(projection_interval=5, life_expectancy=8, generation_time_cohort=x), *[aged(4, life_expectancy=3)] * 5], {4: S, None: None}),
    "last age": ("nearly_immortal", lambda x: [lives(20, x)], {89: None, 91: N}),
    "mean life": ("nearly_immortal", lambda x: [lives(x)], {53: N, 55: S}),
    "undying": ("nearly_immortal", lambda x: [lives(55, survival=x)], {0.979: N, 0.981: S}),
    "slow": ("nearly_immortal", lambda x: [lives(20, generation_time_years=x)], {59: N, 61: S}),
    "endless": ("nearly_immortal", lambda x: [lives(x, None, adult_life_expectancy=1)], {8.9: None, 9.1: N}),
    "long generation": ("early_maturity", lambda x: [matures(2, x)], {24.9: None, 25: N}),
    "early": ("early_maturity", lambda x: [matures(x, 30)], {2: N, 2.1: None}),
    "precocious": ("early_maturity", lambda x: [matures(x, 4, organism_type="Tree")], {2.09: N, 2.11: None}),
    "slow to breed": ("early_maturity", lambda x: [matures(1, x, **JUVENILE)], {5.9: None, 6.1: N}),
    "lingers": ("early_maturity", lambda x: [matures(1, 3, rates={"stasis": x}, **JUVENILE)], {0.29: None, 0.31: N}),
    "twice maturity": ("early_maturity", lambda x: [matures(1, x, rates={"stasis": 0.4}, **JUVENILE)], {1.9: None, 2.1: N}),
    "others are later": ("early_maturity", lambda x: [matures(1, 7, **JUVENILE), matures(x, 3, binomial="Simia una")], {2.4: N, 2.5: S}),
    "early deaths": ("early_deaths", lambda x: [{"longevity": 3, "maturity_age": x}], {4: None, 4.1: N}),
    "twins": ("duplicate_matrix", twins, {2: None, 3: N, 4: N, 5: S}),
    "later twin": ("duplicate_matrix", lambda x: twins(5, binomial="Species 0", year_publication=x), {1999: S, 2001: N}),
    "years as sites": ("years_as_sites", lambda x: [{"study_id": "s", "binomial": "A b", "matrix_population": str(1990 + i)} for i in range(x)], {1: None, 2: N}),
    "offshore": ("outside_country", lambda x: [{"country": "ISL", "lat": x, "lon": -17}], {69.7: None, 70.5: N}),
    "near, if negated": ("outside_country", lambda x: [{"country": "ISL", "lat": x, "lon": 16.2}], {66.9: S, 67.2: N}),
    "null island": ("outside_country", lambda x: [{"country": "ISL", "lat": 0, "lon": x}], {0: S, 1: N}),
    "rounding": ("rounded_step", lambda x: [{"projection_interval": x}], {0.04: N, 0.06: None, 0.0411: None}),
    "a season's length": ("unmarked_season", lambda x: seasons(x, 1, 1), {0.75: N, 0.76: None}),
    "pulsed": ("unmarked_season", lambda x: seasons(0.5, 1, x), {19.9: N, 20.1: S}),
    "linked months": ("unmarked_season", lambda x: months((1, 1 + x), (1 + x, 1)), {3: None, 4: N, 8: N, 9: None}),
    "too short a generation": ("wrong_step", lambda x: [aged(x, 0.25)], {0.36: None, 0.34: S}),
    "too long a generation": ("wrong_step", lambda x: [aged(x, 5)], {119: None, 121: S}),
    "relatives needed": ("wrong_step", lambda x: [aged(20, 5), *RELATIVES[:x]], {4: None, 5: S}),
    "slower than relatives": ("wrong_step", lambda x: [aged(4 * x, 5), *RELATIVES], {3.4: None, 3.6: S}),
    "faster than relatives": ("wrong_step", lambda x: [aged(4 / x, 0.25), *RELATIVES], {1.9: None, 2.1: S}),
    "other studies of it": ("wrong_step", lambda x: [aged(4 * x, 2, matrix_start_year=0, matrix_end_year=0.5, **CONSPECIFIC), aged(4, **CONSPECIFIC)], {1.65: N, 1.75: S}),
    "near a year": ("wrong_step", lambda x: [aged(1.5, x), *RELATIVES], {0.28: S, 0.29: None}),
    "weeks": ("wrong_step", lambda x: [aged(0.8, x), *RELATIVES], {0.059: None, 0.061: S}),
    "a usual step": ("wrong_step", lambda x: [aged(20, 5), *[aged(4, 5)] * x, *[aged(4)] * (10 - x)], {4: S, 5: None}),
    "a like step": ("wrong_step", lambda x: [aged(20, 5), *[aged(4, 5 / x)] * 5], {1.85: None, 1.95: S}),
    "its species agrees": ("wrong_step", lambda x: [aged(20, 5, **CONSPECIFIC), aged(20 * x, **CONSPECIFIC), *RELATIVES], {1.29: None, 1.32: S}),
}  # fmt: skip


@pytest.mark.parametrize("edge", EDGES)
def test_both_sides(edge):
    concern, rows, expected = EDGES[edge]
    assert {value: verdict(concern, *rows(value)) for value in expected} == expected


# The shortest and longest generation, the longest life, and the fastest growth.
LIMITS = {
    "Aves": (0.7, 60, 90, 2), "Mammalia": (0.1, 70, 130, 2), "Reptilia": (0.5, 100, 200, 2),
    "Amphibia": (0.5, 60, 100, 5), "Actinopterygii": (0.05, 120, 200, 5), "Elasmobranchii": (1, 250, 400, 2),
    "Annual": (0.1, 40, 300, 20), "Herbaceous perennial": (0.5, 400, 300, 5), "Succulent": (1.5, 600, 500, 5),
    "Shrub": (1.5, 600, 500, 5), "Palm": (4, 1000, 1000, 2), "Tree": (3, 1500, 2000, 2),
}  # fmt: skip


@pytest.mark.parametrize("group", LIMITS)
@pytest.mark.parametrize("beyond", [False, True])
def test_the_limits_of_each_group(group, beyond):
    shortest, longest, life, growth = LIMITS[group]
    by, own = 1.01 if beyond else 0.99, {"organism_type": group}
    found = [
        verdict("wrong_step", aged(shortest / 2 / by, 0.25, **own)),
        verdict("wrong_step", aged(longest * 2 * by, 5, **own)),
        verdict("nearly_immortal", lives(1, life * by, **own)),
        verdict("implausible_growth", own | {"lambda_annual": growth * by}),
    ]
    assert found == ([S, S, N, N] if beyond else [None] * 4)


def dated(step, *periods, **more):
    rows = [
        {"population_id": "p", "kind": 0, "matrix_start_year": a, "matrix_end_year": b} | more
        for a, b in periods
    ]
    with np.errstate(all="ignore"):
        found = from_dates(columns(rows), np.arange(len(rows)), step)
    return found and found.weight


@pytest.mark.parametrize(
    ("step", "periods", "weight"),
    [
        (1.59, [(0, 1), (1, 2)], Weight.AGREES), (1.62, [(0, 1), (1, 2)], Weight.CONCLUSIVE),
        (0.63, [(0, 1), (1, 2)], Weight.AGREES), (0.61, [(0, 1), (1, 2)], Weight.CONCLUSIVE),
        (0.2, [(0, 0.75), (0.75, 1.5)], Weight.CONCLUSIVE), (0.2, [(0, 0.7), (0.7, 1.4)], Weight.HINT),
        (0.2, [(0, 1.5), (1.5, 3)], Weight.CONCLUSIVE), (0.2, [(0, 1.6), (1.6, 3.2)], Weight.HINT),
        (0.62, [(0, 1)], Weight.AGAINST), (0.63, [(0, 1)], None), (0.5, [(0, 2)], Weight.HINT),
        (1, [(0, 5), (5, 10)], None),
        (2.6, [(0, 1)], Weight.AGAINST), (2.4, [(0, 1)], None),
        (2, [(0, 0.5)], Weight.AGAINST), (1.9, [(0, 0.5)], None),
        (4, [(0, 4)], Weight.HINT), (3.9, [(0, 4)], None), (4, [(0, 6.5)], None),
        (4, [(0, 4), (20, 24)], Weight.HINT), (4, [(0, 4), (20, 24), (40, 44)], None),
    ],
)  # fmt: skip
def test_what_dates_say_of_a_step(step, periods, weight):
    assert dated(step, *periods) == weight


@pytest.mark.parametrize(
    ("names", "stasis", "step", "weight"),
    [
        ("1 yr|2 yr|3 yr", 0, 1.89, Weight.AGREES), ("1 yr|2 yr|3 yr", 0, 1.92, Weight.CONCLUSIVE),
        ("1 yr|2 yr", 0, 2, Weight.AGAINST), ("age 1|age 2|age 3", 0, 2, Weight.AGAINST),
        ("10 yr|20 yr|32 yr", 0, 1, Weight.CONCLUSIVE), ("10 yr|20 yr|37 yr", 0, 1, Weight.AGAINST),
        ("2 yr|4 yr", 0.25, 0.41, Weight.AGREES), ("2 yr|4 yr", 0.25, 0.39, Weight.AGAINST),
        ("7 days|14 days", 0, 0.02, Weight.AGREES), ("1 week|2 weeks", 0, 0.04, Weight.AGREES),
        ("1 week|2 weeks", 0, 0.045, Weight.AGAINST),
        ("yearling|adult", 0, 0.52, Weight.AGAINST), ("yearling|adult", 0, 0.53, None),
        ("yearling|adult", 0, 1.89, None), ("yearling|adult", 0, 1.91, Weight.AGAINST),
    ],
)  # fmt: skip
def test_what_names_say_of_a_step(names, stasis, step, weight):
    with np.errstate(all="ignore"):
        found = from_names(stages(names.split("|"), stasis=stasis), step)
    assert (found and found.weight) == weight
