"""Running one scenario on both engines, and users' blocks written on the spot."""

import textwrap

import surgelab
from studies import block, write

ENGINES = ("python", "native")
RAMP = block("ramp", "profile", "points = [[0, 0], [128, 128]]")  # Exact in binary.
HEAD = "import math\nimport numpy as np\nfrom surgelab.blocks import Block, Controller, ops\n"


def law(folder, result, above="", within="", parameters="", feed="ramp.y"):
    """A component whose output y is `result`, an expression in its input u."""
    (folder / "law.py").write_text(
        f"{HEAD}{textwrap.dedent(above)}\n"
        "class Law(Block):\n"
        "    inputs = ['u']\n"
        "    outputs = ['y']\n"
        f"    {within}\n"
        "    def step(self, t, state, u):\n"
        f"        return state, [{result}]\n"
    )
    return block("law", "law.py:Law", parameters, f'u = "{feed}"')


def on_ramp(folder, *arguments, **keywords):
    """A scenario in which the law reads 0, 1, ... 10."""
    return write(folder, RAMP, law(folder, *arguments, **keywords), stop=10, step=1)


def outcome(path, engine, **options):
    """The result, complete or not."""
    try:
        result = surgelab.run(path, engine=engine, **options)
    except surgelab.SimulationError as error:
        result = error.result
    assert result.summary["engine"] == engine
    return result


def alike(path, **options):
    """The native result, once the Python engine has given the very same."""
    python, native = (outcome(path, engine, **options) for engine in ENGINES)
    assert native.signals.equals(python.signals)
    for key in ("status", "verdict", "steps", "checks", "warnings"):
        assert native.summary[key] == python.summary[key]
    return native
