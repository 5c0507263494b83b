"""Studies to sweep, and ways to watch a sweep from outside."""

import os
import signal
import subprocess
import sys
import time

import numpy as np

from foreign_fmus import spring
from studies import block, toy, write

LAWS = """
import os, signal, time
from pathlib import Path
from surgelab.blocks import Block

class Probe(Block):
    "Goes wrong to order. With a diary it notes each run and its process, and waits while a gate is shut."
    n: float = 0
    fault: str = ""
    diary: str = ""
    gate_at: float = 1e9
    outputs = ["y"]

    def step(self, t, state):
        if t == 0 and self.diary:
            with Path(self.diary).open("a") as diary:
                diary.write(f"{self.n:g} {os.getpid()} {os.getppid()}\\n")
            while self.n >= self.gate_at and not Path(self.diary + ".open").exists():
                time.sleep(0.02)
        if t > 0.25:
            if self.fault == "chatter":
                print("noise on the standard output")
            if self.fault == "raise":
                raise RuntimeError("<b>boom</b>")
            if self.fault == "exit":
                raise SystemExit(4)
            if self.fault == "crash":
                os.kill(os.getpid(), signal.SIGKILL)
            if self.fault == "hang":
                time.sleep(1000)
        return state, [float("nan") if self.fault == "void" else 2 * self.n]
"""


def check(name, signal, bound="above = -1e30", measure="final"):
    return f'[[checks]]\nname = "{name}"\nsignal = "{signal}"\nmeasure = "{measure}"\n{bound}\n'


def decay(folder, *more):
    """x(1) = x_start exp(-k), which is to end below 0.5."""
    return write(folder, toy("plant", "Decay"), check("left", "plant.x", "below = 0.5"), *more)


def probed(folder, parameters="", **timing):
    (folder / "laws.py").write_text(LAWS)
    return write(folder, block("probe", "laws.py:Probe", parameters), check("twice", "probe.y"), **timing)


def with_own_files(folder):
    """A model, a block with a module and data of its own, two tables and an FMU."""
    (folder / "laws" / "tools").mkdir(parents=True)
    (folder / "laws" / "tools" / "__init__.py").write_text("")
    (folder / "laws" / "tools" / "factors.py").write_text(
        "from pathlib import Path\nHERE = Path(__file__).parent\n"
        "THREE = float((HERE / 'data' / 'three.txt').read_text())\n"
    )
    (folder / "laws" / "tools" / "data").mkdir()
    (folder / "laws" / "tools" / "data" / "three.txt").write_text("3")
    (folder / "laws" / "scale.py").write_text(
        "from surgelab.blocks import Block\nfrom tools.factors import THREE\n"
        "class Scale(Block):\n    inputs = ['u']\n    outputs = ['y']\n"
        "    def step(self, t, state, u):\n        return state, [THREE * u]\n"
    )
    for name, level in (("a.csv", 1), ("b.csv", 2)):
        (folder / name).write_text(f"time,level\n0,{level}\n1,{level}\n")
    (inner := folder / "study").mkdir()
    path = write(
        inner,
        block("log", "table", 'file = "../a.csv"'),
        block("law", "../laws/scale.py:Scale", inputs='u = "log.level"'),
        toy("plant", "Decay", 'inputs = { u = "law.y" }'),
        spring(inner, "vendor", "parameters = { stiffness = 0 }"),
        check("x", "plant.x"),
        check("spring", "vendor.x"),
        simulation="solver_trial = false",
    )
    steady = np.repeat([3.0, 6.0], 2) / (k := np.tile([1.0, 2.0], 2))
    return path, {"log.file": "../a.csv,../b.csv", "plant.k": "1,2"}, steady + (1 - steady) * np.exp(-k)


def start(*arguments, **options):
    return subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        **options,
    )


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


class Diary:
    """Of a study whose runs from `gate_at` on wait until `open` is called."""

    def __init__(self, folder, gate_at):
        self.file, self._gate_at = folder / "diary", gate_at
        self.file.touch()
        self.study = probed(folder, f"diary = '{self.file}', gate_at = {gate_at}")

    @property
    def entries(self):
        """Each run that began: its number, its process, and that one's parent."""
        return [tuple(map(int, line.split())) for line in self.file.read_text().splitlines()]

    def waiting(self, count=1):
        return wait_for(
            lambda: len(found := [e for e in self.entries if e[0] >= self._gate_at]) >= count and found
        )

    def open(self):
        self.file.with_suffix(".open").touch()


def has_ended(pid):
    import psutil

    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def kill(pid):
    os.kill(pid, signal.SIGKILL)
