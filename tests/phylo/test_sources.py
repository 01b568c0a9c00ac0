"""Trees in the warehouse, and on the command line."""

import io
import shutil
import sys

import pandas as pd
import pytest
from pytest import approx

import mpmdb
from mpmdb import MpmdbError, phylo
from mpmdb.cli import app
from mpmdb.run.commands import recompute
from mpmdb.run.runner import remove
from support import assert_parquet_in_step, flat_file, rows, shared, write

LIFE = (
    "((((Rana_temporaria:3,Amietophrynus_gutturalis:3)Anura:1,('Orcinus orca':1,Homo_sapiens_ott7:1):3):1,"
    "Thallia_democratica:5):5,((Dipsacus_pilosus:2,Draba_verna:2):2,Astrocaryum_mexicanum:4):6);"
)
SYNONYMS = "species,tip\nSclerophrys gutturalis,Amietophrynus gutturalis\n"
MATCHES = "SELECT species_accepted, tip, how FROM tree_matches WHERE tree = 'life' ORDER BY 1"
TRAITS = (
    "SELECT *, ln(life_expectancy_years) AS life FROM species_summary ORDER BY species_accepted"
)


@pytest.fixture(scope="module")
def built(examples, tmp_path_factory):
    """The examples with a tree, whose files are gone. Do not change it."""
    folder = tmp_path_factory.mktemp("trees")
    shutil.copytree(examples.path, folder / "warehouse")
    files = write(folder / "life.txt", f"(A,B);\n{LIFE}"), write(folder / "names.csv", SYNONYMS)
    options = {"synonyms": files[1], "attach_to_genus": True, "set": {"citation": "A test tree"}}
    report = mpmdb.build(files[0], db=folder / "warehouse", tree_number=2, **options)
    for file in files:
        file.unlink()
    return mpmdb.connect(folder / "warehouse"), report


@pytest.fixture
def command(built, capsys):
    def call(*arguments):
        app([*map(str, arguments), "--db", str(built[0].path)], standalone_mode=False)
        return capsys.readouterr()

    return call


def test_a_built_tree_is_matched_and_counts_no_matrices(built):
    db, report = built
    assert rows(db, MATCHES) == [
        ("Astrocaryum mexicanum", "Astrocaryum_mexicanum", "exact"),
        ("Dipsacus fullonum", "Dipsacus_fullonum", "genus"),
        ("Homo sapiens", "Homo_sapiens_ott7", "cleaned"),
        ("Orcinus orca", "Orcinus orca", "exact"),
        ("Rana temporaria", "Rana_temporaria", "exact"),
        ("Sclerophrys gutturalis", "Amietophrynus_gutturalis", "synonym"),
        ("Thalia democratica", None, "none"),
    ]
    assert "life (tree): 8 tips; 6 of 7 species matched" in str(report)
    assert "this is tree 2" in str(report)
    assert (report.read, report.stored) == (0, 0)
    assert rows(db, "SELECT kind, n_stored FROM sources WHERE source = 'life'") == [("tree", 0)]
    assert_parquet_in_step(db.path)


def test_sql_finds_the_species_of_a_clade(built):
    found = rows(
        built[0],
        "SELECT species_accepted FROM tree_matches m JOIN tree_nodes c ON c.source = m.tree "
        "AND m.node BETWEEN c.node AND c.last_node WHERE c.label = 'Anura' ORDER BY 1",
    )
    assert found == [("Rana temporaria",), ("Sclerophrys gutturalis",)]


def test_a_stored_tree_is_its_file_with_its_options(built, tree_of):
    db = built[0]
    names = [name for name, tip, _ in rows(db, MATCHES) if tip]
    read = tree_of(LIFE).using(synonyms=write("s.csv", SYNONYMS), attach_to_genus=True)
    pd.testing.assert_frame_equal(db.tree("life").covariance(names), read.covariance(names))
    assert db.tree("life").using(attach_to_genus=False).match(names)["tip"].count() == 5
    with pytest.raises(MpmdbError, match="choices are: life, taxonomy"):
        db.tree("plants")


def test_the_taxonomy_needs_no_file(examples):
    tree = examples.tree("taxonomy")
    names = ["Rana temporaria", "Sclerophrys gutturalis", "Homo sapiens", "Dipsacus fullonum"]
    assert tree.covariance(names).iloc[0].tolist() == [7, 4, 2, 0]
    assert "stand-in" in repr(phylo.signal(tree, examples.sql(TRAITS), "life"))


@pytest.mark.slow
def test_matches_follow_the_sources_and_a_tree_is_kept_like_any_other(tmp_path):
    matrices = "SpeciesAccepted,SpeciesAuthor,matA\n{},[0 2 0.5 0.4]\n"
    write("mine.csv", matrices.format("Erophila verna,Draba_verna_2"))
    write("life.tre", LIFE)
    write("sub/names.csv", "species,tip\n")
    write(
        "sub/mpmdb.toml",
        'db = "../warehouse"\n[[sources]]\nsource = "../life.tre"\nsynonyms = "names.csv"\n'
        '[[sources]]\nsource = "../mine.csv"',
    )

    def outcomes():
        return [source.outcome for source in mpmdb.refresh("sub/mpmdb.toml").sources]

    assert outcomes() == ["built", "built"]
    db = mpmdb.connect()
    assert rows(db, MATCHES) == [("Erophila verna", "Draba_verna", "author")]
    write("mine.csv", matrices.format("Sclerophrys gutturalis,"))
    assert outcomes() == ["unchanged", "built"]
    assert rows(db, MATCHES) == [("Sclerophrys gutturalis", None, "none")]
    write("sub/names.csv", SYNONYMS)
    assert outcomes() == ["built", "unchanged"]

    kept = "SELECT * EXCLUDE (run_id, built_at) FROM sources WHERE source = 'life'"
    queries = kept, MATCHES, "FROM tree_nodes ORDER BY node", "FROM tree_synonyms"
    before = [rows(db, query) for query in queries]
    (tmp_path / "life.tre").unlink()
    recompute(["life"], None)
    assert [rows(db, query) for query in queries] == before
    assert before[1] == [("Sclerophrys gutturalis", "Amietophrynus_gutturalis", "synonym")]
    remove(["life"], db.path)
    assert not any(rows(db, query) for query in queries)
    assert_parquet_in_step(db.path)


def test_a_bad_tree_stores_nothing():
    with pytest.raises(MpmdbError, match=r"bad\.nwk.*negative"):
        mpmdb.build(write("bad.nwk", "(A:1,B:-1);"))
    with pytest.raises(MpmdbError, match="another --name"):
        mpmdb.build(write("taxonomy.tre", LIFE))


def test_summary_status_and_cite_know_a_tree(built, command):
    for name in "summary", "status":
        assert "8 tips; 6 of 7 species matched" in command(name).out
    both = built[0].cite("FROM species_summary JOIN tree_matches USING (species_accepted)")
    assert "A test tree. Tree 2 of life.txt, SHA-256" in both and "Biek" in both
    assert "A test tree" in built[0].cite("FROM trees", format="bibtex")
    assert "A test tree" not in built[0].cite("FROM species_summary")


def test_the_match_report_can_be_filled_in_and_given_back(command):
    names = (
        "SELECT DISTINCT species_accepted FROM matrices WHERE source = 'examples' AND genus > ''"
    )
    printed = command("phylo", "match", "life", "--query", names, "--unmatched", "--format", "csv")
    table = pd.read_csv(io.StringIO(printed.out))
    assert table["suggestion"].tolist() == ["Thallia_democratica"]
    assert "6 of 7 names matched" in printed.err
    table.assign(tip=table["suggestion"]).to_csv("filled.csv", index=False)
    again = command("phylo", "match", "life", "--query", names, "--synonyms", "filled.csv")
    assert "7 of 7 names matched" in again.err


@pytest.mark.slow
def test_the_commands_give_what_python_gives(built, command, tmp_path, monkeypatch):
    tree = built[0].tree("life")
    data = pd.DataFrame({"name": [*tree.tips, "Aa bb"], "a": [3, 1, 4, 1, 5, 9, 2, 6, 5.5]})
    data["b"] = [2, 7, 1, 8, 2, 8, 1, 9, 3]
    data.to_csv("traits.csv", sep=";", decimal=",", index=False)
    given = "--data", "traits.csv", "--species", "name"
    command("phylo", "signal", "life", "a", "log(b)", *given, "-o", "s.csv", "--dropped", "d.csv")
    right = phylo.signal(tree, data, "log(b)", species="name")
    assert pd.read_csv("s.csv")["blomberg_k"][1] == approx(right.blomberg_k)
    assert pd.read_csv("d.csv")["species"].tolist() == ["Aa bb", "Aa bb"]
    printed = command("phylo", "pgls", "life", "a ~ b", "--lambda", "1", *given)
    assert printed.out == f"{phylo.pgls(tree, data, 'a ~ b', pagel_lambda=1, species='name')}\n"
    command(
        "phylo", "pca", write("t.tre", LIFE), "a", "b", *given, "-o", "p.csv", "--biplot", "p.svg"
    )
    scores = phylo.pca(tree, data, ["a", "b"], species="name").scores
    pd.testing.assert_frame_equal(pd.read_csv("p.csv", index_col=0), scores)
    monkeypatch.setattr(sys, "stdin", io.StringIO(TRAITS))
    command("phylo", "plot", "taxonomy", "life", "kingdom", "--query", "-", "-o", "t.svg")
    assert all(b"<svg" in (tmp_path / name).read_bytes() for name in ("p.svg", "t.svg"))
    command("phylo", "export", "life", *given, "-o", "pruned.tre")
    assert phylo.read("pruned.tre").tips == pd.read_csv("pruned.csv")["tip"].tolist()
    with pytest.raises(MpmdbError, match=r"would overwrite traits\.csv"):
        command("phylo", "export", "life", *given, "-o", "traits.tre")


@pytest.mark.slow
def test_the_releases_on_the_three_real_trees(releases, tmp_path):
    shutil.copytree(releases.path, tmp_path / "warehouse")
    real = [*sorted(shared("trees").glob("COMPADRE*")), shared("trees/PhytoPhylo.tre")]
    mpmdb.build(*real, attach_to_genus=True)
    db = mpmdb.connect()
    assert rows(db, "SELECT n_tips FROM trees ORDER BY 1") == [(820,), (1107,), (31389,)]
    animals = db.sql(
        "SELECT DISTINCT species_accepted, tip, note FROM tree_matches JOIN matrices USING "
        "(species_accepted) WHERE tree = 'PhytoPhylo' AND kingdom = 'Animalia'"
    )
    assert animals["tip"].isna().all() and animals["note"].str.contains("another kingdom").any()
    congeners = 7 - db.tree("taxonomy").covariance(
        ["Carlina vulgaris", "Cirsium vulgare", "Homo sapiens"]
    )
    assert congeners.iloc[0].tolist() == [0, 2, 7]


def tips(count):
    return f"({','.join(f'Poa_{chr(97 + i)}x:1' for i in range(count))});"


def test_a_tree_that_shrank_is_held_back():
    write("t.tre", tips(10)), write("mpmdb.toml", 'sources = ["t.tre"]')
    mpmdb.refresh()
    write("t.tre", tips(4))
    (held,) = mpmdb.refresh().sources
    assert held.outcome == "held back" and "4 tips, against 10" in held.error
    assert rows(mpmdb.connect(), "SELECT n_tips FROM trees") == [(10,)]
    write("t.tre", tips(5))
    assert mpmdb.refresh().ok


def test_a_tree_saved_over_matrices_does_not_delete_them():
    flat_file("m.csv", [1, 2]), write("mpmdb.toml", 'sources = ["m.csv"]')
    mpmdb.refresh()
    write("m.csv", tips(10))
    (held,) = mpmdb.refresh().sources
    assert (
        held.outcome == "held back" and "a tree, which would replace its 2 matrices" in held.error
    )
    with pytest.raises(MpmdbError, match="say --name m"):
        mpmdb.build("m.csv")
    assert len(mpmdb.connect().models()) == 2
    assert mpmdb.refresh(force=True).ok and mpmdb.connect().models() == []
