import pytest

import mpmdb
from support import flat_file, rows, write

LISTED = "SELECT change, matrix_id, previous_matrix_id FROM changes ORDER BY ALL"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("after", "expected"),
    [
        ([1, 2, 2, 3], []),
        ([3, 2, 1, 2], []),
        ([9, 1, 2, 2, 3], [("added", "m:1", None)]),
        ([1, 2, 3], [("removed", "m:3", "m:3")]),
        ([9, 1, 2, 2, 3.5], [("added", "m:1", None), ("changed", "m:5", "m:4")]),
        ([2, 2, 3, 9], [("added", "m:4", None), ("removed", "m:1", "m:1")]),
        ([1 + 1e-13, 2, 2, 3], []),
    ],
)
def test_rows_without_ids_are_matched_by_content(after, expected):
    mpmdb.build(flat_file("m.csv", [1, 2, 2, 3]))
    mpmdb.build(flat_file("m.csv", after))
    assert rows(mpmdb.connect(), LISTED) == expected


@pytest.mark.slow
def test_which_parts_changed():
    head = "MatrixID,Country,stage_names,matU,matF\n"
    same = "NOR,[a||b],[0 0 .5 0],[0 2 0 0]\n"
    mpmdb.build(write("m.csv", head + "".join(f"{i},{same}" for i in "fumsnz")))
    edits = {
        "f": ("2 0", "8 0"),
        "u": (".5 0", ".5 .1"),
        "m": ("NOR", "SWE"),
        "s": ("b]", "c]"),
        "n": (".5 0", ".5 NA"),
        "z": ("", ""),
    }
    mpmdb.build(write("m.csv", head + "".join(f"{i},{same.replace(*edits[i])}" for i in "znsmuf")))
    found = mpmdb.connect().table("changes").set_index("matrix_id")
    parts = found.filter(like="_changed").rename(columns=lambda name: name[0])
    assert {key: "".join(row.index[row]) for key, row in parts.iterrows()} == {
        "m:f": "af", "m:u": "au", "m:m": "m", "m:s": "s", "m:n": "au",
    }  # fmt: skip
    assert found.loc["m:f", ["lambda1_before", "lambda1_after"]].tolist() == pytest.approx([1, 2])
