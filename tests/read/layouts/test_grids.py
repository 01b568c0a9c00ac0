import numpy as np
import pytest

from mpmdb import MpmdbError
from support import FROG, FROG_F, FROG_U, OTHER, Reading, grid, write

NAMES = ["egg", "young", "adult"]
HEAD = ",egg,young,adult\n"


def labelled(matrix, names=NAMES):
    return "".join(
        f"{n},{line}\n" for n, line in zip(names, grid(matrix).splitlines(), strict=False)
    )


def read(text, **options):
    return Reading(write("m.csv", text), **options)


ONE = {
    "bare": (grid(FROG), None),
    "both labels": (HEAD + labelled(FROG), NAMES),
    "corner word": ("stage" + HEAD + labelled(FROG), NAMES),
    "column labels": (HEAD[1:] + grid(FROG), NAMES),
    "row labels": (labelled(FROG), NAMES),
    "R's short header": (HEAD[1:] + labelled(FROG), NAMES),
    "labels that differ": (",V1,V2,V3\n" + labelled(FROG), NAMES),
    "R's write.csv": (
        '"","V1","V2","V3"\n' + labelled(FROG, ['"1"', '"2"', '"3"']),
        ["V1", "V2", "V3"],
    ),
    "pandas's to_csv": (",0,1,2\n" + labelled(FROG, "012"), list("012")),
    "numbered columns": ("0,1,2\n" + grid(FROG), list("012")),
    "numbered rows": (labelled(FROG, "123"), None),
    "ages under a word": ("age,1,2,3+\n" + labelled(FROG, ["1", "2", "3+"]), ["1", "2", "3+"]),
    "rows in another order": (HEAD + labelled(FROG[::-1], NAMES[::-1]), NAMES),
    "columns in another order": (
        "\n".join(",".join(line.split(",")[::-1]) for line in (HEAD + labelled(FROG)).split()),
        NAMES,
    ),
    "title and footnote": (
        "Table 2. Frogs, 1998\n\n" + HEAD + labelled(FROG) + "\nSource: field notes\n",
        NAMES,
    ),
    "a year for a title": ("1998\n" + grid(FROG), None),
    "comments": ("# 3 stages, 1 site\n" + grid(FROG), None),
    "empty rows": (grid(FROG).replace("\n", "\n\n"), None),
    "margins": (
        ",egg,young,adult,Total\n" + labelled(np.c_[FROG, [9, 9, 9]]) + "Total,1,2,3,4\n",
        NAMES,
    ),
    "blanks": (",52,279.5\n.019,.25,\n,.08,.43\n", None),
    "dashes": (HEAD + "egg,-,52,279.5\nyoung,.019,.25,–\nadult,-,.08,.43\n", NAMES),
    "fractions": ("0,104/2,279.5\n19/1000,1/4,0\n0,8%,43 %\n", None),
    "units and remarks": (
        "egg,young,adult,note\n(n),(n),(n),\n" + grid(FROG).replace("\n", ",ok\n"),
        NAMES,
    ),
    "trailing commas": (grid(FROG).replace("\n", ",\n"), None),
    "stray spaces": (
        " , egg , young,adult \n" + labelled(FROG).replace(",", " , ").upper(),
        [n.upper() for n in NAMES],
    ),
    "tabs": (grid(FROG, "\t"), None),
    "aligned with spaces": ("   egg young  adult\n" + labelled(FROG).replace(",", "   "), NAMES),
    "decimal commas": (grid(FROG, ";").replace(".", ","), None),
    "decimal commas and spaces": (grid(FROG, " ").replace(".", ","), None),
    "Excel's hint": ("sep=|\n" + grid(FROG, "|"), None),
    "old Mac line ends": (grid(FROG).replace("\n", "\r"), None),
    "offset in the sheet": (
        ",,,,\n" + "".join(f",,{line}\n" for line in grid(FROG).splitlines()),
        None,
    ),
}


@pytest.mark.parametrize("name", ONE)
def test_one_grid(name):
    text, names = ONE[name]
    assert read(text).gives(FROG).stage_names == (names or ["1", "2", "3"])


SEVERAL = {
    "blank lines": grid(FROG) + "\n" + grid(OTHER),
    "no gap": grid(FROG) + grid(OTHER),
    "titles": "wet\n" + grid(FROG) + "dry\n" + grid(OTHER),
    "years": "2001\n" + grid(FROG) + "2002\n" + grid(OTHER),
    "titles and labels": "wet\n" + HEAD + labelled(FROG) + "\ndry\n" + HEAD + labelled(OTHER),
    "one header": HEAD + labelled(FROG) + labelled(OTHER),
    "an id column": "site" + HEAD + labelled(FROG, ["wet"] * 3) + labelled(OTHER, ["dry"] * 3),
    "id and stage columns": "site,stage"
    + HEAD
    + labelled(FROG, [f"wet,{n}" for n in NAMES])
    + labelled(OTHER, [f"dry,{n}" for n in NAMES]),
    "side by side": "".join(
        f"{a},,{b}\n" for a, b in zip(grid(FROG).split(), grid(OTHER).split(), strict=True)
    ),
}


@pytest.mark.parametrize("name", SEVERAL)
def test_several_grids(name):
    first = read(SEVERAL[name]).gives(FROG, OTHER)
    assert first.metadata.get("matrix_name") == (
        "wet" if "wet" in SEVERAL[name] else "2001" if name == "years" else None
    )


def test_a_first_row_of_whole_numbers_is_no_header():
    read("0,52,\n0.019,0.25,\n0,0.08,\n").gives(FROG * [1, 1, 0])


def test_stacked_grids_may_differ_in_size():
    read(grid(FROG) + "\n0,2\n0.5,0.1\n").gives(FROG, [[0, 2], [0.5, 0.1]])


def test_grids_titled_u_and_f_are_one_model():
    model = read("U\n" + grid(FROG_U) + "\nF\n" + grid(FROG_F)).gives(FROG)
    assert model.split_method == "published"


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(encoding):
    text = (HEAD + labelled(FROG)).replace("egg", "œuf é").replace("\n", "\r\n")
    reading = Reading(write("m.csv", text, encoding))
    assert reading.gives(FROG).stage_names[0] == "œuf é"
    assert ("--encoding" in reading.notes) == (encoding == "cp1252")


def test_a_named_code_page():
    path = write("m.csv", (HEAD + labelled(FROG)).replace("egg", "jajčece"), "cp1250")
    assert Reading(path, encoding="cp1250").gives(FROG).stage_names[0] == "jajčece"


def test_blanks_are_zeros_and_na_is_missing():
    reading = read(",NA\n0.5,0.4\n")
    reading.gives([[0, np.nan], [0.5, 0.4]])
    assert "read as zeros" in reading.notes


def test_a_thousand_or_about_one():
    with pytest.raises(MpmdbError, match=r"line 1.*'1,500'.*--decimal"):
        read("0;1,500\n1;0\n")
    with pytest.raises(MpmdbError, match=r"'1\.500'.*--decimal"):
        read("0;1.500\n0,5;0\n")
    read("0;1,500\n1;0\n", decimal=",").gives([[0, 1.5], [1, 0]])
    read("0;1.500\n0,5;0\n", decimal=",").gives([[0, 1500], [0.5, 0]])
    read("0;1,500\n0,5;0\n").gives([[0, 1.5], [0.5, 0]])
    read('0,"1,500"\n0.5,0\n').gives([[0, 1500], [0.5, 0]])


@pytest.mark.parametrize(
    ("bad", "reason", "message"),
    [
        (grid(OTHER).replace("0.3", "0.3a"), "not_a_number", "[3,2] is '0.3a'"),
        (grid(OTHER).replace("0.3", "-0.3"), "negative_entry", "A[3,2] is -0.3"),
        (grid(OTHER).replace("0.3", "Inf"), "infinite_entry", "A[3,2] is inf"),
        (grid(OTHER[:2]), "not_square", "2 rows and 3 columns"),
    ],
)
def test_one_bad_grid_costs_only_itself(bad, reason, message):
    reading = read(grid(FROG) + "\n" + bad + "\n" + grid(FROG))
    reading.gives(FROG, FROG, rejected=[reason])
    assert message in reading.rejected[0].message
    assert "m.csv, line 5" in reading.rejected[0].message


@pytest.mark.parametrize(
    "text", [HEAD + labelled(FROG[:2]), ",egg,young\n" + labelled(FROG[:, :2])]
)
def test_a_grid_that_lacks_a_line_is_not_cut_down_to_a_square(text):
    reading = read(text)
    assert (reading.models, [r.reason for r in reading.rejected]) == ([], ["not_square"])


def test_a_stray_line_of_numbers_is_pointed_out():
    reading = read(grid(FROG) + "\n70,20,10\n")
    reading.gives(FROG)
    assert "line 5 (1 × 3)" in reading.notes


def test_a_table_of_counts_is_no_matrix():
    with pytest.raises(MpmdbError, match="holds no matrix"):
        read("year,eggs,adults\n" + "".join(f"{2000 + i},{40 + i},7\n" for i in range(9)))


def test_dense_rows_are_cut_into_matrices_only_on_request():
    text = "0.1,0.2\n0.3,0.4\n0.5,0.6\n0.7,0.8\n"
    with pytest.raises(MpmdbError, match="--layout grid"):
        read(text)
    read(text, layout="grid").gives([[0.1, 0.2], [0.3, 0.4]], [[0.5, 0.6], [0.7, 0.8]])


def test_transposed():
    assert "transposed" not in read(grid(FROG)).notes
    assert "--transpose" in read(grid(FROG.T)).notes
    assert "--transpose" in read(grid(OTHER.T / 10)).notes
    read(grid(FROG.T), transpose=True).gives(FROG)


def test_range_picks_out_cells():
    read(
        "9,9,9,9,9\n" + "".join(f"7,{line},7\n" for line in grid(FROG).split()), range="B2:D4"
    ).gives(FROG)
