"""Trees in, and trees out."""

import sys

import numpy as np
import pandas as pd
import pytest

from mpmdb import MpmdbError, phylo
from support import rscript, shared, write

SMALL = "((A:1,B:1)ab:2,(C:2,D:2,E:2)0.95:1):7;"
NEXUS = """#NEXUS [a comment; with 'an odd quote]
begin taxa; dimensions ntax=3; taxlabels Poa_annua 'Pinus; nigra' 'O''Brien''s frog'; end;
BEGIN TREES;
  TRANSLATE 1 Poa_annua, 2 'Pinus; nigra', 3 'O''Brien''s frog';
  TREE one [&lnP=-3] = [&R] ((1[&rate={1,2}]:1,2:1)3:1,3:2);
  tree * 'two=2' = ((1:1,3:1):4,2:5);
END;
begin mesquite; tree ignored = (x,y); end;
"""


def test_covariance_is_the_shared_path_in_the_order_given(tree_of):
    found = tree_of(SMALL).covariance(["E", "A", "C", "B"])
    assert list(found.index) == list(found.columns) == ["E", "A", "C", "B"]
    assert found.to_numpy().tolist() == [[3, 0, 1, 0], [0, 3, 0, 2], [1, 0, 3, 0], [0, 2, 0, 3]]


def test_pruning_roots_at_the_common_ancestor_and_joins_branches(tree_of, tmp_path):
    tree_of(SMALL).prune(["A", "D", "C"]).write("out.tre")
    assert (tmp_path / "out.tre").read_text() == "(A:3.0,(C:2.0,D:2.0)0.95:1.0);\n"
    assert tree_of(SMALL).covariance(["C", "D"]).to_numpy().tolist() == [[2, 0], [0, 2]]


def test_names_that_are_left_out_are_warned_of(tree_of):
    with pytest.warns(UserWarning, match="1 name with no tip: Z"):
        assert tree_of(SMALL).prune(["A", "Z", "C", "A"]).tips == ["A", "C"]
    with pytest.warns(UserWarning, match="the tip of another name: a"):
        assert list(tree_of(SMALL).covariance(["a", "A", "C"])) == ["A", "C"]
    with pytest.raises(MpmdbError, match="match 1 tip"):
        tree_of(SMALL).prune(["A", "Z"])


def test_nexus_with_translation_quotes_comments_and_two_trees(tree_of):
    with pytest.warns(UserWarning, match="holds 2 trees; this is tree 1"):
        first = phylo.read(write("t.nex", NEXUS.replace("\n", "\r\n"), "utf-16"))
    assert first.tips == ["Poa_annua", "Pinus; nigra", "O'Brien's frog"]
    second = tree_of(NEXUS, tree_number=2)
    assert second.covariance(first.tips).loc["Poa_annua", "O'Brien's frog"] == 4
    with pytest.raises(MpmdbError, match="holds 2 trees, so there is no tree 3"):
        tree_of(NEXUS, tree_number=3)


def test_translate_with_unquoted_spaces_as_ape_writes_it(tree_of):
    table = "TRANSLATE\n 1\tPoa annua,\n 2\tPinus nigra var. laricio,\n 3\tAbies 2\n;"
    tree = tree_of(f"#NEXUS\nBEGIN TREES;\n{table}\nTREE * t = ((1:1,2:1):1,3:2);\nEND;")
    assert tree.tips == ["Poa annua", "Pinus nigra var. laricio", "Abies 2"]


def test_a_partial_translate_leaves_the_other_tips_their_names():
    trees = "begin trees; translate 1 Poa annua; tree t = ((1:1,Abies:1):1,3:2); end;"
    with pytest.warns(UserWarning, match="no name for the tips 3"):
        assert phylo.read(write("t.nex", f"#NEXUS\n{trees}")).tips == ["Poa annua", "Abies", "3"]
    taxa = "begin taxa; taxlabels Poa Abies Pinus; end;"
    assert phylo.read(write("t.nex", f"#NEXUS\n{taxa}{trees}")).tips[2] == "Pinus"


def test_one_of_a_hundred_trees(tree_of):
    text = "".join(f"{'named' * (i % 2)}((A:1,B:1):{i},C:{i + 1});\n" for i in range(1, 101))
    for number, shared_path in (None, 1), (37, 37), (100, 100):
        tree = tree_of(text, tree_number=number)
        assert tree.covariance(list("ABC")).loc["A", "B"] == shared_path
        assert f"100 trees; this is tree {shared_path}." in tree.notes[0]


def test_a_tree_without_lengths_gets_grafens(tree_of):
    for tree in tree_of("(((A,B),C),D)"), tree_of("(((A:-1,B:9):1,C):1,D:1);", grafen=True):
        expected = [[3, 2, 1, 0], [2, 3, 1, 0], [1, 1, 3, 0], [0, 0, 0, 3]]
        np.testing.assert_allclose(tree.covariance(list("ABCD")) * 3, expected)
        assert "Grafen" in repr(tree)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("((A:1,B:-0.5):1,C:2);", r"1 branch has a negative length. The first, -0.5, leads to B"),
        ("((A:1,B:1):1e-310,C:2);", "vanishing length.*a clade that holds A.*--grafen"),
        ("((A:1,B):1,C:2);", "no length, though others have one.*leads to B"),
        ("((A:1,B:inf):1,C:2);", "impossibly large"),
        ("((A:1,B:one):1,C:2);", "Invalid edge length"),
        ("((A:1,B:1):1,C:2", "not a whole"),
        ("((A:1,B:1):1,C:2));", "not a whole"),
        ("((A:1,'B:1):1,C:2);", "not a whole"),
        ("(Poa annua:1,B:1);", "names with spaces"),
        ("A:1,B:1):1,(C:1,D:1);", "not a whole"),
        ("(A:1,B:1),(C:1,D:1);", "not a whole"),
        ("(A:1);", "one tip"),
        ("#NEXUS\nbegin trees; tree t = [&R]; end;", "tree 1 is empty"),
        ("", "holds no tree"),
        ("<html>Not found</html>", "holds no tree"),
        ("#NEXUS\nbegin data; end;", "holds no tree"),
        ("#NEXUS\nbegin trees; translate 1 Poa, 1 B; tree t = (1,2); end;", "TRANSLATE"),
        (b"\x1f\x8b\x08\x00\x01\x02", "not plain text"),
    ],
)
def test_a_bad_tree_gets_one_message(tree_of, text, message):
    with pytest.raises(MpmdbError, match=f"tree.tre.*{message}"):
        tree_of(text)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("((A:1,B:3):1,C:2);", "not ultrametric: its tips lie from 2 to 4"),
        ("((A:1,:1):1,C:2);", "1 tip has no name"),
        ("((A:1,C:1):1,C:2);", "on several tips: C"),
        ("[&U] (A:1,B:1,C:1);", "unrooted"),
        ("((A:1,B:1):-1e-17,C:1);", "taken as zero"),
    ],
)
def test_an_odd_tree_is_kept_with_a_note(tree_of, text, note):
    (found,) = tree_of(text).notes
    assert note in found


def test_deep_nesting_needs_no_recursion(tree_of):
    n, limit = 3000, sys.getrecursionlimit()
    tree = tree_of("(" * n + "t0:1" + "".join(f",t{i}:{i}):1" for i in range(1, n + 1)) + ";")
    tree.write("deep.tre")
    assert phylo.read("deep.tre").covariance(["t0", "t1", f"t{n}"]).iloc[0].tolist() == [
        n,
        n - 1,
        0,
    ]
    assert sys.getrecursionlimit() == limit


@pytest.mark.parametrize(
    ("file", "tips"),
    [
        ("COMPADRE-COMADRE_Phylo_June_16_2019.tre", 1107),
        ("COMPADRE_Phylogeny_July_20_2014.nex", 820),
        ("PhytoPhylo.tre", 31389),
    ],
)
@pytest.mark.slow
def test_real_trees_are_pruned_as_ape_prunes_them(file, tips):
    path = shared(f"trees/{file}")
    tree = phylo.read(path)
    assert (len(tree.tips), tree.notes) == (tips, [])
    chosen = tree.tips[:: tips // 40]
    tree.prune(chosen).write("pruned.tre")
    rscript(
        f"""library(ape); whole <- read.{"nexus" if "nex" in file else "tree"}("{path.as_posix()}")
        ours <- read.tree("pruned.tre"); theirs <- vcv(keep.tip(whole, ours$tip.label))
        stopifnot(all.equal(vcv(ours), theirs[ours$tip.label, ours$tip.label]))
        write.csv(theirs, "vcv.csv")"""
    )
    theirs = pd.read_csv("vcv.csv", index_col=0).loc[chosen, chosen]
    np.testing.assert_allclose(tree.covariance(chosen), theirs, rtol=1e-12, atol=1e-12)


def test_ape_opens_the_export_and_its_names_agree_with_the_table(tree_of):
    tree = tree_of(
        "((('O''Brien''s frog':1,'Poa annua (L.), 1753':1)x:1,Poa_alpina_ott12:2)x:1,"
        "('=Müller: [a];b':2,'a b':2,'a,b':2):1);"
    )
    names = ["a,b", "Poa alpina", "O'Brien's frog", "Poa annua", "=Müller: [a];b", "a b"]
    names += ["Poa annua subsp. exilis", "Poa nova", "Zea mays"]
    data = pd.DataFrame({"name": names, "y": pd.array([*range(7), None, 8], "Int64")})
    done = phylo.export(tree.using(attach_to_genus=True), data, "out.tre", species="name")
    assert (done.n, done.dropped["species"].tolist()) == (7, ["Zea mays"])
    assert "1 tip has several rows: Poa annua" in repr(done)
    printed = rscript(
        """library(ape); tree <- read.tree("out.tre"); d <- read.csv("out.csv")
        stopifnot(identical(unique(d$tip), tree$tip.label), is.ultrametric(tree), is.null(tree$node.label))
        cat(paste(d$tip, d$y, d$tip_match), sep = "\\n")"""
    )
    assert printed.splitlines() == [
        "OBriens_frog 2 exact",
        "Poa_annua 3 cleaned",
        "Poa_annua 6 binomial",
        "Poa_nova NA genus",
        "Poa_alpina 1 cleaned",
        "Müller_a_b 4 exact",
        "a_b 5 exact",
        "a_b_2 0 exact",
    ]
