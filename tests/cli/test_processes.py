"""What takes real processes: signals, a shared cache, and installs."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from studies import block, toy, write

CHECKOUT = Path(__file__).parents[2]


def start(*arguments, **environment):
    return subprocess.Popen(
        [sys.executable, "-m", "surgelab", *map(str, arguments)],
        env=os.environ | {key: str(value) for key, value in environment.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


@pytest.mark.parametrize("request_to_stop", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_keeps_the_rows_and_leaves_no_temporary_files(tmp_path, request_to_stop):
    (tmp_path / "flag.py").write_text(
        "from pathlib import Path\nfrom surgelab.blocks import Block\n"
        "class Flag(Block):\n"
        "    def step(self, t, state):\n"
        "        if t == 5000:\n"
        "            Path(__file__).with_name('running').touch()\n"
        "        return state, []\n"
    )
    parts = toy("plant", "Decay"), block("flag", "flag.py:Flag")
    path = write(tmp_path, *parts, stop=1e8, step=1, simulation="record_every = 1000")
    (temporary := tmp_path / "tmp").mkdir()
    process = start("run", path, "--out", tmp_path / "out", "--no-report", TMPDIR=temporary)
    while not (tmp_path / "running").exists() and process.poll() is None:
        time.sleep(0.02)
    process.send_signal(request_to_stop)
    output, _ = process.communicate(timeout=120)
    assert process.returncode == 3
    assert "interrupted at t = " in output
    assert "Traceback" not in output
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["status"] == "interrupted"
    assert len((tmp_path / "out" / "signals.csv").read_text().splitlines()) > 5
    assert list(temporary.iterdir()) == []


def test_two_runs_at_once_share_one_build(tmp_path):
    run = ("run", "willems/open_loop", "--no-report", "--out")
    processes = [start(*run, tmp_path / name, SURGELAB_CACHE=tmp_path / "cache") for name in "ab"]
    outputs = [process.communicate(timeout=120)[0] for process in processes]
    assert [process.returncode for process in processes] == [0, 0], outputs
    assert "".join(outputs).count("Compiling") == 1
    assert (tmp_path / "a" / "signals.csv").read_bytes() == (tmp_path / "b" / "signals.csv").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_install_works_outside_the_checkout(tmp_path, route):
    (folder := tmp_path / "étude de pompage ø").mkdir()
    environment = os.environ | {"SURGELAB_CACHE": str(folder / "cache")}

    def call(*arguments):
        done = subprocess.run(
            arguments, cwd=folder, env=environment, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    package = f"git+{CHECKOUT.as_uri()}"
    if route == "wheel":
        call(sys.executable, "-m", "build", "--outdir", tmp_path, CHECKOUT)
        package = next(tmp_path.glob("*.whl"))
    call(sys.executable, "-m", "venv", "venv")
    call(folder / "venv/bin/python", "-m", "pip", "install", "--quiet", "--no-compile", package)
    surgelab = folder / "venv/bin/surgelab"
    assert "Verdict: Steady" in call(surgelab, "run", "willems/state_feedback")
    assert (folder / "results/state_feedback/report.html").is_file()
    call(surgelab, "new", "mine")
    assert "Verdict: Steady" in call(surgelab, "run", "mine/study.toml", "--no-report")
