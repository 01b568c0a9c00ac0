"""Damaged and oversized files end in a result or in one clear message, at little cost."""

import gzip
import io
import struct
import subprocess
import sys
import tracemalloc
import zipfile
import zlib
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse
import xlsxwriter

import mpmdb
from mpmdb import MpmdbError
from mpmdb.core import limits
from mpmdb.core.files import read_toml
from mpmdb.core.options import Options
from mpmdb.read.decode import isolation, matlab, ods, parquet, xlsx
from mpmdb.read.decode.formats import load
from mpmdb.read.findings import Findings
from support import FROG, OTHER, Reading, flat_file, grid, rows, run, shared, write


@contextmanager
def at_most(megabytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * 1e6
    finally:
        tracemalloc.stop()


def zipped(parts, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def mat(variables, **options):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, **options)
    return file.getvalue()


def sheet_of(data, **options):
    (sheet,), _ = load(data, "m", Options.of(options), Findings())
    return sheet


def addresses(sheet):
    cells = ((r, c, cell) for r, row in enumerate(sheet.rows) for c, cell in enumerate(row))
    return {sheet.address(r, c): cell for r, c, cell in cells if cell != ""}


def test_the_damaged_files():
    paths = sorted(shared("inputs/damaged").iterdir())
    assert paths
    for path in paths:
        try:
            reading = Reading(path)
        except MpmdbError as error:
            messages = [str(error)]
        else:
            assert reading.models or reading.rejected
            messages = [rejection.message for rejection in reading.rejected]
        assert all(path.name in message and message.isprintable() for message in messages)


def test_the_large_files():
    for name in "stray_60M.ods", "stray_under_limit_AU1048576.xlsx":
        with at_most(20):
            Reading(shared(f"inputs/large/{name}")).gives([[0, 2], [0.5, 0.1]])
    with pytest.raises(MpmdbError, match=r"nest_toml\.toml"):
        read_toml(shared("inputs/large/nest_toml.toml"))


# Sheets


def xlsx_with(cells):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "yyyy-mm-dd"}) as book:
        sheet = book.add_worksheet()
        for address, value in cells.items():
            sheet.write(address, value)
    return file.getvalue()


def xlsx_of(sheet_data):
    with zipfile.ZipFile(io.BytesIO(xlsx_with({}))) as empty:
        parts = {name: empty.read(name).decode() for name in empty.namelist()}
    path = "xl/worksheets/sheet1.xml"
    parts[path] = parts[path].replace("<sheetData/>", f"<sheetData>{sheet_data}</sheetData>")
    return zipped(parts)


def ods_of(*lines):
    """Each line is its height and its cells' XML."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    body = "".join(
        f'<table:table-row table:number-rows-repeated="{height}">{cells}</table:table-row>'
        for height, cells in lines
    )
    table = f'<table:table table:name="S">{body}</table:table>'
    return zipped({"content.xml": f"<office:document {spaces}>{table}</office:document>"})


def ods_cell(value=None, width=1):
    given = "" if value is None else f'office:value-type="float" office:value="{value}"'
    return f'<table:table-cell table:number-columns-repeated="{width}" {given}/>'


def test_far_cells_keep_their_values_and_addresses():
    cells = {"A1": 1, "B1": "é", "ZZ70000": date(2001, 2, 3), "A70001": True, "XFD1048576": 2.5}
    sheet = sheet_of(xlsx_with(cells))
    assert addresses(sheet) == cells
    assert len(sheet.rows) * len(sheet.rows[0]) < 30_000


def test_far_cells_in_an_old_workbook():
    import xlwt

    book, file = xlwt.Workbook(), io.BytesIO()
    page = book.add_sheet("a")
    page.write(0, 0, date(2001, 2, 3), xlwt.easyxf(num_format_str="yyyy-mm-dd"))
    page.write(0, 1, True)
    page.write(65535, 255, 2.5)
    book.save(file)
    sheet = sheet_of(file.getvalue())
    assert addresses(sheet) == {"A1": date(2001, 2, 3), "B1": True, "IV65536": 2.5}
    assert len(sheet.rows) * len(sheet.rows[0]) < 30_000


def test_an_old_workbook_whose_sectors_run_in_a_loop():
    import xlwt

    book, file = xlwt.Workbook(), io.BytesIO()
    book.add_sheet("a")
    book.save(file)
    data = bytearray(file.getvalue()) + bytes(512)  # a table in which short sector 0 follows itself
    table, directory, added = (len(data) - 512 * n for n in (3, 2, 1))
    struct.pack_into("<3i", data, 56, 8192, added // 512 - 1, 1)
    struct.pack_into("<i", data, table + 4 * (added // 512 - 1), -2)
    struct.pack_into("<2i", data, directory + 116, 0, 4096)
    with pytest.raises(MpmdbError, match="run in a loop"):
        sheet_of(bytes(data))


def test_matrices_far_apart_are_both_read_and_a_range_finds_either():
    cells = {f"{'ABC'[c]}{r + 1}": x for (r, c), x in np.ndenumerate(FROG)}
    cells |= {f"Z{'ABC'[c]}{r + 900_001}": x for (r, c), x in np.ndenumerate(OTHER)}
    write("m.xlsx", xlsx_with(cells))
    Reading("m.xlsx").gives(FROG, OTHER)
    Reading("m.xlsx", range="ZA900001:ZC900003").gives(OTHER)
    Reading("m.xlsx", range="A1:C3").gives(FROG)


def test_a_stray_line_far_down_a_text_file():
    text = grid(FROG) + "\n" * 60_000 + "," * 1000 + "x\n"
    assert addresses(sheet_of(text.encode()))["ALM60004"] == "x"
    Reading(write("m.csv", text)).gives(FROG)


def test_cells_without_addresses_and_formulas_without_values():
    data = xlsx_of(
        "<row><c><v>1</v></c><c/><c t='e'><v>#REF!</v></c></row>"
        '<row r="1000000"><c r="XFC1000000"><f>A1</f></c><c><f>A1</f><v>1</v></c></row>'
    )
    assert addresses(sheet_of(data)) == {
        "A1": 1,
        "C1": "#REF!",
        "XFC1000000": "=A1 (never calculated)",
        "XFD1000000": 1,
    }


def test_what_an_ods_cell_can_hold():
    cells = (
        '<table:table-cell office:value-type="percentage" office:value="0.5"><text:p>50%</text:p></table:table-cell>'
        "<table:covered-table-cell/>"
        '<table:table-cell office:value-type="string"><office:annotation><text:p>note</text:p></office:annotation>'
        '<text:p>a<text:s text:c="2"/><text:span>b</text:span>c</text:p><text:p>d</text:p></table:table-cell>'
        '<table:table-cell office:value-type="date" office:date-value="2001-02-03"/>'
        '<table:table-cell table:formula="of:=1+1"/>'
    )
    data = ods_of((1, cells), (2, ods_cell(0, 2) + ods_cell(width=16000)), (10**6, ods_cell()))
    assert addresses(sheet_of(data)) == {
        "A1": 0.5,
        "C1": "a  bc\nd",
        "D1": date(2001, 2, 3),
        "E1": "=1+1 (never calculated)",
    } | dict.fromkeys(["A2", "B2", "A3", "B3"], 0)


def test_a_repeated_value_is_counted_before_it_is_copied():
    with at_most(5), pytest.raises(MpmdbError, match="repeats its values"):
        ods.read_sheets(ods_of((10**6, ods_cell(1, 16384))), "m", None)


def test_thousands_of_scattered_cells_are_refused():
    step = [((199, ods_cell()), (1, ods_cell(width=i + 1) + ods_cell(1))) for i in range(600)]
    with at_most(30), pytest.raises(MpmdbError, match="stray cells"):
        sheet_of(ods_of(*(line for pair in step for line in pair)))


def test_only_the_chosen_sheet_must_be_sound():
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        book.add_worksheet("good").write("A1", 1)
        book.add_worksheet("bad")
    with zipfile.ZipFile(file) as whole:
        parts = {name: whole.read(name) for name in whole.namelist()}
    data = zipped(parts | {"xl/worksheets/sheet2.xml": "<cut"})
    assert addresses(sheet_of(data, sheet="GOOD")) == {"A1": 1}
    with pytest.raises(MpmdbError, match="not a readable workbook"):
        sheet_of(data)


# Compressed data


def test_a_zip_is_held_to_the_sizes_that_it_declares(monkeypatch):
    size = 30_000_000
    data = zipped({"xl/sharedStrings.xml": bytes(size), "xl/workbook.bin": ""})
    lying = data.replace(struct.pack("<I", size), struct.pack("<I", 100))
    with at_most(5), pytest.raises(MpmdbError, match="Bad CRC"):
        xlsx.read_sheets(lying, "m", None)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", size - 1)
    with at_most(5), pytest.raises(MpmdbError, match="unpacks to more than"):
        Reading(write("m.xlsx", data))


def test_a_zip_does_not_lose_files_in_silence():
    data = bytearray(zipped({"a.csv": grid(FROG), "b.csv": grid(OTHER)}))
    data[data.index(b"PK\x01\x02") + 32] = 200  # the first file's comment swallows the second
    with pytest.raises(MpmdbError, match="list of files is corrupt"):
        Reading(write("m.zip", bytes(data)))


def test_a_long_stream_is_measured_before_it_is_kept(monkeypatch):
    from mpmdb.read.decode.r.files import unpack

    content = bytes(range(256)) * 200_000
    data = gzip.compress(content, 1)
    monkeypatch.setattr(limits, "MAX_UNMEASURED_BYTES", 1_000_000)
    assert unpack(data) == content
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", len(content) - 1)
    with at_most(30), pytest.raises(MpmdbError, match="unpacks to more than"):
        unpack(data)


def test_a_compressed_mat_is_measured_before_it_is_unpacked(monkeypatch):
    data = mat({"cube": np.zeros((100, 100, 300))}, do_compression=True)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 20_000_000)
    with at_most(2), pytest.raises(MpmdbError, match="unpacks to more than"):
        matlab.read_variables(data, "m")
    as_bytes = mat({"cube": np.zeros((100, 100, 300), np.uint8)}, do_compression=True)
    with pytest.raises(MpmdbError, match="unpacks to more than"):  # once they are doubles
        matlab.read_variables(as_bytes, "m")


def test_a_mat_is_held_to_the_sizes_that_it_declares():
    data = mat({"cell": np.array([[FROG, None]], dtype=object)[:, :1]})
    shape = struct.pack("<4I", 5, 8, 1, 1)
    endless = data.replace(shape, struct.pack("<4I", 5, 8, 40_000, 40_000), 1)
    with pytest.raises(MpmdbError, match="1,600,000,000 values that are not there"):
        Reading(write("m.mat", endless))
    packed = zlib.compress(data[128:] + bytes(1_000_000))
    with pytest.raises(MpmdbError, match="longer than it declares"):
        Reading(write("m.mat", data[:128] + struct.pack("<II", 15, len(packed)) + packed))


def test_a_matrix_with_too_many_stages_stays_packed():
    data = mat({"mesh": np.zeros((2001, 2001), np.uint8), "frog": FROG}, do_compression=True)
    with at_most(2):
        assert matlab.read_variables(data, "m").oversized == {"mesh": (2001, 2001)}
    reading = Reading(write("m.mat", data))
    reading.gives(FROG)
    assert "2,001 × 2,001" in reading.notes


def test_a_sparse_matrix_with_an_index_out_of_bounds():
    data = mat({"A": scipy.sparse.csc_matrix([[0, 1.0], [0.5, 0]])})
    indices = struct.pack("<4I", 5, 8, 1, 0)
    assert data.count(indices) == 1
    with pytest.raises(MpmdbError, match="not a readable MATLAB file"):
        Reading(write("m.mat", data.replace(indices, struct.pack("<4I", 5, 8, 2**30, 0))))


def test_parquet_is_measured_by_its_values_and_holds_a_repeated_text_once(monkeypatch):
    text = pa.DictionaryArray.from_arrays(np.zeros(1000, np.int32), ["x" * 100_000])
    pq.write_table(pa.table({"a": text, "b": [[0] * 100] * 1000}), "m", store_schema=False)
    assert parquet.read_table(Path("m").read_bytes(), "m").nbytes < 2e6
    monkeypatch.setattr(limits, "MAX_TABLE_VALUES", 50_000)
    with pytest.raises(MpmdbError, match="unpacks to more than"):
        parquet.read_table(Path("m").read_bytes(), "m")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": ' * 500 + "1" + "}" * 500, "nested deeper"),
        ('{"a": ' * 50_000, "nested deeper"),
        ('{"matA": [[' + "1" * 5000 + "]]}", "thousands of digits"),
    ],
    ids=range(3),
)
def test_json_beyond_reason(text, message):
    with pytest.raises(MpmdbError, match=rf"m\.json.*{message}"):
        Reading(write("m.json", text))


# Crashes and hangs


def crashing_mat():
    """A matrix marked as complex, with no imaginary part. SciPy 1.17 reads a null pointer."""
    data = bytearray(mat({"A": FROG, "B": FROG}))
    data[145] |= 0x08
    return bytes(data)


PARSERS = """
import ctypes, time
def crash(data, place): ctypes.string_at(1) if data == b"segfault" else __import__("os").abort()
def hang(data, place): time.sleep(600)
def talk(data, place): print("noise", flush=True); return data
"""


@pytest.fixture
def parsers(tmp_path, monkeypatch):
    write("parsers.py", PARSERS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "parsers", raising=False)
    isolation._child.stop()  # so that the next one finds them
    return __import__("parsers")


def test_a_crash_or_a_hang_costs_one_file(parsers, monkeypatch):
    monkeypatch.setattr(limits, "parsing_seconds", lambda size: 60 if size else 0.1)
    for parse, data in (parsers.crash, b"segfault"), (parsers.crash, b"abort"), (parsers.hang, b""):
        with pytest.raises(MpmdbError, match="x is not a readable thing"):
            isolation.parse_isolated(parse, data, "x", kind="thing")
        assert isolation.parse_isolated(parsers.talk, b"next", "y", kind="thing") == b"next"


def test_files_are_read_where_no_child_can_start(monkeypatch):
    isolation._child.stop()
    monkeypatch.setattr(sys, "executable", "no-such-python")
    Reading(write("m.mat", mat({"A": FROG}))).gives(FROG)


def test_a_crash_costs_one_file_of_a_folder():
    write("lab/a.mat", crashing_mat())
    write("lab/b.mat", mat({"A": FROG}))
    Reading("lab").gives(FROG, rejected=["unreadable"])


@pytest.mark.slow
def test_a_refresh_keeps_the_healthy_sources():
    write("bad.mat", crashing_mat())
    flat_file("good.csv", [1, 2])
    write("mpmdb.toml", '[[sources]]\nsource = "bad.mat"\n[[sources]]\nsource = "good.csv"\n')
    done = run("refresh", "--direct", status=1)
    assert "bad.mat is not a readable MATLAB file" in done.stdout + done.stderr
    assert rows(mpmdb.connect(), "SELECT source, n_stored FROM sources") == [("good", 2)]


UNGUARDED = """
import mpmdb
print("started")
try:
    mpmdb.build("bad.mat")
except mpmdb.MpmdbError as error:
    print(error)
"""


@pytest.mark.slow
def test_a_script_with_no_main_guard_runs_once():
    write("bad.mat", crashing_mat())
    script = write("script.py", UNGUARDED)
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert done.stdout.startswith("started\nbad.mat is not a readable MATLAB file")
    assert (done.stdout.count("started"), done.stderr) == (1, "")


@pytest.mark.slow
def test_a_dask_worker_survives():
    import os

    from distributed import Client

    from mpmdb.read.source import read

    path = write("bad.mat", crashing_mat())
    with Client(n_workers=1, host="127.0.0.1", dashboard_address=None) as client:
        worker = client.run(os.getpid)
        with pytest.raises(MpmdbError, match="not a readable MATLAB file"):
            client.submit(read, path, "bad.mat", Options()).result()
        assert client.run(os.getpid) == worker
