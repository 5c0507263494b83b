"""What the speed law and the torque law share."""

import math
from collections.abc import Iterator

from surgelab.blocks.base import Controller, parameter
from surgelab.blocks.plant_model import WiredPlant


class DriveLaw(Controller):
    t_lowpass: float = parameter(0.1, "Time constant of the low-pass term", unit="s", gt=0, lt=math.inf)

    def _integrate(self, running: float, carried: float, rate: float) -> tuple[float, float]:
        """The trapezoid rule: the integral now, and what to carry to the next sample."""
        half = 0.5 * self.period * rate
        now = carried + running * half
        return now, now + half

    def _low_pass(self, running: float, carried: float, u: float) -> tuple[float, float]:
        share = 0.5 * self.period / self.t_lowpass
        now = (carried + running * share * u) / (1 + running * share)
        return now, now + share * (u - now)

    def _negative(self, source: str, *names: str) -> Iterator[str]:
        for name in names:
            gain = getattr(self, name)
            if min(gain if isinstance(gain, tuple) else [gain]) < 0:
                yield f"{name} >= 0 does not hold ({source})."


def map_slopes(plant: WiredPlant, w: float, omega: float) -> tuple[float, float] | None:
    """dp_c/dw and dp_c/domega, where the plant has a map to ask and the operating point is given."""
    from surgelab.blocks.drive.plant_map import has_map, open_map

    if not (w and omega and has_map(plant.held)):
        return None
    with open_map(plant.held) as plant_map:
        return plant_map.slopes(w, omega)


def too_low(name: str, gain: float, source: str, by_flow: float, by_speed: float) -> Iterator[str]:
    if by_speed <= 0:
        yield f"dp_c/domega > 0 does not hold at the operating point, and {source} rests on it."
    elif gain <= by_flow / by_speed:
        yield (
            f"{name} > (dp_c/dw) / (dp_c/domega) does not hold ({source}): "
            f"{name} is {gain:g}, and the ratio is {by_flow / by_speed:.4g} rad/kg at the operating point."
        )
