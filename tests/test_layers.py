import ast
from pathlib import Path

import surgelab

# From the bottom up. A module imports only from its own layer and those below it.
LAYERS = [
    "errors bundled progress files cache units validation tables",
    "maps logs",
    "native",
    "fmi",
    "compiler",
    "equilibrium",
    "blocks",
    "master",
    "results",
    "scenario",
    "exporting",
    "design",
    "analysis",
    "calibration",
    "sweeping",
    "report",
    "reproduction",
    "api __init__",
    "cli examples __main__",
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names.split()}


def imported(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_point_one_way():
    package = Path(surgelab.__file__).parent
    upward = [
        f"{file.relative_to(package)} imports {name}"
        for file in package.rglob("*.py")
        for name in imported(file)
        if name.startswith("surgelab.")
        and HEIGHT[name.split(".")[1]] > HEIGHT[file.relative_to(package).with_suffix("").parts[0]]
    ]
    assert upward == []
