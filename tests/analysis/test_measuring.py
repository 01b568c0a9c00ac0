"""db.measure: selection, groups, conventions and the user's own metrics."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

import mpmdb
from mpmdb import Model, MpmdbError
from mpmdb.core import limits
from mpmdb.measure import variation
from mpmdb.measure.metrics import FLAGS, METRICS
from support import ROOT, release, shared, write

MEASURED = [*FLAGS, *METRICS]
OTHERWISE = {"start": "offspring", "reproduction": "F", "cutoff": "plateau", "survival_cap": 0.8}


def _matrix(site, f=2, s=0.5, names="young||adult", types="active||active", step=1, **more):
    entries = {"matU": f"[0.1 0 0.4 {s}]", "matF": f"[0 {f} 0 0]"}
    stages = {"MatrixClassAuthor": f"[{names}]", "MatrixClassOrganized": f"[{types}]"}
    return entries | stages | {"MatrixPopulation": site, "ProjectionInterval": step} | more


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    large = {"matU": "[0 0 0 0.5 0 0 0 0.5 0.5]", "matF": "[0 0 4 0 0 0 0 0 0]"}
    rows = [
        _matrix("fine", f=1, s=1.1),
        _matrix("fine", f=4, s=0.3, names="Young ||ADULT"),
        _matrix("sizes"),
        _matrix("sizes", names="a||b||c", types="active||active||active", **large),
        _matrix("names"),
        _matrix("names", names="adult||young"),
        _matrix("types"),
        _matrix("types", types="prop||active"),
        _matrix("steps"),
        _matrix("steps", step=5),
        _matrix("unstated"),
        _matrix("unstated", step=None),
        _matrix("seasons", MatrixComposite="Seasonal"),
        _matrix("seasons"),
        _matrix(None, SpeciesAccepted="Poa annua"),
        _matrix(None, SpeciesAccepted="Poa alpina"),
    ]
    folder = tmp_path_factory.mktemp("lab")
    mpmdb.build(pd.DataFrame(rows), name="lab", db=folder)
    return mpmdb.connect(folder)


def reasons(frame, name):
    return [json.loads(text).get(name) for text in frame["undefined"]]


def values(row):
    return {name: None if pd.isna(row[name]) else row[name] for name in METRICS}


def assert_each_null_has_a_reason(frame):
    for _, row in frame.iterrows():
        assert set(json.loads(row["undefined"])) == {
            n for n in (*MEASURED, *variation.NAMES) if n in row and pd.isna(row[n])
        }


def test_the_defaults_give_the_warehouses_values(examples):
    found = examples.measure()
    assert list(found) == ["matrix_id", *MEASURED, "concerns", "undefined"]
    stored = examples.sql("FROM summary ORDER BY source, source_row")[["matrix_id", *MEASURED]]
    values = found.drop(columns=["concerns", "undefined"])
    pd.testing.assert_frame_equal(values, stored, check_exact=True)
    assert_each_null_has_a_reason(found)


def test_a_warehouse_of_format_1_is_measured_as_it_is():
    old = gzip.decompress((ROOT / "tests" / "store" / "format-1.duckdb.gz").read_bytes())
    db = mpmdb.connect(write("old/mpmdb.duckdb", old).parent)
    found = db.measure(by="matrix_id")
    stored = db.sql("SELECT lambda1 FROM metrics ORDER BY matrix_id")
    np.testing.assert_allclose(found["lambda1"], stored["lambda1"], rtol=1e-12)
    assert found["adult_longevity"].notna().any()


def test_each_row_is_what_its_model_gives(examples):
    found = examples.measure("source = ?", ["examples"], **OTHERWISE)
    assert set(found["survival_capped"]) == {True, False}
    for _, row in found.iterrows():
        expected = examples.model(row["matrix_id"]).metrics(**OTHERWISE)
        assert values(row) | {"survival_capped": row["survival_capped"]} == pytest.approx(expected)


def test_a_start_stage_that_a_matrix_lacks(lab):
    found = lab.measure("matrix_population = 'sizes'", start=3)
    assert reasons(found, "life_expectancy") == ["no_start_stage", None]
    assert found["life_expectancy"][1] == pytest.approx(2)
    assert found["r0"].notna().all()


def test_groups_that_have_no_mean_get_a_reason(lab):
    found = lab.measure(by=["matrix_population"])
    assert dict(zip(found["matrix_population"].fillna(""), reasons(found, "r0"), strict=True)) == {
        "fine": None,
        "names": "mixed_stages",
        "seasons": "seasonal",
        "sizes": "mixed_stages",
        "steps": "mixed_steps",
        "types": "mixed_stages",
        "unstated": None,
        "": "no_group",
    }
    assert set(found["n_matrices"]) == {2}
    assert found["dimension"].isna().tolist() == [name == "sizes" for name in found.iloc[:, 0]]
    assert reasons(found, "lambda_annual")[6] == "no_interval"
    assert_each_null_has_a_reason(found)


def test_stage_types_matter_only_for_the_default_start(lab):
    found = lab.measure("matrix_population = 'types'", by="matrix_population", start=1)
    assert found["life_expectancy"][0] == pytest.approx((1 + 0.4 / 0.5) / 0.9)


def test_a_null_among_other_keys_is_a_value(lab):
    found = lab.measure("matrix_population IS NULL", by=["source", "matrix_population"])
    assert (found["n_matrices"].tolist(), reasons(found, "r0")) == ([2], [None])


def test_a_group_is_its_mean_matrix_capped_after_averaging(lab):
    where = "matrix_population = 'fine'"
    mean = Model(U=[[0.1, 0], [0.4, 0.7]], F=[[0, 2.5], [0, 0]], projection_interval=1)
    for cap in 0.9, 0.6:
        row = lab.measure(where, by=["matrix_population"], survival_cap=cap).iloc[0]
        expected = mean.metrics(survival_cap=cap)
        assert row["survival_capped"] == expected.pop("survival_capped") == (cap < 0.7)
        assert values(row) == pytest.approx(expected)


def test_a_table_of_groups(lab):
    ids = [f"lab:{row}" for row in (2, 1, 1, 1, 13, 14)]
    groups = pd.DataFrame({"matrix_id": ids, 'my "set"; --': pd.Categorical(list("zzzabb"))})
    found = lab.measure(by=groups)
    assert found.iloc[:, :2].to_numpy().tolist() == [["z", 2], ["a", 1], ["b", 2]]
    assert found["max_f"].tolist() == [2.5, 1, 2]
    narrowed = lab.measure("max_f < 2", by=groups.set_index("matrix_id"))
    assert narrowed.iloc[:, :2].to_numpy().tolist() == [["z", 1], ["a", 1]]


def test_grouping_by_what_is_also_measured(lab):
    found = lab.measure("matrix_population = 'fine'", by=["Dimension", "max_f"])
    assert list(found)[:3] == ["dimension", "max_f", "n_matrices"]
    assert found["max_f_of_mean"].tolist() == [1, 4]
    assert found.columns.is_unique


def test_batches_do_not_change_the_result(lab, monkeypatch):
    whole = lab.measure(by="matrix_population", **OTHERWISE)
    monkeypatch.setattr(limits, "BATCH_CELLS", 10)
    pd.testing.assert_frame_equal(lab.measure(by="matrix_population", **OTHERWISE), whole)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 200)
    with pytest.raises(MpmdbError, match="A group of 2 matrices is larger"):
        lab.measure(by="matrix_population")


def test_an_empty_selection_keeps_its_columns(lab):
    assert list(lab.measure("false", by="genus")) == list(lab.measure(by="genus"))


def test_extra_metrics(lab):
    extra = {
        "fertility": lambda m: m.F[0, 1],
        "fussy": lambda m: 1 / (len(m.A) - 2),
        "site": lambda m: m.metadata["matrix_population"],
        "small": lambda m: np.bool_(len(m.A) == 2),
        "vector": lambda m: m.stable_stage,
        "nan": lambda m: np.nan,
    }
    found = lab.measure("matrix_population = 'sizes'", extra=extra)
    assert found[["fertility", "site", "small"]].to_numpy().tolist() == [
        [2, "sizes", True],
        [0, "sizes", False],
    ]
    assert found["fussy"].fillna(-1).tolist() == [-1, 1]
    assert reasons(found, "fussy") == ["ZeroDivisionError: division by zero", None]
    assert "not one number" in reasons(found, "vector")[0]
    assert "returned nan" in reasons(found, "nan")[0]


def test_extra_metrics_see_the_capped_mean(lab):
    extra = {"stasis": lambda m: m.A[1, 1]}
    found = lab.measure(by="matrix_population", survival_cap=0.6, extra=extra)
    assert found["stasis"][0] == pytest.approx(0.6)
    assert reasons(found, "stasis") == reasons(found, "r0")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"by": ["site"]}, "Unknown column of summary 'site'"),
        ({"by": []}, "by takes"),
        ({"by": pd.DataFrame({"id": ["lab:1"], "g": 1})}, "needs the column matrix_id"),
        ({"by": pd.DataFrame({"matrix_id": ["lab:1"]})}, "name the groups"),
        ({"by": pd.DataFrame({"matrix_id": ["lab:1", "lab:99"], "g": 1})}, "lacks: lab:99"),
        ({"by": pd.DataFrame({"matrix_id": ["lab:1", None], "g": 1})}, "Row 2"),
        ({"by": pd.DataFrame({"matrix_id": [["lab:1"]], "g": 1})}, "explode"),
        ({"by": pd.DataFrame({"matrix_id": ["lab:1"] * 2, "g": [1, "a"]})}, "mixes"),
        ({"by": pd.DataFrame({"matrix_id": ["lab:1"], "R0": 1})}, "Rename it"),
        ({"extra": {"Lambda1": len}}, "Rename that extra"),
        ({"extra": {"genus": len}, "by": "genus"}, "Rename that extra"),
        ({"extra": {"a": 1}}, "extra takes"),
        ({"start": 0}, "whole number from 1"),
        ({"start": "adult"}, "number of a stage"),
        ({"reproduction": "C"}, "F, F\\+C"),
        ({"where": "true); DROP TABLE metrics; --"}, "read-only|Parser"),
        ({"where": "nonsense > 1"}, "nonsense"),
    ],
)
def test_mistakes(lab, arguments, message):
    with pytest.raises(MpmdbError, match=message):
        lab.measure(**arguments)


@pytest.mark.slow
def test_one_call_gives_a_published_table_of_traits():
    published = pd.read_csv(shared("studies/buffering_traits.csv"))
    mpmdb.build(release("COMPADRE_v.6.23.5.0"), release("COMADRE_v.4.23.3.1"))
    groups = published[["grp"]].assign(matrix_id=published["matrix_ids"].str.split())

    found = mpmdb.connect().measure(by=groups.explode("matrix_id"), start=1, reproduction="F")

    assert found["grp"].tolist() == published["grp"].tolist()
    # Three cohorts outlive 1000 steps, so their life tables have no end and no shape.
    endless = np.array(reasons(found, "shape_survival")) == "too_long_lived"
    assert endless.sum() == 3
    for name in published.columns[2:]:
        expected = published[name].mask(endless & name.startswith("shape_"))
        np.testing.assert_allclose(found[name], expected, rtol=0.01, atol=1e-12, err_msg=name)


@pytest.mark.slow
def test_the_means_of_yearly_matrices_are_those_of_populations(releases):
    yearly = "matrix_composite = 'Individual' AND matrix_seasonal IS DISTINCT FROM 'Yes'"
    found = releases.measure(yearly, by=["population_id"])
    stored = releases.sql("FROM populations WHERE averaged = 'individual' ORDER BY population_id")
    assert found["n_matrices"].tolist() == stored["n_averaged"].tolist()
    pd.testing.assert_frame_equal(found[MEASURED], stored[MEASURED], rtol=1e-9)


def test_an_excluded_matrix_is_left_out_of_its_groups_mean():
    write("fix.csv", "matrix_id,column,value,reason\nlab:3,exclude,true,A typo\n")
    years = pd.DataFrame([_matrix("a", f=f) for f in (1, 3, 300)])
    mpmdb.build(years, name="lab", corrections="fix.csv")
    db = mpmdb.connect()
    group = db.measure(by=["matrix_population"]).iloc[0]
    assert (group["n_matrices"], group["max_f"]) == (2, 2)
    assert db.table("populations")["max_f"].tolist() == [2]
    assert db.measure()["max_f"].tolist() == [1, 3, 300]
