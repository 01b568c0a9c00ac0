"""The shared cases of field data, the real censuses, and the advice in every refusal."""

import csv
import json

import pandas as pd
import pytest

from mpmdb import MpmdbError
from mpmdb.core.options import Options
from support import Reading, advice_in, options_in, shared

FOLDERS = "cases/field", "cases", "inputs"


def cases_in(folder):
    with shared(f"{folder}/cases.tsv").open(encoding="utf-8") as file:
        cases = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    return [case | {"path": shared(f"{folder}/{case['file']}")} for case in cases]


def outcome(path, options):
    """Return the growth rates of a file's models, and the refusal if it has none."""
    try:
        reading = Reading(path, **options)
    except MpmdbError as error:
        return [], str(error)
    rates = [model.lambda1 for model in reading.models]
    return rates, "" if rates else reading.rejected[0].message


def test_every_case_of_field_data():
    cases = cases_in("cases/field")
    assert len(cases) >= 29
    for case in cases:
        rates, _ = outcome(case["path"], options_in(case["options"]))
        if rates or case["outcome"] == "read":
            assert rates == pytest.approx(list(map(float, case["lambdas"].split())), abs=1e-6), case


def test_what_the_growth_rates_of_the_cases_do_not_show():
    (thistle,) = Reading(shared("cases/field/parts_beside_whole")).models
    assert thistle.metrics()["r0"] == pytest.approx(3.021429)
    sites = Reading(shared("cases/field/long_table_of_two_sites.csv")).models
    assert [model.metadata["matrix_population"] for model in sites] == ["X", "Y"]
    (dated,) = Reading(shared("cases/field/census_by_date.csv")).models
    assert dated.metadata["projection_interval"] == 1
    _, refusal = outcome(shared("cases/field/script_filled_by_index.m"), {})
    assert "line 2" in refusal and "COMPADRE" not in refusal


def ends_of_advice(path, options, depth=0):
    """Follow all the advice in a refusal, and in any that follows. Yield what it comes to."""
    rates, refusal = outcome(path, options)
    if rates:
        yield rates
        return
    assert depth < 4, refusal
    pieces = advice_in(refusal.partition("Besides,")[0])
    assert pieces or not depth, f"the advice for {path.name} ends in: {refusal}"
    for piece in pieces:
        changed = Options.of(options).changed(piece).given()
        yield from ends_of_advice(path, changed, depth + 1)


def test_all_advice_in_every_refusal_leads_to_a_model():
    """Each case is also tried without each of its options, which the advice must then restore."""
    advised = 0
    for case in (case for folder in FOLDERS for case in cases_in(folder)):
        given = options_in(case.get("options", ""))
        lacking_one = [{k: v for k, v in given.items() if k != name} for name in given]
        for options in {}, *lacking_one:
            was_refused = not outcome(case["path"], options)[0]
            ends = list(ends_of_advice(case["path"], options)) if was_refused else []
            advised += bool(ends)
            if ends and given.keys() - options.keys() <= {"dead", "sql"} and case["lambdas"]:
                wanted = list(map(float, case["lambdas"].split()))
                assert ends[0] == pytest.approx(wanted, abs=1e-6), (case, options)
    assert advised >= 15


def test_a_column_of_head_counts_is_not_advised_as_survival():
    path = shared("cases/field/life_table_deaths_unnamed.csv")
    _, refusal = outcome(path, {"columns": {"mx": "fem.B"}})
    assert "qx=HEADING" in refusal and "px=N" not in refusal


@pytest.mark.parametrize(
    ("name", "flags", "growth", "has_stage"),
    [
        ("aq_census.rda", "--parents fruits --offspring-stages recruit0,recruit1", 0.77, "flower"),
        (
            "lathyrus.rda",
            "--column size=Volume --breaks 0,100,1000 --parents Intactseed",
            1,
            "dormant",
        ),
    ],
)
def test_a_real_census(name, flags, growth, has_stage):
    options = options_in(f"{flags} --column id=none")
    (model,) = Reading(shared(f"userfiles/censuses/{name}"), **options).models
    assert model.lambda1 == pytest.approx(growth, abs=0.005)
    assert has_stage in model.stage_names


@pytest.mark.slow
def test_heliconia_against_plain_counts():
    path = shared("userfiles/censuses/heliconia.csv.gz")
    flags = "--breaks 0,14,24,38,58 --parents infl --column id=none"
    everyone = Reading(path, **options_in(flags))
    assert everyone.models[0].lambda1 == pytest.approx(1.051, abs=5e-4)
    (flag,) = advice_in(everyone.notes)
    assert flag == {"columns": {"recruit": "recorded_sdlg"}}
    (model,) = Reading(path, **options_in(f"{flags} --column recruit=recorded_sdlg")).models
    assert model.lambda1 == pytest.approx(1.024, abs=5e-4)

    plants = pd.read_csv(path)
    steps = plants.merge(plants.assign(year=plants.year - 1), on=["plant_id", "year"])
    steps = steps[steps.ht_x.notna() & (steps.census_status_y != "missing")]
    classes = pd.cut(steps.ht_x, [0, 14, 24, 38, 58, 1000], right=False)
    survived = (steps.census_status_y == "measured").groupby(classes, observed=True)
    assert model.U.sum(axis=0) == pytest.approx(survived.mean().to_numpy())
    sizes = json.loads(json.loads(model.metadata["extra"])["SampleSizes"])
    assert list(sizes.values()) == survived.size().tolist()
