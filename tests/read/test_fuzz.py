"""Seeded mutations of a file of every format. Each ends in a result or in one clear message."""

import bz2
import gzip
import io
import json
import lzma
import random
import struct
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.io
import scipy.sparse

from mpmdb import MpmdbError
from mpmdb.core.options import Options
from mpmdb.export import xdr
from mpmdb.read.source import read
from mpmdb.run import chunks
from support import FROG, FROG_F, FROG_U, OTHER, grid, rscript, write

BYTES = (0, 1, 2, 3, 10, 13, 14, 16, 19, 25, 238, 254, 255, *b'019.-e,"[]<>')
INTEGERS = (-1, -(2**31), 2**31 - 1, 2**24, 0)
WORDS = (b"1e999", b"9" * 400, b"99999999", b"-1", b"NaN", b"null", b"[]", b"{}", b'"\\ud800"')
ROWS = pd.DataFrame(
    {
        "SpeciesAccepted": ["Rana é", "Rana b"],
        "Lat": [1.5, None],
        "matA": ["[0 2 0.5 0.1]", "[0 3; 0.4 0.2]"],
        "MatrixClassAuthor": ["[young||old]", None],
    }
)
STAGES = {"MatrixClassOrganized": ["prop", "active", "dorm"], "MatrixClassAuthor": list("abc")}
PARTS = {"matA": FROG, "matU": FROG_U, "matF": FROG_F}


def mutate(data, rng):
    mutant = bytearray(data)
    for _ in range(rng.choice((1, 1, 2, 5))):
        at, kind = rng.randrange(1, max(len(mutant), 2)), rng.random()
        if kind < 0.55:
            mutant[at : at + 1] = [rng.choice((rng.choice(BYTES), rng.randrange(256)))]
        elif kind < 0.75:
            mutant[at : at + 4] = struct.pack(rng.choice("<>") + "i", rng.choice(INTEGERS))
        elif kind < 0.83:
            del mutant[at : at + rng.choice((1, 4, 8, 16, len(mutant)))]
        elif kind < 0.91:
            mutant[at : at + rng.choice((0, 1, 3))] = rng.choice(WORDS)
        else:
            mutant[at:at] = mutant[rng.randrange(at) :][: rng.choice((4, 8, 40))]
    return bytes(mutant)


def saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def zip_of(parts):
    def save(file):
        with zipfile.ZipFile(file, "w") as archive:
            for name, content in parts.items():
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)

    return saved(save)


def parts_of(data):
    """Without the parts that hold the time of day, or that no reader opens."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = (n for n in archive.namelist() if not any(w in n for w in ("doc", "meta", "theme")))
        return {name: archive.read(name) for name in names}


def mutate_a_part(data, rng):
    """The zip's checksums are right, so the damage reaches the parsers behind it."""
    parts = parts_of(data)
    name = rng.choice([name for name in parts if name.startswith(("xl/", "content"))])
    return zip_of(parts | {name: mutate(parts[name], rng)})


def workbook(engine):
    cells = pd.DataFrame([["", *"abc"], ["a", *FROG[0]], ["b", *FROG[1]], ["c", *FROG[2]]])
    cells.loc[6, 0] = "=1+1"
    data = saved(lambda file: cells.to_excel(file, engine=engine, header=False, index=False))
    return zip_of(parts_of(data))


def old_workbook():
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("a")
    sheet.write(0, 0, "Frog")
    for (r, c), value in np.ndenumerate(FROG):
        sheet.write(r + 1, c, value)
    return saved(book.save)


def matlab(**options):
    model = PARTS | {"matF": scipy.sparse.csc_matrix(FROG_F), "site": "pond"}
    cell = np.empty(2, dtype=object)
    cell[:] = OTHER, OTHER[:2, :2]
    variables = {"model": model, "cell": cell, "cube": np.dstack([FROG, OTHER])}
    data = saved(lambda file: scipy.io.savemat(file, variables, **options))
    return b"MATLAB 5.0".ljust(116) + data[116:]  # without the time of day


def release_as_json():
    stages = pd.DataFrame(STAGES).to_dict("records")
    mat = {name: matrix.tolist() for name, matrix in PARTS.items()}
    release = {"metadata": [{"SpeciesAccepted": "Rana", "Lat": 1.5}], "matrixClass": [stages]}
    return json.dumps(release | {"mat": [mat], "version": {"Version": ["1.0"]}}).encode()


def release_for_r():
    mat = xdr.named({name: xdr.matrix(matrix) for name, matrix in PARTS.items()})
    release = {
        "metadata": xdr.data_frame({"SpeciesAccepted": ["Rana"], "Lat": [1.5], "MatrixID": [7]}),
        "matrixClass": xdr.items([xdr.data_frame(STAGES)]),
        "mat": xdr.items([mat]),
        "version": xdr.named({"Version": xdr.vector(["1.0"])}),
    }
    return xdr.workspace({"compadre": xdr.named(release)})


def workspace_from_r():
    rscript("""
    A <- matrix(c(0, .5, 2, .1), 2, dimnames = list(c("a", "b"), c("a", "b")))
    M <- setClass("CompadreMat", representation(matA = "matrix"))(matA = A)
    table <- data.frame(age = 0:2, lx = c(1, .5, .2), mx = c(0, 2, 3), site = factor("x"))
    f <- compiler::cmpfun(function(x) x + 1); cube <- array(1:8, c(2, 2, 2)); ids <- as.character(1:3)
    save(A, M, table, f, cube, ids, file = "seed", compress = FALSE)""")
    return Path("seed").read_bytes()


SEEDS = {
    "grid": lambda: f"Frog\n{grid(FROG)}\nOther\n{grid(OTHER)}".encode(),
    "rows": lambda: ROWS.to_csv(index=False).encode(),
    "long, utf-16": lambda: "from\tto\tvalue\na\tb\t0.5\nb\ta\t2\nb\tb\t0.1\n".encode("utf-16"),
    "life table": lambda: b"age;lx;mx\n0;1;0\n1;0,5;2\n2;0,2;3\n",
    "script": lambda: b"# frog\nA <- matrix(c(0, 2,\n 0.5, 1/10), nrow = 2, byrow = TRUE)\n",
    "json": release_as_json,
    "zip": lambda: zip_of({"x_U.csv": grid(FROG_U), "x_F.csv": grid(FROG_F), "y.csv": grid(OTHER)}),
    "xlsx": lambda: workbook("xlsxwriter"),
    "xlsx, inside": lambda: workbook("xlsxwriter"),
    "ods": lambda: workbook("odf"),
    "ods, inside": lambda: workbook("odf"),
    "xls": old_workbook,
    "mat": matlab,
    "mat, compressed": lambda: matlab(do_compression=True),
    "parquet": lambda: ROWS.to_parquet(),
    "parquet, lists": lambda: pd.DataFrame({"matA": [FROG.tolist()]}).to_parquet(compression=None),
    "RData": release_for_r,
    "RData, from R": workspace_from_r,
    "gzip": lambda: gzip.compress(release_for_r(), mtime=0),
    "bzip2": lambda: bz2.compress(release_for_r()),
    "xz": lambda: lzma.compress(release_for_r(), preset=0),
    "zstd": lambda: pa.compress(release_for_r(), "zstd", asbytes=True),
}


def outcome(data, to_the_end=False):
    """Measuring and staging cost far more than reading, so few mutants go so far."""
    try:
        source = read(write("fuzzed", data), "fuzzed", Options())
        for make in source.chunks:
            if to_the_end:
                chunk = chunks.Chunk(make, "fuzzed", "user", Options(), Path())
                chunks.stage(chunks.measure(chunks.split(chunks.validate(chunk))))
            for rejection in make().rejected:
                json.loads(rejection.record.encode())
                rejection.message.encode()
    except MpmdbError as error:
        assert "fuzzed" in str(error)
        return "refused"
    return "read"


def fuzz(name, seeds, measured):
    data = SEEDS[name]()
    assert outcome(data) == "read"
    change = mutate_a_part if name.endswith("inside") else mutate
    outcomes = Counter()
    for seed in seeds:
        try:
            outcomes[outcome(change(data, random.Random(seed)), outcomes["read"] < measured)] += 1
        except BaseException as error:
            error.add_note(f"The seed was {seed}.")
            raise
    return outcomes


@pytest.mark.parametrize("name", SEEDS)
def test_a_few_mutants(name):
    assert fuzz(name, range(30), measured=0)["refused"]


@pytest.mark.slow
@pytest.mark.parametrize("name", SEEDS)
def test_many_mutants(name):
    assert fuzz(name, range(30, 330), measured=3)["refused"]
