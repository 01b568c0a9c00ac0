"""Workbooks, folders, zips, MATLAB, Parquet, and data in memory."""

import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xlsxwriter

from mpmdb import Model, MpmdbError
from support import FROG, FROG_F, FROG_U, OTHER, Reading, grid, write


def workbook(name, sheets):
    if name.endswith(".xls"):
        import xlwt

        book = xlwt.Workbook()
        for title, rows in sheets.items():
            sheet = book.add_sheet(title)
            for r, row in enumerate(rows):
                for c, cell in enumerate(row):
                    sheet.write(r, c, cell)
        book.save(name)
    else:
        with pd.ExcelWriter(name, engine="odf" if name.endswith(".ods") else "xlsxwriter") as book:
            for title, rows in sheets.items():
                pd.DataFrame(rows).to_excel(book, sheet_name=title, header=False, index=False)
    return name


@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
def test_one_matrix_per_sheet(ending):
    sheets = {"read me": [["Frogs of 2001"]], "wet": FROG.tolist(), "dry": OTHER.tolist()}
    reading = Reading(workbook(f"m.{ending}", sheets))
    assert reading.gives(FROG, OTHER).metadata["matrix_name"] == "wet"
    assert "'read me'" in reading.notes
    Reading(f"m.{ending}", sheet="DRY").gives(OTHER)
    with pytest.raises(MpmdbError, match="wet, dry"):
        Reading(f"m.{ending}", sheet="damp")


def test_sheets_named_for_parts_are_one_model():
    sheets = {"matU": FROG_U.tolist(), "matF": FROG_F.tolist()}
    assert Reading(workbook("m.xlsx", sheets)).gives(FROG).split_method == "published"


@pytest.mark.parametrize("labels", [True, False])
def test_a_matrix_inside_a_working_sheet(labels):
    with xlsxwriter.Workbook("m.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("B1", "Frog projection")
        for r, row in enumerate(FROG):
            sheet.write_row(3 + r, 2, row)
        if labels:
            sheet.write_row("C3", ["egg", "young", "Adult"])
            sheet.write_column("B4", ["Egg", "young", "adult"])
        sheet.write_formula("E4", "=I3*I4", None, 279.5)
        sheet.write_row("H3", ["Clutch:", 650])
        sheet.write_row("H4", ["Survival:", 0.43])
        sheet.write_row("B9", ["Year", "egg", "young", "adult"])
        for year in range(12):
            sheet.write_row(9 + year, 1, [year, 70 + year, 20, 10])
    Reading("m.xlsx").gives(FROG)


def test_a_formula_error_is_no_zero():
    with xlsxwriter.Workbook("m.xlsx") as book:
        sheet = book.add_worksheet()
        for r, row in enumerate(FROG):
            sheet.write_row(r, 0, row)
        sheet.write_formula("B2", "=1/0", None, "#DIV/0!")
    assert "[2,2] is '#DIV/0!'" in Reading("m.xlsx").rejected[0].message


def test_an_error_in_an_old_workbook_is_no_zero():
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("a")
    for r, c in (0, 0), (0, 1), (1, 0):
        sheet.write(r, c, 0.5)
    sheet.row(1).set_cell_error(1, 0x07)
    book.save("m.xls")
    assert "[2,2] is '#DIV/0!'" in Reading("m.xls").rejected[0].message


def test_an_error_in_an_ods_file_is_no_zero():
    workbook("clean.ods", {"a": [[0.5, 0.5], [0.5, "oops"]]})
    error = b'office:string-value="" xmlns:calcext="urn:calcext" calcext:value-type="error"'
    with zipfile.ZipFile("clean.ods") as clean, zipfile.ZipFile("m.ods", "w") as saved:
        for name in clean.namelist():
            saved.writestr(name, clean.read(name).replace(b'office:string-value="oops"', error))
    assert "[2,2] is '#ERROR'" in Reading("m.ods").rejected[0].message


@pytest.mark.parametrize("zipped", [False, True])
def test_folder_of_parts(zipped):
    for name, matrix in {"U8": FROG_U, "F8": FROG_F, "U10": FROG_U, "F10": 2 * FROG_F,
                         "x_U": FROG_U, "x_F": 3 * FROG_F, "y": OTHER, "z_U": FROG_U}.items():  # fmt: skip
        write(f"lab/{name}.csv", grid(matrix))
    write("lab/README.md", "0 1\n1 0\n")
    write("lab/.hidden.csv", grid(FROG))
    write("lab/zz.rds", b"\x1f\x8b\x08broken")
    write("lab/metadata.csv", "file,Species Accepted\nx_U.csv,Rana x\ny.csv,Rana y\n8,Rana z\n")
    reading = Reading(shutil.make_archive("lab", "zip", ".", "lab") if zipped else "lab")
    reading.gives(
        FROG, FROG + FROG_F, FROG + 2 * FROG_F, OTHER, rejected=["incomplete", "unreadable"]
    )
    found = [
        (m.metadata["matrix_name"], m.metadata.get("species_accepted")) for m in reading.models
    ]
    assert found == [("8", "Rana z"), ("10", None), ("x", "Rana x"), ("y", "Rana y")]
    assert "README.md" in reading.notes


def test_a_series_of_letters_is_not_a_set_of_parts():
    for letter in "ABCDEF":
        write(f"lab/site_{letter}.csv", grid(FROG))
    Reading("lab").gives(*[FROG] * 6)


def test_side_table_by_a_shared_column_and_set():
    write("m.csv", "SPP,A\nx,[1]\ny,[2]\nx,[3]\n")
    write("side.csv", "spp;SpeciesAccepted;Lat\ny;Y y;1,5\nx;X x;2,5\n")
    models = Reading("m.csv", metadata="side.csv", set={"country": "NOR"}).models
    found = [[m.metadata[k] for k in ("species_accepted", "lat", "country")] for m in models]
    assert found == [["X x", 2.5, "NOR"], ["Y y", 1.5, "NOR"], ["X x", 2.5, "NOR"]]
    write("side.csv", "name,Lat\nq,1\nr,2\n")
    with pytest.raises(MpmdbError, match="cannot be matched"):
        Reading("m.csv", metadata="side.csv")


def cells(*items):
    array = np.empty(len(items), dtype=object)
    array[:] = items
    return array


@pytest.mark.parametrize(
    ("variables", "matrices"),
    [
        ({"A": FROG, "n0": [1, 2, 3], "years": 4}, [FROG]),
        ({"U": FROG_U, "F": FROG_F}, [FROG]),
        ({"all": np.dstack([FROG, OTHER, FROG])}, [FROG, OTHER, FROG]),
        ({"cell": cells(FROG, OTHER[:2, :2])}, [FROG, OTHER[:2, :2]]),
        ({"s": {"matU": FROG_U, "matF": scipy.sparse.csc_matrix(FROG_F), "site": "x"}}, [FROG]),
    ],
)
def test_matlab(variables, matrices):
    scipy.io.savemat("m.mat", variables)
    Reading("m.mat").gives(*matrices)


NAMES = ["a", "b", "c"]
LONG = pd.DataFrame(
    [(j + 1, i + 1, FROG[i, j]) for i, j in np.argwhere(FROG)], columns=["from", "to", "value"]
)
FRAMES = [
    pd.DataFrame(FROG, NAMES, NAMES),
    pd.DataFrame(FROG, columns=NAMES),
    pd.DataFrame(FROG),
    pd.DataFrame({"site": ["x"], "matA": [FROG.tolist()]}),
    pd.DataFrame({"matA": [FROG.ravel()]}),
    LONG,
]


@pytest.mark.parametrize("frame", FRAMES)
def test_data_frames_and_parquet(frame):
    Reading(frame).gives(FROG)
    frame.rename(columns=str).to_parquet("m.parquet")
    Reading("m.parquet").gives(FROG)


def test_arrays_and_models():
    Reading(FROG).gives(FROG)
    Reading(FROG.tolist()).gives(FROG)
    Reading(np.stack([FROG, OTHER, FROG])).gives(FROG, OTHER, FROG)
    Reading({"U": FROG_U, "F": FROG_F}).gives(FROG)
    Reading(pd.DataFrame({"U": [FROG_U], "F": [FROG_F]})).gives(FROG)
    Reading([FROG, [[1, 2], [3]]]).gives(FROG, rejected=["not_square"])
    model = Reading([Model(FROG, stage_names=NAMES, projection_interval=2)]).gives(FROG)
    assert (model.stage_names, model.split_method, model.metadata["projection_interval"]) == (
        NAMES,
        "inferred",
        2,
    )


@pytest.mark.parametrize(
    "name", ["m.xlsx", "m.xls", "m.ods", "m.mat", "m.parquet", "m.json", "m.zip"]
)
def test_truncated_files(name):
    if name == "m.mat":
        scipy.io.savemat(name, {"A": np.eye(9)})
    elif name == "m.parquet":
        LONG.to_parquet(name)
    elif name == "m.json":
        write(name, f'{{"matA": {FROG.tolist()}}}')
    elif name == "m.zip":
        shutil.make_archive("m", "zip", write("lab/a.csv", grid(FROG)).parent)
    else:
        workbook(name, {"a": FROG.tolist()})
    with open(name, "r+b") as file:  # noqa: PTH123
        file.truncate(len(file.read()) // 2)
    with pytest.raises(MpmdbError, match=name):
        Reading(name)
