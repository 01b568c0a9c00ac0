"""What R's users and packages really save. One run of R writes every file."""

import contextlib

import numpy as np
import pytest

from mpmdb.core.options import Options
from mpmdb.read.source import read
from support import FROG, FROG_F, OTHER, Reading, rscript

SCRIPT = """
frog <- matrix(c(0, .019, 0, 52, .25, .08, 279.5, 0, .43), 3)
other <- matrix(c(0, .5, 0, 1, 0, .3, 5, 0, 0), 3)
top <- function(A) { A[-1, ] <- 0; A }
sens <- function(A) { e <- eigen(A); Re(Conj(solve(e$vectors))[1, ] %o% e$vectors[, 1]) }

local({
  A <- frog; years <- list(wet = frog, dry = other); current <- years[[2]]
  S <- sens(A); E <- S * A / Re(eigen(A)$values[1]); ev <- eigen(A)
  boot_elas <- replicate(40, E); all_sens <- lapply(years, sens)
  fit <- glm(am ~ wt, binomial, mtcars); fitted <- summary(fit); pca <- prcomp(USArrests)
  best <- optim(c(1, 1), function(p) sum((p - 1:2)^2), hessian = TRUE); V <- vcov(fit)
  r <- cor(mtcars[1:4]); d <- as.matrix(dist(1:5)); tab <- table(mtcars$gear, mtcars$cyl)
  z <- outer(1:20 / 10, 1:20 / 7); N <- matrix(1:30, 3); I3 <- diag(3); ok <- A > 0
  text <- matrix(letters[1:4], 2); sims <- array(runif(60), c(3, 4, 5)); one <- t(1:3) %*% 1:3
  cars <- cars; f <- function(x) x; n0 <- 1:3; k <- 5
  params <- data.frame(mean = c(.5, 2), sd = c(.1, .3), row.names = c("s", "f"))
  writeLines(ls(), "names.txt"); save(list = ls(), file = "work.RData")
})

sparse <- function(class, ...) {
  slots <- c(list(...), list(Dim = c(3L, 3L), Dimnames = list(NULL, c("a", "b", "c"))))
  do.call(setClass(class, slots = lapply(slots, function(x) "ANY")), slots)
}
i <- c(1L, 0L, 2L, 0L); j <- c(0L, 1L, 1L, 2L); x <- c(.5, 1, .3, 5)
saveRDS(list(frog, sparse("dgCMatrix", i = i, p = c(0L, 1L, 3L, 4L), x = x),
             sparse("dgTMatrix", i = i, j = j, x = x), sparse("dgeMatrix", x = c(other)),
             sparse("dgRMatrix", j = c(1L, 2L, 0L, 1L), p = c(0L, 2L, 3L, 4L), x = c(1, 5, .5, .3)),
             sum), "sparse.rds")

A <- list(frog, other)
saveRDS(structure(list(A = A, U = lapply(A, function(M) M - top(M)), F = lapply(A, top),
  hstages = NA, agestages = NA, labels = data.frame(pop = "1", patch = c("fen", "bog"), year2 = 2004:2005),
  ahstages = data.frame(stage = c("seed", "sleeper", "plant"), propstatus = c(1, 0, 0), obsstatus = c(0, 0, 1)),
  matrixqc = 1:3), class = "lefkoMat"), "lefko.rds")

bare <- function(A) list(matA = A, matU = A * NA, matF = A * NA, matC = A * NA)
database <- function(...) list(metadata = data.frame(id = 1), mat = list(bare(frog)), version = list(...))
saveRDS(database(Version = "unknown"), "my_compadre.rds")
plants <- database(Database = "COMPADRE", Version = "1.2"); animals <- database(Database = "COMADRE", Version = "3.4")
save(plants, animals, file = "both.RData")
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    with contextlib.chdir(folder):
        rscript(SCRIPT)
    return folder


def test_a_workspace_gives_its_models_and_accounts_for_every_other_object(saved):
    reading = Reading(saved / "work.RData")
    reading.gives(FROG, OTHER)
    assert [m.metadata["matrix_name"] for m in reading.models] == ["years wet", "years dry"]
    left_out = read(saved / "work.RData", "work", Options()).left_out
    reported = {item.place.split(", ")[1].split(" ")[0].partition("[")[0] for item in left_out}
    assert reported == set((saved / "names.txt").read_text().split()) - {"years"}


def test_sparse_matrices(saved):
    reading = Reading(saved / "sparse.rds")
    reading.gives(FROG, OTHER, OTHER, OTHER, OTHER)
    assert reading.models[1].stage_names == ["a", "b", "c"]
    assert "sparse.rds[6]" in reading.notes


def test_a_lefko_object_keeps_its_labels(saved):
    model = Reading(saved / "lefko.rds").gives(FROG, OTHER)
    assert (model.metadata["matrix_population"], model.metadata["matrix_start_year"]) == (
        "fen",
        2004,
    )
    assert model.stage_names == ["seed", "sleeper", "plant"]
    assert model.stage_types == ["prop", "dorm", "active"]
    assert np.array_equal(model.F, FROG_F)


def test_a_users_own_database_with_a_alone_is_split_and_not_cited(saved):
    assert Reading(saved / "my_compadre.rds").gives(FROG).split_method == "inferred"
    assert read(saved / "my_compadre.rds", "my_compadre.rds", Options()).provenance == {}


def test_a_file_with_both_databases_cites_both(saved):
    known = read(saved / "both.RData", "both.RData", Options()).provenance
    assert "Plant Matrix Database, version 1.2" in known["citation"]
    assert "Animal Matrix Database, version 3.4" in known["citation"]
    assert [m.split_method for m in Reading(saved / "both.RData").models] == ["none", "none"]
