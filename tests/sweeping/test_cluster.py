"""A real Dask scheduler and two worker processes, on loopback."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from typing import NamedTuple

import pandas as pd
import pytest

import surgelab
from surgelab.sweeping import pools
from swept_studies import Diary, has_ended, kill, start, wait_for, with_own_files

pytest.importorskip("distributed")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::surgelab.SurgelabWarning")]

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


class Cluster(NamedTuple):
    address: str
    scheduler: subprocess.Popen
    workers: list[subprocess.Popen]


@pytest.fixture
def cluster(tmp_path_factory):
    """Each worker has an empty cache and folder of its own, and neither Modelica compiler."""
    from distributed import Client

    home, processes = tmp_path_factory.mktemp("cluster"), []
    for module in ("rumoca", "OMPython"):
        (home / f"{module}.py").write_text("raise ImportError('not on a worker')")

    def dask(name, *arguments):
        (folder := home / name).mkdir()
        path = os.pathsep.join([str(home), os.environ.get("PYTHONPATH", "")])
        environment = os.environ | {"SURGELAB_CACHE": str(folder / "cache"), "PYTHONPATH": path}
        with (folder / "log").open("w") as log:
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            processes.append(subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log))
        return processes[-1]

    try:
        file = home / "scheduler.json"
        scheduler = dask("scheduler", "scheduler", "--port", "0", "--scheduler-file", str(file))
        address = json.loads(wait_for(lambda: file.exists() and file.read_text()))["address"]
        workers = [dask(name, "worker", address, "--nthreads", "1", "--no-nanny") for name in "ab"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=180)
        yield Cluster(address, scheduler, workers)
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_worker_is_killed_in_mid_sweep(tmp_path, cluster):
    diary = Diary(tmp_path, gate_at=20)
    options = "--vary=probe.n=0:59:60", "--scheduler", cluster.address, "--no-report", "--out", tmp_path
    process = start("surgelab", "sweep", diary.study, *options)
    try:
        waiting = diary.waiting(2)
        assert {parent for *_, parent in waiting} == {each.pid for each in cluster.workers}
        run, child, worker = waiting[0]
        kill(worker)
        wait_for(lambda: has_ended(child))
        diary.open()
        output, _ = process.communicate(timeout=180)
    finally:
        process.kill()
    assert (process.returncode, "Warning" in output) == (0, False), output
    assert list(pd.read_csv(tmp_path / "sweep.csv")["twice"]) == [2 * n for n in range(60)]
    assert len({parent for n, _, parent in diary.entries if n == run}) == 2
    wait_for(lambda: all(has_ended(pid) for _, pid, _ in diary.entries), 60)


def test_a_sweep_that_lost_its_scheduler_goes_on_at_home(tmp_path, cluster):
    diary = Diary(tmp_path, gate_at=20)
    sweep = "surgelab", "sweep", diary.study, "--vary=probe.n=0:59:60", "--no-report", "--out", tmp_path
    process = start(*sweep, "--scheduler", cluster.address)
    try:
        diary.waiting(2)
        cluster.scheduler.send_signal(signal.SIGKILL)
        output, _ = process.communicate(timeout=180)
    finally:
        diary.open()
        process.kill()
    assert (process.returncode, "Traceback" in output) == (3, False), output
    assert "Give the same command again" in output
    assert "Resuming" in start(*sweep, "--workers=1").communicate(timeout=180)[0]
    assert list(pd.read_csv(tmp_path / "sweep.csv")["twice"]) == [2 * n for n in range(60)]


@pytest.fixture
def without_a_shared_folder(monkeypatch):
    """Sweep on the cluster, and delete the study and all builds as soon as they are packed."""

    def sweep(folder, path, vary, address, **options):
        load = pools.DaskPool.load

        def load_and_delete(pool, parcel):
            shutil.rmtree(folder)
            load(pool, parcel)

        with monkeypatch.context() as patch:
            drafts = shutil.ignore_patterns("draft")  # Those of other tests may vanish meanwhile.
            shutil.copytree(os.environ["SURGELAB_CACHE"], folder / "cache", ignore=drafts)
            patch.setenv("SURGELAB_CACHE", str(folder / "cache"))
            patch.setattr(pools.DaskPool, "load", load_and_delete)
            return surgelab.sweep(path, vary, scheduler=address, **options)

    return sweep


@pytest.mark.parametrize(
    "compiler", ["embedded", pytest.param("openmodelica", marks=pytest.mark.openmodelica)]
)
def test_the_users_files_travel(tmp_path, cluster, without_a_shared_folder, compiler, monkeypatch):
    for module in ("tools", "tools.factors"):
        monkeypatch.delitem(sys.modules, module, raising=False)
    path, vary, expected = with_own_files(folder := tmp_path / "own")
    local = surgelab.sweep(path, vary, workers=1, compiler=compiler)
    assert local.table["x"].to_numpy() == pytest.approx(expected, rel=1e-6)
    remote = without_a_shared_folder(folder, path, vary, cluster.address, compiler=compiler)
    assert (remote.table.equals(local.table), remote.warnings) == (True, local.warnings)


def test_maps_equations_and_archives_travel(tmp_path, cluster, without_a_shared_folder):
    from surgelab.bundled import SCENARIOS

    def station(folder):
        surgelab.fit_map(SCENARIOS / "maps" / "synthetic.csv", out=folder, report=False)
        return surgelab.new(folder / "study", map=folder / "map.json"), {"simulation.stop": [1, 2]}

    def kalman_filter(folder):
        return shutil.copy(SCENARIOS / "kalman" / "bleed_valve.toml", folder), {"plant.c_b": [0.02, 0.021]}

    def archive(folder):
        return surgelab.export("sweeps/attraction", folder / "loop.ssp"), {"plant.phi_start": [0.11, 0.2]}

    for make in (station, kalman_filter, archive):
        (folder := tmp_path / make.__name__).mkdir()
        path, vary = make(folder)
        local = surgelab.sweep(path, vary, workers=1)
        assert local.summary["failed"] == 0, local.warnings
        remote = without_a_shared_folder(folder, path, vary, cluster.address)
        assert (remote.table.equals(local.table), remote.warnings) == (True, local.warnings)


def test_no_scheduler_at_the_address(monkeypatch):
    monkeypatch.setattr(pools, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(surgelab.InputError, match="cannot reach a Dask scheduler"):
            surgelab.sweep("sweeps/regimes", {"plant.B": [1]}, scheduler=address)
