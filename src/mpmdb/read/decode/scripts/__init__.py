"""Matrices typed into an R, MATLAB or Python script. The script is read as text, and never run."""

import re

from mpmdb.read.decode.nodes import Group, Unread
from mpmdb.read.decode.scripts import matlab, python, r
from mpmdb.read.decode.scripts.statement import Scope
from mpmdb.read.decode.scripts.variables import Variables, Workspace
from mpmdb.read.findings import NoMatrixError
from mpmdb.read.values.names import one_form

# A line that starts with an assignment, as A <- …, A = f(…) or A = […], or that loads a library.
_CODE = re.compile(
    r"(?:^|\r)[ \t(]*[^\W\d][\w.]*[ \t]*(?:<-\s*[\w.(]|=\s*(?:[\w.:]+\(|\[))|^[ \t]*library\(", re.M
)
_HOW_TO_SAVE = {
    "R": 'saveRDS(A, "A.rds")',
    "Python": 'numpy.save("A.npy", A)',
    "MATLAB": "save('A.mat', 'A', '-v7')",
}
_MOST_LISTED = 20
_SEARCHED_CHARACTERS = 200_000
# What gives each language away, outside comments.
_PYTHON = re.compile(r"^[ \t]*(import \w|from [\w.]+ import |def \w+\()|^[^#%\n]*\bnp\.\w+\(", re.M)
_R = re.compile(r"^[^#%\n'\"]*(<-|\b(library|matrix|[rc]bind)\(|= *c\()", re.M)
_NESTED_LIST = re.compile(r"=\s*\[\s*\[")  # usual in Python, but MATLAB allows it too
_NOT_RUN = re.compile(r"eval\s*[=:]\s*(F|false)", re.I)  # an option of a chunk of R Markdown


def is_script(text: str) -> bool:
    return bool(_CODE.search(text, 0, _SEARCHED_CHARACTERS))


def _without_prose(text: str) -> str:
    """Blank out all but the code of R Markdown or Quarto, so that lines keep their numbers.

    A chunk that is marked as not run is put inside `if (FALSE) { }`.
    """
    if not re.search(r"^``` ?\{", text, re.M):
        return text
    lines = []
    in_chunk = False
    chunk_is_run = True
    for line in text.split("\n"):
        is_fence = line.startswith("```")
        if is_fence:
            in_chunk = not in_chunk
        has_options = in_chunk and (is_fence or line.startswith("#|"))
        if has_options and chunk_is_run and _NOT_RUN.search(line):
            lines.append("if (FALSE) {")
            chunk_is_run = False
        elif is_fence:
            lines.append("" if chunk_is_run else "}")
            chunk_is_run = True
        else:
            lines.append(line if in_chunk else "")
    return "\n".join(lines)


def _scopes(text: str, place: str) -> tuple[str, list[Scope]]:
    """Return a script's language, and its statements."""
    looks_like_python = _PYTHON.search(text)
    looks_like_r = _R.search(text)
    if looks_like_python or (not looks_like_r and _NESTED_LIST.search(text)):
        scopes = python.scopes(text)
        if scopes:
            return "Python", scopes
    if looks_like_r:
        return "R", r.scopes(text)
    if looks_like_python:
        reason = (
            "it is a Python script whose syntax could not be followed. Save its matrices as CSV"
        )
        raise NoMatrixError(f"{place} {reason.removeprefix('it ')}.", reason=reason)
    return "MATLAB", matlab.scopes(text)


def read_script(text: str, place: str) -> Group:
    """Return the matrices that the script states outright, as a workspace.

    s <- 0.5
    A <- rbind(c(0, 2), c(s, 0))     A is a Grid with the rows 0, 2 and 0.5, 0
    B <- matrix(runif(4), 2)         B is Unread, since only R could work it out
    """
    text = re.sub(r"\r\n?", "\n", one_form(text))
    language, scopes = _scopes(_without_prose(text), place)
    workspace = Workspace(place)
    for scope in scopes:
        variables = Variables(workspace, language, scope)
        for statement in scope:
            variables.follow(statement)
    if all(isinstance(node, Unread) for _, node in workspace.objects):
        reasons = [f"\n  {name}: {node.reason}." for name, node in workspace.objects[:_MOST_LISTED]]
        raise NoMatrixError(
            f"{place} holds no matrix that is typed outright. If it is a script that makes "
            f"one, run it and save that, as with {_HOW_TO_SAVE[language]}." + "".join(reasons)
        )
    return Group(workspace.objects, workspace=True)
