"""The fits of mpmdb.toml, and their variants."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from mixed_models import made_up

import mpmdb
from mpmdb import MpmdbError, phylo
from mpmdb.run import config, runner
from support import ROOT, rows, write

FORMULA = "log(generation_time_years) ~ log(adult_length_m)"
SLOPES = "SELECT variant, estimate FROM fit_coefficients WHERE term <> '(Intercept)'"


@pytest.fixture
def db(study):
    """A copy of the example study, to edit."""
    shutil.copytree(study.path, "warehouse")
    shutil.copy(ROOT / "data/study/size.csv", ".")
    text = (ROOT / "data/study/mpmdb.toml").read_text("utf-8")
    examples = json.dumps(str(ROOT / "data/examples.csv"))
    write("mpmdb.toml", text.replace('"../examples.csv"', examples))
    return mpmdb.connect()


def edited(old, new, file="mpmdb.toml"):
    text = Path(file).read_text("utf-8")
    assert old in text
    write(file, text.replace(old, new))
    return mpmdb.refresh()


def touched(report):
    return [p.name for p in (*report.sources, *report.analyses) if p.outcome != "unchanged"]


@pytest.mark.slow
def test_each_variant_is_the_fit_of_the_traits_under_its_conventions(study):
    found = dict(rows(study, SLOPES))
    assert len(found) == 7 and len({round(slope, 6) for slope in found.values()}) > 2
    sizes, tree = study.table("outside_size"), study.tree("taxonomy")
    for variant, slope in found.items():
        given = {k: v for k, v in json.loads(variant or "{}").items() if v != "default"}
        fit = phylo.pgls(tree, study.traits(**given).merge(sizes, on="binomial"), FORMULA)
        assert slope == pytest.approx(fit.coefficients["estimate"].iloc[1])


@pytest.mark.slow
def test_an_edit_remakes_only_what_depends_on_it(db):
    assert touched(mpmdb.refresh()) == []  # though its files have moved
    assert touched(mpmdb.refresh()) == []
    assert rows(db, "SELECT outcome FROM runs ORDER BY run_id DESC LIMIT 1") == [("unchanged",)]
    assert touched(edited("vary =", "# vary =")) == ["fit allometry"]
    ((_, before),) = rows(db, SLOPES)
    assert touched(edited("temporaria,0.08", "temporaria,0.8", "size.csv")) == [
        "size",
        "fit allometry",
    ]
    assert rows(db, SLOPES) != [(None, before)]
    assert touched(edited('level = "species"', 'level = "species"\nsurvival_cap = 0.9')) == [
        "analysis_pace",
        "fit allometry",
    ]
    assert "Orcinus orca" in str(edited("orca,6", "orca,6\nOrcinus orca,7", "size.csv").analyses[0])


@pytest.mark.slow
def test_a_fit_that_fails_has_no_results(db):
    report = edited("log(adult_length_m)", "log(adult_lenght_m)")
    assert not report.ok and "adult_length_m" in report.analyses[0].error
    assert rows(db, "FROM fit_coefficients") == [] and not mpmdb.refresh().ok
    assert edited("lenght", "length").ok
    report = edited("vary = {", 'vary = { where = ["false", "true"],')
    assert report.ok and len(rows(db, "FROM fit_statistics WHERE error LIKE '%no rows%'")) == 6
    assert not edited('"FROM analysis_pace', "\"COPY (SELECT 1) TO 'x.csv'; FROM analysis_pace").ok
    assert not Path("x.csv").exists()
    write("mpmdb.toml", Path("mpmdb.toml").read_text("utf-8").partition("[[fits]]")[0])
    assert "removed" in str(mpmdb.refresh()) and rows(db, "FROM fits") == []


@pytest.mark.slow
def test_a_mixed_fit_with_and_without_its_tree_and_its_predictions():
    data = made_up(0).rename(columns={"species_accepted": "species"})
    data["species"] = data["species"].map(lambda name: f"Genus {'abcdefghijkl'[int(name[1:])]}us")
    tips = data["species"].unique()[1:]
    write(
        "tree.tre",
        "("
        + ",".join(f"('{a}':1,'{b}':1):2" for a, b in zip(tips[::2], tips[1::2], strict=False))
        + f",'{tips[-1]}':3);",
    )
    data[data["species"] != tips[0]].to_csv("rows.csv", index=False)
    data[:3].to_csv("others.csv", index=False)
    write(
        "mpmdb.toml",
        """
        sources = ["tree.tre"]
        tables = [{ name = "rows", source = "rows.csv" }, { name = "others", source = "others.csv" }]
        [[fits]]
        name = "a"
        data = "FROM outside_rows"
        tree = "tree"
        formula = "y ~ x + kind"
        slopes = { x = "species" }
        variance = "v"
        predict = "FROM outside_others"
        vary = { tree = ["default", "none"] }
        """,
    )
    report = mpmdb.refresh()
    assert "2 rows predicted" in str(report) and "kind, as a whole" in str(report)
    db = mpmdb.connect()
    more = {"slopes": {"x": "species"}, "variance": "v", "species": "binomial"}
    for variant, tree in ("none", None), ("default", db.tree("tree")):
        fit = phylo.mixed(tree, db.table("outside_rows"), "y ~ x + kind", **more)
        for table, right in (
            ("coefficients", fit.coefficients.drop(columns="t")),
            ("terms", fit.terms),
        ):
            found = db.sql(f"FROM fit_{table} WHERE variant->>'tree' = ?", [variant])
            np.testing.assert_allclose(found[right.columns].astype(float), right)
    found = db.sql("SELECT *, (inputs->'x')::DOUBLE AS x FROM fit_predictions")
    assert found["x"].tolist() == pytest.approx(data["x"][:3].tolist())
    assert found["reason"][0] == "not in the tree"
    right = fit.predict(db.table("outside_others")[1:])
    np.testing.assert_allclose(found[right.columns][1:], right)

    assert touched(mpmdb.refresh()) == []
    assert touched(edited("Genus aus", "Genus dus", "others.csv")) == ["others", "fit a"]
    edited('tree = "tree"', "")
    assert touched(edited(":3)", ":4)", "tree.tre")) == ["tree"]
    edited('"default"', '"tree"')
    assert touched(edited(":4)", ":3)", "tree.tre")) == ["tree", "fit a"]
    report = edited('"FROM outside_others"', '"SELECT binomial FROM outside_others"')
    assert "rows of `predict`: Unknown column 'x'" in str(report)
    assert rows(db, "FROM fit_predictions") == []


@pytest.mark.slow
def test_repair_fits_again(db):
    before = rows(db, SLOPES)
    (db.path / "mpmdb.duckdb").unlink()
    shutil.rmtree(db.path / "parquet/fit_coefficients")
    assert runner.repair(db.path).ok and rows(db, SLOPES) == before


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ('vary = { reproduction = ["G"] }', "reproduction"),
        ('vary = { reproduction = "F" }', "lists of values"),
        ("vary = { level = [1] }", "setting to vary"),
        (
            f"vary = {{ start = {[*range(1, 21)]}, cutoff = {[i / 20 for i in range(1, 12)]} }}",
            "220",
        ),
        ("groups = [1]", "take columns"),
        ('group = ["a"]', "groups"),
        ('slopes = ["x"]', "one group"),
        ("variance = 1", "a line such as variance"),
        ("vary = { tree = [true] }", "trees by name"),
    ],
)
def test_a_wrong_entry(line, said):
    text = f'[[fits]]\nname = "a"\ndata = "FROM x"\ntree = "t"\nformula = "y ~ x"\n{line}'
    with pytest.raises(MpmdbError, match=f"fit 1: .*{said}"):
        config.load(write("mpmdb.toml", text), None)


def test_the_limit_on_variants():
    def load(starts):
        vary = f'vary = {{ quality = ["strict", "broad"], start = {list(range(1, starts + 1))} }}'
        study = (ROOT / "data/study/mpmdb.toml").read_text("utf-8").split("vary =")[0]
        return config.load(write("mpmdb.toml", study + vary), None)

    load(100)
    with pytest.raises(MpmdbError, match="202 variants"):
        load(101)
