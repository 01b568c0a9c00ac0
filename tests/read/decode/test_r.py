import bz2
import gzip
import lzma
import struct
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import mpmdb
from mpmdb import MpmdbError
from mpmdb.core import limits
from mpmdb.export import xdr
from support import FROG, FROG_F, FROG_U, OTHER, Reading, rscript, write

PRELUDE = """
frog <- matrix(c(0, .019, 0, 52, .25, .08, 279.5, 0, .43), 3)
other <- matrix(c(0, .5, 0, 1, 0, .3, 5, 0, 0), 3)
U <- frog; U[1, ] <- 0; F <- frog - U; Z <- frog * 0
stages <- data.frame(MatrixClassOrganized = factor(c("prop", "Active", "dormant")),
                     MatrixClassAuthor = c("a", "b", "c"), MatrixClassNumber = 1:3)
metadata <- data.frame(MatrixID = 7:8, SpeciesAccepted = factor(c("Rana_temporaria", NA)),
                       Authors = c("G\\u00f3mez", iconv("M\\u00fcller", "UTF-8", "latin1")),
                       StudyStart = as.character(2001:2002), Lat = sort(c(2.5, 1.5)))
mats <- list(list(matA = frog, matU = U, matF = F, matC = Z),
             list(matA = other, matU = Z * NA, matF = Z * NA, matC = Z * NA))
version <- list(Database = "COMADRE", Version = "9.9")
db <- list(metadata = metadata, matrixClass = list(stages, stages), mat = mats, version = version)
"""


def check_database(path):
    reading = Reading(path)
    frog, other = reading.gives(FROG, OTHER), reading.models[1]
    assert (frog.split_method, other.split_method) == ("published", "none")
    assert np.array_equal(frog.U, FROG_U)
    assert (frog.stage_names, frog.stage_types) == (["a", "b", "c"], ["prop", "active", "dorm"])
    names = ("original_id", "species_accepted", "authors", "study_start", "lat")
    assert [frog.metadata.get(n) for n in names] == ["7", "Rana temporaria", "Gómez", 2001, 1.5]
    assert [other.metadata.get(n) for n in names] == ["8", None, "Müller", 2002, 2.5]


def test_every_version_and_compression_that_r_writes():
    rscript(
        PRELUDE
        + """
    for (v in 2:3) for (k in c("gzip", "bzip2", "xz", "none")) {
      how <- if (k == "none") FALSE else k
      save(db, file = paste0("out-save", v, k), version = v, compress = how)
      saveRDS(db, paste0("out-rds", v, k), version = v, compress = how)
    }"""
    )
    files = list(Path().glob("out-*"))
    assert len(files) == 16
    assert b"compact_intseq" in Path("out-rds3none").read_bytes()
    assert b"deferred_string" in Path("out-rds3none").read_bytes()
    for path in files:
        check_database(path)


def test_s4_database():
    rscript(
        PRELUDE
        + """
    M <- setClass("CompadreMat", representation(matA = "matrix", matU = "matrix", matF = "matrix",
                                                matC = "matrix", matrixClass = "data.frame"))
    D <- setClass("CompadreDB", representation(data = "data.frame", version = "list"))
    metadata$mat <- lapply(mats, function(m) do.call(M, c(m, list(matrixClass = stages))))
    saveRDS(D(data = metadata, version = version), "s4.rds")"""
    )
    check_database("s4.rds")


def test_json_dump():
    rscript(PRELUDE + 'library(jsonlite); writeLines(toJSON(db), "dump.json")')
    check_database("dump.json")


def test_code_in_a_workspace_is_skipped_and_not_run():
    rscript(
        PRELUDE
        + """
    f <- compiler::cmpfun(function(x, ...) { for (i in 1:3) x <- if (x) sum(x, i) else -x; x })
    e <- new.env(); e$self <- e; fit <- lm(dist ~ speed, cars); s <- sum
    delayedAssign("trap", file.create("ran"))
    save(f, e, fit, s, trap, frog, file = "work.RData", eval.promises = FALSE)"""
    )
    Reading("work.RData").gives(FROG)
    assert not Path("ran").exists()


def test_the_objects_that_users_keep():
    rscript(
        PRELUDE
        + """
    named <- frog; dimnames(named) <- list(c("x", "y", "z"), c("x", "y", "z"))
    saveRDS(named, "one"); saveRDS(as.data.frame(named), "frame")
    saveRDS(list(wet = frog, dry = other), "list")
    saveRDS(array(c(frog, other, frog), c(3, 3, 3)), "cube")
    saveRDS(list(list(mat_A = frog, mat_U = U, mat_F = F), list(mat_A = other)), "by_model")
    saveRDS(list(A_list = list(frog, frog), U_list = list(U, U), F_list = list(F, F)), "by_type")
    saveRDS(list(A = frog, B = other, C = frog), "series")
    saveRDS(list(frog, frog[1:2, ], matrix(c("0", "x", "1", "2"), 2)), "bad")
    saveRDS(list(data.frame(x = 0:1, lx = c(1, .5), px = c(.5, .2), fecundity = c(0, 3))), "tables")
    save(U, F, file = "parts"); save(frog, file = "ascii", ascii = TRUE)
    db$metadata <- db$metadata[1, ]; saveRDS(db, "uneven")"""
    )
    assert (
        Reading("one").gives(FROG).stage_names
        == Reading("frame").gives(FROG).stage_names
        == list("xyz")
    )
    assert Reading("list").gives(FROG, OTHER).metadata["matrix_name"] == "wet"
    Reading("cube").gives(FROG, OTHER, FROG)
    Reading("series").gives(FROG, OTHER, FROG)
    Reading("tables").gives([[0, 3], [0.5, 0.2]])
    Reading("bad").gives(FROG, rejected=["not_square", "not_a_number"])
    for name, matrices in (
        ("by_model", (FROG, OTHER)),
        ("by_type", (FROG, FROG)),
        ("parts", (FROG,)),
    ):
        model = Reading(name).gives(*matrices)
        assert model.split_method == "published"
        assert np.array_equal(model.F, FROG_F)
    with pytest.raises(MpmdbError, match=r"ASCII.*ascii = FALSE\.$"):
        Reading("ascii")
    with pytest.raises(MpmdbError, match="differ in length"):
        Reading("uneven")


def header(*numbers):
    return xdr.document(struct.pack(f">{len(numbers)}i", *numbers))


def compact_sequence(count):
    symbol = struct.pack(">iii", 1, 9, 14) + b"compact_intseq"
    nil = struct.pack(">i", 254)
    return header(238, 2) + symbol + nil + xdr.vector([float(count), 1.0, 1.0]) + nil


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"<!DOCTYPE html><html><body>502</body></html>", "web page"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "a picture, a format that mpmdb does not"),
        (b"\x01\x02\x03\x04\x05", "not a kind of file"),
        (gzip.compress(xdr.document(xdr.matrix(FROG)))[:-20], "cut off"),
        (xdr.document(xdr.matrix(FROG))[:-20], "ends"),
        (header(14, 2**31 - 1), "2147483647 values declared"),
        (header(16, -1, 5, 0), "values declared"),
        (header(*[19, 1] * 5000, 254), "nested deeper"),
        (header(0x7FFF_FFFF), "points nowhere"),
        (compact_sequence(1e15), "limit"),
        (xdr.document(xdr.vector([1.0, 2.0])), "holds no matrix"),
    ],
    ids=range(12),
)
def test_bad_files_get_one_message(data, message):
    with pytest.raises(MpmdbError, match=rf"bad\.RData.*{message}"):
        Reading(write("bad.RData", data))


def zstd(data):
    return pa.compress(data, "zstd", asbytes=True)


def test_zstd_whole_and_cut_off():
    packed = zstd(xdr.document(xdr.matrix(FROG)))
    Reading(write("m.rds", packed)).gives(FROG)
    with pytest.raises(MpmdbError, match="cut off"):
        Reading(write("m.rds", packed[:-9]))


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zstd])
def test_unpacked_size_is_limited(pack, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100_000)
    with pytest.raises(MpmdbError, match=r"unpacks to more than.*Split it up"):
        Reading(write("big.rds", pack(header(24, 10**6) + bytes(10**6))))


def test_too_many_stages_cost_that_matrix():
    large = np.zeros((limits.MAX_STAGES + 1,) * 2)
    reading = Reading([FROG, large])
    reading.gives(FROG, rejected=["too_large"])
    assert len(reading.rejected[0].record) < 1000


def test_a_subset_is_cited_but_does_not_replace_the_release():
    rscript(
        PRELUDE
        + 'save(db, file = "COMADRE_v.9.9.RData"); save(db, file = "COMADRE_v.9.9_frogs.RData")'
    )
    report = mpmdb.build("COMADRE_v.9.9.RData", "COMADRE_v.9.9_frogs.RData")
    assert [source.name for source in report.sources] == ["comadre", "COMADRE_v.9.9_frogs"]
    assert all("version 9.9" in source.citation for source in report.sources)
