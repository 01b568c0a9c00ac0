"""No test may reach COMPADRE's site, Prefect's telemetry, or the user's own cache and profile."""

import os
import shutil
import signal

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

import mpmdb

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already use every core

os.environ |= {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}
os.environ["MPMDB_BASE_URL"] = "http://127.0.0.1:9"
for name in list(os.environ):
    if name.upper() in (
        "MPMDB_DB",
        "PYTHONDONTWRITEBYTECODE",  # or every command would compile the package again
        "PREFECT_API_URL",
        "PREFECT_PROFILE",
        "HTTP_PROXY",
        "ALL_PROXY",
    ):
        del os.environ[name]

if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:  # a background job hands that on to commands
    signal.signal(signal.SIGINT, signal.default_int_handler)

# The same examples on every run, and few enough to be quick.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPMDB_CACHE", str(tmp_path / ".cache"))
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / ".prefect"))


def built_once(tmp_path_factory, name, *builds):
    """A warehouse that parallel workers share."""
    root = tmp_path_factory.getbasetemp()
    folder = (root.parent if "PYTEST_XDIST_WORKER" in os.environ else root) / name
    with FileLock(f"{folder}.lock"):
        for sources in () if folder.exists() else builds:
            mpmdb.build(*sources, db=folder)
    return mpmdb.connect(folder)


@pytest.fixture(scope="session")
def examples(tmp_path_factory):
    """The bundled examples. Do not change it."""
    return built_once(tmp_path_factory, "examples", ())


@pytest.fixture
def warehouse(examples, tmp_path):
    """A copy of the examples in ./warehouse, for tests that change it."""
    shutil.copytree(examples.path, tmp_path / "warehouse")
    return mpmdb.connect(tmp_path / "warehouse")


@pytest.fixture(scope="session")
def releases(tmp_path_factory):
    """The current COMPADRE and COMADRE, with the examples. Do not change it."""
    from support import release

    files = release("COMPADRE_v.6.25.8.0"), release("COMADRE_v.4.23.3.1")
    return built_once(tmp_path_factory, "releases", files, ())


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """The example study. Do not change it."""
    from support import ROOT

    folder = tmp_path_factory.mktemp("study")
    assert mpmdb.refresh(ROOT / "data/study/mpmdb.toml", db=folder).ok
    return mpmdb.connect(folder)


@pytest.fixture(scope="module")
def browser():
    from support import need

    chromium = need(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking"]
        )
