"""Operating points, linear models, and the design rules of the published laws."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from surgelab.design.one_sided import cone_condition as cone_condition
    from surgelab.design.one_sided import mirror_one_sided as mirror_one_sided
    from surgelab.design.one_sided import output_gain_intervals as output_gain_intervals
    from surgelab.design.one_sided import place_one_sided as place_one_sided
    from surgelab.design.points import linearize as linearize
    from surgelab.design.points import operating_point as operating_point
    from surgelab.equilibrium.linear import LinearModel as LinearModel
    from surgelab.equilibrium.point import OperatingPoint as OperatingPoint

# Imported on first use, since some need heavy libraries.
_MODULES = {
    "design.one_sided": ("cone_condition", "mirror_one_sided", "output_gain_intervals", "place_one_sided"),
    "design.points": ("linearize", "operating_point"),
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
