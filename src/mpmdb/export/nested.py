"""COMPADRE's own list of metadata, matrixClass, mat and version, for R and for MATLAB."""

import gzip
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from mpmdb.core.batch import PARTS
from mpmdb.core.releases import SITE
from mpmdb.core.studies import Row
from mpmdb.export import xdr
from mpmdb.export.columns import metadata_columns, metadata_for_r, stage_types_for_r
from mpmdb.measure.single import single_of
from mpmdb.model import Model

_GZIP_LEVEL = 6  # as R's own


def _version(models: Sequence[Model], sources: Sequence[Row]) -> dict[str, str | None]:
    """Return the database's `version`.

    A subset of one release keeps its version and date, so that it can still be cited.
    """
    names = {model.metadata["source"] for model in models}
    used = [source for source in sources if source["source"] in names]
    published = [source for source in used if source["database_name"]]
    releases = sorted({f"{source['database_name']} {source['version']}" for source in published})
    version: dict[str, str | None]
    if len(releases) == 1 and len(published) == len(used):
        dates = (source.get("date_created") for source in used)
        version = {
            "Database": used[0]["database_name"],
            "Version": used[0]["version"],
            "DateCreated": next(filter(None, dates), None),
        }
    else:
        today = f"{date.today():%b_%d_%Y}"
        version = {"Database": "mpmdb", "Version": "export", "DateCreated": today}
    if releases:
        version["Agreement"] = f"{SITE}/UserAgreement"
    if releases and version["Database"] == "mpmdb":
        version["Releases"] = "; ".join(releases)
    return version


def _stages(model: Model, types: Sequence[str | None]) -> dict[str, list[Any]]:
    return {
        "MatrixClassOrganized": list(types),
        "MatrixClassAuthor": single_of(model).names,
        "MatrixClassNumber": list(range(1, len(model.A) + 1)),
    }


def _matrices(model: Model) -> dict[str, np.ndarray]:
    return {f"mat{part}": getattr(model, part) for part in PARTS}


def _r_matrices(model: Model) -> bytes:
    return xdr.named({name: xdr.matrix(matrix) for name, matrix in _matrices(model).items()})


def _r_database(models: Sequence[Model], sources: Sequence[Row]) -> bytes:
    matrices = [_r_matrices(model) for model in models]
    stages = [xdr.data_frame(_stages(model, stage_types_for_r(model))) for model in models]
    version = {key: xdr.vector([text]) for key, text in _version(models, sources).items()}
    return xdr.named(
        {
            "metadata": xdr.data_frame(metadata_for_r(models)),
            "matrixClass": xdr.items(stages),
            "mat": xdr.items(matrices),
            "version": xdr.named(version),
        }
    )


def write_rdata(path: Path, models: Sequence[Model], sources: Sequence[Row]) -> None:
    name = "comadre" if _version(models, sources)["Database"] == "COMADRE" else "compadre"
    workspace = xdr.workspace({name: _r_database(models, sources)})
    path.write_bytes(gzip.compress(workspace, _GZIP_LEVEL))


def write_rds(path: Path, models: Sequence[Model], sources: Sequence[Row]) -> None:
    path.write_bytes(gzip.compress(xdr.document(_r_database(models, sources)), _GZIP_LEVEL))


def _cells(items: Sequence[Any]) -> np.ndarray:
    """Return the items as a column that MATLAB will load as a cell array."""
    cells = np.empty((len(items), 1), dtype=object)
    for i, item in enumerate(items):
        cells[i, 0] = item
    return cells


def _matlab_column(values: list[Any]) -> np.ndarray:
    """Numbers with NaN, or a character array with a row for each value."""
    if any(isinstance(value, str) for value in values):
        width = max(len(value or "") for value in values)
        return np.array([(value or "").ljust(width) for value in values])
    return np.array(values, dtype=float)


def write_mat(path: Path, models: Sequence[Model], sources: Sequence[Row]) -> None:
    from scipy.io import savemat

    def struct(columns: dict[str, list[Any]]) -> dict[str, np.ndarray]:
        return {name: _matlab_column(values) for name, values in columns.items()}

    database = {
        "metadata": struct(metadata_columns(models, unpack_extra=False)),
        "matrixClass": _cells([struct(_stages(model, model.stage_types)) for model in models]),
        "mat": _cells([_matrices(model) for model in models]),
        "version": {key: text or "" for key, text in _version(models, sources).items()},
    }
    savemat(path, {"compadre": database}, do_compression=True, oned_as="column")
