"""The flows, against real Prefect servers and a real Dask cluster, all on loopback."""

import os
import signal
import socket
import sqlite3
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest

import mpmdb
from support import (
    LESLIE_SPEC,
    MPMDB,
    assert_same_tables,
    background,
    flat_file,
    free_port,
    release,
    rows,
    run,
    wait_for,
    write,
)

TELEMETRY = ("DO_NOT_TRACK", "PREFECT_SERVER_ANALYTICS_ENABLED")
SILENT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
STEPS = {
    "locate",
    "intervals",
    "read",
    "validate",
    "split",
    "measure",
    "stage",
    "accepted_families",
    "populations",
    "concerns",
    "tree_matches",
    "store",
    "commit",
}


def answers(url):
    try:
        return httpx.get(f"{url}/health").is_success
    except httpx.TransportError:
        return False


def test_telemetry_is_off_by_default():
    """Prefect is not imported here, so a failure sends nothing."""
    code = f"import mpmdb.pipelines, os, sys; print([os.environ[n] for n in {TELEMETRY}], 'prefect' in sys.modules)"
    bare = {name: value for name, value in os.environ.items() if name not in TELEMETRY}
    assert (
        subprocess.check_output([sys.executable, "-c", code], env=bare, text=True).strip()
        == "['1', 'false'] False"
    )


@pytest.mark.slow
@pytest.mark.wine
def test_a_first_build_amid_the_users_settings(examples, monkeypatch):
    theirs = write(".prefect/prefect.db", "of an older Prefect")
    settings = {
        "PREFECT_API_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{theirs}",
        "PREFECT_API_DEFAULT_LIMIT": "10",
        "ALL_PROXY": f"socks://127.0.0.1:{free_port()}",
        "HTTP_PROXY": f"http://127.0.0.1:{free_port()}",
        "NO_PROXY": "fe80::/10",
    }
    done = run("build", env=os.environ | settings)
    assert [path.read_text() for path in theirs.parent.iterdir()] == ["of an older Prefect"]
    assert "examples: 8 read" in done.stdout
    assert all(line.endswith("…") for line in done.stderr.splitlines())
    assert_same_tables("warehouse", examples.path)
    with sqlite3.connect(next(Path(".cache").rglob("prefect.db"))) as prefect:
        assert set(
            prefect.execute("SELECT state_type FROM task_run UNION SELECT state_type FROM flow_run")
        ) == {("COMPLETED",)}
        assert {
            name.split(":")[0] for (name,) in prefect.execute("SELECT name FROM task_run")
        } == STEPS
        ((summary,),) = prefect.execute("SELECT data FROM artifact WHERE key = 'mpmdb-summary'")
    assert "examples_siler" in summary


@pytest.fixture(scope="module")
def own_server(tmp_path_factory):
    port, home = free_port(), tmp_path_factory.mktemp("server")
    command = [
        sys.executable,
        "-m",
        "prefect",
        "server",
        "start",
        "--no-ui",
        "--host",
        "127.0.0.1",
        "--port",
        port,
    ]
    url = f"http://127.0.0.1:{port}/api"
    with background(
        command, env=os.environ | {"PREFECT_HOME": str(home), "PREFECT_API_URL": url}, **SILENT
    ):
        wait_for(lambda: answers(url))
        yield url


@pytest.fixture
def server(own_server, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", own_server)
    return own_server


def last_flow_run(url):
    return httpx.post(
        f"{url}/flow_runs/filter", json={"sort": "START_TIME_DESC", "limit": 1}
    ).json()[0]


@pytest.mark.slow
def test_a_release_through_the_server_of_the_users_profile(own_server, monkeypatch):
    server = own_server
    write(".prefect/profiles.toml", f'active = "lab"\n[profiles.lab]\nPREFECT_API_URL = "{server}"')
    monkeypatch.setenv("NO_PROXY", "fe80::/10")
    monkeypatch.setenv("no_proxy", "fe80::/10")
    run("build", release("COMADRE_v.4.23.3.1"))
    monkeypatch.setenv("no_proxy", "*")
    assert last_flow_run(server)["state_type"] == "COMPLETED"
    assert not list(Path().rglob("prefect.db"))
    mpmdb.build(release("COMADRE_v.4.23.3.1"), db="direct")
    assert_same_tables("warehouse", "direct")


@pytest.mark.slow
def test_failures_show_in_prefect_and_get_one_message(server):
    done = run("build", write("page.RData", "<html>502</html>"), status=1)
    assert done.stderr.count("web page") == 1
    assert last_flow_run(server)["state_type"] == "FAILED"
    flat_file("good.csv", [1]), write("mpmdb.toml", 'sources = ["page.RData", "good.csv"]')
    assert "good: 1 read" in run("refresh", status=1).stdout
    assert last_flow_run(server)["state_type"] == "FAILED"


def graph_of(url):
    """The last flow run's tasks, each with those that it follows."""
    ours = {"flow_runs": {"id": {"any_": [last_flow_run(url)["id"]]}}}
    tasks = httpx.post(f"{url}/task_runs/filter", json=ours).json()
    names = {task["id"]: task["name"] for task in tasks}
    return {
        task["name"]: {
            names[edge["id"]] for edges in task["task_inputs"].values() for edge in edges
        }
        for task in tasks
    }


@pytest.mark.slow
@pytest.mark.parametrize("engine", [[], ["--dask", "local"]], ids=["prefect", "dask"])
def test_prefect_shows_the_steps_their_order_our_log_and_our_findings(server, engine):
    mpmdb.build(flat_file("{lab}.csv", [1]))
    run("build", flat_file("{lab}.csv", [0, -1]), *engine)
    steps = [
        f"{step}: {{lab}}" for step in ("locate", "read", "validate", "split", "measure", "stage")
    ]
    made = {name: f"{name}: {{lab}}" for name in ("populations", "concerns", "changes")}
    graph = graph_of(server)
    assert {after: graph[after] for after in [*steps[1:], "store"]} == {
        after: {before} for before, after in zip(steps, [*steps[1:], "store"], strict=True)
    }
    assert graph[made["concerns"]] == {"store", made["populations"]}
    assert graph["commit"] >= {*made.values(), "tree_matches"}
    ours = {"flow_run_id": {"any_": [last_flow_run(server)["id"]]}}
    logs = httpx.post(f"{server}/logs/filter", json={"logs": ours}).json()
    assert [log["level"] for log in logs if "A[1,2] is -1" in log["message"]] == [30]
    artifacts = httpx.post(f"{server}/artifacts/filter", json={"artifacts": ours}).json()
    found = {artifact["key"]: artifact["data"] for artifact in artifacts}
    assert "negative_entry" in found["mpmdb-rejected"]
    assert "never_renews" in found["mpmdb-concerns"]
    assert "lambda1_before" in found["mpmdb-changes"]


@pytest.mark.slow
def test_a_build_goes_on_if_our_server_cannot_start(monkeypatch):
    monkeypatch.setenv("MPMDB_CACHE", str(write("a file", "where its folder would be")))
    assert "goes on without Prefect" in run("build", flat_file("m.csv", [1])).stderr
    assert rows(mpmdb.connect(), "SELECT engine, n_stored FROM runs") == [("direct", 1)]


FLAKY = """
import pathlib
from mpmdb.pipelines.flows import build_flow
real, failures = pathlib.Path.read_bytes, [OSError("the share is away")]
def flaky(path):
    if path.name == "m.csv" and failures:
        raise failures.pop()
    return real(path)
pathlib.Path.read_bytes = flaky
print(build_flow(["m.csv"]).stored, failures)
"""


@pytest.mark.slow
def test_the_examples_in_the_flows_docstrings(server):
    code = """import doctest
from mpmdb.pipelines.flows import build_flow, refresh_flow
runner = doctest.DocTestRunner()
for flow in build_flow, refresh_flow:
    runner.run(doctest.DocTestParser().get_doctest(flow.fn.__doc__, {}, flow.name, None, 0))
assert runner.tries > runner.failures == 0"""
    subprocess.run([sys.executable, write("examples.py", code)], check=True)


@pytest.mark.slow
def test_io_is_retried(server):
    flat_file("m.csv", [1])
    assert (
        subprocess.check_output([sys.executable, write("flaky.py", FLAKY)], text=True).strip()
        == "1 []"
    )


@pytest.mark.slow
def test_a_server_that_does_not_answer(monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{free_port()}/api")
    assert "--direct" in run("build", status=1).stderr


CANCELLED_IN_A_FINALIZER = """
import os, signal, sys, time
from mpmdb.core import interrupts
signal.signal(signal.SIGTERM, lambda *_: sys.exit(7))
class Fleeting:
    def __del__(self): signal.raise_signal(signal.SIGTERM)
with interrupts.listening(cancellation=True):
    Fleeting()
    time.sleep(20)
    os._exit(0)
"""


def test_a_scheduled_flow_cannot_miss_its_cancellation():
    done = subprocess.run([sys.executable, "-c", CANCELLED_IN_A_FINALIZER], capture_output=True)
    assert (done.returncode, done.stderr) == (7, b"")


@pytest.fixture
def warm(tmp_path_factory, monkeypatch):
    """Our server's database is made once for the tests that use this."""
    monkeypatch.setenv("MPMDB_CACHE", str(tmp_path_factory.getbasetemp() / "server-cache"))
    monkeypatch.setenv("PREFECT_RUNNER_POLL_FREQUENCY", "1")


@pytest.mark.skipif(os.name == "nt", reason="sends signals to a group")
@pytest.mark.parametrize(
    ("command", "stop", "status"),
    [("refresh", "SIGINT", 130), ("schedule", "SIGINT", 0), ("schedule", "SIGKILL", -9)],
)
@pytest.mark.slow
def test_stopping_a_command_stops_its_flow(warehouse, warm, command, stop, status):
    """The flow is in the middle of a download, from a server that says nothing."""
    with socket.create_server(("127.0.0.1", 0)) as site:
        write("mpmdb.toml", f'sources = ["http://127.0.0.1:{site.getsockname()[1]}/m.csv"]')
        words = [*MPMDB, command, *["--every", "10s"] * (command == "schedule")]
        with background(words, stderr=subprocess.PIPE, start_new_session=True) as process:
            site.settimeout(240)
            download, _ = site.accept()
            download.settimeout(30)
            download.recv(4096)
            (os.killpg if stop == "SIGINT" else os.kill)(process.pid, getattr(signal, stop))
            assert download.recv(1) == b""
            download.close()
            said = process.communicate(timeout=60)[1]
    assert (process.returncode, "Traceback" in said) == (status, False), said
    wait_for(lambda: not Path("warehouse/.mpmdb-staging").exists(), 10)
    assert rows(warehouse, "SELECT engine, outcome FROM runs WHERE run_id > 1") == [
        ("prefect", "interrupted")
    ]


@pytest.mark.slow
def test_a_schedule_fires_and_picks_up_a_changed_file(warm):
    flat_file("m.csv", [1]), write("mpmdb.toml", 'sources = ["m.csv"]')
    assert "no cron line" in run("schedule", "--cron", "nightly", status=1).stderr

    def stored():
        return Path("warehouse/mpmdb.duckdb").exists() and rows(
            mpmdb.connect(), "SELECT n_stored FROM sources"
        )

    with (
        Path("log").open("w") as log,
        background([*MPMDB, "schedule", "--every", "10s"], stdout=log, stderr=log),
    ):
        wait_for(lambda: stored() == [(1,)], 240)
        flat_file("new.csv", [1, 2]).replace("m.csv")
        wait_for(lambda: stored() == [(2,)], 240)
        assert "m: 1 read" in Path("log").read_text("utf-8")
        url = Path("log").read_text("utf-8").partition("server at ")[2].split(".\n")[0]
        assert answers(url)
    assert not answers(url)
    assert rows(mpmdb.connect(), "SELECT change, engine FROM changes JOIN runs USING (run_id)") == [
        ("added", "prefect")
    ]


@pytest.mark.slow
def test_our_server_does_not_outlive_a_killed_build(warm):
    code = "from mpmdb.pipelines.server import server\nwith server() as url: print(url); input()"
    with background(
        [sys.executable, "-u", "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as build:
        url = build.stdout.readline().strip()
        assert answers(url)
        build.kill()
    wait_for(lambda: not answers(url), 30)


SMALL_CHUNKS = (
    "from mpmdb.core import limits; limits.BATCH_MATRICES = 150; from mpmdb.cli import main; main()"
)


@pytest.mark.slow
def test_dask_with_a_worker_killed_midway(server):
    from distributed import Client

    mpmdb.build(write("set.toml", LESLIE_SPEC.format(n=3000)), db="direct")
    address, dask = f"tcp://127.0.0.1:{free_port()}", [sys.executable, "-m", "dask"]
    with ExitStack() as stack:
        where = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        stack.enter_context(
            background([*dask, "scheduler", "--port", address.rpartition(":")[2], *where], **SILENT)
        )
        worker = [*dask, "worker", address, "--nthreads", "1", "--no-nanny", *where]
        workers = [
            stack.enter_context(background([*worker, "--name", name], **SILENT)) for name in "ab"
        ]
        client = stack.enter_context(Client(address, timeout=60, set_as_default=False))
        client.wait_for_workers(2, timeout=60)
        victim = next(
            at for at, about in client.scheduler_info()["workers"].items() if about["name"] == "a"
        )
        command = [sys.executable, "-c", SMALL_CHUNKS, "build", "set.toml", "--dask", address]
        build = stack.enter_context(
            background(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        )
        staging = Path("warehouse/.mpmdb-staging")
        wait_for(
            lambda: len(list(staging.glob("*/metrics.*"))) >= 4 and client.processing()[victim]
        )
        workers[0].kill()
        assert build.poll() is None
        out, err = build.communicate(timeout=240)
    assert (build.returncode, "3,000 stored" in out, "Traceback" in err) == (0, True, False), err
    assert_same_tables("warehouse", "direct")


@pytest.mark.slow
def test_dask_local(examples):
    run("build", "--dask", "local")
    assert_same_tables("warehouse", examples.path)
    assert rows(mpmdb.connect(), "SELECT engine FROM runs") == [("dask",)]


DEPLOY = """
import sys
from prefect.types.entrypoint import EntrypointType
from mpmdb.pipelines.flows import build_flow, refresh_flow

config, kept = sys.argv[1:]
for name, flow, parameters, job in [
    ("usual", refresh_flow, {"config": config}, {}),
    ("kept", refresh_flow, {"config": config, "db": "out"}, {"working_dir": kept}),
    ("nowhere", build_flow, {}, {}),
]:
    deployment = flow.to_deployment(
        name,
        parameters=parameters,
        job_variables=job,
        work_pool_name="lab",
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    print(name, deployment.apply())
"""


@pytest.mark.slow
def test_under_a_work_pool_the_warehouse_lasts_or_the_flow_is_refused(server):
    flat_file("lab/a.csv", [1])
    config = write("lab/mpmdb.toml", 'sources = ["a.csv"]')
    Path("kept").mkdir()
    prefect = [sys.executable, "-m", "prefect"]
    subprocess.run([*prefect, "work-pool", "create", "lab", "--type", "process"], check=True)
    deploy = [sys.executable, write("deploy.py", DEPLOY), config, Path("kept").absolute()]
    flow_runs = {}
    for line in subprocess.check_output(deploy, text=True).splitlines()[-3:]:
        name, deployment = line.split()
        created = httpx.post(f"{server}/deployments/{deployment}/create_flow_run", json={})
        flow_runs[name] = created.json()["id"]
    worker = [*prefect, "worker", "start", "--pool", "lab", "--run-once"]
    subprocess.run(worker, check=True, timeout=300, **SILENT)

    states = {
        name: httpx.get(f"{server}/flow_runs/{id}").json()["state"]
        for name, id in flow_runs.items()
    }
    assert [state["type"] for state in states.values()] == ["COMPLETED", "COMPLETED", "FAILED"]
    assert "Prefect deletes" in states["nowhere"]["message"]
    for folder in "lab/warehouse", "kept/out":
        assert rows(mpmdb.connect(folder), "SELECT source FROM sources") == [("a",)]
    assert not Path("lab/out").exists()
