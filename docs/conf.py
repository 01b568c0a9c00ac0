"""The manual as a site. CONTRIBUTING.md says how to build it."""

import os
import tempfile
from importlib.metadata import version as installed
from pathlib import Path

import mpmdb
from mpmdb.report.page import page

project, release = "mpmdb", installed("mpmdb")
copyright = "The mpmdb contributors"
extensions = ["myst_nb", "sphinxcontrib.mermaid"]
html_theme, html_title = "furo", f"mpmdb {release}"
myst_heading_anchors = 4
myst_fence_as_directive = ["mermaid"]
nb_execution_mode, nb_execution_raise_on_error, nb_execution_timeout = "force", True, 600
nb_execution_in_temp = True

STUDY = Path(__file__).parents[1] / "data" / "study" / "mpmdb.toml"


def _build_warehouses(app):
    """The notebook and the gallery run on the examples, and on any sources given with -D."""
    app.scratch = tempfile.TemporaryDirectory()
    db = os.environ["MPMDB_DB"] = str(Path(app.scratch.name, "warehouse"))
    mpmdb.build(db=db)
    if app.config.sources:
        mpmdb.build(*app.config.sources, db=db)
    study = mpmdb.refresh(STUDY, db=Path(app.scratch.name, "study"))
    if not study.ok:
        raise RuntimeError(f"The example study failed:\n{study}")
    Path(app.outdir).mkdir(parents=True, exist_ok=True)
    Path(app.outdir, "example-report.html").write_text(page(study.db, "An example study"), "utf-8")


def setup(app):
    from pygments.lexers import TextLexer

    app.add_lexer("csv", TextLexer)
    app.add_config_value("sources", [], "env")
    app.connect("builder-inited", _build_warehouses)
    app.connect("build-finished", lambda app, error: app.scratch.cleanup())
