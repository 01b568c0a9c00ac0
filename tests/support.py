"""Helpers and small fixtures that the tests share."""

import ctypes
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import mpmdb
from mpmdb.core.options import Options
from mpmdb.derive import LAYOUT
from mpmdb.measure.single import Single, wrap
from mpmdb.query.sql import fetch
from mpmdb.read.source import read
from mpmdb.split import split
from mpmdb.store.arrow import to_frame
from mpmdb.store.database import reading
from mpmdb.validate.inputs import validate

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
MPMDB = [sys.executable, "-m", "mpmdb"]
WINE = os.name == "nt" and hasattr(ctypes.windll.ntdll, "wine_get_version")

FROG = np.array([[0, 52, 279.5], [0.019, 0.25, 0], [0, 0.08, 0.43]])
FROG_U = FROG * [[0], [1], [1]]
FROG_F = FROG - FROG_U
OTHER = np.array([[0, 1, 5], [0.5, 0, 0], [0, 0.3, 0]])


def need(present, what):
    if not present:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")
    return present


def shared(name):
    need((SHARED / name).exists(), f"../shared/{name}")
    return SHARED / name


def release(name):
    return shared(f"releases/{name}.RData")


def _rscript_outside_wine():
    """Wine can start Linux's R, but can neither wait for it nor read its output."""
    script = write("r.sh", 'cd "${0%/*}"; Rscript script.R >r.out 2>r.err; echo $? >r.status\n')
    status = write("r.status", "")
    outside = subprocess.check_output(["winepath.exe", "-u", script], text=True).strip()
    subprocess.run(["start.exe", "/unix", "/bin/sh", outside], check=True)
    code = int(wait_for(status.read_text))
    need(code != 127, "R")
    assert code == 0, Path("r.err").read_text("utf-8")
    return Path("r.out").read_text("utf-8")


def rscript(code):
    """Run R code and return what it prints. The test needs R, and each library that it loads."""
    for package in re.findall(r"\blibrary\((\w+)\)", code):
        installed = rscript(f'cat(requireNamespace("{package}", quietly = TRUE))')
        need("TRUE" in installed, f"R's {package}")
    Path("script.R").write_text(code, "utf-8")
    if WINE:
        return _rscript_outside_wine()
    program = need(shutil.which("Rscript"), "R")
    environment = os.environ | {"LC_ALL": "C.UTF-8"}
    done = subprocess.run([program, "script.R"], capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    return done.stdout


def write(name, content, encoding="utf-8"):
    path = Path(name).absolute()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def grid(matrix, delimiter=","):
    return "".join(delimiter.join(f"{x:g}" for x in row) + "\n" for row in matrix)


def flat_file(name, fecundities):
    """One two-stage model for each fecundity."""
    return write(name, "matA\n" + "".join(f"[0 {f} 0.5 0.4]\n" for f in fecundities))


class Reading:
    """A source taken through reading, validation and the split, without a warehouse."""

    def __init__(self, target, **given):
        options = Options.of(given)
        target = Path(target) if isinstance(target, str) else target
        source = read(target, target.name if isinstance(target, Path) else "data", options)
        (make,) = source.chunks
        batch = split(validate(make(), from_user=True), options)
        self.rejected, self.notes = batch.rejected, " ".join(source.notes + batch.notes)
        found = {
            row: wrap(
                mpmdb.Model, Single(s.take(slice(i, i + 1)), batch.metadata.loc[row].dropna())
            )
            for s in batch.stacks
            for i, row in enumerate(s.rows)
        }
        self.models = [found[row] for row in sorted(found)]

    def gives(self, *matrices, rejected=()):
        assert [r.reason for r in self.rejected] == list(rejected)
        assert len(self.models) == len(matrices)
        for model, matrix in zip(self.models, matrices, strict=True):
            np.testing.assert_allclose(model.A, matrix, rtol=1e-12)
        return self.models[0]


def options_in(flags):
    """Return the options that a command line gives, as Python takes them."""
    words = shlex.split(flags)
    options = {}
    for flag, value in zip(words[::2], words[1::2], strict=True):
        name = {"--column": "columns"}.get(flag, flag[2:].replace("-", "_"))
        if name in ("columns", "set"):
            options.setdefault(name, {}).update([value.split("=", 1)])
        else:
            options[name] = value
    return options


def advice_in(message):
    """Return the options of each piece of advice in a message."""
    flag = r'--[a-z-]+ (?:"(?:\\"|[^"])*"|\S*[^\s.])'
    pieces = re.findall(rf"(?:, say|such as|as in) ({flag}(?: {flag})*)", message)
    return [options_in(flags) for flags in pieces if "HEADING" not in flags]


def run(*arguments, status=0, **options):
    """Run the command line in a process of its own. No command may end in a traceback."""
    command = [*MPMDB, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=400, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


@contextmanager
def background(command, **options):
    process = subprocess.Popen(list(map(str, command)), text=True, **options)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.communicate(timeout=40)
        except subprocess.TimeoutExpired:
            process.kill()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


def rows(db, query, params=None):
    return [tuple(row.values()) for row in fetch(db.path, query, params).to_pylist()]


def assert_same_tables(one, other):
    """Two warehouses agree, bit for bit, in all but times and run numbers."""
    one, other = mpmdb.connect(one), mpmdb.connect(other)
    with reading(one.path) as first, reading(other.path) as second:
        for table in LAYOUT.per_source:
            query = f"FROM {table.name} ORDER BY ALL"
            found = [con.sql(query).to_arrow_table() for con in (first, second)]
            if not found[0].equals(found[1]):
                frames = map(to_frame, found)
                pd.testing.assert_frame_equal(*frames, check_exact=True, obj=table.name)
    assert rows(one, "SELECT count(*) > 0 FROM matrices") == [(True,)]


def assert_parquet_in_step(folder):
    db = mpmdb.connect(folder)
    with reading(db.path) as con:
        for path in (db.path / "parquet").iterdir():
            copy, table = pq.read_table(path), con.sql(f'FROM "{path.name}"').to_arrow_table()
            assert (copy.column_names, len(copy)) == (table.column_names, len(table)), path.name
    stored = pd.read_parquet(db.path / "parquet" / "summary").set_index("matrix_id")["lambda1"]
    assert stored.dropna().to_dict() == dict(
        rows(db, "SELECT matrix_id, lambda1 FROM metrics WHERE lambda1 >= 0")
    )


LESLIE_SPEC = """
[generate]
model = "leslie"
n = {n}
seed = 1
[generate.mortality]
model = "gompertz_makeham"
b0 = {{ uniform = [0.0, 0.05] }}
b1 = {{ uniform = [0.01, 0.15] }}
c = {{ uniform = [0.1, 0.2] }}
[generate.fecundity]
model = "step"
a = {{ uniform = [2, 10] }}
maturity = 0
"""


def netcdf(name, values, lat, lon, times, units, order=("time", "lat", "lon"), **more):
    """`values` maps each variable to an array by time, latitude and longitude.

    Further arguments are attributes, as time_calendar="noleap" or pre_units="mm".
    """
    from scipy.io import netcdf_file

    more = {"time_units": units, "lat_units": "degrees_north", "lon_units": "degrees_east"} | more
    with netcdf_file(path := write(name, b""), "w") as file:
        for axis, points in ("time", times), ("lat", lat), ("lon", lon):
            file.createDimension(axis, len(points))
            file.createVariable(axis, "d", (axis,))[:] = points
        for variable, array in values.items():
            if variable == "bnds":
                file.createDimension("ends", 2)
                file.createVariable(variable, "d", ("time", "ends"))[:] = array
                continue
            moved = np.transpose(array, [("time", "lat", "lon").index(axis) for axis in order])
            file.createVariable(variable, moved.dtype, order)[:] = moved
        for key, value in more.items():
            variable, _, attribute = key.partition("_")
            setattr(file.variables[variable], attribute, value)
    return path


def raster(name, values, west, north, cell, scale=1, offset=0, crs="EPSG:4326", **more):
    """A GeoTIFF of whole numbers."""
    import rasterio

    values, path = np.array(values, "uint16"), write(name, b"")
    driver = "EHdr" if name.endswith(".bil") else "GTiff"
    more |= {"transform": rasterio.Affine(cell, 0, west, 0, -cell, north), "crs": crs}
    with rasterio.open(path, "w", driver, *values.shape[::-1], 1, dtype="uint16", **more) as file:
        file.write(values, 1)
        file.scales, file.offsets = [scale], [offset]
    return path
