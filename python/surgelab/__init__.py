"""Compressor surge and rotating-stall control: Modelica plants, FMUs and Python controllers."""

import gc
import importlib
from typing import TYPE_CHECKING, Any

from surgelab.errors import BuildError, InputError, SimulationError, SurgelabError, SurgelabWarning

if TYPE_CHECKING:
    from surgelab.api.analyzing import Analysis, analyze
    from surgelab.api.calibrating import Calibration, calibrate
    from surgelab.api.comparing import Comparison, compare
    from surgelab.api.exporting import export
    from surgelab.api.installation import doctor
    from surgelab.api.inventory import contents, describe
    from surgelab.api.mapping import FittedMap, fit_map
    from surgelab.api.plant import Plant, load
    from surgelab.api.reproducing import reproduce
    from surgelab.api.result import Result
    from surgelab.api.running import run
    from surgelab.api.scanning import Scan, scan
    from surgelab.api.starter import new
    from surgelab.api.sweeping import Sweep, sweep

# Imported on first use, so that the command line starts quickly.
_HOMES = {
    "Analysis": "analyzing",
    "Calibration": "calibrating",
    "Comparison": "comparing",
    "FittedMap": "mapping",
    "Plant": "plant",
    "Result": "result",
    "Scan": "scanning",
    "Sweep": "sweeping",
    "analyze": "analyzing",
    "calibrate": "calibrating",
    "compare": "comparing",
    "contents": "inventory",
    "describe": "inventory",
    "doctor": "installation",
    "export": "exporting",
    "fit_map": "mapping",
    "load": "plant",
    "new": "starter",
    "reproduce": "reproducing",
    "run": "running",
    "scan": "scanning",
    "sweep": "sweeping",
}

__all__ = [
    "Analysis",
    "BuildError",
    "Calibration",
    "Comparison",
    "FittedMap",
    "InputError",
    "Plant",
    "Result",
    "Scan",
    "SimulationError",
    "SurgelabError",
    "SurgelabWarning",
    "Sweep",
    "analyze",
    "calibrate",
    "compare",
    "contents",
    "describe",
    "doctor",
    "export",
    "fit_map",
    "load",
    "new",
    "reproduce",
    "run",
    "scan",
    "sweep",
]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("surgelab")
        if name not in _HOMES:
            raise AttributeError(f"module 'surgelab' has no attribute '{name}'")
        collecting = gc.isenabled()
        gc.disable()  # Importing makes many objects and next to no garbage.
        try:
            return getattr(importlib.import_module(f"surgelab.api.{_HOMES[name]}"), name)
        finally:
            if collecting:
                gc.enable()
