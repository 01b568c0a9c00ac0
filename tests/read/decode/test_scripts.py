"""A matrix in a script is certain, or it is left out."""

import pytest

from mpmdb import MpmdbError
from support import FROG, Reading, write

SCRIPTS = {
    "by row": "# frogs\nfrog <- matrix(c(0, 52, 279.5,   # births\n .019, .25, 0,\n 0, .08, .43),\n nrow = 3, byrow = TRUE)\nlambda(frog)\n",
    "by column": "frog = matrix(c(0, .019, 0, 52, .25, .08, 279.5, 0, .43), 3L)\n",
    "rbind": "library(popbio)\n(frog <- rbind(c(0, 52, 279.5),\n c(.019, .25, 0),\n c(0, .08, .43)))\n",
    "constants": "s.a <- 0.43; eggs <- 650\nv <- c(0, 52, eggs * s.a, 19/1000, 0.5^2, rep(0, 2), .08, s.a)\nA <-\n matrix(v, nr=3, byrow=T, dimnames=list(1:3, 1:3))\n",
    "parts": "U <- rbind(0 * 1:3, c(.019, .25, 0), c(0, .08, .43))\nF <- rbind(c(0, 52, 279.5), rep(0, 3), rep(0, 3))\nA <- U + F\n",
    "with a loop": "A <- cbind(c(0, .019, 0), c(52, .25, .08), c(279.5, 0, .43))\nN <- matrix(0, 3, 3)\nfor (t in 2:3) {\n N[, t] <- A %*% N[, t - 1]\n}\nB <- A\nB[1, 2] <- 9\n",
    "R Markdown": "Don't panic (yet.\n```{r}\nA <- matrix(c(0, .019, 0, 52, .25, .08, 279.5, 0, .43), ncol = 3)\n```\nA <- 3\n",
    "MATLAB": "% frogs\nA = [0 52 279.5; ...\n 0.019 0.25 0\n 0, 0.08, 0.43];\nB = A';\n",
    "Python": "import numpy as np\nA = np.array([[0, 52, 279.5],\n [0.019, 0.25, 0],\n [0, 0.08, 0.43]])\n",
}  # fmt: skip


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_matrix_typed_in_a_script(name):
    Reading(write("script", SCRIPTS[name])).gives(FROG)


@pytest.mark.parametrize(
    "text",
    [
        "A <- matrix(c(0, f, s, 0.5), 2)\n",
        "A <- matrix(c(0, 0.5, 0, 0.5), 2)\nA[1, 2] <- 3\n",
        "A <- matrix(c(0, 0.5, 1, 0.5), 2)\ndiag(A) <- 0.2\n",
        "A = [0 1; 0.5 0];\nA(2,2) = 0.4;\n",
        "s <- 0.5\nif (wet) s <- 0.9\nA <- matrix(c(0, s, 2, 0), 2)\n",
        "A <- matrix(c(0, 0.5, 2), 2, 2)\n",
        "A <- matrix(c(0, file.create('ran'), 2, 0), 2)\n",
    ],
)
def test_what_a_script_works_out_is_not_guessed(text, tmp_path):
    with pytest.raises(MpmdbError, match="never run"):
        Reading(write("script.R", text))
    assert not (tmp_path / "ran").exists()


def test_a_script_names_its_stages():
    text = SCRIPTS["by column"] + "s <- c('a', 'b', 'c')\nrownames(frog) <- colnames(frog) <- s\n"
    assert Reading(write("s.R", text)).gives(FROG).stage_names == ["a", "b", "c"]


SMALL = [[0, 2], [0.5, 0.8]]
R, M, PY = (
    "A <- matrix(c(0, .5, 2, s), 2)\n",
    "A = [0 2; .5 s];\n",
    "A = np.array([[0, 2], [.5, s]])\n",
)
R0, M0, PY0 = "s <- 0.8\n", "s = 0.8;\n", "import numpy as np\ns = 0.8\n"


@pytest.mark.parametrize(
    "text",
    [
        *(R0 + R + after for after in (
            "A <- A * 0.5", "A = A / 2", "A * 2 -> A", "A %<>% t()", "A[A > 1] = 1", "B <- A[1, 1] <- 3",
            "for (i in 1:2)\n  A[i, i] <- 0", "if (dry) {\n A = A * 0.9\n}", "assign('A', t(A))",
            "halve <- function() A <<- A / 2", "load('more.RData')", "diag(A)[1] <- 1", "`A` <- t(A)",
            "eval(parse(text = edit))", "dim(A) <- c(1, 4)", "print(A <- A * 2)",
        )),
        *(R0 + between + "\n" + R for between in (
            "if (wet)\n  s <- 0.9", "if (wet) x <- 1 else\n  s <- 0.9", "for (s in 1:3 / 4) print(s)",
            "0.2 -> s", "while (s > 0.5) s = s * 0.9", "source('rates.R')", "s[1] <- 0.2", "s <- 7 %% 4",
            "drop <- function() s <<- 0.1\ns <- 0.8\ndrop()", "matrix <- function(x, n) t(base::matrix(x, n))",
            "x <- c(s <- 0.2, 1)", "s <- sum(-1:1)",
        )),
        "```{r}\n" + R0 + "```\n```{r, eval=FALSE}\ns <- 0.2\n```\n```{r}\n" + R + "```\n",
        "if (FALSE) {\nA <- matrix(c(0, .5, 2, .8), 2)\n}\n",
        *(M0 + M + after for after in (
            "A = A';", "A = A * 0.5;", "A(1, :) = A(1, :) / 2;", "x = 1, A(2) = 0;", "[A, n] = deal(A', 2);",
            "A .*= 2", "load rates", "adjust", "if dry, A = [0 1; .5 .5]; end",
        )),
        *(M0 + between + "\n" + M for between in (
            "for k = 1:3\n s = s * 0.9;\nend", "if wet\n s = 0.9;\nelse\n s = 0.1;\nend", "for s = 1:2\nend",
            "switch k\n case 1\n  s = 0.1;\nend", "global s", "s = 0.5^2^3;", "if wet s = 0.1; end",
        )),
        "p.s = 0.8;\np = defaults();\nA = [0 2; .5 p.s];\n",
        *(PY0 + PY + after for after in (
            "A *= 0.5", "A = A.T", "B = A\nB[0, 1] = 9", "np.fill_diagonal(A, 0)", "A.fill(1)",
            "for row in A:\n    row /= 2", "top = A[0]\ntop[1] = 5", "np.sqrt(A, out=A)",
            "def cull(M):\n    M[1, 1] = 0\ncull(A)", "def cull():\n    A[1, 1] = 0\ncull()",
            "both = [A, A]\nboth[0][0, 0] = 1",
        )),
        *(PY0 + between + "\n" + PY for between in (
            "for month in range(12):\n    s = s * 0.9", "if wet:\n    s = 0.9", "s, f = 0.2, 3", "s -= 0.1",
            "s = 7 % 4", "s = 1 ^ 3", "from rates import *", "from rates import s",
            "def dry():\n    global s\n    s = 0.1\ndry()",
        )),
    ],
)  # fmt: skip
def test_what_a_script_may_change_is_left_out(text):
    with pytest.raises(MpmdbError, match="never run") as refusal:
        Reading(write("script", text))
    assert "--take" not in str(refusal.value)


@pytest.mark.parametrize(
    "text",
    [
        "s <- 0.2\ng <- s <- 0.8\n" + R,
        R0 + "'\ns <- 0.2\n'\n" + R,
        R0 + "s_a <- 0.2\ns.a <- s\ns_a <- 0.1\n" + R.replace("s)", "s.a)"),
        R0 + R + "s <- 0.2\nplot(A, s = 3)\nN <- A %*% A %*% n0\ncolnames(A) <- paste0('s', 1:2)\n",
        R0 + R + "cull <- function(A, s = 1) {\n A[1, 2] <- 0\n A\n}\nx <- sapply(1:3, function(i) A[1] <- i)\n",
        "A <- matrix(c(0, 2, .5, .8), 2)\nA <- t(A)\n",
        "source('tools.R')\nstore <- matrix(0, 2000, 2000)\n" + R0 + R,
        M0 + "%{\ns = 0.2;\n%{\n%}\ns = 0.3;\n%}\n" + M,
        "clc\nfor k = 1:3\n if k > 1, disp(k), end\n x(end + 1) = k;\nend\n" + M0 + M + "n = A' * A'; A\n",
        "function r = growth()\n" + M0 + M + "r = max(eig(A));\nend\n",
        PY0 + '"""\ns = 0.2\n"""\nprint(round(s), f(s))\n' + PY + "w = np.linalg.eig(A)\nn = A.dot(n)\n",
        PY0 + PY + "def step(M, n):\n    n = M @ n\n    return n\nstep(A, [1, 2])\nB = A.copy()\nB[0, 1] = 9\n",
        "import numpy as np\ndef main():\n    s = 0.8\n    " + PY,
        PY0 + "if __name__ == '__main__':\n    " + PY + "    print 'done'\n",
        "A = [[0, 2], [0.5, 0.8]]\n",
        PY0.replace(" ", "\u00a0") + PY,
    ],
)  # fmt: skip
def test_what_nothing_can_touch_is_read(text):
    Reading(write("script", text)).gives(SMALL)


def test_a_matrix_that_is_typed_again_is_a_second_model():
    Reading(write("s.R", R0 + R + "s <- 0.1\n" + R)).gives(SMALL, [[0, 2], [0.5, 0.1]])


def test_a_typed_matrix_outlasts_the_parts_that_are_cut_from_it():
    text = "F1 <- matrix(0, 2, 2)\nF1[1, 2] <- A1[1, 2]\nU1 <- A1\nU1[1, 2] <- 0\n"
    Reading(write("s.R", R0 + R.replace("A", "A1") + text)).gives(SMALL)


def test_a_model_is_left_out_if_one_of_its_parts_is_uncertain():
    parts = "U <- matrix(c(0, .5, 0, .8), 2)\nF <- matrix(c(0, 0, 2, 0), 2)\n"
    Reading(write("s.R", parts)).gives(SMALL)
    for part in "UF":
        with pytest.raises(MpmdbError, match="line 3 leaves its value uncertain"):
            Reading(write("s.R", f"{parts}{part} <- {part} / 2\n"))


def test_zeros_that_are_filled_in_and_lists_that_are_changed_are_left_out():
    filled = "m <- matrix(0, 2, 2)\nm[1, 2] <- 2\nm[2, 1] <- 0.5\n"
    listed = "L <- list(matrix(c(0, .5, 2, 0), 2))\nL[[1]][1, 2] <- 3\n"
    for text in filled, listed:
        with pytest.raises(MpmdbError, match=r"line 2 leaves its value uncertain.* never run.$"):
            Reading(write("s.R", text))


def test_the_work_is_bounded(monkeypatch):
    with pytest.raises(MpmdbError, match="line 1 works it out"):
        Reading(write("s.R", "".join(f"Z{i} <- matrix(0, 1500, 1500)\n" for i in range(50))))
    deep = "x <- 1\n" + "x <- list(x)\n" * 200
    with pytest.raises(MpmdbError, match=r"line 102: .* 100 deep"):
        Reading(write("s.R", deep))
    monkeypatch.setattr("mpmdb.core.limits.MAX_SCRIPT_VALUES", 50_000)
    with pytest.raises(MpmdbError, match="limit of 50,000 values"):
        Reading(write("s.R", "x <- 1\n" + "x <- list(x, x)\n" * 60))
