"""Matrices typed into an R, MATLAB or Python script. The script is read as text, and never run."""

import re

from mpmdb.read.decode.nodes import Group
from mpmdb.read.decode.scripts import matlab, python, r
from mpmdb.read.decode.scripts.statement import Scope
from mpmdb.read.decode.scripts.variables import Variables, Workspace
from mpmdb.read.findings import NoMatrixError
from mpmdb.read.values.names import one_form

_CODE = re.compile(
    r"(?:^|\r)[ \t(]*[^\W\d][\w.]*[ \t]*(?:<-\s*[\w.(]|=\s*(?:[\w.:]+\(|\[))|^[ \t]*library\(", re.M
)
_SEARCHED_CHARACTERS = 200_000
_PYTHON = re.compile(r"^[ \t]*(import \w|from [\w.]+ import |def \w+\()|^[^#%\n]*\bnp\.\w+\(", re.M)
_R = re.compile(r"^[^#%\n'\"]*(<-|\b(library|matrix|[rc]bind)\(|= *c\()", re.M)
_NOT_RUN = re.compile(r"eval\s*[=:]\s*(F|false)", re.I)


def is_script(text: str) -> bool:
    return bool(_CODE.search(text, 0, _SEARCHED_CHARACTERS))


def _without_prose(text: str) -> str:
    """R Markdown and Quarto keep their code between fences. A chunk that is not run is a branch."""
    if not re.search(r"^``` ?\{", text, re.M):
        return text
    lines, inside, run = [], False, True
    for line in text.split("\n"):
        fence = line.startswith("```")
        inside ^= fence
        if inside and run and (fence or line.startswith("#|")) and _NOT_RUN.search(line):
            line, run = "if (FALSE) {", False
        elif fence:
            line, run = "" if run else "}", True
        elif not inside:
            line = ""
        lines.append(line)
    return "\n".join(lines)


def _scopes(text: str, place: str) -> tuple[str, list[Scope]]:
    is_python, is_r = _PYTHON.search(text), _R.search(text)
    if (is_python or (not is_r and re.search(r"=\s*\[\s*\[", text))) and (
        found := python.scopes(text)
    ):
        return "Python", found
    if is_python and not is_r:
        reason = (
            "it is a Python script whose syntax could not be followed. Save its matrices as CSV"
        )
        raise NoMatrixError(f"{place} {reason.removeprefix('it ')}.", reason=reason)
    return ("R", r.scopes(text)) if is_r else ("MATLAB", matlab.scopes(text))


def read_script(text: str, place: str) -> Group:
    """Return the matrices that the script states outright, as a workspace."""
    language, scopes = _scopes(_without_prose(re.sub(r"\r\n?", "\n", one_form(text))), place)
    workspace = Workspace(place)
    for scope in scopes:
        variables = Variables(workspace, language, scope)
        for statement in scope:
            variables.follow(statement)
    return Group(workspace.objects, workspace=True)
