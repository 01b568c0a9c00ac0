"""What the manual shows, on the bundled examples."""

import re

import pytest

from support import ROOT


@pytest.mark.slow
def test_the_python_of_the_manual_runs(examples, monkeypatch):
    monkeypatch.setenv("MPMDB_DB", str(examples.path))
    names = {}
    text = "".join((ROOT / "docs" / page).read_text("utf-8") for page in ("trees.md", "fits.md"))
    for code in re.findall(r"```python\n(.*?)```", text, re.S):
        exec(code, names)
    assert list(names["axes"].loadings.index) == [
        "log(generation_time_years)",
        "log(r0)",
        "elas_fecundity",
    ]


@pytest.mark.slow
def test_the_notebook_runs_on_the_examples_alone_and_is_stored_without_output(
    examples, monkeypatch
):
    import nbclient
    import nbformat

    monkeypatch.setenv("MPMDB_DB", str(examples.path))
    notebook = nbformat.read(ROOT / "docs" / "life-histories.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    nbclient.execute(notebook, cwd=".")
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    assert sum("image/png" in data for data in shown) == 5
    assert any(
        "Phylogenetic PCA of 3 traits, on taxonomy" in data.get("text/html", "") for data in shown
    )
