"""Outside tables, as people save them."""

import io
from pathlib import Path

import pandas as pd
import pytest

from mpmdb import MpmdbError
from mpmdb.core.options import Options
from mpmdb.read.outside.tables import read_outside
from support import rscript

NAMES = ["Rana temporaria", "Orcinus orca", "Homo sapiens"]
FRAME = pd.DataFrame({"Species": NAMES, "Mass (g)": [22.5, 4e6, None]})


def read(data, species=(), missing=None, **options):
    data = data.encode() if isinstance(data, str) else data
    columns, notes = read_outside(data, "t", Options.of(options), species, missing)
    return {column.name: column.values for column in columns}, " ".join(notes)


def workbook():
    with pd.ExcelWriter(data := io.BytesIO(), engine="xlsxwriter") as book:
        pd.DataFrame({"About": ["Masses"]}).to_excel(book, sheet_name="Read me", index=False)
        FRAME.to_excel(book, sheet_name="Data", index=False, startrow=2)
    return data.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        FRAME.to_csv(index=False),
        FRAME.to_csv(index=False, sep=";", decimal=",").encode("utf-8-sig"),
        FRAME.to_csv(index=False, sep="\t", na_rep="NA", lineterminator="\r\n").encode("utf-16"),
        "Table S1. Masses\n\n" + FRAME.to_csv(index=False),
        FRAME.to_parquet(),
        workbook(),
    ],
    ids=["csv", "semicolons", "utf-16", "titled", "parquet", "workbook"],
)
def test_every_format_gives_the_same(data):
    assert read(data)[0] == {"Species": NAMES, "Mass (g)": [22.5, 4e6, None], "binomial": NAMES}


def test_r_data_frames_with_factors_and_row_names():
    rscript("""
    mass <- data.frame(g = c(22.5, NA), diet = factor(c("worms", "fish")),
                       row.names = c("Rana_temporaria", "Orcinus_orca"))
    small <- data.frame(a = 1); save(small, mass, file = "t.RData"); write.csv(mass, "t.csv")
    """)
    for file in "t.RData", "t.csv":
        found, _ = read(Path(file).read_bytes())
        assert [found[c] for c in ("g", "diet", "binomial")] == [
            [22.5, None],
            ["worms", "fish"],
            NAMES[:2],
        ]


@pytest.mark.parametrize(
    ("text", "species"),
    [
        ("Common name,Genus,Species\nGrass frog,Rana,temporaria\n", ()),
        ("common_species,MSW05_Binomial\nGrass frog,Rana temporaria\n", ()),
        ('scientificName,x\n"Rana temporaria Linnaeus, 1758",1\n', ()),
        ("binomial,x\nrana_temporaria,1\n", ()),
        ("who,x\nRana temporaria,1\n", ["who"]),
    ],
)
def test_binomial(text, species):
    assert read(text, species)[0]["binomial"] == ["Rana temporaria"]


def test_a_common_name_is_not_guessed():
    found, notes = read("name,x\nBrown bear,1\nGrey wolf,2\n")
    assert "binomial" not in found and 'species = "HEADING"' in notes
    with pytest.raises(MpmdbError, match="holds no name"):
        read("name,x\nBrown bear,1\n", ["x"])


def test_a_repeated_species_is_reported():
    found, notes = read("species,g\nRana temporaria,1\nRana temporaria alba,2\nRana sp.,3\n")
    assert found["binomial"] == ["Rana temporaria", "Rana temporaria", None]
    assert "would multiply rows: Rana temporaria" in notes and "'Rana sp.'" in notes


@pytest.mark.parametrize(
    ("cells", "missing", "expected", "said"),
    [
        ("1.5 -999 20 3", None, [1.5, None, 20, 3], "'-999'"),
        ("1.5 ND 20 3", None, [1.5, None, 20, 3], "'ND'"),
        ("1.5 <0.1 20 3", None, [1.5, None, 20, 3], "x_text"),
        ("-80 -99 20 -101", None, [-80, -99, 20, -101], ""),  # longitudes
        ("-560 -999 60 -175", None, [-560, None, 60, -175], "'-999'"),
        ("-1500 -999 -60", None, [-1500, -999, -60], ""),  # depths
        ("2 2/3 4 5", None, [2, None, 4, 5], "x_text"),
        ("1/2 2/3 4", None, ["1/2", "2/3", "4"], ""),
        ("12 30% 4 5", None, [12, None, 4, 5], "x_text"),
        ("30% 50% N/A", None, [0.3, 0.5, None], "30% is 0.3"),
        ("1 9999 9999 3", None, [1, 9999, 9999, 3], "missing = [9999]"),
        ("1 9999 -999 ?", ["9999", "?"], [1, None, -999, None], ""),
        ("007 012 3 4", None, ["007", "012", "3", "4"], ""),
    ],
)
def test_codes_in_a_column_of_numbers(cells, missing, expected, said):
    text = "id,x\n" + "".join(f"r{i},{cell}\n" for i, cell in enumerate(cells.split()))
    found, notes = read(text, missing=missing)
    assert found["x"] == expected
    assert said in notes and ("x has" in notes or "x is" in notes) == bool(said)


def test_latin_names_come_before_english_ones():
    found, _ = read("Species,Latin name,g\nCommon frog,Rana temporaria,20\n")
    assert found["binomial"] == ["Rana temporaria"]


def test_no_column_is_lost_to_its_name():
    found, _ = read('x,X,"a ""b""; DROP",,binomial,species\n1,2,3,4,5,Rana temporaria\n')
    assert [values[0] for values in found.values()] == [1, 2, 3, 4, 5, NAMES[0], NAMES[0]]
    assert len({name.lower() for name in found}) == 7
