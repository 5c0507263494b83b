"""Where the Modelica library and the scenarios that ship with the package are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries them inside the package; a checkout has them at its top.
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parents[1]

LIBRARY = _ROOT / "modelica" / "Surge"
SCENARIOS = _ROOT / "scenarios"
