"""Names to tips, and the tree made from ranks."""

import numpy as np
import pandas as pd
import pytest

from mpmdb import MpmdbError
from mpmdb.phylo.taxonomy import RANKS, taxonomy
from mpmdb.phylo.tree import Tree
from support import write


def found(tree, name, **columns):
    (row,) = tree.match(pd.DataFrame([{"species_accepted": name, **columns}])).itertuples()
    return (None if pd.isna(row.tip) else row.tip), row.how


@pytest.mark.parametrize(
    ("name", "label", "how"),
    [
        ("Poa annua", "Poa_annua", "exact"),
        ("Poa_annua", "Poa_annua", "exact"),
        ("Poa annua", "Poa annua", "exact"),
        ("  POA\u00a0ANNUA L. ", "Poa_annua", "cleaned"),
        ("Silene Ciliata", "Silene_ciliata", "cleaned"),
        ("Poa annua", "Poa_annua_ott123", "cleaned"),
        ("Poa annua", "Poa_annua_2", "cleaned"),
        ("Poa annua", "Poaceae_Poa_annua", "cleaned"),
        ("Ursus arctos Linnaeus, 1758", "Ursus_arctos", "cleaned"),
        ("Aedes (Stegomyia) aegypti (L.)", "Aedes_aegypti", "cleaned"),
        ("Abies alba Hook. f. ex de Wild.", "Abies_alba", "cleaned"),
        ("Otus Otus scops", "Otus_scops", "cleaned"),
        ("Iris ×germanica", "Iris_X_germanica", "cleaned"),
        ("Isoëtes lacustris", "Isoetes_lacustris", "cleaned"),
        ("Alnus incana (L.) Moench subsp. rugosa (Du Roi)", "Alnus_incana_ssp._rugosa", "cleaned"),
        ("Alnus incana subsp. rugosa", "Alnus_incana", "binomial"),
        ("Homo sapiens sapiens", "Homo_sapiens", "binomial"),
        ("Canis lupus", "Canis_lupus_familiaris", "binomial"),
        ("Poa anua", "Poa_annua", "none"),
        ("Cottus sp. 1", "Cottus_sp._2", "none"),
        ("Cottus sp", "Cottus_sp_2", "none"),
        ("Cottus sp.", "Cottus_gobio", "none"),
        ("Poa cf. annua", "Poa_cf._alpina", "none"),
        ("Salix alba x fragilis", "Salix_alba", "none"),
        ("Species 1", "Species_2", "none"),
        (None, "", "none"),
        ("?", "", "none"),
    ],
)
def test_how_a_name_matches(tree_of, name, label, how):
    tree = tree_of(f"({repr(label) if label else ''}:1,Zea_mays:1);")
    assert found(tree, name) == (None if how == "none" else label, how)


def test_a_near_miss_is_suggested_and_not_applied(tree_of):
    tree = tree_of("(Fritillaria_camtschatcensis:1,Platynothrus_peltifer:1,Poa_annua:1);")
    table = tree.match(["Fritillaria camschatcensis", "Plutynothrus peltifer", "Poa alpina"])
    assert list(table)[:3] == ["species", "tip", "how"]
    assert table["tip"].isna().all()
    assert tree_of("(Cornus_canadensis,B);").match(["Cervus canadensis"])["suggestion"].isna().all()
    assert table["suggestion"].fillna("").tolist() == [*tree.tips[:2], ""]


def test_several_tips_of_one_species(tree_of):
    tree = tree_of(
        "(((Aa_bb_cc,Aa_bb_dd),(Ee_ff_gg,Ee_ff_ff)),((Hh_ii,Jj_kk_ll),(Hh_ii,Jj_kk_mm)));"
    )
    assert found(tree, "Aa bb") == ("Aa_bb_cc", "binomial")
    assert found(tree, "Ee ff") == ("Ee_ff_ff", "binomial")
    table = tree.using(attach_to_genus=True).match(["Hh ii", "Jj kk"])
    assert table["tip"].isna().all()
    assert table["note"].str.contains("lie apart").all()


def test_rows_that_share_a_tip_say_so(tree_of):
    table = tree_of("(Poa_annua,Zea_mays);").match(["Poa annua", "Poa annua exilis", "Zea mays"])
    assert table["note"].fillna("").tolist() == [
        "shares its tip with Poa annua exilis",
        "shares its tip with Poa annua",
        "",
    ]


def test_the_authors_name(tree_of):
    tree = tree_of("(Draba_verna,Cirsium_undulatum,Sterna_antillarum);")
    assert found(tree, "Erophila verna", species_author="Draba_verna_2") == (
        "Draba_verna",
        "author",
    )
    tern = found(tree, "Sternula antillarum", species_author="Sterna_antillarum_subsp._browni")
    assert tern == ("Sterna_antillarum", "author")
    raised = found(tree, "Cirsium tracyi", species_author="Cirsium_undulatum_var._tracyi")
    assert raised == (None, "none")


def test_synonyms_in_every_form(tree_of):
    tree = tree_of("(Helix_aspersa_ott1,Zea_mays);")
    forms = [
        {"Cornu aspersum": "Helix aspersa"},
        pd.DataFrame({"old": ["Helix aspersa", None], "new": ["Cornu_aspersum", "Zea mays"]}),
        write("bare.csv", "Cornu aspersum;Helix aspersa\n"),
        write(
            "report.csv", "how,tip,species\nnone,Helix_aspersa_ott1,Cornu aspersum\nnone,,Aa bb\n"
        ),
    ]
    for synonyms in forms:
        assert found(tree.using(synonyms=synonyms), "Cornu aspersum") == (tree.tips[0], "synonym")
    assert found(tree, "Cornu aspersum") == (None, "none")
    (note,) = tree.using(synonyms={"Aa bb": "Cc dd"}).match(["Aa bb"])["note"]
    assert "synonym Cc dd" in note
    with pytest.raises(MpmdbError, match="two columns"):
        tree.using(synonyms=write("wide.csv", "a,b,c\n"))


def test_attaching_to_the_genus(tree_of):
    plain = tree_of("((Poa_annua:1,Poa_alpina:1):3,(Zea_mays:2,Oryza_sativa:2):2);")
    assert found(plain, "Poa nova") == (None, "none")
    tree = plain.using(attach_to_genus=True)
    assert found(tree, "Poa nova var. minor") == ("Poa_nova", "genus")
    assert found(tree, "Abies alba") == (None, "none")
    names = ["Poa annua", "Poa nova", "Zea mays", "Zea nova", "Zea altera", "Oryza sativa"]
    expected = [
        [4, 3, 0, 0, 0, 0],
        [3, 4, 0, 0, 0, 0],
        [0, 0, 4, 3, 3, 2],
        [0, 0, 3, 4, 3, 2],
        [0, 0, 3, 3, 4, 2],
        [0, 0, 2, 2, 2, 4],
    ]
    np.testing.assert_allclose(tree.covariance(names), expected)
    assert "3 of its tips were attached" in repr(tree.prune(names))


def test_a_genus_that_is_no_clade_takes_the_species_at_its_core(tree_of):
    tree = tree_of("((((Aa_bb:1,Aa_cc:1):1,Xx_yy:2):1,(Aa_dd:1,Xx_zz:1):2):1,Out_group:4);")
    shared = tree.using(attach_to_genus=True).covariance(["Aa new", "Aa bb", "Aa dd", "Out group"])
    assert shared.iloc[0].tolist() == [4, 3, 1, 0]


def test_a_bird_is_not_attached_to_a_plant_of_the_same_genus(tree_of):
    data = pd.DataFrame(
        {
            "species_accepted": ["Morus bassanus", "Ficus carica", "Sula sula", "Morus nigra"],
            "kingdom": ["Animalia", "Plantae", "Animalia", "Plantae"],
        }
    )
    plants = tree_of("((Morus_alba:1,Ficus_carica:1):1,Zea_mays:2);").using(attach_to_genus=True)
    assert plants.match(data)["how"].tolist() == ["none", "exact", "none", "genus"]
    both = tree_of("((Morus_alba:1,Ficus_carica:1):1,(Morus_capensis:1,Sula_sula:1):1);")
    both = both.using(attach_to_genus=True)
    assert both.covariance(data).iloc[0].tolist() == [2, 0, 1, 0]
    assert found(both, "Morus bassanus") == (None, "none")


def ranked(*lines):
    """Each line is a species, then its family, order, class, phylum and kingdom."""
    cells = ([cell.strip() or None for cell in line.split(",")] for line in lines)
    keys = ["species_accepted", *RANKS]
    return Tree(
        taxonomy([dict(zip(keys, [name, None, *ranks], strict=True)) for name, *ranks in cells])
    )


def test_the_taxonomy_has_one_node_for_each_taxon_and_keeps_homonyms_apart():
    tree = ranked(
        "Carlina vulgaris, Compositae, Asterales, Magnoliopsida, Magnoliophyta, Plantae",
        "Carlina acaulis, Asteraceae, Asterales, Magnoliopsida, Tracheophyta, Plantae",
        "Cirsium acaule, Asteraceae, , , , ",
        "Morus alba, Moraceae, Rosales, Magnoliopsida, Magnoliophyta, Plantae",
        "Morus bassanus, Sulidae, Suliformes, Aves, Chordata, Animalia",
        "Morus bassanus minor, Sulidae, NA, Aves, Chordata, Animalia",
        "Capitella sp., Capitellidae, , Polychaeta, Annelida, Animalia",
        "Carlina nova, , , , , ",
        "Nemo nescit, , , , , ",
    )
    names = [tip.replace("_", " ") for tip in tree.tips]
    apart = 7 - tree.covariance(names)
    assert not np.diag(apart).any()
    plants = ["Carlina acaulis", "Carlina nova", "Cirsium acaule", "Morus alba", "Morus bassanus"]
    assert apart.loc["Carlina vulgaris", plants].tolist() == [1, 1, 2, 4, 7]
    others = ["Morus bassanus minor", "Capitella sp.", "Morus alba"]
    assert apart.loc["Morus bassanus", others].tolist() == [0.5, 6, 7]
    stand_in, disputed, unplaced = tree.notes
    assert "stand-in" in stand_in and "Magnoliopsida" in disputed and "Nemo nescit" in unplaced
    with pytest.raises(MpmdbError, match="no taxonomy"):
        ranked("Aa bb, , , , , ", "Cc dd, , , , , ")
