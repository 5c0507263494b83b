"""Operating points, linear models, and the design rules of the published laws."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from surgelab.design.drive import GainBound as GainBound
    from surgelab.design.drive import drive_gain_bound as drive_gain_bound
    from surgelab.design.drive_observers import CircleDesign as CircleDesign
    from surgelab.design.drive_observers import InfeasibleError as InfeasibleError
    from surgelab.design.drive_observers import circle_criterion_gains as circle_criterion_gains
    from surgelab.design.drive_observers import observer_tuning as observer_tuning
    from surgelab.design.identification import LoadTorque as LoadTorque
    from surgelab.design.identification import StableMap as StableMap
    from surgelab.design.identification import identify_inlet_loss as identify_inlet_loss
    from surgelab.design.identification import identify_load_torque as identify_load_torque
    from surgelab.design.identification import identify_stable_map as identify_stable_map
    from surgelab.design.identification import identify_valve as identify_valve
    from surgelab.design.identification_transients import SurgeMap as SurgeMap
    from surgelab.design.identification_transients import identify_inertia as identify_inertia
    from surgelab.design.identification_transients import identify_surge_map as identify_surge_map
    from surgelab.design.lie import Linearizability as Linearizability
    from surgelab.design.lie import linearizability as linearizability
    from surgelab.design.one_sided import cone_condition as cone_condition
    from surgelab.design.one_sided import mirror_one_sided as mirror_one_sided
    from surgelab.design.one_sided import output_gain_intervals as output_gain_intervals
    from surgelab.design.one_sided import place_one_sided as place_one_sided
    from surgelab.design.points import linearize as linearize
    from surgelab.design.points import operating_point as operating_point
    from surgelab.design.recycle import SurgeLine as SurgeLine
    from surgelab.design.recycle import surge_line as surge_line
    from surgelab.equilibrium.cone import Cone as Cone
    from surgelab.equilibrium.linear import LinearModel as LinearModel
    from surgelab.equilibrium.point import OperatingPoint as OperatingPoint

# Imported on first use, since some need heavy libraries.
_MODULES = {
    "design.drive": ("GainBound", "drive_gain_bound"),
    "design.drive_observers": (
        "CircleDesign",
        "InfeasibleError",
        "circle_criterion_gains",
        "observer_tuning",
    ),
    "design.identification": (
        "LoadTorque",
        "StableMap",
        "identify_inlet_loss",
        "identify_load_torque",
        "identify_stable_map",
        "identify_valve",
    ),
    "design.identification_transients": ("SurgeMap", "identify_inertia", "identify_surge_map"),
    "design.lie": ("Linearizability", "linearizability"),
    "design.one_sided": ("cone_condition", "mirror_one_sided", "output_gain_intervals", "place_one_sided"),
    "design.points": ("linearize", "operating_point"),
    "design.recycle": ("SurgeLine", "surge_line"),
    "equilibrium.cone": ("Cone",),
    "equilibrium.linear": ("LinearModel",),
    "equilibrium.point": ("OperatingPoint",),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}

__all__ = sorted(_HOMES)


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'surgelab.design' has no attribute '{name}'")
        return getattr(importlib.import_module(f"surgelab.{_HOMES[name]}"), name)
