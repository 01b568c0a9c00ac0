"""Outside tables, as people save them."""

import io
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpmdb import MpmdbError
from mpmdb.core.options import Options
from mpmdb.read.outside.tables import read_outside
from support import rscript, shared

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


def case(name):
    return shared(f"cases/study/traits_{name}").read_bytes()


@pytest.mark.parametrize(
    ("name", "options", "column", "values", "said"),
    [
        (
            "with_reference_lists.txt",
            {},
            "References",
            ["2,13", "451,749"],
            "References stays text",
        ),
        ("with_reference_lists.txt", {"decimal": ","}, "Adult weight (g)", [21.7, 3.5], ""),
        ("one_column.csv", {}, "species", ["Aus alba", "Bus alba", "Cus alba"], ""),
        ("thousands_points.csv", {}, "g", [277.5, 20, 80, 900], "277.5 or 277500"),
        ("thousands_points.csv", {"decimal": ","}, "g", [277_500, 20, 80_000, 900], ""),
        ("leading_zero.csv", {}, "g", [277.5, 5, 80.1, 900], ""),
        ("units_in_cells.csv", {}, "mass", ["12 g", "20 g", "31 g"], "such as '12 g'"),
        (
            "with_placeholders.csv",
            {},
            "flight",
            [None] * 3 + ["Non-volant", "Volant"] * 3,
            "flight has",
        ),
        ("namibia.csv", {}, "country", [None, "ZA", "NO"], "missing = []"),
        ("namibia.csv", {"missing": []}, "country", ["NA", "ZA", "NO"], "It was kept"),
    ],
)
def test_the_odd_tables(name, options, column, values, said):
    found, notes = read(case(name), **options)
    assert found[column] == values and said in notes


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("species,g\nAus alba,1\nBus alba L., 1758,2\nCus alba,3\n", "line 3 has 3 cells"),
        ("Masses\n\nspecies,g\nAus alba L., 1758,1\nBus alba L., 1758,2\n", "line 4 has 3 cells"),
        ("species,g\nAus alba,1,2,3,4\nBus alba,2\nCus alba,3\n", "line 2 has 5 cells"),
        ('species,by,g\nAus alba,Li,1\nBus alba,",2\nCus alba,",3\n', "line 3: a quote"),
        ('species,g,by\nAus alba,1,Li\nBus alba,2,"\nCus alba,3,"\n', "line 3: a quote"),
        ('species,a,b,g\nAus alba,x,y,1\nBus alba,",",2\nCus alba,x,y,3\n', "line 3: a quote"),
        ('species\tby\tg\nAus alba\tLi\t1\nBus alba\t"\t2\n', "line 3: a quote"),
    ],
)
def test_rows_that_would_shift_are_refused(text, said):
    with pytest.raises(MpmdbError, match=said):
        read(text)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ('"species" "g"\n"1" "Aus alba" 1.5\n"2" "Bus alba" 20\n', {}),
        ('"g"\n"Aus alba" 1.5\n"Bus alba" 20\n', {}),
        ("g,n\nAus_alba,1.5,1\nBus_alba,20,1\n", {}),
        ("species   g\nAus_alba  1.5\nBus_alba  20 \n", {}),
        ("Table 1, masses\nspecies,g,n\nAus alba,1.5,1\nBus alba,20,2\n", {}),
        ("species,g\nAus alba,1.5,\nBus alba,20,\n", {}),
        ("# From Li, 2001, with thanks\nspecies,g\nAus alba,1.5\nBus alba,20\n", {}),
        ('species,g,note\nAus alba,1.5,"wet,\ncold"\nBus alba,20,5" tall\n', {}),
        ("sep=|\nspecies|g\nAus alba|1,5\nBus alba|20\n", {}),
        ("a,b,c\nx,species,g\nx,Aus alba,1.5\nx,Bus alba,20\nx,y,z\n", {"range": "B2:C4"}),
        ("Species\n\nspecies,g\nAus alba,1.5\nBus alba,20\n", {}),
        ("A\nB\nC\nD\nE\nspecies,g\nAus alba,1.5\nBus alba,20\n", {}),
        ("species:g\nAus alba:1.5\nBus alba:20\n", {"delimiter": ":"}),
    ],
)
def test_layouts_of_one_table(text, options):
    found, _ = read(text, **options)
    assert (found["binomial"], found["g"]) == (["Aus alba", "Bus alba"], [1.5, 20])


def test_a_list_of_species_keeps_its_commas():
    found, _ = read("Species\nAus alba L., 1758\nBus alba Li, 2001\n")
    assert found["Species"] == ["Aus alba L., 1758", "Bus alba Li, 2001"]


@pytest.mark.parametrize(
    ("rows", "options", "x", "said"),
    [
        (["1,250\t1", "20\t2"], {}, ["1,250", "20"], "1.25 or 1250"),
        (["1,250\t1", "20\t2"], {"decimal": "."}, [1250, 20], ""),
        (["1,250\t1,5", "20\t2"], {}, [1.25, 20], ""),
        (["1,250\t1.5", "20\t2"], {}, [1250, 20], "read as the second"),
        (["1.250\t1,5", "20\t2"], {}, ["1.250", "20"], "1.25 or 1250"),
        (["2,13\t1.5", "440,454\t2"], {}, ["2,13", "440,454"], "may be a list"),
        (["2,13\t1.125", "4,5\t2.5"], {"decimal": ","}, [2.13, 4.5], ""),
        (["1.125\t2,13", "2.5\t4"], {"decimal": ","}, [1.125, 2.5], ""),
        (["1,05\t1.5", "1,47\t2"], {}, [1.05, 1.47], ""),
        (["(99.5)\t1", "3-5\t2"], {}, ["(99.5)", "3-5"], "not plain numbers"),
        (["1,2,30\t1", "44\t2", "45\t3"], {}, ["1,2,30", "44", "45"], "as lists"),
    ],
)
def test_each_column_has_its_own_decimal_mark(rows, options, x, said):
    found, notes = read("\n".join(["x\ty", *rows]), **options)
    assert found["x"] == x and said in notes


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(
        st.text('ab ,;|"\n', max_size=6).map(lambda text: f"x{text}x"), min_size=2, max_size=5
    ),
    st.sampled_from(",;\t"),
)
def test_whatever_a_library_writes_is_read_back(remarks, delimiter):
    masses = [k + 0.5 for k in range(len(remarks))]
    frame = pd.DataFrame({"species": "Aus alba", "remark": remarks, "g": masses})
    found, _ = read(frame.to_csv(sep=delimiter, index=False))
    assert (found["remark"], found["g"]) == (remarks, masses)
