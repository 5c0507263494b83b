"""Which engine runs, what is compiled when, and that no change is ever missed."""

import json
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

import surgelab
from engines import RAMP, alike, law, on_ramp
from foreign_fmus import spring
from studies import block, command, write
from surgelab.master.compiled import choice, emit, tasks

U = np.arange(11.0)


def outputs(path, engine="native", **settings):
    result = surgelab.run(path, engine=engine, set={f"law.{name}": each for name, each in settings.items()})
    return result.signals["law.y"].to_numpy()


@pytest.fixture
def traced(monkeypatch, tmp_path):
    """Gives the C of each trace so far. They are made in forks, so a file collects them."""
    original, log = emit.emit, tmp_path / "traces"
    log.touch()

    def noted(block):
        code = original(block)
        with log.open("a") as file:
            file.write(json.dumps(code.source) + "\n")
        return code

    monkeypatch.setattr(emit, "emit", noted)
    return lambda: [json.loads(line) for line in log.read_text().splitlines()]


def test_one_compilation_serves_other_values_and_other_processes(tmp_path, traced):
    path = on_ramp(tmp_path, "self.k * u + self.c[1] - 0.125", within="k: float = 1; c: list[float] = [0, 0]")
    for k, c in ((2, 3), (0, 1), (-1e-3, 0)):
        assert outputs(path, k=k, c=[9, c]).tolist() == (k * U + c - 0.125).tolist()
    assert len(traced()) == 1
    script = (
        "import sys, surgelab\n"
        "result = surgelab.run(sys.argv[1], set={'law.k': 7, 'law.c': [0, 0]})\n"
        "print(result.summary['engine'], result.signals['law.y'].iloc[-1], 'casadi' in sys.modules)"
    )
    said = subprocess.check_output([sys.executable, "-c", script, path], text=True)
    assert said.split() == ["native", "69.875", "False"]


EDITS = {
    "law": ("{} * u", ""),
    "global": ("K * u", "K = {}"),
    "closure": ("f(u)", "f = (lambda k: lambda u: k * u)({})"),
    "default": ("f(u)", "def f(u, k={}): return k * u"),
    "helper's helper": ("f(u)", "def g(u): return {} * u\ndef f(u): return g(u)"),
    "table": ("T['a'][1] * u", "T = dict(a=[0, {}])"),
    "array": ("float(A[1500]) * u", "A = np.zeros(3000)\nA[1500] = {}"),
    "class": ("Tools.f(u)", "class Tools:\n  @staticmethod\n  def f(u): return {} * u"),
    "field order": (
        "P.k0 * u",
        "import collections\nP = collections.namedtuple('P', ['k%d' % ({0} - 2), 'k%d' % (3 - {0})])(2, 3)",
    ),
    "subclass": ("T.scaled(u)", "class Row(list):\n  def scaled(self, u): return {} * u\nT = Row()"),
    "enumeration": (
        "E.a.scaled(u)",
        "import enum\nclass E(enum.Enum):\n  a = 1\n  def scaled(self, u): return {} * u",
    ),
    "disguise": ("f(u)", "import functools\n@functools.wraps(ops.clip)\ndef f(u): return {} * u"),
}


@pytest.mark.filterwarnings("ignore:law. it uses a Row")
@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_is_never_missed(tmp_path, edit):
    for k in (2, 3):
        path = on_ramp(tmp_path, *(each.format(k) for each in EDITS[edit]))
        assert outputs(path).tolist() == (k * U).tolist()


def test_an_edit_beside_the_law_is_never_missed(tmp_path):
    """Nor is a helper taken for its namesake beside another study."""
    for name, k, scale in (("a", 2, 1), ("a", 3, 1), ("a", 1, 2), ("b", 3, 1)):
        (folder := tmp_path / name).mkdir(exist_ok=True)
        (folder / "scale.txt").write_text(str(scale))
        (folder / "helper.py").write_text(
            f"SCALE = float(open(__file__[:-9] + 'scale.txt').read())\ndef f(u): return {k} * SCALE * u"
        )
        path = on_ramp(folder, "f(u)", "from helper import f")
        assert outputs(path).tolist() == outputs(path, "python").tolist() == (k * scale * U).tolist()


def test_a_file_that_the_step_reads_is_read_again(tmp_path):
    path = on_ramp(tmp_path, "float(np.loadtxt(__file__ + '.txt')) * u")
    for k in (2, 3):
        (tmp_path / "law.py.txt").write_text(str(k))
        with pytest.warns(surgelab.SurgelabWarning, match="law: it uses loadtxt"):
            assert outputs(path).tolist() == (k * U).tolist()
    assert "loadtxt" in surgelab.run(path).summary["engine_reason"]


@pytest.mark.parametrize(
    "factor",
    ["3 if self.k > 1 else 2", "3 if math.sqrt(self.k) > 1 else 2", "{4.0: 3}.get(self.k, 2)", "2 + self.n"],
)
def test_a_parameter_that_picks_a_branch(tmp_path, factor):
    path = on_ramp(tmp_path, f"({factor}) * u", within="k: float = 0.5; n: int = 0")
    for k, n in ((0.5, 0), (4, 1), (0.5, 0)):
        assert outputs(path, k=k, **{"n": n} if ".n" in factor else {}).tolist() == ((2 + n) * U).tolist()


def test_a_changed_table_or_period(tmp_path):
    for top, step in ((1, 0.5), (4, 0.25)):
        (tmp_path / "log.csv").write_text(f"time,y\n0,0\n1,{top}\n")
        parts = block("log", "table", 'file = "log.csv"'), law(tmp_path, "u * self.period", feed="log.y")
        rows = surgelab.run(write(tmp_path, *parts, step=step), engine="native").signals
        assert rows["law.y"].tolist() == (rows.index * top * step).tolist()


def test_users_text_never_reaches_the_c(tmp_path, traced):
    text = '*/ MARK "); ??/'
    within = f"label: str = ''; MARK_k: float = 2; __doc__ = {text!r}"
    component = law(
        tmp_path, "self.MARK_k * u + len(self.label)", within=within, parameters=f"label = '{text}'"
    )
    source = tmp_path / "law.py"
    source.write_text(source.read_text().replace("['y']", "['y_MARK']").replace("class Law", "class MARK"))
    path = write(tmp_path, RAMP, component.replace(":Law", ":MARK"), stop=10, step=1)
    assert alike(path).signals["law.y_MARK"].tolist() == (2 * U + len(text)).tolist()
    assert ["MARK" in each for each in traced()] == [False]


FREE_FORM = {
    "if": ("u if u < 5 else 5.0", "", np.minimum(U, 5)),
    "math": ("math.sqrt(u)", "", np.sqrt(U)),
    # For these a trace would agree with the law on small inputs.
    "math within if": ("5.0 if math.fabs(u) > 5 else u", "", np.minimum(U, 5)),
    "math within max": ("max(0.0, math.fabs(u) - 5)", "", np.maximum(U - 5, 0)),
    "caught": ("f(u)", "def f(u):\n try: return min(u, 5.0)\n except Exception: return u", np.minimum(U, 5)),
    "memory": ("(seen.append(u), len(seen))[1]", "seen = []", U + 1),
}


@pytest.mark.parametrize("kind", FREE_FORM)
def test_a_free_form_block_runs_in_python_and_the_summary_says_why(tmp_path, monkeypatch, kind):
    result, above, expected = FREE_FORM[kind]
    path = on_ramp(tmp_path, result, above)
    monkeypatch.setattr(choice, "_PYTHON_STEP", 1.0)
    found = surgelab.run(path)
    assert found.signals["law.y"].tolist() == expected.tolist()
    assert found.summary["engine"] == "python"
    assert found.summary["engine_reason"].startswith("law: Law cannot be traced")
    refused = command("run", path, "--engine", "native", "--out", tmp_path / "out")
    assert refused.exit_code == 2
    assert "the native engine cannot run law: Law cannot be traced" in refused.output
    assert not (tmp_path / "out" / "summary.json").exists()


def test_numpy_within_a_step_is_traced(tmp_path):
    path = on_ramp(tmp_path, "(A @ np.array([u, np.sin(u)]))[0] * np.float64(2)", "A = np.eye(2) + 1")
    assert outputs(path) == pytest.approx(4 * U + 2 * np.sin(U))


def test_strings_stay_in_python(tmp_path):
    path = write(tmp_path, spring(tmp_path, "a"), simulation="solver_trial = false")
    assert "a.echo is of type String" in surgelab.run(path).summary["engine_reason"]
    with pytest.raises(surgelab.InputError, match=r"native engine cannot run this: a\.echo"):
        surgelab.run(path, engine="native")


def test_auto_compiles_for_a_long_run_and_then_keeps_to_it(tmp_path, monkeypatch):
    monkeypatch.setattr(choice, "_forgone", Counter())
    path = on_ramp(tmp_path, "17 * u")
    found = [
        surgelab.run(path, set={"simulation.stop": stop, "simulation.record_every": 1000}).summary
        for stop in (10, 1e6, 10)
    ]
    assert [(each["engine"], each["engine_reason"]) for each in found] == [
        ("python", "the run is too short to repay compiling its blocks"),
        ("native", "compiling its blocks saves more time than it takes"),
        ("native", "its blocks are compiled already"),
    ]


def test_an_unknown_engine_is_refused():
    with pytest.raises(surgelab.InputError, match=r"no engine 'nativ'.*native"):
        surgelab.run("willems/open_loop", engine="nativ")


def test_without_a_c_compiler(tmp_path, monkeypatch):
    parts = spring(tmp_path, "a", 'inputs.u = "law.y"', strings=False), law(tmp_path, "0 * u", feed="a.x")
    path = write(tmp_path, *parts, simulation="solver_trial = false")
    monkeypatch.setenv("CC", "no-such-compiler")
    tasks.engine_library.cache_clear()
    result = surgelab.run(path)
    assert result.signals["a.x"].tolist() == pytest.approx([((1 + 0.1j) ** k).real for k in range(11)])
    assert result.summary["engine"] == "python"
    assert "no C compiler" in result.summary["engine_reason"]
    refused = command("run", path, "--engine", "native", "--out", tmp_path / "out")
    assert refused.exit_code == 3
    assert "no C compiler" in refused.output
